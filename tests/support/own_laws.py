"""Margins and copulas as a user would write them."""

import jax.numpy as jnp
from jax.scipy.special import gammaincc, log_ndtr
from numpyro.distributions import constraints

from afc_jax import Copula, Margin


class Frechet(Margin):
    parameters = {"scale": constraints.positive, "shape": constraints.positive}

    def log_survival(self, t, scale, shape):
        return jnp.log1p(-jnp.exp(-((t / scale) ** -shape)))


class OwnWeibull(Margin):
    parameters = {"scale": constraints.positive, "shape": constraints.positive}

    def log_survival(self, t, scale, shape):
        return -((t / scale) ** shape)


class HazardWeibull(Margin):
    """Its level bears the unit of time to the power of its shape."""

    parameters = {"level": constraints.positive, "shape": constraints.positive}

    def log_survival(self, t, level, shape):
        return -level * t**shape


class OwnLogNormal(Margin):
    parameters = {"mu": constraints.real, "sigma": constraints.positive}

    def log_survival(self, t, mu, sigma):
        return log_ndtr((mu - jnp.log(t)) / sigma)


class OwnGamma(Margin):
    """JAX has no second derivative of it in the shape."""

    parameters = {"rate": constraints.positive, "shape": constraints.positive}

    def log_survival(self, t, rate, shape):
        return jnp.log(gammaincc(shape, rate * t))


class Burr(Margin):
    parameters = dict.fromkeys(("scale", "c", "d"), constraints.positive)

    def log_survival(self, t, scale, c, d):
        return -d * jnp.log1p((t / scale) ** c)


class AliMikhailHaq(Copula):
    parameters = {"theta": constraints.interval(-1, 1)}

    def cdf(self, u, v, theta):
        return u * v / (1 - theta * (1 - u) * (1 - v))


class OwnClayton(Copula):
    parameters = {"theta": constraints.positive}

    def cdf(self, u, v, theta):
        return (u**-theta + v**-theta - 1) ** (-1 / theta)


class OwnGumbel(Copula):
    parameters = {"theta": constraints.greater_than(1)}

    def cdf(self, u, v, theta):
        return jnp.exp(-(((-jnp.log(u)) ** theta + (-jnp.log(v)) ** theta) ** (1 / theta)))


class OwnFrank(Copula):
    parameters = {"theta": constraints.real}

    def cdf(self, u, v, theta):
        return -jnp.log1p(jnp.expm1(-theta * u) * jnp.expm1(-theta * v) / jnp.expm1(-theta)) / theta


class BB1(Copula):
    parameters = {"kappa": constraints.positive, "delta": constraints.greater_than(1)}

    def cdf(self, u, v, kappa, delta):
        total = (u**-kappa - 1) ** delta + (v**-kappa - 1) ** delta
        return (1 + total ** (1 / delta)) ** (-1 / kappa)
