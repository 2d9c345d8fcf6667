"""The profile likelihood of tau."""

import numpy as np
from matplotlib.axes import Axes

from ..fitting import FitResult
from ..kernels import in_float64
from ..uncertainty import Profile, as_target, check_level
from . import _axes


@in_float64
def profile(result: FitResult, ax: Axes | None = None, *, level: float = 0.95) -> Axes:
    """The log-likelihood at each tau, less its maximum, with the interval that this gives.

    >>> from afc_jax import fit
    >>> result = fit([(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], "exponential")
    >>> profile(result).get_xlabel()
    'tau'
    """
    check_level(level)
    fit = _axes.require_fit(result)
    if not fit.spec.sides:
        raise ValueError(
            "This fit holds tau fixed. Refit with dependence='any' and tau free to profile it."
        )
    region, tau, (lowest, highest) = Profile(fit, level), fit.params["tau"], fit.spec.tau_range
    lower, upper, _ = region.interval(as_target(fit, "tau"))
    width = upper - lower
    start, stop = max(lower - width, lowest), min(upper + width, highest)
    taus = np.unique([*np.linspace(start, stop, 41), tau, np.clip(0, start, stop)])
    drop = region.cutoff - fit.loglik
    ax = _axes.axes_or_new(ax)
    ax.plot(taus, region.at_tau(taus).loglik - fit.loglik, color=_axes.MODEL)
    ax.plot(tau, 0, "o", color=_axes.MODEL, clip_on=False)
    ax.axhline(drop, color="grey", linewidth=0.8, linestyle="--")
    interval = f"{100 * level:g}% interval: {lower:.3g} to {upper:.3g}"
    ax.axvspan(lower, upper, color=_axes.DATA, alpha=0.15, linewidth=0, label=interval)
    ax.set(xlim=(start, stop), ylim=(4 * drop, -0.3 * drop))
    _axes.label(ax, "tau", "profile log-likelihood")
    ax.legend(fontsize="small", loc="lower center")
    return ax
