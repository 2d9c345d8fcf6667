"""Data as users hold them: labelled tables, and members of which nothing is known."""

import jax
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from fit_warnings import STRICT
from numpyro.infer.util import log_density
from tiers import slow

from afc_jax import AFCLogLogistic, Censored, afc_model, compare, fit, load_fit, plots

pytestmark = STRICT
RANDOM = np.random.default_rng(7)
LIVES, ENDS = 3e9 * RANDOM.exponential(size=(60, 2)), RANDOM.uniform(1e9, 9e9, (60, 1))
TIMES = pd.DataFrame(np.minimum(LIVES, ENDS).astype(int), columns=["pump", "seal"])
SEEN = pd.DataFrame(LIVES <= ENDS, columns=["pump", "seal"])
LIBRARIES = {
    "pandas": lambda frame: frame,
    "nullable": lambda frame: frame.convert_dtypes(),
    "polars": pl.from_pandas,
    "arrow": lambda frame: pa.Table.from_pandas(frame, preserve_index=False),
}


def loglik(times, **flags):
    return fit(times, "exponential", **flags).loglik


@pytest.fixture(scope="module")
def expected():
    return loglik(TIMES.to_numpy(float), observed=SEEN.to_numpy())


@pytest.mark.parametrize("convert", LIBRARIES.values(), ids=LIBRARIES)
def test_libraries_behave_alike(convert, expected):
    result = fit(convert(TIMES), "exponential", observed=convert(SEEN[["seal", "pump"]]))
    assert (result.names, result.loglik) == (("pump", "seal"), expected)
    for column in (pd.to_timedelta(TIMES.pump), pd.to_datetime(TIMES.pump)):
        with pytest.raises(ValueError, match="no plain unit"):
            loglik(convert(TIMES.assign(pump=column)))
    with pytest.raises(ValueError, match="'seal' has missing values"):
        loglik(convert(TIMES.assign(seal=TIMES.seal.astype("Int64").mask(TIMES.index == 3))))
    with pytest.raises(ValueError, match="none missing"):
        loglik(TIMES, observed=convert(SEEN.astype("boolean").mask(TIMES == TIMES.max())))


def test_flags_follow_their_labels(expected):
    shuffled = TIMES.sort_values("pump")
    assert loglik(shuffled, observed=SEEN) == pytest.approx(expected, abs=1e-9)
    assert loglik(xr.DataArray(shuffled), censored=xr.DataArray(~SEEN)) == pytest.approx(expected)
    assert loglik(TIMES, observed=SEEN.set_axis(["d1", "d2"], axis=1)) == expected
    assert loglik(TIMES, observed=SEEN.add_suffix("_failed")) == expected
    assert compare(shuffled, "exponential", observed=SEEN).loglik["exponential"] == pytest.approx(
        expected
    )
    values = {"alpha": 3e-10, "gamma": 3e-10, "tau": 0.1}
    totals = [
        log_density(afc_model, (times, "exponential"), {"observed": SEEN}, values)[0]
        for times in (TIMES, shuffled)
    ]
    assert totals[0] == pytest.approx(float(totals[1]), rel=1e-6)


@pytest.mark.parametrize(
    ("times", "flags", "message"),
    [
        (TIMES.set_axis(range(1, 61)), SEEN, "cannot be matched by label"),
        (TIMES.set_axis([0, 1] * 30), SEEN.set_axis([1, 0] * 30), "cannot be matched by label"),
        (TIMES, SEEN[["seal", "pump"]].add_suffix("_failed"), "opposite order"),
        (
            TIMES.set_axis(["t1", "t2"], axis=1),
            SEEN.set_axis(["d2", "d1"], axis=1),
            "opposite order",
        ),
        (TIMES[:30], SEEN, "one pair of flags per row"),
        (pl.from_pandas(TIMES).lazy(), SEEN, "collect"),
    ],
)
def test_tables_that_cannot_be_matched_are_refused(times, flags, message):
    with pytest.raises(ValueError, match=message):
        loglik(times, observed=flags)


@pytest.mark.parametrize("argument", ["censored", "observed"])
def test_the_hint_for_rs_status_gives_the_right_flags(argument, expected):
    status = 1 + SEEN
    with pytest.raises(ValueError, match=r"Pass observed=\(status == 2\)"):
        loglik(TIMES, **{argument: status})
    assert loglik(TIMES, observed=(status == 2)) == expected


def with_unknown_members(n):
    truth = AFCLogLogistic(1.0, 3.0, 2.0, 4.0, 0.8)
    xy = np.asarray(truth.sample(jax.random.key(0), (n,)), float)
    censored = xy > 2
    xy = np.minimum(xy, 2)
    for rows, column in ((slice(0, 9), 0), (slice(8, 20), 1)):
        xy[rows, column], censored[rows, column] = 0.0, True
    return xy, censored


@pytest.mark.parametrize(
    "family", ["lomax,weibull", "weibull,halfcauchy", slow("gamma"), "loglogistic"]
)
def test_a_member_censored_at_zero_leaves_its_partners_margin(family, float64):
    xy, censored = with_unknown_members(100)
    result = fit(xy, family, censored=censored)
    d = result.distribution
    margins = [
        np.where(
            censored[rows, k], margin.log_survival(xy[rows, k]), margin.log_prob(xy[rows, k])
        ).sum()
        for k, margin, rows in ((1, d.marginal_y, slice(0, 8)), (0, d.marginal_x, slice(9, 20)))
    ]
    rest = float(Censored(d, censored[20:]).log_prob(xy[20:]).sum())
    assert result.converged and result.loglik == pytest.approx(rest + sum(margins), abs=1e-6)


@pytest.mark.slow
def test_unknown_members_pass_through_everything(tmp_path):
    xy, censored = with_unknown_members(9000)
    large = fit(xy, "loglogistic", censored=censored, dependence="none")
    alone = fit(
        np.tile(xy[9:, :1], 2),
        "loglogistic",
        censored=np.tile(censored[9:, :1], 2),
        dependence="none",
    )
    assert large.params["lam"] == pytest.approx(alone.params["lam"], rel=1e-7)
    result = fit(xy[:100], "loglogistic", censored=censored[:100])
    for method in ("wald", "profile", "bootstrap"):
        _, lower, upper = result.interval(lambda d: d.lam, method=method, replicates=99)
        assert 2 < lower < result.params["lam"] < upper < 4.5
    result.save(tmp_path / "fit.json")
    assert load_fit(tmp_path / "fit.json").to_dict() == result.to_dict()
    for plot in (plots.density, plots.marginal, plots.conditional_survival):
        assert 0 < plot(result, log=True).get_xlim()[0] < 1
