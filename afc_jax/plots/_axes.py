"""What the plots share: scales that suit the data, and labels that stay text."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import (
    FixedLocator,
    LogFormatter,
    LogLocator,
    MaxNLocator,
    NullFormatter,
    NullLocator,
)

from ..data import Sample
from ..distributions import AFCDistribution
from ..estimation import FitRecord, adjusted_sample, distribution_at
from ..fitting import FitResult, record_of
from ..kernels import in_float64
from ..model import Values
from ..uncertainty import stopped_follow_up

MODEL, DATA, CENSORED = "#c4442d", "#2f6690", "#d98e04"
MAX_POINTS, Y_LABEL_WIDTH = 5000, 45
_LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


def axes_or_new(ax: Axes | None, height: float = 4.2) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(5.5, height), layout="constrained")[1]


def require_fit(result: object) -> FitRecord:
    if not isinstance(result, FitResult):
        raise TypeError(
            f"This plot needs the result of `fit`, not {type(result).__name__}. For a result of "
            "`fit_bayes`, pass its `mle`."
        )
    return record_of(result)


def either_fit(result: object) -> FitRecord:
    """For a plot that takes a posterior too."""
    return require_fit(getattr(result, "mle", result))


@in_float64
def at_mean_covariates(
    result: object, values: Values | None = None
) -> tuple[Sample, AFCDistribution, str]:
    """A fit's data and law at the mean covariates, or at these `values`; and what to say of it."""
    fit = require_fit(result)
    remark = "times adjusted to the mean covariates" if fit.spec.slopes and not values else ""
    return adjusted_sample(fit, values), distribution_at(fit.model, values or fit.values), remark


def require_both_lives(result: object) -> None:
    """For a plot that shows the joint law as the data give it without a model."""
    if (sample := require_fit(result).sample).terminal.members:
        raise ValueError(
            f"{stopped_follow_up(sample)}, so the data alone do not show the two lives together. "
            "Check the fit with plots.incidence, and see what it predicts with plots.states."
        )


def last_time(fit: FitRecord) -> float:
    """Of the data, as far as a spline's last knot."""
    return float(min([fit.sample.times.max(), *(knots[-1] for knots in fit.knots if knots)]))


def legend(ax: Axes, **options: Any) -> None:
    for text in ax.legend(fontsize="small", **options).get_texts():
        text.set(**_LITERAL)


def label(ax: Axes, x: str, y: str, title: str = "", width: int = 55) -> None:
    """A column named "$ in" or "a_b" is not mathematics."""
    ax.set_xlabel(textwrap.fill(x, width, max_lines=3), **_LITERAL)
    lines = (textwrap.fill(each, Y_LABEL_WIDTH, max_lines=2) for each in y.split("\n", 1))
    ax.set_ylabel("\n".join(lines), **_LITERAL)
    ax.set_title(textwrap.fill(title, width, max_lines=3), fontsize="medium", **_LITERAL)


def wants_log(values: np.ndarray, choice: bool | None) -> bool:
    """A linear axis would crowd half of these values into a tenth of its length."""
    return bool(values.max() > 10 * np.median(values[values > 0])) if choice is None else choice


def span(values: np.ndarray, log: bool, count: int = 200) -> np.ndarray:
    """Evenly spaced points on the axis, a little past the values."""
    values = values[values > 0]  # a time of zero is an unknown member's
    low, high = np.log([values.min(), values.max()]) if log else (values.min(), values.max())
    margin = 0.06 * (high - low)
    if log:
        return np.exp(np.linspace(low - margin, high + margin, count))
    return np.linspace(max(low - margin, min(low, margin / 50)), high + margin, count)


def set_scale(ax: Axes, which: str, points: np.ndarray, log: bool) -> None:
    ax.set(**{f"{which}scale": "log" if log else "linear", f"{which}lim": points[[0, -1]]})
    axis = getattr(ax, f"{which}axis")
    if not log:
        axis.set_major_locator(MaxNLocator(6))
    elif 1e-4 < points[0] and points[-1] < 1e6:
        axis.set_major_formatter("{x:g}")
        narrow = points[-1] < 20 * points[0]
        if not narrow and points[-1] < 100 * points[0]:  # which may hold one power of ten
            axis.set_major_locator(LogLocator(subs=(1, 3)))
        axis.set_minor_formatter(LogFormatter() if narrow else NullFormatter())


def set_ratio_scale(ax: Axes, which: str, ratios: np.ndarray) -> None:
    """Logarithmic and through 1, with ticks far enough apart for a narrow axis."""
    points = span(np.append(ratios[np.isfinite(ratios)], [0.99, 1.01]), log=True)
    low, high = points[[0, -1]]
    ticks = np.array(MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(low, high))
    if high > 4 * low:
        decades = np.arange(np.floor(np.log10(low)), np.log10(high) + 1).clip(-300, 300)
        ticks = np.outer(10**decades, [1, 2, 5] if high < 300 * low else [1]).ravel()
    kept, gap = [1.0], np.log(high / low) / 6.5
    for tick in sorted(ticks[(low <= ticks) & (ticks <= high)], key=lambda k: abs(np.log(k))):
        if np.abs(np.log(tick) - np.log(kept)).min() > gap:
            kept.append(tick)
    ax.set(**{f"{which}scale": "log", f"{which}lim": (low, high)})
    axis = getattr(ax, f"{which}axis")
    axis.set(major_locator=FixedLocator(sorted(kept)), minor_locator=NullLocator())
    axis.set_major_formatter("{x:g}")


def thinned(size: int) -> np.ndarray:
    """Indices of at most MAX_POINTS sorted values, keeping every one in the two tails."""
    if size <= MAX_POINTS:
        return np.arange(size)
    half = np.geomspace(1, size / 2, MAX_POINTS // 2).astype(int) - 1
    return np.unique([half, size - 1 - half])
