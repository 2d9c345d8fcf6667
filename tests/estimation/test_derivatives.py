import json
from pathlib import Path

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from tiers import sweep

from afc_jax import Pairs
from afc_jax.data import LOG_ZERO, sample_of
from afc_jax.estimation import Rows
from afc_jax.estimation.optimiser._derivatives import (
    Evaluation,
    Task,
    row_derivatives,
    summed_derivatives,
    up_to_second,
)
from afc_jax.kernels import _elementary, pack
from afc_jax.margins._special import stirling_remainder
from afc_jax.model import Model

pytestmark = pytest.mark.usefixtures("float64")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "positive", "censor"),
    [
        sweep("lomax,weibull", False, False),
        ("halfcauchy,loglogistic", True, True),
        sweep("gompertz,lognormal", False, True),
        sweep("lognormal,gompertz", True, False),
    ],
)
def test_every_kernel_agrees_with_jax_hessian(family, positive, censor):
    model, generator = Model.of(family), np.random.default_rng(0)
    logs = generator.normal(size=(2, 300))
    flags = tuple(generator.random((2, 300)) < 0.3) if censor else None
    names = list(model.declared)
    inner = dict(alpha=0.2, lam=1.7, gamma=-0.4, nu=0.8, tau=-0.5, theta=1.6)
    point = np.array([inner[name] for name in names])

    def arranged(values, positive, constant):
        return model.arranged(dict(zip(names, values, strict=True)), positive, constant)

    def loglik(values):
        p = arranged(values, jnp.array(positive), jnp.array)
        return model.log_likelihood(p, *logs, flags).sum()

    value, gradient, hessian = jax.jit(
        lambda v: (loglik(v), jax.grad(loglik)(v), jax.hessian(loglik)(v))
    )(point)
    rows = jax.tree.map(lambda a: a[None], Rows(*logs, flags))
    p = arranged(point[:, None], np.array([positive]), np.atleast_1d)
    task = Task(p, np.zeros(1, int), np.array([[-4.0, 4]]))
    sums = [np.sum(row_derivatives(model, names, rows, p, each), axis=-1).T for each in (0, 1)]
    for each in (summed_derivatives(model, names, pack(rows), task), *sums):
        found = Evaluation.of(each, len(names))
        np.testing.assert_allclose(found.value[0], value, rtol=1e-13)
        np.testing.assert_allclose(found.gradient[0], gradient, rtol=1e-11)
        np.testing.assert_allclose(found.hessian[0], hessian, rtol=1e-11)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "link", "thetas"),
    [
        ("weibull", "frailty", [1e-4, 2.0, 0.5, 50.0]),
        ("weibull", "gumbel", [1.0, 2.0, 1.5, 50.0]),
        sweep("lomax,loglogistic", "frank", [-50.0, -3.0, 0.0, 5.0]),
        sweep("gamma,lognormal", "frailty", [1e-3, 2.0, 0.5, 50.0]),
    ],
)
def test_a_plain_copulas_short_formula_has_the_general_ones_derivatives(family, link, thetas):
    """Tasks at a tau of -1 take it, among others that cannot. Some members are not seen at all."""
    model, generator = Model.of(family, link), np.random.default_rng(0)
    logs, flags = 2 * generator.normal(size=(2, 4, 300)), generator.random((2, 4, 300)) < 0.3
    logs[flags & (logs < -1)] = LOG_ZERO
    taus = [-1.0, -0.5 if link == "frailty" else -1.0, -1.0, -1.0]
    margins = dict(alpha=1.2, lam=1.7, gamma=0.7, nu=0.8)
    tasks = [
        model.parameters(margins | {"tau": tau, "theta": theta})
        for tau, theta in zip(taus, thetas, strict=True)
    ]
    p, names = jax.tree.map(lambda *each: np.array(each), *tasks), [*margins, "theta"]
    found, expected = (
        row_derivatives(model, names, Rows(*logs, tuple(flags)), p, one_off)
        for one_off in (False, True)
    )
    np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-8, equal_nan=False)


def by_stages(row, rows):
    """The log-likelihood and its derivatives, at a reference row's model."""
    model = Model.of(
        (row["x_family"], row["y_family"]), "odds" if "theta" in row["params"] else None
    )
    p = jax.tree.map(np.atleast_1d, model.parameters({"theta": 1.0} | row["params"]))
    found = row_derivatives(model, list(model.declared), rows, p, one_off=True)
    return dict(zip(up_to_second(list(model.declared)), found, strict=True))


@pytest.mark.slow
def test_every_reference_point_by_stages():
    """All the pairs and links, from the few programs that fits share."""
    folder = Path(__file__).parents[1] / "reference"
    flags = np.array([[0, 1, 0, 1], [0, 1, 1, 0]], bool)[:, None]
    names = ("log_prob", "log_survival", "log_y_censored", "log_x_censored")
    for row in (
        each
        for k in ("points", "link_points")
        for each in json.loads((folder / f"{k}.json").read_text())
    ):
        rows = Rows(*np.log(row["xy"])[:, None, None].repeat(4, axis=2), tuple(flags))
        found = by_stages(row, rows)
        assert found[()][0] == pytest.approx([row[k] for k in names], rel=1e-9, abs=1e-9), row
        for name, slope in row.get("grad_log_prob", {}).items():
            unit = row["params"][name] if name in ("alpha", "gamma", "tau") else 1  # taken in logs
            assert found[(name,)][0, 0] / unit == pytest.approx(slope, rel=1e-6, abs=1e-6), row


@pytest.mark.slow
@pytest.mark.usefixtures("unoptimised")
def test_every_interval_point_by_stages():
    for row in json.loads(
        (Path(__file__).parents[1] / "reference/interval_points.json").read_text()
    ):
        upper = [
            [end or np.inf for end in row["upper"]],
            [2, 2],
        ]  # an interval in any case
        pairs = Pairs([row["lower"], [1, 1]], upper=upper, entry=[row["entry"], [0, 0]])
        found = by_stages(row, Rows.of(sample_of(pairs)))
        assert found[()][0, 0] == pytest.approx(row["log_prob"], abs=1e-8), row
        assert np.isfinite([each[0, 0] for each in found.values()]).all(), row


@pytest.mark.parametrize(
    ("name", "points"),
    [
        (
            "log",
            [
                *np.geomspace(1e-300, 1e300, 3001),
                *(1 + np.geomspace(1e-15, 1, 500) * [[1], [-0.5]]).flat,
            ],
        ),
        ("log1p", [*np.geomspace(1e-300, 1e300, 3001), *np.linspace(-0.999, 3, 2000)]),
        ("arctan", [*np.geomspace(1e-300, 1e300, 3001), *np.linspace(-4, 4, 2000)]),
        ("tan", [*np.geomspace(1e-300, 0.8, 500), *np.linspace(-0.8, 0.8, 2000)]),
    ],
)
def test_vectorised_functions_keep_every_digit(name, points):
    ours, theirs = getattr(_elementary, name), getattr(np, name)
    np.testing.assert_allclose(ours(np.array(points)), theirs(points), rtol=7e-16)
    edges = np.array([0, -1, -2, np.inf, -np.inf, np.nan])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(ours(edges), theirs(edges), rtol=7e-16)


@pytest.mark.parametrize("order", range(4))
def test_stirling_remainder_and_its_derivatives(order):
    def exact(a):
        return mpmath.loggamma(a) - (a - 0.5) * mpmath.log(a) + a - mpmath.log(2 * mpmath.pi) / 2

    shapes = np.array([1e-3, 0.5, 3, 9.99, 10, 1e3, 1e9])
    with mpmath.workdps(60):
        expected = [float(mpmath.diff(exact, mpmath.mpf(a), order)) for a in shapes]
    np.testing.assert_allclose(stirling_remainder(jnp.array(shapes), order), expected, rtol=2e-11)
