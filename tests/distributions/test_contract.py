"""numpyro's contract. Every test runs for each row of CASES: a new class needs only a row."""

import copy
import datetime
import inspect
import os
import pickle
import subprocess
import sys
import warnings
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpyro import handlers
from numpyro.contrib.control_flow import scan
from numpyro.distributions.batch_util import promote_batch_shape, vmap_over
from numpyro.infer.util import log_density
from own_laws import AliMikhailHaq, OwnWeibull
from tiers import slow, sweep

import afc_jax
from afc_jax import (
    AFCExponential,
    AFCGamma,
    AFCGenGamma,
    AFCGompertz,
    AFCHalfCauchy,
    AFCJoint,
    AFCLogLogistic,
    AFCLogNormal,
    AFCLomax,
    AFCMixed,
    AFCWeibull,
    Censored,
    Spline,
)
from afc_jax.distributions._common import LifetimeDistribution

pytestmark = pytest.mark.usefixtures("unoptimised")


def linked(rate, **options):
    return AFCExponential(rate, rate, -0.5, 2.0, **options)


def exponential(rate, **options):
    return AFCExponential(rate, rate, 0.5, **options)


def own(rate, **options):
    values = {"alpha": rate, "y_scale": 1 / rate, "y_shape": 1.5, "theta": 0.5}
    return AFCMixed("exponential", OwnWeibull(), link=AliMikhailHaq(), **values, **options)


def joined(rate, **options):
    margins = (
        dist.Weibull(1 / rate, 1.5, validate_args=False),
        dist.Exponential(rate, validate_args=False),
    )
    return AFCJoint(*margins, theta=2 * jnp.sign(rate), **options)


def ages(rate, x, y):
    return jnp.stack([x / jnp.abs(rate), y / jnp.abs(rate)], axis=-1)


#: From a rate, which scales time, to a distribution. The slow rows share their code with others.
CASES = {
    "exponential": exponential,
    "censored": lambda r, **k: Censored(exponential(r, **k), [True, False]),
    "margin": lambda r, **k: exponential(r, **k).marginal_x,
    "given value": lambda r, **k: exponential(r, **k).given_value(0.5 / r),
    "remaining life": lambda r, **k: exponential(r, **k).remaining_life(0.5 / r, 0.2 / r),
    "masked": lambda r, **k: exponential(r, **k).mask(np.array(True)),
}
SLOW_CASES = {
    "weibull": lambda r, **k: AFCWeibull(r, 1.5, r, 2.0, 0.5, **k),
    "lomax": lambda r, **k: AFCLomax(r, 3.0, r, 4.0, -0.5, **k),
    "loglogistic": lambda r, **k: AFCLogLogistic(r, 3.0, r, 4.0, 0.5, **k),
    "halfcauchy": lambda r, **k: AFCHalfCauchy(r, r, -0.5, **k),
    "gamma": lambda r, **k: AFCGamma(r, 3.0, r, 4.0, 0.5, **k),
    "mixed": lambda r, **k: AFCMixed("lomax", "exponential", r, 3.0, r, tau=0.5, **k),
    "given survival": lambda r, **k: exponential(r, **k).given_survival(0.5 / r),
    "theta": linked,
    "gumbel": lambda r, **k: AFCExponential(r, r, theta=2.0, link="gumbel", **k),
    "frank": lambda r, **k: AFCExponential(r, r, theta=-2.0, link="frank", **k),
    "gaussian": lambda r, **k: AFCExponential(r, r, -0.5, 0.5, link="slowed-gaussian", **k),
    "clayton180": lambda r, **k: AFCExponential(r, r, 1.0, 2.0, link="clayton180", **k),
    "gumbel180": lambda r, **k: AFCExponential(r, r, theta=2.0, link="gumbel180", **k),
    "x given y": lambda r, **k: exponential(r, **k).given_value(y=0.5 / jnp.abs(r)),
    "a user's own": own,
    "numpyro's margins": joined,
    "intervals": lambda r, **k: Censored(
        exponential(r, **k), upper=ages(r, 3.5, np.inf), entry=ages(r, 0.05, 0.0)
    ),
    "lognormal": lambda r, **k: AFCLogNormal(r, 1.5, r, 2.0, -0.5, **k),
    "gengamma": lambda r, **k: AFCGenGamma(r, 1.5, 0.0, r, 2.0, -0.3, -0.5, **k),
    "spline": lambda r, **k: AFCMixed(
        Spline([0.1, 1, 5]), "exponential", r, gamma=r, x_slope=1.5, x_curve1=0.05, theta=2.0, **k
    ),
    "gompertz": lambda r, **k: AFCGompertz(r, 0.5, r, 0.1, 1.0, 3.0, **k),
    "given survival, theta": lambda r, **k: linked(r, **k).given_survival(0.5 / r),
    "given value, theta": lambda r, **k: linked(r, **k).given_value(0.5 / r),
    "remaining life, theta": lambda r, **k: linked(r, **k).remaining_life(0.5 / r, 0.2 / r),
}
SWEPT = (
    *("lomax", "loglogistic", "halfcauchy", "gamma", "mixed", "lognormal", "gompertz"),
    *("intervals", "given survival", "given value, theta", "remaining life, theta"),
    *("frank", "gaussian", "clayton180", "gumbel180", "x given y", "gengamma", "spline"),
)
KEY, RATES = jax.random.key(0), np.array([0.5, 1.0, 3.0], np.float32)


@pytest.fixture(
    params=[
        *(pytest.param(make, id=name) for name, make in CASES.items()),
        *((sweep if name in SWEPT else slow)(make, id=name) for name, make in SLOW_CASES.items()),
    ]
)
def make(request):
    return request.param


def times(d, *shape):
    return np.random.default_rng(0).uniform(0.2, 1, shape + d.event_shape).astype(np.float32)


def close(found, expected):
    assert np.shape(found) == np.shape(expected)
    np.testing.assert_allclose(found, expected, rtol=2e-4, atol=2e-5)


def test_every_class_has_a_row():
    def leaves(kind):
        below = [each for sub in kind.__subclasses__() for each in leaves(sub)]
        return below or [kind]

    exported = {getattr(afc_jax, name) for name in afc_jax.__all__}
    covered = {type(make(1.0)) for make in (CASES | SLOW_CASES).values()}
    assert {
        kind for kind in leaves(LifetimeDistribution) if kind.__module__.startswith("afc")
    } <= covered
    assert {AFCMixed, Censored} <= exported & covered


@pytest.mark.parametrize("rows", [3, 1, 4])
def test_a_plate_inside_scan(make, rows):
    values = times(make(1.0), 3, rows)

    def step(carry, inputs):
        with numpyro.plate("row", rows):
            numpyro.sample("t", make(inputs[0]), obs=inputs[1])
        return carry, None

    total, sites = log_density(lambda: scan(step, 0.0, (RATES, values)), (), {}, {})
    close(total, sum(make(rate).log_prob(v).sum() for rate, v in zip(RATES, values, strict=True)))
    assert sites["t"]["fn"].batch_shape == (3, rows)


def test_flags_and_parameters_of_other_ranks_inside_scan():
    values, taus = times(exponential(1.0), 3, 3, 3), np.array([0.1, 0.5, 0.9])

    def make(rate, flags):
        return Censored(AFCExponential(rate, 1.0, taus), flags[:, None])

    def step(carry, inputs):
        with numpyro.plate("group", 3, dim=-2), numpyro.plate("row", 3):
            numpyro.sample("t", make(*inputs[:2]), obs=inputs[2])
        return carry, None

    inputs = (RATES, values[:, :, 0] > 0.6, values)
    total = log_density(lambda: scan(step, 0.0, inputs), (), {}, {})[0]
    close(total, sum(make(r, f).log_prob(v).sum() for r, f, v in zip(*inputs, strict=True)))


def test_vmap_stacks_and_unstacks(make):
    values = times(make(1.0), 3, 3)
    expected = np.array([make(r).log_prob(v) for r, v in zip(RATES, values, strict=True)])
    stacked = jax.vmap(lambda rate: make(rate).expand((3,)))(RATES)
    promoted = promote_batch_shape(stacked)
    assert promoted.batch_shape == promote_batch_shape(promoted).batch_shape == (3, 3)
    close(promoted.log_prob(values), expected)
    close(jax.vmap(lambda d, v: d.log_prob(v))(stacked, values), expected)
    assert promoted.sample(KEY, (4,)).shape == (4, *values.shape)
    if isinstance(stacked, LifetimeDistribution):
        close(stacked.log_prob(values), expected)


def test_vmap_over_one_parameter_or_a_whole_batch():
    d, value = AFCExponential(RATES, 1.0, 0.5), np.array([0.3, 0.4])
    close(jax.vmap(lambda d: d.log_prob(value), (vmap_over(d, alpha=0),))(d), d.log_prob(value))
    whole = AFCExponential(RATES, RATES, RATES / 4)
    close(jax.lax.map(lambda d: d.log_prob(value), whole), whole.log_prob(value))


def test_parameters_without_a_field_of_their_own_pass_through_jit():
    d = jax.jit(lambda d: d)(AFCGenGamma(1.0, 1.5, RATES, 1.0, 2.0, -0.3, 0.0))
    close(d.x_q, RATES)
    assert promote_batch_shape(d).batch_shape == (3,)


def test_shapes_copies_and_wrappers(make):
    d, value = make(RATES), times(make(1.0), 3)
    expected = d.log_prob(value)
    assert d.batch_shape == (3,) and not d.has_rsample and not d.is_discrete
    assert d.expand_by((2,)).sample(KEY, (4,)).shape == (4, 2, *value.shape)
    assert np.all(d.support(d.sample(KEY)))
    for same in (copy.deepcopy(d), pickle.loads(pickle.dumps(d)), jax.jit(lambda d: d)(d)):
        close(same.log_prob(value=value), expected)
    close(d.to_event(1).log_prob(value), expected.sum())
    close(d.mask(RATES > 0.7).log_prob(value), expected * (RATES > 0.7))
    close(d.mask(False).log_prob(value), np.zeros(3))
    with pytest.raises(ValueError, match="broadcast"):
        d.expand((4,))


def test_validation_switches(make):
    outside = -times(make(1.0))
    for d in (make(1.0), make(1.0, validate_args=True)):
        with pytest.warns(UserWarning, match="Out-of-support"):
            assert d.log_prob(outside) == -np.inf or isinstance(d, Censored)
    with pytest.raises(ValueError, match="invalid (alpha|theta)"):
        make(-1.0)
    with warnings.catch_warnings(action="error"):
        make(1.0, validate_args=False).log_prob(outside)
        with numpyro.validation_enabled(False):
            make(1.0).log_prob(outside)
            assert not np.isfinite(make(-1.0).log_prob(-outside))
            with pytest.raises(ValueError, match="invalid (alpha|theta)"):
                make(-1.0, validate_args=True)


def test_validation_on_request_and_of_an_unknown_member():
    unchecked = exponential(-1.0, validate_args=False)
    for d in (unchecked, Censored(unchecked, [True, False])):
        with pytest.raises(ValueError, match="invalid alpha"):
            d.validate_args()
    with pytest.raises(RuntimeError, match="inside jitted code"):
        jax.jit(lambda rate: exponential(rate).validate_args())(1.0)
    with warnings.catch_warnings(action="error"):
        close(Censored(exponential(2.0), [True, False]).log_prob([0, 1]), np.log(2) - 2)


class Query(NamedTuple):
    """A public method as a function of the distribution and its times."""

    name: str
    ask: Callable


def queries(d):
    def of_one_time(name):
        def ask(d, t):
            result = getattr(d, name)(*[t] * (1 + (name == "remaining_life")))
            return result.icdf(0.5) if isinstance(result, dist.Distribution) else result

        return Query(name, ask)

    of_values = ["log_prob", "log_survival", "cdf", "rosenblatt"]
    of_times = ["acceleration", "given_survival", "given_value", "remaining_life"]
    of_times += ["series_reliability", "parallel_reliability"]
    if isinstance(d, Censored):
        of_values = of_values[:1]
    return (
        [Query(n, lambda d, v, n=n: getattr(d, n)(v)) for n in of_values if hasattr(d, n)],
        [of_one_time(name) for name in of_times if hasattr(d, name)],
    )


def tables(values):
    """The same values in each library's container."""
    if values.ndim == 1:
        return [
            values,
            list(values),
            pd.Series(values),
            pl.Series(values),
            pa.chunked_array([values]),
        ]
    columns = {"pump": values[:, 0], "seal": values[:, 1]}
    return [values, list(values), pd.DataFrame(columns), pl.DataFrame(columns), pa.table(columns)]


def test_large_integers_count_and_durations_are_refused(make):
    d = make(1 / 4e9)
    cycles = np.array([[3_000_000_000, 5_000_000_000], [2**32 + 5, 1_000_000_000]])
    of_values, of_times = queries(d)
    for group, values in (
        (of_values, cycles if d.event_shape else cycles[0]),
        (of_times, cycles[0]),
    ):
        for name, ask in group:
            expected = ask(d, values.astype(float))
            assert np.isfinite(expected).all(), name
            for table in [*tables(values), values.tolist()]:
                np.testing.assert_array_equal(ask(d, table), expected, name)
            for unit in ("m8[ms]", "M8[ms]"):
                for table in tables(values.astype(unit)):
                    with pytest.raises(ValueError, match="no plain unit"):
                        ask(d, table)


@pytest.mark.parametrize(
    "value",
    [
        np.timedelta64(3, "ns"),
        datetime.timedelta(3),
        pd.Timestamp(0),
        [np.timedelta64(3, "ns"), 1.5],
    ],
)
def test_parameters_and_scalars_are_read_alike(value):
    for use in (exponential, exponential(1.0).series_reliability):
        with pytest.raises(ValueError, match="no plain unit"):
            use(value)
    close(AFCExponential(np.array(2**32 + 1), 2**33, 0.5).mean * 2.0**33, np.array([2, 1]))


def test_labelled_inputs_in_another_order_are_refused():
    frame = pd.DataFrame(times(exponential(1.0), 3), [7, 8, 9], ["pump", "seal"])
    flags, rates = frame > 0.5, pd.Series(RATES, frame.index)
    close(
        Censored(exponential(rates), flags).log_prob(frame),
        Censored(exponential(RATES), flags.to_numpy()).log_prob(frame.to_numpy()),
    )
    for use in (
        lambda: Censored(exponential(1.0), flags[::-1]).expand((3,)).log_prob(frame),
        lambda: Censored(exponential(1.0), flags[["seal", "pump"]]).log_prob(frame),
        lambda: Censored(exponential(rates), flags[::-1]),
        lambda: AFCExponential(rates, rates[::-1], 0.5),
        lambda: exponential(rates).log_prob(frame[::-1]),
        lambda: exponential(rates).marginal_x.cdf(frame.pump[::-1]),
        lambda: exponential(1.0).given_value(frame.pump).cdf(frame.seal[::-1]),
        lambda: exponential(1.0).remaining_life(frame.pump, frame.seal[::-1]),
        lambda: exponential(1.0).mask(flags.pump[::-1]).log_prob(frame),
    ):
        with pytest.raises(ValueError, match="another order"):
            use()


@pytest.mark.slow
def test_strict_promotion_changes_nothing(make):
    value = times(make(1.0), 2, 3)
    slope = jax.grad(jax.jit(lambda rates: make(rates).log_prob(value).sum()))

    def answers():
        d = make(RATES)
        names = [
            name for name, member in inspect.getmembers(type(d)) if isinstance(member, property)
        ]
        wanted = {"mean", "variance", "covariance_matrix", "kendall_tau", "spearman_rho"}
        of_values, of_times = queries(d)
        return [
            slope(RATES),
            d.sample(KEY, (2,)),
            *(getattr(d, name) for name in names if name in wanted and not isinstance(d, Censored)),
            *(ask(d, value) for _, ask in of_values),
            *(ask(d, value[..., 0]) for _, ask in of_times),
        ]

    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        strict = answers()
    for found, expected in zip(strict, answers(), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_handlers_see_the_same_density(make):
    value = times(make(1.0), 3)

    def model():
        with numpyro.plate("row", 3), handlers.mask(mask=jnp.array([True, False, True])):
            numpyro.sample("t", make(1.0), obs=value)

    total = log_density(handlers.scale(model, 2.0), (), {}, {})[0]
    close(total, 2 * make(1.0).log_prob(value[::2]).sum())


@pytest.mark.slow
def test_programs_do_not_depend_on_the_hash_seed():
    program = (
        "import jax, numpy as np; from afc_jax import AFCWeibull, Censored;"
        "d = AFCWeibull(1.0, 2.0, 3.0, 4.0, 0.5); t = np.ones(2);"
        "ds = Censored(d, t > 0).mask(np.array(True)), d.given_value(1.0);"
        "print(jax.jit(lambda ds: [d.log_prob(t) for d in ds]).lower(ds).as_text())"
    )
    texts = {
        subprocess.check_output(
            [sys.executable, "-c", program], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    }
    assert len(texts) == 1
