"""A fit in plain words."""

import math
import textwrap
from functools import cached_property

import numpy as np

from ..data import Sample, with_survivors_counted
from ..estimation import FLAT, TIGHT, FitRecord, Terms, adjusted_sample, kendall_of, tails_of
from ..kernels import in_float64, select_rows
from ..model import TailDependence
from ..uncertainty import (
    Association,
    association,
    double_failures,
    exceeded_reach,
    few_clusters,
    meaning_of,
    remark_on_sampling,
    sample_kendall,
    stopped_follow_up,
    unidentified,
)
from ._summary import coefficient_lines, knot_lines, parameter_lines, sampling_lines


def wrapped_notes(notes: tuple[str, ...]) -> list[str]:
    return [textwrap.fill(f"Note: {note}", 96, subsequent_indent="  ") for note in notes]


class Wording:
    """What there is to say of one fit. Each part is worked out when it is first wanted."""

    def __init__(self, fit: FitRecord) -> None:
        self._fit, self._model = fit, fit.model
        self._theta_has_the_sign = fit.model.link.is_signed and not fit.spec.is_independent

    @cached_property
    def _tau(self) -> float:
        """Zero under independence. Where theta has the sign, the one that a tau would have."""
        if self._theta_has_the_sign:
            return -float(np.sign(self.kendall_tau))
        return float(self._fit.values["tau"]) * (self._fit.strength != 0)

    @cached_property
    def _sides(self) -> tuple[int, ...]:
        """The signs of tau that the model allows: a free tau's, or a fixed one's own."""
        spec = self._fit.spec
        if spec.model.theta in spec.copula_parameters and spec.model.link.is_signed:
            return spec.directions
        if spec.model.link.is_signed and spec.sides:  # a slowed copula, with theta fixed
            return (-1 if spec.constants["theta"] > 0 else 1,)
        if spec.copula_parameters and not spec.sides and spec.profiled not in self._fit.at_boundary:
            return 1, -1
        return spec.sides or ((int(np.sign(self._tau)),) if self._tau else ())

    @cached_property
    @in_float64
    def kendall_tau(self) -> float:
        """Of the fitted model."""
        return kendall_of(self._model, self._fit.values)

    @cached_property
    @in_float64
    def tail_dependence(self) -> TailDependence:
        return tails_of(self._model, self._fit.values)

    @cached_property
    def _counted(self) -> Sample:
        return with_survivors_counted(self._fit.sample)

    @cached_property
    @in_float64
    def _sample(self) -> Sample:
        """Covariates that move both members would pass for dependence."""
        return adjusted_sample(self._fit._replace(sample=self._counted))

    @cached_property
    def _association(self) -> Association:
        return association(self._sample)

    @cached_property
    def _quoted_kendall(self) -> str:
        kendall = sample_kendall(self._sample)
        return "" if kendall is None else f" (Kendall's tau {kendall:.2f})"

    @property
    def _correlated(self) -> str:
        kind = "positively" if self._association.sign > 0 else "negatively"
        subject = "Beyond what the covariates explain, the" if self._fit.spec.slopes else "The"
        return f"{subject} data are {kind} correlated{self._quoted_kendall}"

    def _has_other_sign(self, sides: tuple[int, ...]) -> bool:
        """Whether the data's dependence clearly has a sign that no tau on these sides gives."""
        return len(sides) < 2 and self._association.sign not in (0, *(-side for side in sides))

    @property
    def _how_to_allow_it(self) -> str:
        if self._association.sign > 0 and not self._model.allows_positive:
            return self._model.refusal_of_positive(
                "Use link='frailty', which reaches any strength, or link='odds' (up to a Kendall's "
                "tau of 1/3)"
            )
        if "link" in self._model.definitions:
            return "Choose another link, such as link='frailty'."
        if self._fit.sample.is_pairwise and not self._model.link.is_signed:
            return "Among like members, link='frank' and link='gaussian' have either sign."
        fixed = dict(self._fit.spec.fixed)
        deciding = "theta" if self._theta_has_the_sign else "tau"
        if held := [name for name in ("kendall_tau", deciding) if name in fixed]:
            return f"Leave {held[0]} free."
        return "Use dependence='any'."

    def _infinite_terms(self) -> list[str]:
        fit, messages = self._fit, []
        terms = Terms(fit.spec, fit.sample.effects)
        for member in fit.spec.estimated_members:
            found = [
                f"{name}:{term} is "
                + ("undetermined" if math.isnan(limit) else f"infinite ({limit:+})")
                for (name, term), limit in zip(terms.names, terms.limits, strict=True)
                if limit != 0 and name in member.names
            ]
            if found:
                columns = " or ".join(fit.sample.names[k] for k in fit.spec.columns_of(member))
                messages.append(
                    f"A group has no events of {columns}, so its rate is estimated as zero: "
                    f"{', '.join(found)}. The other estimates hold. Merge that level with another, "
                    "or use fit_bayes, whose prior keeps it finite."
                )
        return messages

    def _count_thetas_beyond(self, share: float) -> int:
        """The pairs whose estimated theta is past this share of the most that a fit allows."""
        theta, spec = self._model.theta, self._fit.spec
        if theta is None or theta.name not in spec.free:
            return 0
        return int(np.sum(spec.theta_scale.reach(self._fit.pair_values["theta"]) > share))

    @property
    def _end_of_theta(self) -> str:
        theta, is_negative = self._model.declared["theta"], self._fit.values["theta"] < 0
        end = theta.lower if is_negative else theta.upper
        return f"{end:g}" if math.isfinite(end) else "minus infinity" if is_negative else "infinity"

    @property
    def _theta_runs_away(self) -> bool:
        fit = self._fit
        stopped = not fit.converged or ("theta" in fit.at_boundary and not fit.on_ridge)
        return stopped and self._count_thetas_beyond(0.1) > 0

    @property
    def _runs_up_the_ridge(self) -> bool:
        fit, spec = self._fit, self._fit.spec
        if fit.converged or not spec.is_slowed or abs(fit.strength) == 1:
            return False
        coefficient = fit.estimates.coefficients[spec.free.index("theta")]
        return bool(abs(spec.theta_scale.parameter.position(coefficient)) > TIGHT)

    @property
    def _lost_factors(self) -> list[str]:
        """Those of splines that have underflowed or overflowed."""
        fit = self._fit
        factors = {each.location: fit.values[each.location] for each in fit.spec.splines}
        return [
            k
            for k, each in factors.items()
            if not fit.converged and (each < 1e-305 or each > 1e305)
        ]

    @property
    def _runaway_shapes(self) -> list[str]:
        """A warning for each parameter of a margin that has gone far towards its `runaway`."""
        fit, messages = self._fit, []
        for member in () if fit.converged else fit.spec.estimated_members:
            for each in (k for k in member.parameters if k.name in fit.spec.free):
                values = np.ravel(fit.pair_values[each.name])
                if abs(furthest := values[np.abs(values).argmax()]) > each.runaway / 3:
                    end, edge = ("", "longest") if furthest > 0 else ("minus ", "shortest")
                    messages.append(
                        f"{each.name} runs away to {end}infinity: the likelihood rises for ever "
                        f"towards a law with a sharp edge at the {edge} life, so the fit did not "
                        f"converge. Do not rely on the estimates; fix {each.name}, or choose "
                        "another margin, such as the Weibull, the lognormal or a spline."
                    )
        return messages

    @property
    def _ridge(self) -> tuple[str, ...]:
        if not (self._fit.converged and self._fit.on_ridge):
            return ()
        spec, theta, findings = self._fit.spec, self._model.theta, []
        thetas = self._fit.pair_values["theta"] if theta and not theta.is_signed else np.ones(0)
        if theta and (count := np.sum(thetas < theta.origin + 1e-4)):
            findings.append(
                f"has run to {theta.origin:g} for {count} of the pairs, which lack this dependence"
            )
        if count := self._count_thetas_beyond(1):
            findings.append(f"runs away to {self._end_of_theta} for {count} of the pairs")
        finding = " and ".join(findings) or "is undetermined for some pairs"
        return (
            f"{spec.theta or spec.copula_parameters[0].name} {finding}. Do not rely on its terms "
            "that have no standard error; the other estimates hold. Merge that level with "
            "another, or use fit_bayes.",
        )

    @property
    def _on_the_terminal(self) -> str:
        spec, sample = self._fit.spec, self._fit.sample
        text = f"{stopped_follow_up(sample)}."
        if not sample.terminal.is_declared:
            text += " The data show that pattern; if it is mere chance, give terminal='none'."
        latent = "each member's life if the other were removed"
        if sample.terminal.hides_second_failures:
            figures = f"Kendall's tau, the parameters and {latent}"
            return f"{text} {unidentified(spec, sample, figures)[0]}"
        if len(members := sample.terminal.members) == 1:
            latent = (
                f"{sample.names[1 - members[0]]}'s life {meaning_of(sample, '', 1 - members[0])}"
            )
        text += f" The parameters describe {latent}; the chance of failing first is the incidence."
        if spec.is_independent:
            text += " This fit is biased if the members are dependent."
        return text

    @property
    def _warns_of_the_terminal(self) -> bool:
        """Otherwise a note will do: the user has declared it, and the fit is right for it."""
        terminal, spec = self._fit.sample.terminal, self._fit.spec
        is_unsound = spec.profiled if terminal.hides_second_failures else spec.is_independent
        return bool(terminal.members and (is_unsound or not terminal.is_declared))

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What must not go unnoticed."""
        fit, messages = self._fit, []
        if self._runs_up_the_ridge:
            messages.append(
                "theta runs away up a ridge, towards a singular law that puts some of the pairs "
                "on one curve, so the fit did not converge. Do not rely on the estimates. Small "
                "samples and tied times do this to a slowed copula: use "
                f"link={fit.model.link.unslowed.name!r}."
            )
        elif self._theta_runs_away and fit.sample.terminal.hides_second_failures:
            messages.append(
                f"theta runs away to {self._end_of_theta}, so the fit did not converge. First "
                "failures alone often do this. Do not rely on the estimates; fix kendall_tau, or "
                "use dependence='none'."
            )
        elif self._theta_runs_away:
            messages.append(
                f"theta runs away to {self._end_of_theta}: the likelihood rises for ever as the "
                "columns move in lockstep, so the fit did not converge. Do not rely on the "
                "estimates; see whether one column is a copy or a function of the other, or many "
                "pairs are tied."
            )
        elif runaways := self._runaway_shapes:
            messages += runaways
        elif lost := self._lost_factors:
            messages.append(
                f"{lost[0]}, the spline's hazard at time 1, is beyond what a float can hold, so "
                "the fit did not converge. Divide the times by their median, and fit again."
            )
        elif not fit.converged:
            fewer_terms = ", or fewer terms" if fit.spec.slopes else ""
            overflow = ""
            if fit.model.definitions:
                overflow = " Your own formula may also overflow here: if so, write it in logs."
            messages.append(
                f"The {self._model.label} fit did not converge: the search found no maximum, and "
                "these data may have none. Do not rely on the estimates; try a family with fewer "
                f"parameters{fewer_terms}.{overflow}"
            )
        if fit.model.definitions and (fault := fit.model.fault(fit.values)):
            messages.append(f"Do not rely on this fit. {fault}")
        if self._warns_of_the_terminal:
            messages.append(self._on_the_terminal)
        messages += few_clusters(fit.sample)
        messages += self._infinite_terms()
        messages += self._ridge
        if wrong_sign := bool(self._sides) and self._has_other_sign(self._sides):
            messages.append(
                f"{self._correlated}, which this model cannot express. {self._how_to_allow_it}"
            )
        if fit.method == "mme" and "tau" in fit.at_boundary and (wrong_sign or self._reach):
            messages.append(
                f"The sample correlation is out of this model's reach; tau = {self._tau:g} is the "
                "nearest."
            )
        return tuple(messages)

    @property
    def blind_spot(self) -> tuple[str, ...]:
        """For the test of independence, which looks only where the model can go."""
        free = self._fit.spec.with_dependence("any").directions
        if self._fit.sample.complication or not self._has_other_sign(self._sides or free):
            return ()
        return (
            f"{self._correlated}, which this test cannot see: its p-value is no evidence of "
            f"independence. {self._how_to_allow_it}",
        )

    @cached_property
    @in_float64
    def _reach(self) -> tuple[str, ...]:
        """Whether the data's dependence is clearly beyond what any tau gives."""
        fit = self._fit
        reaches_any = fit.model.theta is not None and "theta" in fit.spec.free
        if reaches_any or not (self._sides and fit.converged):
            return ()
        if fit.spec.copula_parameters and fit.spec.profiled not in fit.at_boundary:
            return ()
        if -self._association.sign not in self._sides:
            return ()
        reach = exceeded_reach(self._sample, self._association, self._model, fit.values)
        if reach is None:
            return ()
        remedy = "link='frailty' reaches any strength."
        if fit.model.theta and "theta" not in fit.model.link.held:
            remedy = f"Leave {'theta' if 'theta' in dict(fit.spec.fixed) else 'kendall_tau'} free."
        return (
            f"The data's dependence{self._quoted_kendall} is stronger than the {fit.spec.label} "
            f"model can express (a Kendall's tau of {reach:.2f} at most), so it understates how "
            f"closely the columns move together. {remedy}",
        )

    @property
    def misses_dependence(self) -> bool:
        """Whether the data's is beyond the model's reach, or of a sign that it cannot have."""
        return bool(self._reach) or (bool(self._sides) and self._has_other_sign(self._sides))

    @property
    def shortcomings(self) -> tuple[str, ...]:
        """The warnings, and dependence beyond the model's reach."""
        return self.warnings + self._reach

    @property
    def beside_a_posterior(self) -> tuple[str, ...]:
        """The shortcomings, where a prior keeps every coefficient finite."""
        infinite = self._infinite_terms()
        left = tuple(note for note in self.shortcomings if note not in (*infinite, *self._ridge))
        if infinite:
            left += ("A group has no events, so its prior alone limits how low its rate is.",)
        return left

    def _where(self, *names: str) -> str:
        return " at the mean covariates" if any(map(self._fit.spec.varies, names)) else ""

    @property
    def _lacks_double_failures(self) -> bool:
        sample = self._counted
        if (
            not self._fit.spec.has_rare_failures
            or sample.terminal.members
            or double_failures(sample)
        ):
            return False
        x_failures, y_failures = map(sample.counted, ~sample.flags.T)
        return x_failures * y_failures < 2 * sample.size

    @property
    def remarks_on_the_terminal(self) -> tuple[str, ...]:
        terminal = self._fit.sample.terminal
        is_unsaid = terminal.members and not self._warns_of_the_terminal
        return tuple(filter(None, [self._on_the_terminal if is_unsaid else "", terminal.remark]))

    def _remarks(self) -> tuple[str, ...]:
        """What the fit assumes against the data, and why a standard error is missing."""
        fit, tau, notes = self._fit, self._tau, list(self.remarks_on_the_terminal)
        notes += remark_on_sampling(fit.sample)
        if fit.spec.is_independent and self._association.sign:
            mended = " The robust errors allow for that." if fit.sample.sampling else ""
            notes.append(f"{self._correlated}, which holding tau at 0 leaves out.{mended}")
        if fit.spec.profiled and self._lacks_double_failures:
            notes.append(
                "No pair has two failures, and hardly one would under independence. So the data "
                "rule out only a strong positive dependence, and its estimate means little: see "
                "its profile interval."
            )
        if "tau" in fit.at_boundary:
            meaning = "no dependence that this model can express improves the fit"
            if tau and fit.spec.is_slowed:
                meaning = (
                    f"slowing does not improve on the plain {fit.model.link.unslowed.name} link"
                )
            elif tau:
                kind = "negative" if tau > 0 else "positive"
                meaning = f"the strongest {kind} dependence that this model can express"
            notes.append(
                f"tau = {fit.params['tau']:g} is on the boundary: {meaning}. It has no Wald "
                "standard error."
            )
        if fit.model.theta and "theta" in fit.at_boundary and not (tau or fit.spec.is_slowed):
            notes.append(
                f"theta = {fit.model.theta.origin:g} is on the boundary: no dependence that this "
                "model can express improves the fit. It has no Wald standard error."
            )
        for name in (name for name in fit.at_boundary if name in fit.params and fit.converged):
            if (parameter := fit.model.declared[name]).independence is None and fit.params[
                name
            ] < np.inf:
                notes.append(
                    f"{name} = {fit.params[name]:g} is on the boundary of its range, "
                    f"{parameter.range}. It has no Wald standard error."
                )
        for member in fit.spec.named_members:
            if member.shape in fit.at_boundary and member.margin.limit:
                rate = fit.values[member.rate] * fit.values[member.shape]
                columns = " and ".join(fit.sample.names[k] for k in fit.spec.columns_of(member))
                notes.append(
                    f"{member.shape} is infinite: the {member.margin.label} margin of {columns} is "
                    f"at its {member.margin.limit.label} limit, with rate {member.rate} * "
                    f"{member.shape} = {rate:.6g}{self._where(member.rate, member.shape)}. Neither "
                    "has a standard error."
                )
        for spline in fit.spec.splines if fit.converged else ():
            if spline.least_slope(fit.pair_values).min() < FLAT / 5:
                notes.append(
                    f"The hazard of {fit.sample.names[spline.column]} falls to zero at some time, "
                    "where a spline left free would make it negative. Standard errors take that "
                    "for known; profile and bootstrap intervals do not."
                )
        if fit.method == "mme" and math.isnan(fit.se[fit.model.members[0].location]):
            notes.append(
                "Moment estimates have no standard errors where a fourth moment is infinite."
            )
        return tuple(notes)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        return self.shortcomings + self._remarks()

    def meaning(self, name: str) -> str:
        """What a parameter is, and how it is determined if it is not estimated on its own."""
        spec, columns, meaning = (
            self._fit.spec,
            self._fit.sample.names,
            self._model.declared[name].meaning,
        )
        for member in (each for each in self._model.members if name in each.names):
            is_both = spec.shared and spec.varies(name) and member.column == 0
            meaning += f" of {' and '.join(columns) if is_both else columns[member.column]}"
        if "link" in self._model.definitions and name in self._model.dependence_names[1:]:
            meaning = f"parameter of {spec.link}" + (", unused" if spec.is_independent else "")
        if self._theta_has_the_sign and name == "tau" and not spec.sides:
            meaning = "-1 joins the survivals by the copula, and 1 mirrors it"
        if name == "tau" and spec.sides and self._model.link.is_slowed:
            meaning = "slowing; a size of 1 is the plain copula"
            meaning += "" if self._model.link.is_signed else ", and below 0 is positive"
        if name in spec.constants:
            return f"{meaning} (fixed)"
        if name == "tau" and spec.tau_is_a_sign:
            return "sign of dependence (-1 is positive)"
        return (
            meaning if spec.source(name) == name else f"{meaning} (shared with {spec.source(name)})"
        )

    @in_float64
    def _kendall_range(self) -> str:
        fit, pairs = self._fit, self._fit.pair_values
        own = {name: pairs[name] for name in self._model.dependence_names if fit.spec.varies(name)}
        extremes = {pick(each) for each in own.values() for pick in (np.argmin, np.argmax)}
        found = [kendall_of(self._model, {**fit.values, **select_rows(own, k)}) for k in extremes]
        return "{:.3f} to {:.3f} among the pairs".format(*sorted([min(found), max(found)], key=abs))

    def _dependence_line(self) -> str:
        is_open = len(self._sides) != 1 or "link" in self._model.definitions
        if self._theta_has_the_sign and is_open and abs(self.kendall_tau) < 1e-5:
            return "The fit has no dependence: Kendall's tau 0."
        if self._tau:
            kind = "negative" if self._tau > 0 else "positive"
            size = (
                self._kendall_range()
                if any(map(self._fit.spec.varies, self._model.dependence_names))
                else f"{self.kendall_tau:.3f}"
            )
            shapes = [name for each in self._model.members for name in each.names[1:]]
            line = f"The fit has {kind} dependence: Kendall's tau {size}{self._where(*shapes)}."
            is_unseen = self._fit.sample.terminal.hides_second_failures
            return f"{line} First failures cannot confirm it." if is_unseen else line
        if not self._sides:
            return "The fit holds tau at 0."
        name = self._fit.spec.profiled or self._fit.spec.strength
        found = f"The fit has {name} = {self._model.declared[name].origin:g}"
        if len(self._sides) == 2:
            return f"{found}."
        unseen = "positive" if self._sides == (1,) else "negative"
        return f"{found}, and cannot show {unseen} dependence."

    def _tail_lines(self) -> list[str]:
        if not self._tau < 0:
            return []
        early, late = self.tail_dependence
        where = self._where(
            *(name for name in self._model.declared if name not in self._model.logged)
        )
        return [f"Tail dependence{where}: {early:.3f} among early failures, {late:.3f} among late."]

    def summary(self) -> str:
        fit = self._fit
        method = "maximum likelihood" if fit.method == "mle" else "the method of moments"
        sample = fit.sample
        rows = f"n = {sample.size}"
        if sample.weights is not None:
            rows += f" in {len(sample.times)} rows"
        for what, found in (
            ("with censoring", sample.lower_ends < sample.upper_ends),
            ("entered late", sample.entries > 0),
        ):
            if found.any():
                rows += f", {sample.counts @ found.any(axis=1)} {what}"
        lines = [f"AFC {fit.spec.label} model, by {method} ({rows})", *sampling_lines(sample), ""]
        lines += coefficient_lines(fit, self.meaning) + parameter_lines(fit, self.meaning)
        lines += [
            *knot_lines(fit),
            "",
            self._dependence_line(),
            *self._tail_lines(),
            f"log-likelihood {fit.loglik:.3f}   AIC {fit.aic:.3f}   BIC {fit.bic:.3f}   "
            + ("converged" if fit.converged else "NOT CONVERGED"),
        ]
        return "\n".join(lines + wrapped_notes(self.notes))
