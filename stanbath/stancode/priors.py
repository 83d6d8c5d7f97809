"""The terms of each prior as Stan code, for the readable program and for the optimiser's."""

from typing import NamedTuple

from stanbath.links import ASINH, Link

# `log_p` is the log of a positive parameter in the data's own unit, and `w` is its coordinate: for
# a prior with a range, the logit of its place there. `a` and `b` are the prior's two numbers. The
# first is the default, on w. Their order gives the optimiser's codes for them, which are released.
_LOG_DENSITIES = {
    "normal": "normal_lpdf({w} | {a}, {b})",
    "gamma": "log_gamma_prior({log_p}, {a}, {b})",
    "lognormal": "log_lognormal_prior({log_p}, {a}, {b})",
    "uniform": "-log({b} - {a})",
    "triangular": "log_triangular_prior({w}, {b} - {a}, {rounding})",
    "positive_normal": "log_positive_normal_prior({log_p}, {a}, {b})",
    "beta": "log_beta_prior({w}, {a}, {b})",
}
# A normal prior that is given degrees of freedom is Student's t, and keeps its code.
_HEAVY_TAILED = {
    "normal": "student_t_lpdf({w} | {df}, {a}, {b})",
    "positive_normal": "log_positive_student_t_prior({log_p}, {df}, {a}, {b})",
}
PRIOR_CODES = {kind: code for code, kind in enumerate(_LOG_DENSITIES, 1)}
REAL_NORMAL_CODE = 8  # a normal prior on a real parameter, in the programs that have one
JOINT = "joint"  # the kind of a parameter whose prior is one with all the others'
JOINT_DATA = "joint_log_height, joint_df, joint_whitening, joint_centre"
PRIORS_WITH_RANGE = ("uniform", "triangular", "beta")


class PriorTerm(NamedTuple):
    """`kind` is "real_normal", JOINT or a key of PRIOR_CODES, and `a` and `b` are its two numbers.

    With `df` above 0, a normal is Student's t.
    """

    kind: str
    a: float
    b: float
    df: float = 0.0


def log_density(
    kind: str, log_p: str, w: str, a: str, b: str, df: str = "", rounding: str = "0"
) -> str:
    pattern = (_HEAVY_TAILED if df else _LOG_DENSITIES)[kind]
    return pattern.format(log_p=log_p, w=w, a=a, b=b, df=df, rounding=rounding)


def log_density_by_df(
    kind: str, log_p: str, w: str, a: str, b: str, df: str = "", rounding: str = "0"
) -> str:
    """Where only the data say whether `df` is above 0."""
    plain = log_density(kind, log_p, w, a, b, "", rounding)
    if not df or kind not in _HEAVY_TAILED:
        return plain
    return f"{df} > 0 ? {log_density(kind, log_p, w, a, b, df)} : {plain}"


def log_jacobian_of_real(link: Link, linked: str) -> str:
    """Empty where it is 0."""
    return f"log(cosh({linked}))" * (link is ASINH)


def log_jacobian_of_range(w: str, width: str = "1") -> str:
    return f"log({width}) + " * (width != "1") + f"log_inv_logit({w}) + log_inv_logit(-{w})"
