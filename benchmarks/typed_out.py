"""The log-likelihoods as a JAX user would type them, with no care for the tails."""

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaincc, gammaln, log_ndtr

SHAPELESS = {"alpha": 1.0, "gamma": 2.0, "tau": 0.8}
TRUTHS = dict.fromkeys(["exponential", "halfcauchy"], SHAPELESS)
TRUTHS |= dict.fromkeys(
    ["lomax", "weibull", "loglogistic", "gamma"], SHAPELESS | {"lam": 3.0, "nu": 4.0}
)
# These lack the paper's link, and take Clayton's frailty.
TRUTHS["lognormal"] = {"alpha": 1.0, "gamma": 2.0, "theta": 1.0, "lam": 3.0, "nu": 4.0}
TRUTHS["gompertz"] = TRUTHS["lognormal"] | {"lam": 0.1, "nu": 0.2}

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


def clayton(family: str, p: dict[str, Array], xy: Array, censored: Array | None) -> Array:
    theta, total, powers, seen = p["theta"], 0.0, -1.0, []
    for k, (rate, shape) in enumerate([("alpha", "lam"), ("gamma", "nu")]):
        log_time = jnp.log(xy[:, k])
        survival, density = globals()[family](log_time + jnp.log(p[rate]), p[shape])
        seen.append(1.0 if censored is None else 1.0 - censored[:, k])
        total += seen[k] * (density - log_time - (1 + theta) * survival)
        powers += jnp.exp(-theta * survival)
    return total + seen[0] * seen[1] * jnp.log1p(theta) - (1 / theta + sum(seen)) * jnp.log(powers)


def log_likelihood(family: str, p: dict[str, Array], xy: Array, censored: Array | None) -> Array:
    """Of each row."""
    if "theta" in p:
        return clayton(family, p, xy, censored)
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
