"""One member's hazard: the fitted one over an estimate that needs no model."""

import numpy as np
from matplotlib.axes import Axes

from .._progress import progress
from ..data import Sample, column_number, first_failures, smoothed_hazard
from ..fitting import FitResult
from ..kernels import in_float64
from . import _axes
from ._unaided import FirstToFail


@in_float64
def _cause_specific(result: FitResult, column: int, ax: Axes, log: bool | None) -> Axes:
    own, sample = FirstToFail(result, column), _axes.require_fit(result).sample
    first = first_failures(sample)
    ends, entry = (each[:, None].repeat(2, axis=1) for each in (first.time, first.entry))
    together = Sample(ends, first.causes == 0, sample.names, entry=entry)
    together = together._replace(weights=sample.weights, sampling=sample.sampling)
    times, smoothed = smoothed_hazard(together.trimmed(), column)
    before, after = own.expected(np.outer([0.99, 1.01], times))[0]
    ax.plot(times, smoothed, "--", color=_axes.DATA, label="data alone, smoothed")
    ax.plot(times, (after - before) / (0.02 * times), color=_axes.MODEL, label="fitted")
    _axes.set_scale(ax, "x", times, _axes.wants_log(own.times, log))
    ax.set_ylim(0)
    _axes.label(ax, own.name, "hazard while both work", own.given)
    _axes.legend(ax)
    return ax


@progress("Plotting")
def hazard(
    result: FitResult,
    column: int | str = "x",
    ax: Axes | None = None,
    *,
    level: float | None = 0.95,
    log: bool | None = None,
) -> Axes:
    """A member's fitted hazard with its band, over a smoothed estimate that needs no model.

    With covariates both are those of all the pairs together. The smoothing lowers a sharp peak.
    A member that its partner's failure censors has its hazard while both work, without a band.

    Parameters
    ----------
    result
        A fit.
    column
        The member: its name, "x", "y", 0 or 1.
    ax
        The matplotlib axes to draw on; by default new ones.
    level
        The band's confidence level at each time. None leaves it out.
    log
        Whether times have a logarithmic axis; by default if they have a long tail.

    Returns
    -------
    Axes
        The plot's.

    Examples
    --------
    >>> from afc_jax import fit
    >>> result = fit([(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], "exponential")
    >>> [line.get_label() for line in hazard(result, "y").lines]
    ['data alone, smoothed', 'fitted exponential']
    """
    fit = _axes.require_fit(result)
    member = fit.model.members[column_number(fit.sample.names, column)]
    if fit.sample.terminal.censors(member.column):
        return _cause_specific(result, member.column, _axes.axes_or_new(ax), log)
    times, smoothed = smoothed_hazard(fit.sample, member.column)
    fitted = result.predict(
        "hazard", times, level=level, of=member.column, average=bool(fit.spec.slopes)
    )
    ax, label = _axes.axes_or_new(ax), f"fitted {member.margin.label}"
    ax.plot(times, smoothed, "--", color=_axes.DATA, label="data alone, smoothed")
    ax.plot(times, fitted.estimate, color=_axes.MODEL, label=label)
    ax.fill_between(times, fitted.lower, fitted.upper, color=_axes.MODEL, alpha=0.15, linewidth=0)
    failures = fit.sample.middles[~fit.sample.flags[:, member.column], member.column]
    _axes.set_scale(ax, "x", times, _axes.wants_log(failures, log))
    highest = max(smoothed.max(), fitted.estimate.max())
    ax.set_ylim(0, 1.1 * np.fmin(np.fmax(fitted.upper.max(), highest), 1.6 * highest))
    remarks = [f"{100 * level:g}% intervals at each point"] if level else []
    if fit.spec.slopes:
        remarks.append("all pairs together")
    if fit.sample.entry is not None:
        remarks.append("the fit's leaves out what a partner's entry tells")
    _axes.label(ax, fit.sample.names[member.column], "hazard", "; ".join(remarks))
    _axes.legend(ax)
    return ax
