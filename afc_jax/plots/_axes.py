"""What the plots share: scales that suit the data, and labels that stay text."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatter, MaxNLocator, NullFormatter

from ..data import Sample
from ..distributions import AFCDistribution
from ..estimation import FitRecord, adjusted_sample, distribution_at
from ..fitting import FitResult, record_of
from ..kernels import in_float64
from ..uncertainty import stopped_follow_up

MODEL, DATA, CENSORED = "#c4442d", "#2f6690", "#d98e04"
MAX_POINTS = 5000
_LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(5.5, 4.2), layout="constrained")[1]


def require_fit(result: object) -> FitRecord:
    if not isinstance(result, FitResult):
        raise TypeError(
            f"This plot needs the result of `fit`, not {type(result).__name__}. For a result of "
            "`fit_bayes`, pass its `mle`."
        )
    return record_of(result)


@in_float64
def at_mean_covariates(result: object) -> tuple[Sample, AFCDistribution, str]:
    """A fit's data and law with any covariates' effects taken out, and what to say of that."""
    fit = require_fit(result)
    remark = "times adjusted to the mean covariates" if fit.spec.slopes else ""
    return adjusted_sample(fit), distribution_at(fit.model, fit.values), remark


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


def label(ax: Axes, x: str, y: str, title: str = "") -> None:
    """A column named "$ in" or "a_b" is not mathematics."""
    ax.set_xlabel(textwrap.fill(x, 55, max_lines=2), **_LITERAL)
    ax.set_ylabel(textwrap.fill(y, 45, max_lines=2), **_LITERAL)
    ax.set_title(textwrap.fill(title, 55, max_lines=2), fontsize="medium", **_LITERAL)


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
        axis.set_minor_formatter(LogFormatter() if narrow else NullFormatter())


def thinned(size: int) -> np.ndarray:
    """Indices of at most MAX_POINTS sorted values, keeping every one in the two tails."""
    if size <= MAX_POINTS:
        return np.arange(size)
    half = np.geomspace(1, size / 2, MAX_POINTS // 2).astype(int) - 1
    return np.unique([half, size - 1 - half])
