"""The likelihood written again from the manual, in NumPy and SciPy, to test against."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats


def softplus(u):
    return np.logaddexp(0, u)


def gamma_log_density(u, k):
    v = u - np.log(k)
    peak = np.where(
        k < 1e4, k * np.log(k) - k - special.gammaln(k), np.log(k / 2 / np.pi) / 2 - 1 / 12 / k
    )
    return peak - k * (np.expm1(v) - v)


def gamma_log_survival(u, k):
    by_series = np.log(-np.expm1(k * u - special.gammaln(k + 1)))  # where exp(u) would underflow
    return np.where(u < -100, by_series, np.log(special.gammaincc(k, np.exp(u))))


class Margin(NamedTuple):
    """Functions of u = log(rate * time) and the shape k; `exponents` are for tau > 0 and < 0."""

    log_density: Callable  # of u
    slope: Callable  # its derivative
    log_survival: Callable
    exponents: Callable


WEIBULL = Margin(
    lambda u, k: np.log(k) + k * u - np.exp(k * u),
    lambda u, k: -k * np.expm1(k * u),
    lambda u, k: -np.exp(k * u),
    lambda k: [1 / k],
)
MARGINS = {
    "exponential": WEIBULL,
    "weibull": WEIBULL,
    "lomax": Margin(
        lambda u, k: np.log(k) + u - (k + 1) * softplus(u),
        lambda u, k: special.expit(-u) - k * special.expit(u),
        lambda u, k: -k * softplus(u),
        lambda k: [1, -1 / k],
    ),
    "loglogistic": Margin(
        lambda u, k: np.log(k) + k * u - 2 * softplus(k * u),
        lambda u, k: -k * np.tanh(k * u / 2),
        lambda u, k: -softplus(k * u),
        lambda k: [1 / k, -1 / k],
    ),
    "halfcauchy": Margin(
        lambda u, k: np.log(2 / np.pi) + u - softplus(2 * u),
        lambda u, k: -np.tanh(u),
        lambda u, k: np.log(2 / np.pi * np.arctan(np.exp(-u))),
        lambda k: [1, -1],
    ),
    "gamma": Margin(
        gamma_log_density, lambda u, k: k - np.exp(u), gamma_log_survival, lambda k: [1 / k]
    ),
}
SHAPELESS = ("exponential", "halfcauchy")


def centre_and_width(family, k):
    """Roughly, of u."""
    centre = {"gamma": np.log(k), "lomax": -np.log1p(k)}.get(family, 0)
    return centre, {"gamma": k**-0.5, "weibull": 1 / k, "loglogistic": 1 / k}.get(family, 1)


@np.errstate(all="ignore")
def best_margin(family, times, censored, shape=None, rate=None):
    """The highest log-likelihood, by a grid of shapes and then Brent's method in each direction."""
    log_density, _, log_survival, _ = MARGINS[family]
    seen = np.log(times[~censored])
    ends, counts = np.unique(np.log(times[censored]), return_counts=True)

    def at_shape(log_shape):
        k = np.exp(log_shape)
        centre, width = centre_and_width(family, k)

        def loss(z):
            u = centre - seen.mean() + width * np.sinh(z) if rate is None else np.log(rate)
            value = log_density(seen + u, k).sum() + counts @ log_survival(ends + u, k)
            return -np.nan_to_num(value, nan=-1e300, neginf=-1e300)

        if rate is not None:
            return loss(0)
        grid = np.linspace(-9, 9, 19)
        start = grid[np.argmin([loss(z) for z in grid])]
        bounds = (start - 1, start + 1)
        return optimize.minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-8}).fun

    if shape or family in SHAPELESS:
        return -at_shape(np.log(shape or 1)) - seen.sum()
    grid = np.arange(-16.0, 26)
    start = grid[np.argmin([at_shape(each) for each in grid])]
    return -optimize.minimize_scalar(at_shape, bounds=(start - 1, start + 1)).fun - seen.sum()


@np.errstate(all="ignore")
def joint_loglik(family, xy, censored, log_rates, shapes, tau):
    """From the four terms in the manual. `family` may be "X's,Y's"; parameters may be by row."""
    first, margin = (MARGINS[family.split(",")[k]] for k in (0, -1))
    (lam, nu), logs = shapes, np.log(xy)
    u = logs[:, 0] + log_rates[0]
    slowed, e = u + np.log(abs(tau)), margin.exponents(nu)[int(tau < 0)]
    own, later = first.log_survival(u, lam), first.log_survival(slowed, lam)
    r = np.exp(first.log_density(slowed, lam) - later - first.log_density(u, lam) + own)
    v = logs[:, 1] + log_rates[1] - e * later
    density, survival = margin.log_density(v, nu), margin.log_survival(v, nu)
    x_term = np.where(censored[:, 0], own, first.log_density(u, lam) - logs[:, 0])
    y_term = np.where(censored[:, 1], survival, density - logs[:, 1])
    tilt = np.where(censored[:, 1], np.exp(density - survival), -margin.slope(v, nu))
    total = np.sum(x_term + y_term + np.where(censored[:, 0], 0, np.log1p(e * r * tilt)))
    return total if np.isfinite(total) else -1e300


@np.errstate(all="ignore")
def joint_survival(family, x, y, alpha, lam, gamma, nu, tau):
    first, second = (MARGINS[family.split(",")[k]] for k in (0, -1))
    u, e = np.log(alpha * x), second.exponents(nu)[int(tau < 0)]
    v = np.log(gamma * y) - e * first.log_survival(u + np.log(abs(tau)), lam)
    return np.exp(first.log_survival(u, lam) + second.log_survival(v, nu))


#: By name, SciPy's own law at a shape.
PEERS = {
    "exponential": (stats.expon, lambda k: ()),
    "lomax": (stats.lomax, lambda k: (k,)),
    "weibull": (stats.weibull_min, lambda k: (k,)),
    "loglogistic": (stats.fisk, lambda k: (k,)),
    "halfcauchy": (stats.halfcauchy, lambda k: ()),
    "gamma": (stats.gamma, lambda k: (k,)),
    "lognormal": (stats.lognorm, lambda k: (1 / k,)),
    "gompertz": (stats.gompertz, lambda k: (k,)),
    "frechet": (stats.invweibull, lambda k: (k,)),
}


def clayton(u, p, theta):
    return np.exp(-np.log1p(np.expm1(-theta * np.log(p)) * u**theta) / theta)


def gumbel(u, p, theta):
    return np.exp(-(((-np.log(u)) ** theta + (-np.log(p)) ** theta) ** (1 / theta))) / u


def frank(u, p, theta):
    return -np.log1p(np.expm1(-theta * u) * np.expm1(-theta * p) / np.expm1(-theta)) / theta / u


def gaussian(u, p, theta):
    """By Owen's T."""
    h, k = special.ndtri(np.clip(np.broadcast_arrays(u, p), 1e-300, 1 - 1e-16))
    strips = (
        special.owens_t(a, (b - theta * a) / a / np.sqrt(1 - theta**2)) for a, b in ((h, k), (k, h))
    )
    return ((u + p) / 2 - sum(strips) - (h * k < 0) / 2) / u


def rotated(copula):
    return lambda u, p, theta: (
        (u + p - 1 + np.nan_to_num((1 - u) * copula(1 - u, 1 - p, theta))) / u
    )


#: C(u, p) / u.
COPULAS = {
    "odds": clayton,
    "frailty": clayton,
    "gumbel": gumbel,
    "clayton180": rotated(clayton),
    "gumbel180": rotated(gumbel),
    "frank": frank,
    "gaussian": gaussian,
    "amh": lambda u, p, theta: p / (1 - theta * (1 - u) * (1 - p)),
}


@np.errstate(all="ignore")
def linked_loglik(family, xy, censored, alpha, gamma, tau, theta, lam=1.0, nu=1.0):
    """From the four terms in docs/links.md."""

    def logs(name, times, rate, shape):
        law, arguments = PEERS[name]
        both = (f(times, *arguments(shape), scale=1 / rate) for f in (law.logpdf, law.logsf))
        return tuple(both)

    first, second = (family.split(",")[k] for k in (0, -1))
    (f0, own), (g0, slowed) = (logs(first, k * xy[:, 0], alpha, lam) for k in (1, abs(tau)))
    f1, survival = logs(second, xy[:, 1], gamma, nu)
    r = abs(tau) * np.exp(g0 - slowed - f0 + own)
    w0 = np.expm1(-theta * (survival if tau < 0 else np.log(-np.expm1(survival))))
    w = w0 * np.exp(theta * slowed)
    j = f1 + theta * slowed + (1 / theta + 1) * (np.log1p(w0) - np.log1p(w))
    r = np.where(censored[:, 0], 0, r)
    log_r = -np.log1p(w) / theta + np.log(1 - r + r / (1 + w))
    lasting = log_r if tau < 0 else np.log(-np.expm1(log_r))
    y_term = np.where(censored[:, 1], lasting, j + np.log(1 - r + r * (1 + theta) / (1 + w)))
    total = np.sum(np.where(censored[:, 0], own, f0) + y_term)
    return total if np.isfinite(total) else -1e300


def survival_of(family, alpha, gamma, tau, lam=1.0, nu=1.0, theta=None, copula="frailty"):
    """P(X > x, Y > y). A shape may be a function, which then gives that margin's survival."""
    first, second = (family.split(",")[k] for k in (0, -1))

    def margin(name, times, shape):
        if callable(shape):
            return shape(times)
        law, arguments = PEERS[name]
        return law.sf(times, *arguments(shape))

    def survival(x, y):
        own, slowed = (margin(first, share * alpha * x, lam) for share in (1, abs(tau)))
        if theta is None:
            e = MARGINS[second].exponents(nu)[int(tau < 0)]
            return np.where(own > 0, own * margin(second, gamma * y * slowed**-e, nu), 0)
        p = margin(second, gamma * y, nu)
        q = COPULAS[copula](slowed, p if tau < 0 else 1 - p, theta)
        return np.where(own > 0, own * (q if tau < 0 else 1 - q), 0)

    return np.errstate(all="ignore")(survival)


@np.errstate(all="ignore")
def interval_loglik(
    family, pairs, alpha, gamma, tau, lam=1.0, nu=1.0, theta=None, copula="frailty"
):
    """The plain signed sum over each row's corners. A time that is seen is a narrow interval."""
    survival = survival_of(family, alpha, gamma, tau, lam, nu, theta, copula)
    lower, upper = pairs.xy, pairs.xy if pairs.upper is None else pairs.upper
    upper = upper if pairs.censored is None else np.where(pairs.censored, np.inf, upper)
    entry = np.zeros_like(lower) if pairs.entry is None else pairs.entry
    # Two widths, for Richardson's extrapolation.
    reach = np.where(lower == upper, lower, 0) * np.array([2e-3, 4e-3])[:, None, None]
    ends = np.moveaxis([lower - reach, upper + reach], -1, 0)
    corners = survival(ends[0][:, None], ends[1])
    masses = np.diff(np.diff(corners, axis=0), axis=1)[0, 0] / np.where(
        reach > 0, 2 * reach, 1
    ).prod(-1)
    logs = np.log((4 * masses[0] - masses[1]) / 3 / survival(*entry.T))
    total = logs.sum() if pairs.weights is None else pairs.weights @ logs
    return total if np.isfinite(total) else -1e300


def hessian(function, point, step):
    found, shifts = np.empty((len(point), len(point))), step * np.eye(len(point))
    for i, j in zip(*np.triu_indices(len(point)), strict=True):
        a, b = shifts[i], shifts[j]
        rise = function(point + a + b) - function(point + a - b)
        rise -= function(point - a + b) - function(point - a - b)
        found[i, j] = found[j, i] = rise / (4 * step**2)
    return found
