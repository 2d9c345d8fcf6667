"""Scenarios beside theory, and beside `fit` on the same data."""

import gc
import json
import tracemalloc

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from fit_warnings import STRICT
from matplotlib.figure import Figure
from own_laws import AliMikhailHaq, Frechet
from scipy import stats
from tiers import slow

from afc_jax import AFCExponential, AFCJoint, AFCMixed, AFCWeibull, fit, plots
from afc_jax.kernels import _batch
from afc_jax.simstudy import (
    Scenario,
    _cells,
    _cli,
    _folder,
    _run,
    run_replicates,
    run_scenarios,
    sample_size,
)

pytestmark = STRICT
ARMS, EFFECTS = {"arm": [0, 1]}, {"alpha:arm": 0.5, "gamma:arm": 0.5}
TWO_ARMS = Scenario(AFCExponential(1.0, 1.0, 0.0), ARMS, EFFECTS)
PLAIN = {"family": "exponential", "formula": "arm", "shared": True, "dependence": "none"}
LAW = AFCWeibull(1e-3, 1.5, 1e-3, 1.5, link="frailty", theta=2.0)
FRAIL = Scenario(LAW, ARMS, EFFECTS, follow_up=1500)
RIGHT = {"family": "weibull", "formula": "arm", "link": "frailty"}
NAIVE = PLAIN | {"family": "weibull"}
QUIET = {"progress": False}


def within_error(row, measure, expected):
    """A share's error is taken at the expected value, as its own vanishes towards 0 and 1."""
    error = row[f"mcse_{measure}"]
    if measure in ("coverage", "power"):
        error = np.sqrt(expected * (1 - expected) / row.replicates)
    return abs(row[measure] - expected) < 3.5 * error


def exact_power(per_arm):
    """The ratio of two arms' estimated rates has an F law."""
    reach = 1.959964 * np.sqrt(2 / per_arm)
    law = stats.f(2 * per_arm, 2 * per_arm)
    return law.sf(np.exp(reach - 0.5)) + law.cdf(np.exp(-reach - 0.5))


def test_two_exponential_arms_have_the_power_and_the_spread_of_theory():
    table = run_scenarios({"trial": TWO_ARMS}, [50, 100], {"plain": PLAIN}, ["alpha:arm"], 4000)
    for _, row in table.iterrows():
        assert within_error(row, "power", exact_power(row.n)) and within_error(row, "bias", 0)
        assert within_error(row, "sd", np.sqrt(2 / (row.n - 0.5)))
        assert row.mean_se == pytest.approx(np.sqrt(2 / row.n), rel=1e-3)
    assert table.truth.tolist() == [0.5, 0.5] and not table.failed.any()
    ax = plots.power(table, Figure().subplots(), goal=0.8)
    assert ax.lines[0].get_xydata() == pytest.approx(table[["n", "power"]].to_numpy())


def test_sample_sizes_are_those_of_theory():
    size = sample_size(TWO_ARMS, fit=PLAIN, target="alpha:arm", power=0.8)
    assert exact_power(63) < 0.805 and exact_power(64) > 0.8
    assert size.lower - 1 <= 63 <= size.upper + 1 and size.upper - size.lower < 8
    precise = sample_size(TWO_ARMS, PLAIN, "alpha:arm", precision=0.2, replicates=100)
    assert precise.n == pytest.approx(2 * (1.96 / 0.1) ** 2, abs=3)
    huge = Scenario(AFCExponential(1.0, 1.0, 0.0), ARMS, dict.fromkeys(EFFECTS, 4.0))
    assert sample_size(huge, PLAIN, "alpha:arm", power=0.8, replicates=200).n == 10


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"power": 0.8, "max_n": 40},
            "No n up to 40 gives a power of 0.8: that many pairs give 0.[56]",
        ),
        ({"power": 0.8, "target": "alpha:Intercept"}, "no test, and so no power"),
        ({"precision": 0.1, "target": "alpha:Intercept"}, "relative to the truth"),
        ({"precision": 0.1, "target": "B10"}, "one figure, such as 'B10 of x'"),
        ({"power": 0.8, "target": "kendall_tau"}, "does not estimate"),
        ({}, "Give one of power"),
    ],
)
def test_a_size_that_cannot_be_had_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        sample_size(TWO_ARMS, PLAIN, **{"target": "alpha:arm", "replicates": 300} | options)


@pytest.fixture(scope="module")
def crossed():
    fits = {"right": RIGHT, "naive": NAIVE, "robust": NAIVE | {"robust": True}}
    ratio = {"what": "hazard", "at": 500, "of": "x", "scale": "ratio", "name": "ratio"}
    ratio |= {"newdata": {"arm": [1]}, "versus": {"arm": [0]}}
    b10 = {"what": "B10", "of": "y", "newdata": {"arm": [0]}, "name": "B10"}
    targets = ["alpha:arm", "lam", "theta", "kendall_tau", "series at 500", ratio, b10]
    arguments = {"frail": FRAIL}, [200], fits, targets, 600
    return run_scenarios(*arguments, **QUIET), run_replicates(*arguments, **QUIET)


def test_ignoring_frailty_loses_coverage_and_robust_errors_regain_it(crossed):
    table = crossed[0].set_index(["fit", "target"])
    series = np.mean([(2 * np.exp(2 * (0.5 * k) ** 1.5) - 1) ** -0.5 for k in (1, np.exp(0.5))])
    truths = [0.5, 1.5, 2, 0.5, series, np.exp(0.75), 1000 * (-np.log(0.9)) ** (1 / 1.5)]
    assert table.truth["right"].tolist() == pytest.approx(truths)
    assert all(within_error(row, "coverage", 0.95) for _, row in table.loc["right"].iterrows())
    assert table.coverage["naive", "alpha:arm"] < 0.9
    assert within_error(table.loc["robust", "alpha:arm"], "coverage", 0.95)
    assert table.coverage["robust", "series at 500"] < 0.2  # they do not mend a bias
    lacking = table.loc["naive"].loc[["theta", "kendall_tau"]]
    assert lacking[["bias", "sd", "coverage", "power"]].isna().all(axis=None)


def test_the_summary_is_that_of_the_replicates(crossed):
    table, replicates = crossed
    own = replicates.query("fit == 'right' and target == 'alpha:arm'")
    covers, row = (own.lower <= 0.5) & (own.upper >= 0.5), table.iloc[0]
    expected = {
        "bias": own.estimate.mean() - 0.5,
        "sd": own.estimate.std(),
        "mean_se": own.se.mean(),
    }
    expected |= {"coverage": covers.mean(), "width": (own.upper - own.lower).mean()}
    expected |= {"mcse_bias": own.estimate.sem(), "mcse_coverage": covers.astype(float).sem()}
    assert row[list(expected)].to_dict() == pytest.approx(expected)
    assert row.mcse_sd == pytest.approx(row.sd / np.sqrt(2 * 600), rel=0.15)
    ax = plots.coverage(replicates, Figure().subplots(), fit="right", target="alpha:arm")
    hits, misses = (np.array(each.get_segments()) for each in ax.collections)
    assert len(misses) == (~covers).sum() and misses[..., 1].min() > hits[..., 1].max()
    with pytest.raises(ValueError, match="Say which fit"):
        plots.coverage(replicates)


@pytest.mark.parametrize("name", ["right", "robust"])
def test_a_replicate_is_what_fit_makes_of_its_data(crossed, name):
    own = crossed[1].query("fit == @name and replicate == 417").set_index("target")
    result = fit(
        FRAIL.draw(200, 417), **(RIGHT if name == "right" else NAIVE), robust=name == "robust"
    )
    limits = ["estimate", "lower", "upper"]
    for target, row in result.intervals(
        own.dropna(subset="estimate").index[:-3], method="wald"
    ).iterrows():
        assert own.loc[target, limits].tolist() == pytest.approx(row.tolist(), rel=1e-3)
    b10 = result.predict("B10", newdata={"arm": [0]}, of="y").iloc[0]
    assert own.estimate["B10"] == pytest.approx(b10.estimate, rel=1e-4)
    assert (own.upper - own.lower)["B10"] == pytest.approx(b10.upper - b10.lower, rel=0.03)


def test_the_test_of_independence_has_its_size():
    fits = {"either": {"family": "weibull", "link": "frailty"}}
    fits["positive"] = fits["either"] | {"dependence": "positive"}
    apart = Scenario(AFCWeibull(1.0, 2.0, 1.0, 2.0, 0.0), follow_up=1.2)
    table = run_scenarios(apart, [200], fits, ["kendall_tau"], 1000, **QUIET)
    assert all(within_error(row, "power", 0.05) for _, row in table.iterrows())


@pytest.mark.parametrize(
    ("options", "share"),
    [
        ({"follow_up": 1.0}, np.exp(-1)),
        ({"follow_up": [0.5, 1.5]}, np.exp(-0.5) - np.exp(-1.5)),
        ({"censoring": 0.3}, 0.3),
        ({"censoring": 0.3, "follow_up": 1e9}, 0.3),
        ({"dropout": 0.25}, 0.2),
        ({"terminal": "y"}, 2 / 3),
        ({"terminal": "both", "dropout": 1}, 3 / 4),
        ({"inspections": [0.5, 1], "follow_up": 1.2}, np.exp(-1.2)),
        ({"inspections": 1, "dropout": 1}, 1 - (1 - np.exp(-1)) * np.exp(-1) / (1 - np.exp(-2))),
    ],
)
def test_each_way_of_watching_hides_its_share(options, share):
    pairs = Scenario(AFCExponential(1.0, 2.0, 0.0), **options).draw(20_000)
    assert pairs.censored[:, 0].mean() == pytest.approx(share, abs=0.012)
    assert pairs.terminal == options.get("terminal", "none")


@pytest.mark.parametrize(
    "options",
    [
        {"terminal": "y", "follow_up": [800, 2000], "censoring": 0.1},
        slow({"inspections": 300, "follow_up": 1400, "dropout": 5e-4}),
        slow({"terminal": "y", "inspections": [200, 500, 900], "follow_up": 1200}),
        slow({"terminal": "both", "inspections": 200, "follow_up": 1500}),
    ],
)
def test_the_right_model_is_unbiased_however_the_pairs_are_watched(options):
    model = RIGHT | (
        {"fixed": {"theta": 2, "tau": -1}} if options.get("terminal") == "both" else {}
    )
    scenario, targets = Scenario(LAW, ARMS, EFFECTS, **options), ["alpha:arm", "alpha:Intercept"]
    table = run_scenarios(scenario, [400], {"right": model}, targets, 200, **QUIET)
    assert all(within_error(row, "bias", 0) for _, row in table.iterrows())
    assert not table.failed.any()


def test_a_term_has_its_true_value_however_the_fit_writes_it():
    covariates = {
        "site": ["dry", "wet"] * 3,
        "load": [1, 1, 2, 2, 6, 6],
        "idle": [0, 1, 1, 0, 0, 1],
    }
    effects = {"alpha:site[T.wet]": 0.3, "alpha:np.log(load)": 0.5}
    formulas = ["C(site, Treatment('wet')) + np.log2(load) + idle", "site + load + idle"]
    fits = {text: PLAIN | {"formula": text, "shared": False} for text in formulas}
    scenario = Scenario(AFCExponential(1.0, 1.0, 0.0), covariates, effects)
    table = run_scenarios(scenario, [60], fits, None, 2, **QUIET).dropna(subset="mean")
    truths = table[table.target.str.startswith("alpha")].truth.tolist()
    assert truths == pytest.approx([-0.3, 0.5 * np.log(2), 0, 0, 0.3, np.nan], nan_ok=True)


def test_a_pilot_is_the_truth_with_its_own_covariates():
    pilot = fit(FRAIL.draw(150), **RIGHT, shared=True)
    scenario = Scenario(pilot, effects={"alpha:arm": 0.2}, follow_up=900)
    b10 = {"what": "B10", "of": "y", "newdata": {"arm": [0]}}
    table = run_scenarios(scenario, [100], RIGHT, ["gamma:arm", "kendall_tau", b10], 200, **QUIET)
    assert table.truth.tolist() == pytest.approx(
        [0.2, pilot.kendall_tau, pilot.predict(**b10).estimate[0]]
    )
    assert within_error(table.iloc[0], "bias", 0)
    assert sorted(scenario.draw(150).covariates[0].arm) == [0] * 75 + [1] * 75


@pytest.mark.slow
def test_a_truth_may_be_a_users_own_or_numpyros():
    own = {"family": (Frechet(), "weibull"), "link": AliMikhailHaq()}
    law = AFCMixed(
        *own["family"], x_scale=1.0, x_shape=2.0, gamma=1.0, nu=2.0, link=own["link"], theta=0.5
    )
    table = run_scenarios(
        Scenario(law), [300], {"own": own}, ["x_scale", "median of x"], 100, **QUIET
    )
    assert table.truth.tolist() == pytest.approx([1, np.log(2) ** -0.5])
    assert all(within_error(row, "bias", 0) for _, row in table.iterrows())
    joint = AFCJoint(dist.Weibull(1.0, 2.0), dist.Weibull(2.0, 1.5), theta=2.0)
    xy = Scenario(joint, ARMS, {"x_rate:arm": np.log(4)}).draw(4000).xy
    assert stats.kstest(xy[1::2, 0], stats.weibull_min(2, scale=0.25).cdf).pvalue > 0.001
    assert stats.kendalltau(*xy[::2].T).statistic == pytest.approx(0.5, abs=0.04)


def test_fits_that_fail_are_counted_and_left_out():
    rare = Scenario(AFCExponential(1.0, 1.0, 0.0), ARMS, follow_up=0.1)
    own = run_replicates(rare, [20], PLAIN, ["alpha:arm"], 40, **QUIET)
    has_both = [
        (~rare.draw(20, k).censored).reshape(10, 2, 2).any(axis=(0, 2)).all() for k in range(40)
    ]
    assert (~own.failed).tolist() == has_both and own.estimate[own.failed].isna().all()
    assert (
        0
        < run_scenarios(rare, [20], PLAIN, ["alpha:arm"], 40, **QUIET).failed[0]
        == own.failed.sum()
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"effects": {"alpha:ram": 1}}, "Did you mean 'arm'"),
        ({"effects": {"beta:arm": 1}}, "parameters alpha, lam"),
        ({"effects": {"alpha:C(arm)": 1}}, r"alpha:C\(arm\)\[T.1\]"),
        ({"covariates": None, "effects": EFFECTS}, "effects need covariates"),
        ({"follow_up": [9, 1]}, "shortest and the longest"),
        ({"censoring": 30}, "share in"),
        ({"inspections": 0}, "positive time"),
        ({"truth": AFCExponential(np.ones(2), 1.0, 0.0)}, "one value"),
    ],
)
def test_a_bad_scenario_is_told_why(arguments, message):
    with pytest.raises(ValueError, match=message):
        Scenario(**{"truth": LAW, "covariates": ARMS} | arguments)


def test_a_study_resumes_extends_and_knows_its_own_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(_cells, "_ROWS_AT_ONCE", 1000)

    def run(out, replicates, scenario=TWO_ARMS, **more):
        return run_scenarios(
            scenario, [50], PLAIN, ["alpha:arm"], replicates, out=out, **QUIET, **more
        )

    whole, save, saved = run(tmp_path / "whole", 100), _folder.StudyFolder.save, []

    def dying(*arguments):
        saved.append(save(*arguments))
        if saved[1:]:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(_folder.StudyFolder, "save", dying)
        run(tmp_path / "cut", 100)
    assert len(list((tmp_path / "cut/chunks").iterdir())) == 2
    pd.testing.assert_frame_equal(run(tmp_path / "cut", 100), whole, check_exact=True)
    (tmp_path / "cut/study.json").write_text("")
    with pytest.warns(UserWarning, match="written anew"):
        pd.testing.assert_frame_equal(run(tmp_path / "cut", 130), run(None, 130, workers=1))
    assert json.loads((tmp_path / "cut/study.json").read_text())["version"] == 4
    assert len(pd.read_csv(tmp_path / "cut/estimates.csv")) == 130
    with pytest.raises(ValueError, match="different design: see the scenarios"):
        run(
            tmp_path / "cut", 100, Scenario(AFCExponential(1.0, 1.0, 0.0), {"arm": [0, 2]}, EFFECTS)
        )


def test_memory_does_not_grow_with_the_replicates(monkeypatch, request):
    """Neither in the last chunks nor in the summary that follows them."""
    run_chunk, read_chunk, peaks = _run.run_chunk, _folder._read_chunk, []

    def measured(*chunk):
        columns = run_chunk(*chunk)
        peaks.append(tracemalloc.get_traced_memory()[1])
        gc.collect()  # Python keeps freed tuples and cycles until a full collection
        tracemalloc.reset_peak()
        return columns

    def last_peaks(replicates):
        tracemalloc.start()
        run_scenarios(TWO_ARMS, [20], PLAIN, ["alpha:arm"], replicates, workers=1, **QUIET)
        of_summary = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        # Now and then a chunk's peak includes a block of 128 kB that is freed late.
        return np.array([min(peaks[-3:]), of_summary])

    monkeypatch.setattr(_run, "run_chunk", measured)
    monkeypatch.setattr(_folder, "_read_chunk", lambda path: (gc.collect(), read_chunk(path))[1])
    monkeypatch.setattr(_cells, "_ROWS_AT_ONCE", 2000)
    gc.freeze()  # which makes collections quick
    request.addfinalizer(gc.unfreeze)
    _compiling, few, many = map(last_peaks, (100, 400, 4000))
    np.testing.assert_array_less(many, few + 100_000)


@pytest.mark.slow
def test_dask_and_an_accelerators_layout_give_the_same_study(monkeypatch):
    from distributed import Client

    def run(**more):
        return run_scenarios(TWO_ARMS, [50], PLAIN, ["alpha:arm", "B10"], 70, **QUIET, **more)

    expected = run()
    with Client(processes=False, n_workers=1, dashboard_address=None) as client:
        pd.testing.assert_frame_equal(run(client=client), expected)
    monkeypatch.setattr(_batch, "CPU_SIZING", _batch.Sizing(64, lanes=32, width=16, draw_width=16))
    pd.testing.assert_frame_equal(run(), expected, rtol=1e-4)


FILE = """
sizes = [50]
replicates = 60
targets = ["alpha:arm", {what = "median", of = "x", newdata = {arm = 1}, versus = {arm = 0}}]

[scenarios.trial]
truth = {family = "exponential", alpha = 1, gamma = 1, tau = 0}
covariates = {arm = [0, 1]}
effects = {"alpha:arm" = 0.5, "gamma:arm" = 0.5}

[fits.plain]
family = "exponential"
formula = "arm"
shared = true
dependence = "none"
"""


def test_a_file_of_scenarios_is_the_same_study(tmp_path, capsys):
    (tmp_path / "plan.toml").write_text(FILE)
    _cli.main([str(tmp_path / "plan.toml"), "--out", str(tmp_path / "out")])
    assert "median of x for arm=1 minus arm=0" in capsys.readouterr().out
    found = pd.read_csv(tmp_path / "out/summary.csv")
    expected = run_scenarios({"trial": TWO_ARMS}, [50], {"plain": PLAIN}, "alpha:arm", 60, **QUIET)
    pd.testing.assert_frame_equal(found[:1], expected)
    assert found.truth[1] == pytest.approx(np.log(2) * (np.exp(-0.5) - 1))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("sizes", "size", "no key 'size'. Choose from scenarios"),
        ("[50]", "[50", "not TOML"),
        ("[50]", '["many"]', "sizes takes whole numbers"),
        ("= 60", "= 6.5", "replicates must be a whole number"),
        ("covariates", "covariate", "scenarios.trial: There is no key 'covariate'"),
        (", tau = 0", "", "scenarios.trial.truth: The key 'tau' is missing"),
        ("alpha = 1", "alpha = -1", "scenarios.trial.truth: .*alpha"),
        ('{family = "exponential", alpha = 1, gamma = 1, tau = 0}', '"no.json"', "cannot be read"),
        ('formula = "arm"', 'formula = "age"', "fits.plain: The formula 'age' needs"),
        ("shared", "share", "fits.plain: A fit takes no 'share'"),
        ('["alpha:arm"', '["alpha:ram"', "targets has 'alpha:ram'.*alpha:arm"),
        ("versus = {arm", "versus = {ram", "no covariate 'ram'"),
    ],
)
def test_a_bad_file_is_refused_before_any_work(tmp_path, old, new, message):
    (tmp_path / "plan.toml").write_text(FILE.replace(old, new))
    with pytest.raises(SystemExit, match=f"plan.toml: .*{message}"):
        _cli.main(["--scenarios", str(tmp_path / "plan.toml"), "--out", str(tmp_path / "out")])
    assert not (tmp_path / "out").exists()


def test_several_values_make_a_study_of_each(tmp_path):
    line = "--family exponential --n 600 --replicates 10".split()
    with pytest.raises(SystemExit, match="tau must lie"):
        _cli.main([*line, "--tau", "0.2", "7", "--out", str(tmp_path / "both")])
    assert not (tmp_path / "both").exists()
    _cli.main([*line, "--tau", "0.2", "0.7", "--out", str(tmp_path / "both")])
    _cli.main([*line, "--tau", "0.7", "--out", str(tmp_path / "one")])
    both, one = (pd.read_csv(tmp_path / name / "summary.csv") for name in ("both", "one"))
    pd.testing.assert_frame_equal(
        both.query("tau == 0.7").drop(columns="tau").reset_index(drop=True), one
    )
