"""The log-likelihoods as a JAX user would type them, with no care for the tails."""

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaincc, gammaln, log_ndtr

SHAPELESS = {"alpha": 1.0, "gamma": 2.0, "tau": 0.8}
TRUTHS = dict.fromkeys(["exponential", "halfcauchy"], SHAPELESS)
TRUTHS |= dict.fromkeys(
    ["lomax", "weibull", "loglogistic", "gamma"], SHAPELESS | {"lam": 3.0, "nu": 4.0}
)
_MARGINS = TRUTHS | {"lognormal": TRUTHS["gamma"], "gompertz": SHAPELESS | {"lam": 0.1, "nu": 0.2}}
#: A case is a family under the paper's link, or "family/copula".
TRUTHS |= {
    f"{family}/{link}": {k: v for k, v in truth.items() if k != "tau"} | {"theta": theta}
    for link, theta in {"frailty": 1.0, "gumbel": 1.5, "frank": 3.0}.items()
    for family, truth in _MARGINS.items()
}

# At unit rate, each gives the log survival, the log density of log T, the exponent e and m(t).


def exponential(u: Array, _: Array) -> tuple[Array, ...]:
    t = jnp.exp(u)
    return -t, u - t, 1.0, t


def halfcauchy(u: Array, _: Array) -> tuple[Array, ...]:
    t = jnp.exp(u)
    survival, density = jnp.arctan(1 / t) * 2 / jnp.pi, t / (1 + t * t) * 2 / jnp.pi
    return jnp.log(survival), jnp.log(density), 1.0, 2 * t * t / (1 + t * t)


def lomax(u: Array, k: Array) -> tuple[Array, ...]:
    t = jnp.exp(u)
    log = jnp.log1p(t)
    return -k * log, jnp.log(k) + u - (k + 1) * log, 1.0, (k + 1) * t / (1 + t)


def weibull(u: Array, k: Array) -> tuple[Array, ...]:
    z = jnp.exp(k * u)
    return -z, jnp.log(k) + k * u - z, 1 / k, z


def loglogistic(u: Array, k: Array) -> tuple[Array, ...]:
    z = jnp.exp(k * u)
    log = jnp.log1p(z)
    return -log, jnp.log(k) + k * u - 2 * log, 1 / k, 2 * z / (1 + z)


def gamma(u: Array, k: Array) -> tuple[Array, ...]:
    t = jnp.exp(u)
    return jnp.log(gammaincc(k, t)), k * u - t - gammaln(k), 1 / k, t / k


def lognormal(u: Array, k: Array) -> tuple[Array, ...]:
    return log_ndtr(-k * u), jnp.log(k / jnp.sqrt(2 * jnp.pi)) - (k * u) ** 2 / 2


def gompertz(u: Array, k: Array) -> tuple[Array, ...]:
    t = jnp.exp(u)
    survival = -k * jnp.expm1(t)
    return survival, jnp.log(k) + u + t + survival


# From the log survivals, theta and whether each failed, these give the copula's part.


def frailty(x: Array, y: Array, theta: Array, x_seen: Array, y_seen: Array) -> Array:
    log_sum = jnp.log(jnp.exp(-theta * x) + jnp.exp(-theta * y) - 1)
    own = x_seen * y_seen * jnp.log1p(theta) - (1 + theta) * (x_seen * x + y_seen * y)
    return own - (1 / theta + x_seen + y_seen) * log_sum


def gumbel(x: Array, y: Array, theta: Array, x_seen: Array, y_seen: Array) -> Array:
    log_a, log_b = jnp.log(-x), jnp.log(-y)
    log_s = jnp.log(jnp.exp(theta * log_a) + jnp.exp(theta * log_b)) / theta
    own = x_seen * ((theta - 1) * (log_a - log_s) - x) + y_seen * (
        (theta - 1) * (log_b - log_s) - y
    )
    return own - jnp.exp(log_s) + x_seen * y_seen * jnp.log1p((theta - 1) / jnp.exp(log_s))


def frank(x: Array, y: Array, theta: Array, x_seen: Array, y_seen: Array) -> Array:
    u, v = jnp.exp(x), jnp.exp(y)
    a, b, d = (-jnp.expm1(-theta * each) for each in (u, v, 1.0))
    log_n = jnp.log(d - a * b)
    both = jnp.log(theta * d) - theta * (u + v) - 2 * log_n
    x_only, y_only = jnp.log(b) - theta * u - log_n, jnp.log(a) - theta * v - log_n
    neither = jnp.log(-jnp.log1p(-a * b / d) / theta)
    return jnp.where(x_seen, jnp.where(y_seen, both, x_only), jnp.where(y_seen, y_only, neither))


def joined(family: str, link: str, p: dict[str, Array], xy: Array, censored: Array | None) -> Array:
    total, survivals, seen = 0.0, [], []
    for k, (rate, shape) in enumerate([("alpha", "lam"), ("gamma", "nu")]):
        log_time = jnp.log(xy[:, k])
        survival, density, *_ = globals()[family](log_time + jnp.log(p[rate]), p.get(shape))
        survivals.append(survival)
        seen.append(1.0 if censored is None else 1.0 - censored[:, k])
        total += seen[k] * (density - log_time)
    return total + globals()[link](*survivals, p["theta"], *seen)


def log_likelihood(case: str, p: dict[str, Array], xy: Array, censored: Array | None) -> Array:
    """Of each row."""
    family, _, link = case.partition("/")
    if link:
        return joined(family, link, p, xy, censored)
    margin, log_x, log_y = globals()[family], jnp.log(xy[:, 0]), jnp.log(xy[:, 1])
    u, lam, nu = log_x + jnp.log(p["alpha"]), p.get("lam", 1.0), p.get("nu", 1.0)
    x_survival, x_density, *_ = margin(u, lam)
    if family in ("weibull", "exponential"):
        r = p["tau"] ** lam
        slowed = r * x_survival
    else:
        slowed, slowed_density, *_ = margin(u + jnp.log(p["tau"]), lam)
        r = jnp.exp(slowed_density - slowed - x_density + x_survival)
    e = margin(0.0, nu)[2]
    y_survival, y_density, _, m = margin(log_y + jnp.log(p["gamma"]) - e * slowed, nu)
    if censored is None:
        return x_density - log_x + y_density - log_y + jnp.log(1 - r + r * m)
    x_censored, y_censored = censored.T
    m = jnp.where(y_censored, 1 + e * jnp.exp(y_density - y_survival), m)
    x_term = jnp.where(x_censored, x_survival, x_density - log_x + jnp.log(1 - r + r * m))
    return x_term + jnp.where(y_censored, y_survival, y_density - log_y)
