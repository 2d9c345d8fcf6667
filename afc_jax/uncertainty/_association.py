"""What the data's ranks say of dependence, under censoring too, and whether a model reaches it."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..data import Sample, logs_of, rank_scores, thinned, turnbull
from ..estimation import Rows, member_log_times, observed_like
from ..kernels import program
from ..margins import Exposure
from ..model import LINKS, Model, Parameters, Values

#: Standard errors that make a finding: a false alarm in 2.3% of samples for each sign.
_CLEAR = 2.0
_MOST_ROWS = 2**16
#: Comparing all of so few takes a small part of the time to import scipy.stats.
_FEW_ROWS = 1000
_SIMULATED_ROWS, _ATTEMPTS_TO_ENTER = 2**14, 200


class Association(NamedTuple):
    """The correlation of the columns' Peto-Prentice scores: Spearman's, if nothing is censored.

    Censoring shrinks it, so it is no estimate of a model's rank correlation. It stays centred on
    zero under independence.
    """

    correlation: float
    error: float
    null_error: float  # under independence

    @property
    def sign(self) -> int:
        """1 or -1 where the data are clearly dependent, and otherwise 0."""
        return int(np.sign(self.correlation)) * (abs(self.correlation) > _CLEAR * self.null_error)


def _association(sample: Sample) -> Association:
    def mean(values: np.ndarray) -> float:
        return float(np.average(values, weights=sample.masses))

    x, y = rank_scores(sample, 0), rank_scores(sample, 1)
    if not (x.any() and y.any()):
        return Association(0.0, math.inf, math.inf)
    x, y = x / np.sqrt(mean(x**2)), y / np.sqrt(mean(y**2))
    correlation = mean(x * y)
    influence = x * y - correlation * (x**2 + y**2) / 2
    if sample.complication:
        totals = sample.cluster_totals(np.column_stack([influence, x * y]) * sample.masses[:, None])
        return Association(correlation, *np.linalg.norm(totals, axis=0) / sample.masses.sum())
    # A shared end of follow-up, or a few double failures, spread it more than permuting would.
    null_variance = 1.0 if sample.is_complete else max(1.0, mean((x * y) ** 2))
    return Association(
        correlation,
        math.sqrt(mean(influence**2) / sample.size),
        math.sqrt(null_variance / (sample.size - 1)),
    )


def association(sample: Sample) -> Association:
    """From at most 65,536 rows, unless its clusters or sampling weights need them all."""
    if sample.terminal.members:  # ranks take a member that was stopped for one that failed too
        return Association(0.0, math.inf, math.inf)
    return _association(sample if sample.complication else thinned(sample, _MOST_ROWS))


def sample_kendall(sample: Sample) -> float | None:
    """Kendall's tau-b; None for incomplete data, whose ranks estimate something else."""
    if not sample.is_complete:
        return None
    columns = sample.repeated(_MOST_ROWS).times.T
    if columns.shape[1] > _FEW_ROWS:
        from scipy import stats

        return float(stats.kendalltau(*columns).statistic)
    x_rises, y_rises = (column < column[:, None] for column in np.ascontiguousarray(columns))
    concordant, discordant, untied_x, untied_y = map(
        np.count_nonzero, (x_rises & y_rises, x_rises & y_rises.T, x_rises, y_rises)
    )
    return float(concordant - discordant) / (math.sqrt(untied_x * untied_y) or math.nan)


@program(static_argnums=0)
def _hazards_at_reach(model: Model, p: Parameters) -> Array:
    """Draws of X's and Y's cumulative hazards at |tau| = 1, where X's margin plays no part."""
    x_key, y_key = jax.random.split(jax.random.key(0))
    x_hazard = jax.random.exponential(x_key, (_SIMULATED_ROWS,))
    exposure = Exposure(x_hazard, x_hazard, p.log_tau)
    v = model.link.draw(y_key, model.y, p, exposure, (_SIMULATED_ROWS,))
    return jnp.stack([x_hazard, model.y.hazards(v, p.y.shape).cumulative])


def _times_like(sample: Sample, model: Model, values: Values, hazards: np.ndarray) -> np.ndarray:
    """Of shape (2, size): from the sample's own Kaplan-Meier margins, and so with its ties.

    Censoring intervals and late entry leave much of those open, and there the fitted margins serve.
    """
    if sample.lower is None and sample.entry is None:
        margins = map(turnbull, sample.times.T, sample.upper_ends.T)
        return np.stack(
            [cells.reaching(each) for cells, each in zip(margins, hazards, strict=True)]
        )
    return np.exp(
        [member_log_times(values, member, hazards[member.column]) for member in model.members]
    )


def _observed_like(sample: Sample, times: np.ndarray) -> Sample | None:
    """None if hardly any of these pairs would have entered."""
    if sample.is_complete:
        return Sample(times.T, None, sample.names)
    generator, size = np.random.default_rng(0), times.shape[1]
    template = sample.rows(np.resize(generator.permutation(len(sample.times)), size))
    drawn, waiting = times.copy(), np.arange(size)
    for _ in range(_ATTEMPTS_TO_ENTER):
        waiting = waiting[(drawn[:, waiting] <= template.entries[waiting].T).any(axis=0)]
        if not waiting.size:
            break
        drawn[:, waiting] = times[:, generator.integers(size, size=len(waiting))]
    if len(entered := np.delete(np.arange(size), waiting)) < size / 2:
        return None
    template, (log_x, log_y) = template.rows(entered), logs_of(drawn[:, None, entered])
    return observed_like(template, Rows(log_x, log_y), [generator]).as_sample(template)


def exceeded_reach(sample: Sample, seen: Association, model: Model, values: Values) -> float | None:
    """The model's strongest Kendall's tau, if the data clearly outdo data that have it."""
    # Under a copula Y's margin plays no part either, so one program serves them all.
    margin = model.y if model.link == LINKS["time"] else "loglogistic"
    simplest, sample = Model.of(margin, model.link.general), sample.repeated(_MOST_ROWS)
    kept = model.dependence_names[1:] or model.members[1].names[1:]
    inner = {k: np.asarray(values[k] if k in kept else 1.0) for k in simplest.declared}
    inner = simplest.from_origins(inner)
    inner |= {name: np.zeros(()) for name in ("tau", *(each.location for each in simplest.members))}
    p = simplest.arranged(inner, np.array(seen.sign > 0), np.asarray)
    if (kendall := float(simplest.link.kendall_reach(simplest.y, p))) * seen.sign < 0:
        p, kendall = p._replace(positive=~p.positive), -kendall  # the copula's own sign is negative
    # A model's Spearman's rho exceeds its Kendall's tau in size, so this spares a simulation.
    if sample.is_complete and abs(seen.correlation) - _CLEAR * seen.error <= abs(kendall):
        return None
    hazards = np.asarray(_hazards_at_reach(simplest, p))
    # A part of the simulation settles most cases: those that are not even near a finding.
    for size in (_SIMULATED_ROWS // 8, _SIMULATED_ROWS):
        times = _times_like(sample, model, values, hazards[:, :size])
        if (simulated := _observed_like(sample, times)) is None:
            return None
        reach = _association(simulated)
        # A small sample that is extreme by chance understates its own error.
        error = max(seen.error, reach.error * math.sqrt(len(simulated.times) / len(sample.times)))
        excess = seen.sign * (seen.correlation - reach.correlation)
        if excess + 4 * reach.error < _CLEAR * error:
            return None
    return kendall if excess > _CLEAR * math.hypot(error, reach.error) else None
