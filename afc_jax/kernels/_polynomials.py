"""Polynomials."""

from jax import Array


def horner(coefficients: list, x: Array) -> Array:
    """A polynomial, constant term first."""
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total
