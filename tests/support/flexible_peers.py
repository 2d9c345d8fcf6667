"""The flexible margins, by SciPy."""

import numpy as np
from scipy import interpolate, special, stats


def gengamma(rate, shape, q):
    """Frozen. SciPy's has Stacy's parameters, which leave out the lognormal."""
    if np.all(q == 0):
        return stats.lognorm(1 / shape, scale=1 / rate)
    return stats.gengamma(q**-2.0, q * shape, scale=np.abs(q) ** (2 / (q * shape)) / rate)


@np.errstate(all="ignore")
def gengamma_survival(times, shape, q):
    """At a rate of 1, for a q too near 0 for `gengamma`'s scale."""
    z = times ** (q * shape) / q**2
    return np.where(q > 0, special.gammaincc(q**-2, z), special.gammainc(q**-2, z))


def spline_of(knots, slope, *curves):
    """s and its derivative in log time: the natural spline through flexsurv's sum at the knots."""
    logs = np.log(knots)
    shares = (logs[-1] - logs[1:-1]) / (logs[-1] - logs[0])
    cubes = (logs[:, None] - logs[1:-1]).clip(0) ** 3 - shares * (logs[:, None] - logs[0]) ** 3
    curve = interpolate.CubicSpline(logs, cubes @ np.array(curves), bc_type="natural")

    def level_and_slope(u):
        inside = np.clip(u, logs[0], logs[-1])
        rise = slope + curve(inside, 1)
        return slope * inside + curve(inside) + rise * (u - inside), rise

    return level_and_slope


@np.errstate(all="ignore")
def spline_survival(times, knots, factor, *coefficients):
    return np.exp(-factor * np.exp(spline_of(knots, *coefficients)(np.log(times))[0]))


@np.errstate(all="ignore")
def spline_loglik(times, failed, knots, log_factor, *coefficients):
    level, slope = spline_of(knots, *coefficients)(np.log(times))
    level = level + log_factor
    return np.sum(np.where(failed, level + np.log(slope / times), 0) - np.exp(level))
