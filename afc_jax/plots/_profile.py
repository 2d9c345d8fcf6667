"""The profile likelihood of the dependence."""

import numpy as np
from matplotlib.axes import Axes

from .._progress import progress
from .._warning import warn
from ..fitting import FitResult
from ..kernels import in_float64
from ..uncertainty import Profile, check_level, require_own_errors, unidentified
from . import _axes


@progress("Plotting")
@in_float64
def profile(result: FitResult, ax: Axes | None = None, *, level: float = 0.95) -> Axes:
    """The log-likelihood at each tau, less its maximum, with the interval that this gives.

    A fit of Clayton's or Gumbel's copula is drawn against its Kendall's tau, so that both signs
    show. Any other copula that is not slowed is drawn against its first parameter.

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
    require_own_errors(fit, "The profile's interval", "See the interval of 'kendall_tau'.")
    if not (name := fit.spec.profiled):
        raise ValueError(
            "This fit holds tau fixed. Refit with dependence='any' and nothing fixed to profile it."
        )
    region, ax = Profile(fit, level), _axes.axes_or_new(ax)
    (lower, upper), best, width = (
        region.strength_interval,
        region.best_strength,
        np.ptp(region.strength_interval),
    )
    start, stop = (
        max(lower - width, min(0, *region.sides)),
        min(upper + width, max(0, *region.sides)),
    )
    strengths = np.unique([*np.linspace(start, stop, 41), best, np.clip(0, start, stop)])
    logliks, drop = region.at_strength(strengths).loglik - fit.loglik, region.cutoff - fit.loglik
    marks = np.array([best, lower, upper])
    places, marks = ((-k if fit.spec.theta else region.value_at(k)) for k in (strengths, marks))
    shown = places[np.isfinite(places)]
    ax.plot(places, logliks, color=_axes.MODEL)
    ax.plot(marks[0], 0, "o", color=_axes.MODEL, clip_on=False)
    ax.axhline(drop, color="grey", linewidth=0.8, linestyle="--")
    interval = f"{100 * level:g}% interval{f' of {name}' if fit.spec.theta else ''}: "
    interval += "{:.3g} to {:.3g}".format(*region.value_interval)
    ends = marks[1:].clip(shown.min(), shown.max())
    ax.axvspan(*ends, color=_axes.DATA, alpha=0.15, linewidth=0, label=interval)
    ax.set(xlim=(shown.min(), shown.max()), ylim=(4 * drop, -0.3 * drop))
    axis = name
    if fit.spec.theta:
        axis = "±(1 - 1 / theta)" if fit.model.declared[name].origin else "±theta / (theta + 2)"
    if fit.spec.varies(name):
        axis += " at the mean covariates"
    if fit.spec.theta and abs(float(fit.values["tau"])) == 1:
        axis = f"Kendall's tau, {axis}"
    warn(doubts := unidentified(fit.spec, fit.sample, "the profile and its interval"))
    title = "from first failures, so it rests on the margins' form alone" if doubts else ""
    _axes.label(ax, axis, "profile log-likelihood", title)
    ax.legend(fontsize="small", loc="lower center")
    return ax
