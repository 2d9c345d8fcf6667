import json
from pathlib import Path

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from tiers import sweep

from afc_jax import Pairs
from afc_jax.data import sample_of
from afc_jax.estimation import Rows
from afc_jax.estimation.optimiser._derivatives import Task, likelihood_derivatives, row_derivatives
from afc_jax.kernels import Batch, _elementary, pack
from afc_jax.margins._special import stirling_remainder
from afc_jax.model import Model, Parameters, Values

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
def test_both_kernels_agree_with_jax_hessian(family, positive, censor):
    model, generator = Model.of(family), np.random.default_rng(0)
    logs = generator.normal(size=(2, 300))
    flags = tuple(generator.random((2, 300)) < 0.3) if censor else None
    used = np.array([True, model.x.has_shape, True, model.y.has_shape, True, model.link.has_theta])
    point = np.where(used, [0.2, 1.7, -0.4, 0.8, -0.5, 1.6], 1.0)

    def loglik(values):
        return model.log_likelihood(Parameters(*values, jnp.array(positive)), *logs, flags).sum()

    value, gradient, hessian = jax.jit(
        lambda v: (loglik(v), jax.grad(loglik)(v), jax.hessian(loglik)(v))
    )(point)
    rows = jax.tree.map(lambda a: a[None], Rows(*logs, flags))
    task = Task(
        Parameters(*point[:, None], np.array([positive])), np.zeros(1, int), np.array([[-4.0, 4]])
    )
    for batch in (pack(rows), Batch(rows, 300, 1, one_off=True)):
        found = likelihood_derivatives(model, batch, task)
        np.testing.assert_allclose(found.value[0], value, rtol=1e-13)
        np.testing.assert_allclose(found.gradient[0], gradient[used], rtol=1e-11)
        np.testing.assert_allclose(found.hessian[0], hessian[np.ix_(used, used)], rtol=1e-11)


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
        model = Model.of((row["x_family"], row["y_family"]), "theta" in row["params"])
        values = Values(*(np.array([row["params"].get(name, 1.0)]) for name in Values._fields))
        rows = Rows(*np.log(row["xy"])[:, None, None].repeat(4, axis=2), tuple(flags))
        p = jax.tree.map(np.atleast_1d, model.parameters(values))
        found = row_derivatives(model, rows, p, one_off=True)
        assert found[()][0] == pytest.approx([row[k] for k in names], rel=1e-9, abs=1e-9), row
        for name, slope in row.get("grad_log_prob", {}).items():
            in_logs = found.get((name,), found.get((f"log_{name}",)))[0, 0]
            assert in_logs / row["params"][name] == pytest.approx(slope, rel=1e-6, abs=1e-6), row


@pytest.mark.slow
@pytest.mark.usefixtures("unoptimised")
def test_every_window_point_by_stages():
    for row in json.loads((Path(__file__).parents[1] / "reference/window_points.json").read_text()):
        model = Model.of((row["x_family"], row["y_family"]), "theta" in row["params"])
        values = Values(*(np.array([row["params"].get(name, 1.0)]) for name in Values._fields))
        upper = [[end or np.inf for end in row["upper"]], [2, 2]]  # a window, whatever the row is
        pairs = Pairs([row["lower"], [1, 1]], upper=upper, entry=[row["entry"], [0, 0]])
        p = jax.tree.map(np.atleast_1d, model.parameters(values))
        found = row_derivatives(model, Rows.of(sample_of(pairs)), p, one_off=True)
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
