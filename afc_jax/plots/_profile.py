"""The profile likelihood of the dependence."""

import numpy as np
from matplotlib.axes import Axes

from .._progress import progress
from ..fitting import FitResult
from ..kernels import in_float64
from ..uncertainty import Profile, check_level
from . import _axes


@progress("Plotting")
@in_float64
def profile(result: FitResult, ax: Axes | None = None, *, level: float = 0.95) -> Axes:
    """The log-likelihood at each tau, less its maximum, with the interval that this gives.

    A frailty fit is drawn against theta / (theta + 2) with the sign of the dependence, which is its
    Kendall's tau, so that both signs show.

    Parameters
    ----------
    result
        A maximum likelihood fit.
    ax
        The matplotlib axes to draw on; by default new ones.
    level
        The interval's confidence level.

    Returns
    -------
    Axes
        The plot's.

    Examples
    --------
    >>> from afc_jax import fit
    >>> result = fit([(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], "exponential")
    >>> profile(result).get_xlabel()
    'tau'
    """
    check_level(level)
    fit = _axes.require_fit(result)
    if not fit.spec.sides:
        raise ValueError(
            "This fit holds tau fixed. Refit with dependence='any' and nothing fixed to profile it."
        )
    region, best, name = Profile(fit, level), fit.strength, fit.spec.strength
    (lower, upper), (lowest, highest) = region.strength_interval, fit.spec.strength_range
    width = upper - lower
    start, stop = max(lower - width, lowest), min(upper + width, highest)
    strengths = np.unique([*np.linspace(start, stop, 41), best, np.clip(0, start, stop)])
    drop, sign = region.cutoff - fit.loglik, 1 if name == "tau" else -1
    ax = _axes.axes_or_new(ax)
    ax.plot(sign * strengths, region.at_strength(strengths).loglik - fit.loglik, color=_axes.MODEL)
    ax.plot(sign * best, 0, "o", color=_axes.MODEL, clip_on=False)
    ax.axhline(drop, color="grey", linewidth=0.8, linestyle="--")
    ends = (lower, upper) if name == "tau" else region.theta_interval
    interval = f"{100 * level:g}% interval{' of theta' if name == 'theta' else ''}: "
    interval += "{:.3g} to {:.3g}".format(*ends)
    ax.axvspan(
        sign * lower, sign * upper, color=_axes.DATA, alpha=0.15, linewidth=0, label=interval
    )
    ax.set(xlim=sorted((sign * start, sign * stop)), ylim=(4 * drop, -0.3 * drop))
    axis = "tau" if name == "tau" else "±theta / (theta + 2)"
    if fit.spec.varies("theta"):
        axis += " at the mean covariates"
    if name == "theta" and abs(float(fit.values.tau)) == 1:
        axis = f"Kendall's tau, {axis}"
    _axes.label(ax, axis, "profile log-likelihood")
    ax.legend(fontsize="small", loc="lower center")
    return ax
