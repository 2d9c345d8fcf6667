"""Likelihood terms and gradients against high-precision reference values."""

import itertools
import json
from pathlib import Path

import jax
import numpy as np
import pytest

from afc_jax import AFCMixed, Censored

pytestmark = pytest.mark.usefixtures("float64")
POINTS = json.loads((Path(__file__).parents[1] / "reference" / "points.json").read_text())
NAMES = ("exponential", "lomax", "weibull", "loglogistic", "halfcauchy", "gamma")
PAIRS = [
    pytest.param(pair, id=",".join(pair), marks=() if pair[0] == pair[1] else pytest.mark.slow)
    for pair in itertools.product(NAMES, repeat=2)
]
TERMS = {
    "log_prob": (False, False),
    "log_y_censored": (False, True),
    "log_x_censored": (True, False),
    "log_survival": (True, True),
}


def rows_of(pair, having):
    rows = [r for r in POINTS if (r["x_family"], r["y_family"]) == pair and having in r]
    params = {name: np.array([r["params"][name] for r in rows]) for name in rows[0]["params"]}
    return rows, params, np.array([r["xy"] for r in rows])


@pytest.mark.parametrize("pair", PAIRS)
def test_the_four_likelihood_terms(pair):
    rows, params, xy = rows_of(pair, "log_prob")
    for term, flags in TERMS.items():
        found = Censored(AFCMixed(*pair, **params), np.array(flags)).log_prob(xy)
        np.testing.assert_allclose(found, [r[term] for r in rows], rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("pair", PAIRS)
def test_gradients(pair):
    rows, params, xy = rows_of(pair, "grad_log_prob")
    gradient = jax.jit(jax.grad(lambda p: AFCMixed(*pair, **p).log_prob(xy).sum()))(params)
    for name, found in gradient.items():
        expected = [r["grad_log_prob"][name] for r in rows]
        np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-9)
