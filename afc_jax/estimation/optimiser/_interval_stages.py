"""`Model.interval_log_likelihood` with its derivatives, in small stages that run from the host.

One stage serves a margin as X and as Y, and most of the rest serve every margin. With more inputs
to a stage they take several times longer to compile, and longer to run.
"""

from typing import Any

import jax
import numpy as np
from jax import Array

from ...data import LOG_ZERO
from ...kernels import Jet, add_jets
from ...margins import Margin
from ...model import (
    SPENT,
    CensoringInterval,
    Model,
    Odds,
    Parameters,
    Share,
    interval_mixture,
    log_coincidence,
    moved_interval,
    odds_weights,
    share_of,
    tilt_across,
    tilt_growth,
    time_interval_part,
)
from .._rows import Rows
from ._stages import Run, sped_up

#: An interval, and whether the dependence is positive.
_Side = tuple[CensoringInterval, Any]


def _share_stage(margin: Margin, side: _Side, u: Array, shape: Array) -> tuple[Array, ...]:
    return tuple(share_of(margin, side[0], u, shape, side[1]))


def _weights_stage(
    _: None, positive: Array, log_odds: Array, hazard: Array, theta: Array
) -> tuple[Array, ...]:
    return odds_weights(Odds(theta, hazard, positive), log_odds)


def _moved_stage(*_: None, **inputs: Array) -> tuple[Array, ...]:
    return moved_interval(**inputs)


def _coincidence_stage(*_: None, **inputs: Array) -> tuple[Array]:
    return (log_coincidence(**inputs),)


def _part_stage(margin: Margin, side: _Side, v: Array, shape: Array) -> tuple[Array, ...]:
    return tuple(time_interval_part(margin, side[0], v, shape, side[1]))


def _growth_stage(margin: Margin, positive: Array, within: Array, shape: Array) -> tuple[Array]:
    return (tilt_growth(margin, within, shape, positive),)


def _across_stage(_: None, change: Array, **inputs: Array) -> tuple[Array]:
    return (tilt_across(change=change, **inputs),)


def _mixture_stage(_: None, spent: Array, **inputs: Array) -> tuple[Array]:
    return (interval_mixture(spent=spent, **inputs),)


def _scaled(jet: Jet, factor: float) -> Jet:
    return jax.tree.map(lambda each: factor * each, jet)


def _share(run: Run, margin: Margin, side: _Side, u: Jet, shape: Jet) -> Any:
    """A `Share` of jets."""
    jets: Any = run(_share_stage, margin, side, u=u, shape=shape)
    return Share(*jets)


def _under_odds(
    run: Run, margin: Margin, side: _Side, jets: dict[str, Jet], x: Any
) -> tuple[Jet, Jet, Any]:
    """Y's first part, the log tilt, and where X's interval is spent."""
    own = _share(run, margin, side, jets["v"], jets["nu"])
    theta = jets["theta"]
    log_gain, y_weight, x_weight = run(
        _weights_stage, None, side[1], log_odds=own.log_odds, hazard=x.before, theta=theta
    )
    x_moved, x_gain = run(
        _moved_stage, None, None, log_weight=x_weight, within=x.within, theta=theta
    )
    y_moved, y_gain = run(
        _moved_stage, None, None, log_weight=y_weight, within=own.within, theta=theta
    )
    (together,) = run(_coincidence_stage, None, None, x_moved=x_moved, y_moved=y_moved, theta=theta)
    first = add_jets(own.log_probability, add_jets(log_gain, y_gain))
    return first, add_jets(x_gain, together), x_moved.value > SPENT


def _under_time(
    run: Run, margin: Margin, side: _Side, jets: dict[str, Jet], x: Any
) -> tuple[Jet, Jet, Any]:
    nu, positive = jets["nu"], side[1]
    v = sped_up(margin, positive, jets["v"], nu, x.before)
    first, first_tilt = run(_part_stage, margin, side, v=v, shape=nu)
    v = sped_up(margin, positive, v, nu, x.within)
    last, last_tilt = run(_part_stage, margin, side, v=v, shape=nu)
    rise = add_jets(x.within, add_jets(first, _scaled(last, -1)))
    (log_tilt,) = run(
        _across_stage,
        None,
        last_tilt.value - first_tilt.value,
        rise=rise,
        within=x.within,
        growth=run(_growth_stage, margin, positive, within=x.within, shape=nu)[0],
        mean=_scaled(add_jets(first_tilt, last_tilt), 0.5),
    )
    return first, log_tilt, np.minimum(rise.value, x.within.value) > SPENT


def interval_jets(model: Model, rows: Rows, p: Parameters, jets: dict[str, Jet], run: Run) -> Jet:
    """As `row_jets`, for NumPy arrays."""
    assert rows.censored and rows.spans
    x, y = map(CensoringInterval._make, zip(rows[:2], rows.censored, rows.spans, strict=True))
    upright, lam, log_tau = np.ones(x.span.shape, bool), jets["lam"], jets["log_tau"]

    own = slowed = _share(run, model.x, (x, upright), jets["u"], lam)
    if (log_tau.value <= LOG_ZERO).all():  # independence
        other = _share(run, model.y, (y, upright), jets["v"], jets["nu"])
        return add_jets(own.log_probability, other.log_probability)
    log_ratio = Jet.constant(np.zeros(upright.shape))
    if log_tau.slopes or log_tau.value.any():
        slowed = _share(run, model.x, (x, upright), add_jets(jets["u"], log_tau), lam)
        log_ratio = add_jets(slowed.log_chance, _scaled(own.log_chance, -1))
    under = _under_odds if model.link.has_theta else _under_time
    first, log_tilt, spent = under(run, model.y, (y, p.positive), jets, slowed)
    (mixture,) = run(
        _mixture_stage, None, x.censored | spent, log_ratio=log_ratio, log_tilt=log_tilt
    )
    return add_jets(own.log_probability, add_jets(first, mixture))
