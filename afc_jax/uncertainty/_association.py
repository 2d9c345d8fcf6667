"""What the data's ranks say of dependence, under censoring too, and whether a model reaches it."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..data import Sample, kaplan_meier
from ..distributions import Law, Parameters, Values
from ..estimation import Rows
from ..margins import Exposure
from ._bootstrap import censor_like

#: Standard errors that make a finding: a false alarm in 2.3% of samples for each sign.
_CLEAR = 2.0
_MOST_ROWS = 2**16
_SIMULATED_ROWS = 2**14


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


def _scores(times: np.ndarray, censored: np.ndarray) -> np.ndarray:
    """The estimated share that failed before a row, less the share that outlived it."""
    steps, survival = kaplan_meier(times, ~censored)
    levels, passed = np.append(1.0, survival), np.searchsorted(steps, times, side="right")
    return 1 - levels[passed] - np.where(censored, 0.0, levels[passed - 1])


def _association(sample: Sample) -> Association:
    x, y = (_scores(*column) for column in zip(sample.xy.T, sample.flags.T, strict=True))
    if not (x.any() and y.any()):
        return Association(0.0, math.inf, math.inf)
    x, y = x / np.sqrt(np.mean(x**2)), y / np.sqrt(np.mean(y**2))
    correlation = float(np.mean(x * y))
    influence = x * y - correlation * (x**2 + y**2) / 2
    # A shared end of follow-up, or a few double failures, spread it more than permuting would.
    null_variance = 1.0 if sample.censored is None else max(1.0, np.mean((x * y) ** 2))
    return Association(
        correlation,
        math.sqrt(np.mean(influence**2) / len(x)),
        math.sqrt(null_variance / (len(x) - 1)),
    )


def _thinned(sample: Sample) -> Sample:
    return sample.rows(slice(None, None, math.ceil(len(sample.xy) / _MOST_ROWS)))


def association(sample: Sample) -> Association:
    """From at most 65,536 evenly spaced rows."""
    return _association(_thinned(sample))


def sample_kendall(sample: Sample) -> float | None:
    """Kendall's tau-b; None under censoring, where the ranks at hand estimate something else."""
    from scipy import stats

    if sample.censored is not None:
        return None
    return float(stats.kendalltau(*_thinned(sample).xy.T).statistic)


@jax.jit(static_argnums=0)
def _hazards_at_reach(law: Law, p: Parameters) -> Array:
    """Draws of X's and Y's cumulative hazards at |tau| = 1, where X's margin plays no part."""
    x_key, y_key = jax.random.split(jax.random.key(0))
    x_hazard = jax.random.exponential(x_key, (_SIMULATED_ROWS,))
    exposure = Exposure(x_hazard, x_hazard, p.log_tau)
    v = law.link.draw(y_key, law.y, p, exposure, (_SIMULATED_ROWS,))
    return jnp.stack([x_hazard, law.y.hazards(v, p.nu).cumulative])


def _observed_like(sample: Sample, hazards: np.ndarray) -> Sample:
    """Log times with the sample's own Kaplan-Meier margins, and so its ties, and its censoring."""
    sample, generator = _thinned(sample), np.random.default_rng(0)
    logs = []
    for column, hidden, hazard in zip(sample.logs().T, sample.flags.T, hazards, strict=True):
        steps, survival = kaplan_meier(column, ~hidden)
        logs.append(np.append(steps, np.inf)[np.searchsorted(-survival, -np.exp(-hazard))])
    if sample.censored is None:
        return sample._replace(xy=np.column_stack(logs))
    template = sample.rows(np.resize(generator.permutation(len(sample.xy)), _SIMULATED_ROWS))
    rows = censor_like(template, Rows(logs[0][None], logs[1][None]), [generator])
    return Sample(
        np.concatenate([rows.log_x, rows.log_y]).T,
        np.concatenate(rows.censored or ()).T,
        sample.names,
    )


def exceeded_reach(sample: Sample, seen: Association, law: Law, values: Values) -> float | None:
    """The model's strongest Kendall's tau, if the data clearly outdo data that have it."""
    # Under the odds link Y's margin plays no part either, so one program serves them all.
    law = Law.of("loglogistic", True) if law.link.has_theta else Law.of(law.y.name)
    zero, one = np.zeros(()), np.ones(())
    nu = one if law.link.has_theta else values.nu
    p = Parameters._make((zero, one, zero, nu, zero, values.theta, np.array(seen.sign > 0)))
    kendall = float(law.link.kendall_reach(law.y, p))
    # A model's Spearman's rho exceeds its Kendall's tau in size, so this spares a simulation.
    if sample.censored is None and abs(seen.correlation) <= abs(kendall):
        return None
    reach = _association(_observed_like(sample, np.asarray(_hazards_at_reach(law, p))))
    # A small sample that is extreme by chance understates its own error.
    error = max(seen.error, reach.error * math.sqrt(_SIMULATED_ROWS / len(_thinned(sample).xy)))
    excess = seen.sign * (seen.correlation - reach.correlation)
    return kendall if excess > _CLEAR * math.hypot(error, reach.error) else None
