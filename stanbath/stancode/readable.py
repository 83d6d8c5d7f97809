"""The readable program: one model with its parameters by name, which NUTS samples."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from stanbath.arrays import LOG_ZERO
from stanbath.data.terms import OUTCOMES
from stanbath.stancode import priors
from stanbath.stancode.fitting import output_names
from stanbath.stancode.fragments import render
from stanbath.stancode.layout import laid_out
from stanbath.stancode.library import library, without_comments
from stanbath.stancode.predictors import PredictorCode, StatedPredictor, stacked
from stanbath.stancode.statement import StatedParameter, Statement
from stanbath.stancode.terms import READABLE, Likelihood
from stanbath.stancode.transform import Transform

_CONSTANTS = {
    "t_ref": "a typical time, to which the default priors refer",
    "t_first": "the first failure, before which the threshold must come",
    "span": "of log time; any value gives the same posterior",
    "lead": "how far a typical failure is before t_ref, in log time; so does any value of this",
    "failures": "sets how far the bends are centred; any value gives the same posterior",
}
_REMARK = (
    "Written by stanbath. Its data are in data.json, and starting values in inits.json.\n"
    "// To read the model, skip to `data`. The functions before it are the distribution's formulas,"
    "\n// which take log times and each parameter on its log or logit scale."
)


@dataclass(frozen=True)
class ReadableCode:
    """The lines that readable.stan puts in order. `outputs` name the published parameters."""

    statement: Statement
    outputs: tuple[str, ...] = ()

    @cached_property
    def parameters(self) -> list[StatedParameter]:
        """Each with the variables that it has in this program."""

        def with_variables(p: StatedParameter) -> StatedParameter:
            tag, limits = "_centred" if p.move else "_raw" * p.can_swap, p.named.limits
            if p.prior in ("uniform", "triangular"):
                limits = p.prior_data[0], p.prior_data[1]
            return p._replace(named=replace(p.named, tag=tag, limits=limits))

        return [with_variables(p) for p in self.statement.parameters]

    @cached_property
    def transform(self) -> Transform:
        return Transform(self.statement.family, [p.named for p in self.parameters])

    @cached_property
    def covariates(self) -> PredictorCode | None:
        if (regression := self.statement.regression) is None:
            return None
        moves = {j: p.move for j, p in enumerate(self.parameters) if p.move}
        return PredictorCode(regression, self.statement.predictors, READABLE, self.transform, moves)

    @property
    def _at_origin(self) -> list[str]:
        return [p.at_origin for p in self.parameters if not p.is_sd]

    @cached_property
    def likelihood(self) -> Likelihood:
        if self.covariates:
            return self.covariates.likelihood(self._at_origin)
        return Likelihood(self.statement.family.key, READABLE, self._at_origin)

    @property
    def has_rows(self) -> bool:
        """Whether each term names its row. If not, the terms are the rows, in order."""
        kinds = self.statement.kinds
        return bool(self.statement.regression) or not set(kinds) <= set(OUTCOMES)

    def name_of(self, predictor: StatedPredictor) -> str:
        assert self.covariates is not None
        return self.covariates.name_of(predictor)

    def fixed_value(self, p: StatedParameter) -> str:
        value = p.named.link.stan_apply.format(p.named.coordinate)
        return f"fmax({value}, {LOG_ZERO:g})".replace("+", "") if p.is_fixed_at_edge else value

    @property
    def sd(self) -> StatedParameter:
        """That of the groups' effects."""
        return next(p for p in self.parameters if p.is_sd)

    @property
    def _precisions(self) -> str:
        return f"exp(-2 * {self.sd.named.value}) + information"

    @property
    def _easing(self) -> str:
        assert self.statement.steep_term is not None
        power = self.parameters[self.statement.steep_term[1]].at_origin
        return f"z_group, u_scale, u_wall, exp({power})"

    def effect_lines(self) -> Iterator[str]:
        if not self.statement.group:
            return
        yield "// An effect is non-centred if its group's data say little, and centred if much."
        if self.statement.steep_term is None:
            yield f"vector[N_groups] u = z_group .* inv_sqrt({self._precisions});"
            return
        factor, power = (self.parameters[j].at_origin for j in self.statement.steep_term)
        [aft] = (one for one in self.statement.predictors if one.target == "aft")
        oldest = "log(t_oldest)" + " - X_aft[row_oldest] * b_aft" * bool(aft.columns)
        oldest += " - offset_aft[row_oldest]" * aft.has_offset
        yield f"vector[N_groups] u_scale = inv_sqrt({self._precisions});"
        yield "// Below u_wall, a group's oldest unit would be deep into wear-out."
        yield f"vector[N_groups] u_wall = {oldest} - (1 - {factor}) / exp({power});"
        yield f"vector[N_groups] u = eased_effects({self._easing});"

    @property
    def log_jacobian_of_effects(self) -> str:
        if self.statement.steep_term is None:
            return f"-sum(log({self._precisions})) / 2"
        return f"sum(log_eased_slopes({self._easing}))"

    def prior_lines(self, p: StatedParameter) -> Iterator[str]:
        named, (a, b), w = p.named, p.prior_data, p.named.prior_variable
        if p.prior == "real_normal":
            density = priors.log_real_normal(named.link, p.at_origin, a, b)
            jacobian = [priors.log_jacobian_of_real(named.link, p.at_origin)]
        else:
            density = priors.log_density(p.prior, p.at_origin, w, a, b)
            is_ranged = named.is_capped or p.prior in priors.PRIORS_WITH_RANGE
            width = named.width if named.limits else "1"
            jacobian = [priors.log_jacobian_of_range(w, width) if is_ranged else p.at_origin]
        jacobian += [self.transform.log_stretch(named)] if named.step == "scale" else []
        jacobian += ["log_stretch"] * bool(p.move and p.move.is_capped)
        jacobian *= p.has_stated_prior
        jacobian += [f"-{self.transform.log_sharpening(named)}"] if named.step == "bend" else []
        yield f"target += {density};" + " // the default prior" * (not p.has_stated_prior)
        if total := " + ".join(filter(None, jacobian)).replace("+ -", "- "):
            yield f"target += {total}; // its Jacobian"

    @cached_property
    def published(self) -> tuple[dict[str, str], list[str]]:
        """Each output that is as it was sampled, and the lines that put the others in order."""
        values, lines = [p.published for p in self.parameters], []
        for number, exchange in enumerate(self.statement.exchanges, 1):
            age = "order_by" + f"_{number}" * (len(self.statement.exchanges) > 1)
            ages = [
                exchange.age.format(*(self.parameters[j].at_origin for j in own))
                for own in exchange.columns
            ]
            lines += [f"// Parts can swap labels, so they are reported {exchange.in_order}."]
            lines += [f"vector[{len(ages)}] {age} = [{', '.join(ages)}]';"]
            before, weights = list(values), [values[j] for j in exchange.weights]
            weights.append(" - ".join(["1", *weights]))
            # The second labelling of two terms has the first one's columns again.
            for rank, own in reversed(list(enumerate(exchange.columns))):
                for i, j in enumerate(own):
                    values[j] = _nth(rank, age, [before[part[i]] for part in exchange.columns])
            for rank, place in enumerate(exchange.places):
                if place < len(exchange.weights):
                    shares = [weights[other] for other in exchange.places]
                    values[exchange.weights[place]] = _nth(rank, age, shares)
        triples = list(zip(self.parameters, self.outputs, values, strict=False))
        plain = {
            name: "" if p.can_swap else p.published for p, name, _ in triples if name != p.published
        }
        return plain, lines + [f"{name} = {value};" for p, name, value in triples if p.can_swap]

    def replicate_lines(self) -> Iterator[str]:
        """H(T) is a unit exponential."""
        likelihood = self.likelihood
        values = ", ".join(likelihood.arguments("row_of_unit", "N_units"))
        if self.statement.regression is None:
            yield f"t_rep = {likelihood.key}_time_at(exponential_rng(1), {values});"
            return
        yield "vector[N_units] cumhaz_rep = to_vector(exponential_rng(rep_vector(1, N_units)));"
        ages = f"{likelihood.key}_times_at(cumhaz_rep, {values})"
        if likelihood.has_steps:
            yield f"t_rep = time_of_exposure({ages}, duration[row_of_unit], ageing[row_of_unit]);"
        else:
            yield f"t_rep = {ages}{' .* exp(aft[row_of_unit])' * likelihood.has_aft};"

    @cached_property
    def blocks(self) -> str:
        """All but the functions."""
        statement, free = self.statement, [p for p in self.parameters if not p.is_fixed]
        covariates, transformed = self.covariates, list(self.transform.lines())
        if covariates:
            transformed += covariates.origin_lines(self._at_origin, statement.kinds)
        transformed += self.effect_lines()
        of_priors = [line for p in free for line in self.prior_lines(p)]
        used = without_comments("\n".join(transformed + of_priors)).replace("log_t_ref", "t_ref")
        return render(
            "readable",
            **vars(statement) | {"parameters": self.parameters},
            code=self,
            free=free,
            naming=READABLE,
            likelihood=self.likelihood,
            transformed=transformed,
            prior_lines=of_priors,
            predictor_lines=list(covariates.lines()) if covariates else [],
            constants={k: text for k, text in _CONSTANTS.items() if re.search(rf"\b{k}\b", used)},
            every_term=stacked([self.likelihood.terms(kind) for kind in statement.kinds]),
        )

    @cached_property
    def text(self) -> str:
        blocks, regression = self.blocks, self.statement.regression
        more = regression.definitions_for(blocks) if regression else ()
        return self.statement.family.program(laid_out(blocks), _REMARK, more=more)


def _nth(rank: int, age: str, values: Sequence[str]) -> str:
    return f"nth_by({rank + 1}, {age}, [{', '.join(values)}]')"


@lru_cache(maxsize=256)
def readable_code(statement: Statement) -> ReadableCode:
    """A user's family may call a parameter anything, so a name that is taken gets an underscore."""
    marks = [f"Mark{j}kraM" for j in range(len(statement.parameters))]
    marked = without_comments(ReadableCode(_renamed(statement, marks)).blocks)
    words = set(re.findall(r"\b[A-Za-z]\w*\b(?!\()", marked))
    taken, names = {word for word in words if "kraM" not in word} | set(library()), []
    for mark, p in zip(marks, statement.parameters, strict=True):
        name, patterns = p.named.name, [word for word in words if mark in word]
        while not taken.isdisjoint(own := {word.replace(mark, name) for word in patterns}):
            name += "_" if name == p.named.name else "0"
        taken |= own
        names.append(name)
    code = ReadableCode(_renamed(statement, names))
    given, aliases = (
        [p.named.name for p in statement.parameters],
        [p.alias for p in code.parameters],
    )
    # With the identity link, the variable that is sampled is the output too.
    outputs = [
        p.published if p.published in (name.removesuffix("_"), name) else name
        for p, name in zip(
            code.parameters,
            output_names(given, aliases, code.blocks, statement.family),
            strict=True,
        )
    ]
    return replace(code, outputs=tuple(outputs))


def _renamed(statement: Statement, names: Sequence[str]) -> Statement:
    pairs = zip(statement.parameters, names, strict=True)
    return replace(
        statement, parameters=tuple(p._replace(named=replace(p.named, name=k)) for p, k in pairs)
    )
