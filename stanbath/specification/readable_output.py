"""The model's parameters in the output of a readable program, which a user may have edited."""

import numpy as np

from stanbath.arrays import Floats
from stanbath.engines.protocol import Chains
from stanbath.errors import FitError
from stanbath.families.distribution_array import change_unit, row_blocks
from stanbath.specification.likelihood.regression_array import RegressionArray
from stanbath.specification.parameters import correlations
from stanbath.specification.parameters.entries import Entry
from stanbath.specification.readable import Readable
from stanbath.specification.readable_data import ReadableData


def log_params_in(readable: Readable, chains: Chains, program: str) -> Floats:
    """By (chain, draw), from each variable on its link scale, or else from its published form."""
    entries, coordinates = readable.problem.entries, readable.problem.coordinates
    logs = np.tile(coordinates.log_fixed, (*chains.draws.shape[:2], 1))

    def drawn(name: str, size: int, meaning: str, other: str = "") -> Floats:
        if len(chains.places.get(name, ())) < size:
            wanted = " or ".join(dict.fromkeys(filter(None, [name, other])))
            raise FitError(
                f"{program} lacks {meaning}. It needs {wanted}{f'[{size}]' * (size > 1)} as a "
                "parameter, a transformed parameter or a generated quantity."
            )
        return chains.variable(name)[..., :size]

    code = readable.code
    for j, p, output in zip(readable.scalars, code.parameters, code.outputs, strict=True):
        if p.is_fixed and not p.move:
            _check_fixed(entries[j], chains, [p.at_origin, output], program)
            continue
        meaning = f"the parameter {entries[j].name}"
        if p.at_origin in chains.places or output not in chains.places:
            logs[..., j] = drawn(p.at_origin, 1, meaning, output)[..., 0]
        else:
            logs[..., j] = entries[j].link.apply(drawn(output, 1, meaning)[..., 0])
    for name, own in readable.coefficients.items():
        meaning = f"the coefficients {', '.join(entries[j].name for j in own)}"
        logs[..., own] = drawn(name, len(own), meaning) * [entries[j].spread for j in own]
    for name, own in readable.correlations.items():
        meaning = f"the Cholesky factor of {', '.join(entries[j].name for j in own)}"
        drawn(name, correlations.size_of(len(own)) ** 2, meaning)
        logs[..., own] = correlations.correlations_in(chains.square_matrix(name))
    for v, size in zip(code.groups.variables, readable.effect_sizes, strict=True):
        drawn(v.u, size, "the groups' effects")
    return change_unit(readable.problem.family, logs, coordinates.log_unit)


def _check_fixed(entry: Entry, chains: Chains, names: list[str], program: str) -> None:
    """`names` are those of its variables: on the link scale, and as published."""
    assert entry.fixed is not None
    for name, value in zip(names, [entry.link.apply(entry.fixed), entry.fixed], strict=True):
        if name in chains.places and not np.allclose(chains.variable(name), value, 1e-9, 0):
            raise FitError(
                f"The model fixes {entry.name} at {entry.fixed:g}, but {program} gives it other "
                "values. Give the Model the same `fixed` as the program has."
            )


def row_log_likelihoods(given: ReadableData, chains: Chains, program: str) -> Floats:
    """The model's at each draw, for one unit of each row of the listing, given any effects."""
    readable = given.readable
    data, log_params = readable.problem.data, log_params_in(readable, chains, program)
    log_params = np.dstack([log_params, *readable.effects_in(chains)])
    column = readable.problem.coordinates.distributions(log_params).as_column()

    def of_rows(rows: slice) -> Floats:
        if readable.effects and isinstance(column, RegressionArray):
            return column.given_effects(data, rows)
        return column.row_log_likelihood(data, rows)

    by_row = np.hstack([of_rows(rows) for rows in row_blocks(data, column.shape[0])])
    return by_row[:, given.listing.rows].reshape(*log_params.shape[:2], -1)
