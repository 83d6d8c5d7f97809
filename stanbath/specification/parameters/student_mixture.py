"""A mixture of multivariate Student's t distributions, which can stand for a skewed posterior."""

from dataclasses import dataclass, replace

import numpy as np

from stanbath.arrays import Floats


@dataclass(frozen=True, eq=False)
class StudentMixture:
    """Each array has a row for each component, in which `whitening` (x - `centres`) is standard."""

    log_weights: Floats
    centres: Floats
    whitening: Floats
    df: Floats

    @property
    def size(self) -> int:
        """The number of variables."""
        return self.centres.shape[1]

    @property
    def log_heights(self) -> Floats:
        """That of each weighted component, at its centre."""
        from scipy.special import gammaln

        df, size = self.df, self.size
        standard = gammaln((df + size) / 2) - gammaln(df / 2) - size / 2 * np.log(df * np.pi)
        return self.log_weights + standard + np.linalg.slogdet(self.whitening)[1]

    def standardised(self, points: Floats) -> Floats:
        """By component, variable and point."""
        return self.whitening @ (points.T - self.centres[..., None])

    def log_components(self, squares: Floats) -> Floats:
        """By component and point, from the squared lengths of the `standardised` points."""
        df = self.df[:, None]
        return self.log_heights[:, None] - (df + self.size) / 2 * np.log1p(squares / df)

    def log_density(self, points: Floats) -> Floats:
        squares = np.sum(self.standardised(points) ** 2, axis=1)
        return np.logaddexp.reduce(self.log_components(squares))

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        weights = np.exp(self.log_weights)
        chosen = rng.choice(len(weights), count, p=weights / weights.sum())
        points = rng.standard_normal((count, self.size))
        points /= np.sqrt(rng.chisquare(self.df[chosen]) / self.df[chosen])[:, None]
        for k, factor in enumerate(np.linalg.inv(self.whitening)):
            # Written out, because a threaded matrix product may round differently from run to run.
            points[chosen == k] = np.einsum("ij,nj->ni", factor, points[chosen == k])
        return points + self.centres[chosen]

    def mapped(self, matrix: Floats, shift: Floats | float = 0.0) -> "StudentMixture":
        """That of `matrix` x + `shift`."""
        return replace(
            self,
            centres=np.einsum("ij,kj->ki", matrix, self.centres) + shift,
            whitening=np.einsum("kij,jl->kil", self.whitening, np.linalg.inv(matrix)),
        )

    def stan_data(self) -> dict[str, Floats | int]:
        """As `log_joint_prior` takes it."""
        return {
            "N_joint": len(self.df),
            "K_joint": self.size,
            "joint_log_height": self.log_heights,
            "joint_df": self.df,
            "joint_whitening": self.whitening.reshape(-1, self.size),
            "joint_centre": np.einsum("kij,kj->ki", self.whitening, self.centres).ravel(),
        }
