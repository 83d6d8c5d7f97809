"""The readable program: one model with its parameters by name, which NUTS samples."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from stanbath.arrays import LOG_ZERO
from stanbath.data.terms import OUTCOMES, Kind
from stanbath.stancode import priors
from stanbath.stancode.fitting import output_names
from stanbath.stancode.fragments import render
from stanbath.stancode.groups import GroupCode, StatedEffect
from stanbath.stancode.layout import laid_out
from stanbath.stancode.library import library, without_comments
from stanbath.stancode.predictors import PredictorCode, StatedPredictor, stacked
from stanbath.stancode.statement import StatedParameter, Statement
from stanbath.stancode.terms import READABLE, Likelihood
from stanbath.stancode.transform import Transform, braced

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
        stated = regression, self.statement.predictors, READABLE, self.transform, moves, self.groups
        return PredictorCode(*stated, "yes" if self.statement.has_ageing else "no")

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

    @cached_property
    def groups(self) -> GroupCode:
        statement, wall, power = self.statement, "", ""
        if statement.steep_term is not None:
            factor, log_power = (self.parameters[j].at_origin for j in statement.steep_term)
            [aft] = (one for one in statement.predictors if one.target == "aft")
            wall = "log(t_oldest)" + " - X_aft[row_oldest] * b_aft" * bool(aft.columns)
            wall += " - offset_aft[row_oldest]" * aft.has_offset
            power = f"exp({log_power})"
            wall += f" - (1 - {factor}) / {power}"
        sds = [p.named for p in self.parameters if p.is_sd]
        levels = [self._level(effect) for effect in statement.effects]
        groups = GroupCode(statement.effects, statement.factors, sds, levels, (), wall, power)
        return replace(groups, log_shapes=[self._log_shape(groups, one) for one in groups.effects])

    def _log_shape(self, groups: GroupCode, effect: StatedEffect) -> str:
        """Each group's, for an effect that it sharpens. That of a spread is its reciprocal."""
        if effect.sharpened_by is None or effect.scale is None:
            return ""
        shape, v = groups.each[effect.sharpened_by]
        total = f"{self.parameters[int(shape.target)].named.value} + {v.u}"
        return f"-({total})" if self.parameters[effect.scale].named.is_spread else total

    def _level(self, effect: StatedEffect) -> str:
        """What the population has in place of this effect, at the mean covariates."""
        target, level = effect.target, effect.level
        if level is None:
            return ""
        if isinstance(level, int):
            name = target if isinstance(target, str) else self.parameters[target].named.name
            return f"b_{name}[{level + 1}]"
        if isinstance(target := target if effect.scale is None else effect.scale, int):
            p = self.parameters[target].named
            to_reference = self.transform.times_power(p, 1, "log_t_ref")
            return p.value + to_reference * (p.power_from is not None)
        values = ", ".join(p.named.value for p in self.parameters if not p.is_sd)
        cumhaz = f"{self.statement.family.key}_log_cumhaz(log(t_typical), {values})"
        on_line = f"log_time_on_line(cumhaz_typical, t_typical, {cumhaz})"
        return on_line if target == "aft" else f"mean({cumhaz})"

    def coefficient_prior(self, one: StatedPredictor) -> Iterator[str]:
        name = self.name_of(one)
        b, (mu, sigma, df) = f"b_{name}", (f"b_{name}_prior_{k}" for k in ("mu", "sigma", "df"))
        if one.default_prior:
            mean, sd = (f"{x} ./ sd_X_{name}" if x != "0" else x for x in one.default_prior)
            yield f"target += normal_lpdf({b} | {mean}, {sd}); // the default prior"
        elif one.heavy_tails == "some":
            numbers = (f"{vector}[k]" for vector in (b, mu, sigma, df))
            line = f"target += {priors.log_density_by_df('normal', '', *numbers)};"
            yield from braced([line], f"for (k in 1 : K_{name}) ")
        else:
            density = priors.log_density("normal", "", b, mu, sigma, df * bool(one.heavy_tails))
            yield f"target += {density};"

    def prior_lines(self, p: StatedParameter) -> Iterator[str]:
        named, w = p.named, p.named.prior_variable
        if p.prior == "real_normal":
            value = named.link.stan_inverse.format(p.at_origin)
            density = priors.log_density("normal", "", value, *p.prior_data)
            jacobian = [priors.log_jacobian_of_real(named.link, p.at_origin)]
        else:
            density = priors.log_density(p.prior, p.at_origin, w, *p.prior_data)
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

    def _separate_priors(self) -> Iterator[str]:
        for p in (p for p in self.parameters if not p.is_fixed):
            yield from self.prior_lines(p)
        for one in (one for one in self.statement.predictors if one.columns):
            yield from self.coefficient_prior(one)
        yield from self.groups.correlation_prior_lines()

    def _joint_prior(self) -> Iterator[str]:
        """It is on the parameters block itself, in its order."""
        free = [p for p in self.parameters if not p.is_fixed]
        capped = [p.named.coordinate for p in free if p.named.is_capped]

        def scalars(are_sds: bool) -> list[str]:
            names = [p.named.coordinate for p in free if p.is_sd == are_sds]
            own = [f"logit_in_wider_range({k}, joint_share)" if k in capped else k for k in names]
            return [f"[{', '.join(own)}]'"] * bool(own)

        vectors = scalars(False)
        vectors += [f"b_{self.name_of(one)}" for one in self.statement.predictors if one.columns]
        vectors += scalars(True) + [f"correlation_logits({k})" for k in self.groups.matrices]
        yield "// The prior is an earlier posterior."
        yield f"target += log_joint_prior({stacked(vectors)}, {priors.JOINT_DATA});"
        jacobians = [f"log_slope_in_wider_range({name}, joint_share)" for name in capped]
        jacobians += [f"log_correlation_slopes({name})" for name in self.groups.matrices]
        yield from [f"target += {' + '.join(jacobians)}; // its Jacobian"] * bool(jacobians)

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
        values = ", ".join(likelihood.arguments("{}[row_of_unit]", "N_units"))
        if self.statement.regression is None:
            yield f"t_rep = {likelihood.key}_time_at(exponential_rng(1), {values});"
            return
        yield "vector[N_units] cumhaz_rep = to_vector(exponential_rng(rep_vector(1, N_units)));"
        if self.statement.has_periods:
            yield from self._replicate_by_period()
            return
        ages = f"{likelihood.key}_times_at(cumhaz_rep, {values})"
        yield f"t_rep = {ages}{' .* exp(aft[row_of_unit])' * likelihood.has_aft};"

    def _replicate_by_period(self) -> Iterator[str]:
        likelihood, has_ageing = self.likelihood, self.statement.has_ageing
        steady = "period_start" + " .* exp(-aft)" * likelihood.has_aft
        on_hazard = ["ph"] * likelihood.has_ph + [*likelihood.varying.values()]
        age = "age_at_start" if has_ageing else steady
        yield f"vector[N] log_age = log(fmax({age}, 1e-300)); // at the start of each period"

        def cumhaz(chosen: str) -> str:
            values = ", ".join(likelihood.arguments(chosen, "N"))
            return f"fmin(-{likelihood.key}_logsf(log_age, {values}), 1e300)"

        yield f"vector[N] cumhaz = {cumhaz('{}')};"
        if on_hazard:
            yield "// What the unit had really gathered by then, less that."
            yield f"vector[N] jump = {cumhaz('{}[previous_period]')} - cumhaz;"
            yield "vector[N] extra = sums_so_far(jump, previous_period, N_doublings);"
            yield "cumhaz += extra;"
        names = ["extra"] * bool(on_hazard) + ["aft"] * likelihood.has_aft + on_hazard
        among = "cumhaz_rep, cumhaz, row_of_unit, previous_period, most_periods"
        for name in names + ["period_start", "age_at_start"] * has_ageing:
            yield f"vector[N_units] {name}_rep = when_reached({name}, {among});"
        values = ", ".join(likelihood.arguments("{}_rep", "N_units"))
        yield from ["cumhaz_rep -= extra_rep;"] * bool(on_hazard)
        ages = f"{likelihood.key}_times_at(cumhaz_rep, {values})"
        if has_ageing:
            yield f"t_rep = period_start_rep + ({ages} - age_at_start_rep) .* exp(aft_rep);"
        else:
            yield f"t_rep = {ages}{' .* exp(aft_rep)' * likelihood.has_aft};"

    def added_to_rows(self, kind: Kind) -> str:
        """The line that adds these terms to the log-likelihood of their units."""
        statement, rows, terms = self.statement, READABLE.row(kind), self.likelihood.terms(kind)
        operator = "-=" if kind.sign < 0 else "+="
        if not (statement.has_periods or statement.has_gaps):
            return f"by_row[{rows}] {operator} {terms};"
        rows = f"last_period[{rows}]" if statement.has_periods else rows
        return f"by_row {operator} sums_by_row({terms}, {rows}, N);"

    @cached_property
    def blocks(self) -> str:
        """All but the functions."""
        statement, free = self.statement, [p for p in self.parameters if not p.is_fixed]
        covariates, transformed = self.covariates, list(self.transform.lines())
        if covariates:
            parts = [covariates.origin_lines(self._at_origin, statement.kinds), self.groups.lines()]
            # The effects may move the bound of a threshold.
            is_capped = any(move.is_capped for move in covariates.moves.values())
            transformed += [line for part in parts[:: -1 if is_capped else 1] for line in part]
        of_priors = list(self._joint_prior() if statement.joint_prior else self._separate_priors())
        of_priors += self.groups.prior_lines()
        used = without_comments("\n".join(transformed + of_priors)).replace("log_t_ref", "t_ref")
        return render(
            "readable",
            **vars(statement) | {"parameters": self.parameters},
            code=self,
            free=free,
            groups=self.groups,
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
