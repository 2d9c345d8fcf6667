"""Fits of data in which one failure ends the other's follow-up."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fit_warnings import SHORT_CHAINS, STRICT, allowing
from matplotlib.figure import Figure
from risks import lives, public_study, schemes, watched
from scipy import stats
from tiers import slow, sweep

from afc_jax import FitWarning, Pairs, compare, fit, fit_bayes, load_fit, plots
from afc_jax.data import as_sample
from afc_jax.estimation import Rows, observed_like

pytestmark = STRICT
STUDIES = json.loads((Path(__file__).parents[1] / "reference/risks.json").read_text())
RECOGNISED, UNIDENTIFIED = "The (first )?failure of .* censors", "Only first failures are seen"
TRUTH = {"theta": 3.0, "tau": -1}


def study(terminal, seed=0, n=300, **more):
    """With unequal shapes and a Kendall's tau of 0.6."""
    random = np.random.default_rng(seed)
    xy, end = lives(random, n, 3.0), random.uniform(60, 250, n)
    stop = xy.min(axis=1) if terminal == "both" else xy[:, 1]
    return watched(xy, np.minimum(stop, end)[:, None], terminal=terminal, **more)


def axes():
    return Figure().subplots()


@pytest.fixture(scope="module")
def semi():
    return fit(study("y"), "weibull", link="frailty")


@pytest.fixture(scope="module")
def first():
    with pytest.warns(FitWarning, match="cannot tell dependence from the form of the margins"):
        return fit(study("both"), "weibull", link="frailty")


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_reference_studies(name):
    known = STUDIES[name]
    table = public_study(known["data"].removeprefix("survival/"))
    pairs = getattr(Pairs, f"from_{known['layout']}")(table, **known["columns"])
    result = fit(pairs, known["family"], **known["options"])
    assert result.loglik == pytest.approx(known["loglik"], abs=0.01)
    for label, (estimate, se) in known["coefficients"].items():
        row = result.coefficients.loc[tuple(label.split(":"))]
        assert abs(row.estimate - estimate) < 0.05 * se and row.se == pytest.approx(se, 0.03)
    for ask in known["asks"]:
        row = result.predict(ask["what"], ask["at"], ask["newdata"], of=ask["of"]).iloc[0]
        assert row.estimate == pytest.approx(ask["estimate"], abs=2e-6)
        assert (row.upper - row.lower) / 3.92 == pytest.approx(ask["se"], 0.03)


def test_a_declared_pattern_gets_a_note_and_a_recognised_one_a_warning(semi):
    assert semi.terminal == semi.to_dict()["terminal"] == "y" and "semi-competing" in semi.notes[0]
    pairs = Pairs(semi.xy, censored=semi.censored)
    with pytest.warns(FitWarning, match="failure of y censors x.*terminal='none'"):
        assert fit(pairs, "weibull", link="frailty").loglik == semi.loglik
    plain = fit(Pairs(semi.xy, censored=semi.censored, terminal="none"), "weibull", link="frailty")
    assert not plain.notes and plain.loglik == pytest.approx(semi.loglik, abs=1e-6)
    with pytest.warns(FitWarning, match="biased if the members are dependent"):
        fit(study("y"), "weibull", dependence="none")


def test_the_terminal_member_goes_with_its_column():
    table = compare(study("y"), ["weibull"], link="frailty", both_orders=True, progress_bar=False)
    assert table.swapped.any() and table.notes.str.contains("failure of y censors x").all()


@pytest.mark.parametrize("terminal", ["y", "none", None])
@allowing(RECOGNISED)
def test_a_saved_fit_keeps_it(semi, terminal, tmp_path):
    result = fit(
        Pairs(semi.xy, censored=semi.censored, terminal=terminal), "weibull", link="frailty"
    )
    result.save(tmp_path / "fit.json")
    loaded = load_fit(tmp_path / "fit.json")
    assert (loaded.terminal, loaded.notes) == (terminal or "y", result.notes)


@pytest.mark.parametrize("name", [k for k, each in schemes(0, 20).items() if each[1]])
def test_simulated_pairs_are_observed_as_the_study_was(name):
    """New lifetimes from the same law give the same kinds of row, at the same times."""
    sample, random = as_sample(schemes(0, n := 6000)[name][0]), np.random.default_rng(1)
    xy = lives(random, n)[:, :: -1 if name == "death in X" else 1] + sample.entries
    xy = xy / 5 + 0.5 if "rounded" in name else np.ceil(xy / 5) if "months" in name else xy
    drawn = observed_like(sample, Rows(*np.log(xy.T[:, None])), [random]).as_sample(sample)
    kinds = [np.bincount(each.flags @ [1, 2], minlength=4) / n for each in (sample, drawn)]
    np.testing.assert_allclose(*kinds, atol=0.03)
    for k in range(2):
        times = ((each.times - each.entries)[:, k] for each in (sample, drawn))
        own, simulated = map(np.mean, times)
        assert simulated == pytest.approx(own, 0.03)


@pytest.mark.parametrize("terminal", ["y", "both"])
def test_residuals_are_censored_unit_exponentials(terminal):
    """Each member's own cumulative hazard would not be."""
    truth = TRUTH | {"alpha": 0.01, "lam": 1.5, "gamma": 0.01, "nu": 2.5}
    result = fit(study(terminal, n=3000), "weibull", link="frailty", fixed=truth)
    excess = result.residuals("martingale")
    assert (excess.mean().abs() < 3 * excess.sem()).all()
    assert (
        abs(np.mean(~result.censored[:, 0] - (result.xy[:, 0] / 100) ** 1.5)) > 10 * excess.x.sem()
    )
    for hazards, flags in zip(
        result.residuals("cox_snell").T.to_numpy(), result.censored.T, strict=True
    ):
        survival = stats.ecdf(stats.CensoredData.right_censored(hazards, flags)).sf
        np.testing.assert_allclose(survival.evaluate([0.1, 0.4]), np.exp([-0.1, -0.4]), atol=0.03)


def test_the_tests_see_a_wrong_model_and_pass_the_right_one(semi):
    tests = [*semi.test_margins(replicates=39), semi.test_joint(replicates=39)]
    assert [each.method for each in tests[:2]] == ["Aalen-Johansen", "Anderson-Darling"]
    assert min(each.p_value for each in tests) > 0.05
    wrong = fit(study("y"), "weibull", link="frailty", fixed={"lam": 0.8})
    assert wrong.test_margins(replicates=39)[0].p_value == 0.025
    assert semi.test_independence(replicates=39).p_value == 0.025


def p_values_are_even(found):
    """With 19 replicates."""
    for own in np.transpose(found):
        assert stats.binomtest(int(np.sum(own <= 0.1)), len(own), 0.1).pvalue > 0.002
        assert abs(own.mean() - 0.525) < 3.3 * 0.29 / np.sqrt(len(own))


@pytest.mark.parametrize(
    ("terminal", "fixed"), [slow("y", {}), slow("both", TRUTH), sweep("both", {})]
)
@allowing(RECOGNISED)
def test_the_tests_of_fit_have_their_size(terminal, fixed):
    found = []
    for seed in range(40):
        result = fit(study(terminal, seed, 200), "weibull", link="frailty", fixed=fixed)
        tests = [
            *result.test_margins(replicates=19, seed=seed),
            result.test_joint(replicates=19, seed=seed),
        ]
        found.append([each.p_value for each in tests])
    p_values_are_even(found)


def awkward(name, seed):
    """The pairs, and the fit's options."""
    random = np.random.default_rng(seed)
    if name == "rare":
        xy = random.weibull([1.5, 2.5], (100_000, 2)) * [100, 20]
        return watched(xy, xy.min(axis=1, keepdims=True).clip(max=1), terminal="both"), {
            "dependence": "none"
        }
    xy, entry, z = lives(random, 400), random.uniform(0, 40, (400, 2)), random.normal(size=400)
    if name == "rounded":
        end = xy[:, [1]].clip(max=120)
        return Pairs(np.minimum(xy, end).round(), censored=xy > end, resolution=1, terminal="y"), {}
    if name == "covariate":
        xy[:, 0] *= np.exp(z / 2)
        end = np.minimum(xy[:, [1]], 5 * entry[:, [0]] + 40)
        return watched(xy, end, terminal="y", covariates={"z": z}), {"formula": "z"}
    if name == "other ages":
        xy, entry = (each[(xy > entry).all(axis=1)] for each in (xy, entry))
        return watched(
            xy, entry + (xy - entry)[:, [1]].clip(max=120), entry=entry, terminal="y"
        ), {}
    return schemes(seed, 200)[name][0], {}


@pytest.mark.sweep
@pytest.mark.parametrize(
    "name", ["death, visits", "half are stopped", "other ages", "rounded", "covariate", "rare"]
)
@allowing(RECOGNISED, "Failures are so rare")
def test_so_have_they_under_other_schemes(name):
    found = []
    for seed in range(40):
        pairs, options = awkward(name, seed)
        result = fit(pairs, "weibull", link="frailty", **options)
        tests = [] if "visits" in name else result.test_margins(replicates=19, seed=seed)
        found.append([k.p_value for k in (*tests, result.test_joint(replicates=19, seed=seed))])
    p_values_are_even(found)


@pytest.mark.parametrize("terminal", ["y", "both"])
@allowing(RECOGNISED, UNIDENTIFIED)
def test_a_bootstrap_has_the_limits_that_the_likelihood_gives(terminal):
    """Taking the stops for chance would show second failures, and halve it."""
    result = fit(study(terminal, n=1000), "weibull", link="frailty")
    wald, bootstrap = (
        result.interval("kendall_tau", method=method, replicates=199)
        for method in ("wald", "bootstrap")
    )
    width = wald.upper - wald.lower
    assert bootstrap.upper - bootstrap.lower == pytest.approx(width, rel=0.25)
    assert bootstrap == pytest.approx(wald, abs=width / 4)


def test_pairs_are_stopped_in_a_bootstrap_even_if_none_was_in_the_data():
    xy = np.sort(lives(np.random.default_rng(0), 100), axis=1)
    stopped, free = (
        fit(Pairs(xy, terminal=each), "weibull", link="frailty").interval(
            "alpha", method="bootstrap", replicates=39
        )
        for each in ("y", "none")
    )
    assert stopped.estimate == pytest.approx(free.estimate, 1e-6)
    assert stopped.lower != pytest.approx(free.lower, 1e-4)


def test_latent_figures_are_kept_apart_from_those_that_can_be_seen(semi):
    assert semi.predict("B10").meaning.tolist() == ["if y were removed", "observable"]
    assert semi.predict("incidence", 50).meaning.tolist() == ["failed first"] * 2
    assert semi.predict("parallel", 50).meaning[0] == "if no failure ended the follow-up"
    labels = [line.get_label() for line in plots.curves(semi, ax=axes(), level=None).lines]
    assert labels == ["x, if y were removed", "y"]


@pytest.mark.parametrize(
    "call",
    [
        lambda result: result.predict("parallel", 50),
        lambda result: result.predict("B10", of="x"),
        lambda result: result.predict("cross_ratio", 50),
        lambda result: result.interval("kendall_tau"),
        lambda result: result.test_independence(replicates=19),
        lambda result: plots.profile(result, axes()),
    ],
)
def test_what_first_failures_cannot_identify_says_so(first, call):
    with pytest.warns(FitWarning, match="cannot tell dependence from the form of the margins"):
        call(first)


def test_what_they_do_identify_is_silent_and_hardly_feels_the_dependence(first):
    for what in ("incidence", "states", "series"):
        first.predict(what, 80)
    taus = [0, 0.3, 0.6]
    seen = first.sensitivity("incidence", 80, of="x", kendall_taus=taus)
    latent = first.sensitivity("parallel", 80, kendall_taus=taus)
    assert np.ptp(seen.estimate) < 0.03 and (np.diff(latent.estimate) < -0.05).all()
    by_hand = fit(study("both"), "weibull", link="frailty", fixed=TRUTH)
    with pytest.warns(FitWarning, match="rest on the dependence that this fit assumes"):
        row = by_hand.predict("parallel", 80).assign(kendall_tau=0.6, loglik=by_hand.loglik)
    pd.testing.assert_frame_equal(latent[2:].reset_index(drop=True), row[list(latent)], rtol=1e-5)
    (line,) = plots.sensitivity(latent, axes()).lines
    assert line.get_xydata().tolist() == latent[["kendall_tau", "estimate"]].to_numpy().tolist()


def test_a_sensitivity_analysis_keeps_the_restrictions_and_refuses_bad_values():
    pairs = study("y", covariates={"z": np.arange(300) % 2})
    options = {"fixed": {"lam": 1.5}, "link": "frailty"}
    result = fit(pairs, "weibull", formula={"alpha": "z", "theta": "z"}, **options)
    table = result.sensitivity("median", newdata={"z": [1]}, kendall_taus=-0.2, level=None)
    options["fixed"] |= {"kendall_tau": -0.2}
    assert table.loglik[0] == pytest.approx(
        fit(pairs, "weibull", formula={"alpha": "z"}, **options).loglik
    )
    with pytest.raises(ValueError, match="between -1 and 1"):
        result.sensitivity("median", kendall_taus=[0, 1])
    with pytest.raises(ValueError, match="copula that is not slowed"):
        result.sensitivity("median", link="time")


def test_the_plots_show_incidences_where_kaplan_and_meier_would_mislead(semi):
    steps, fitted = plots.marginal(semi, "x", axes()).lines
    times = steps.get_xdata()[1:]
    np.testing.assert_allclose(
        steps.get_ydata()[1:], study("y").incidence(times).estimate[: len(times)]
    )
    model = semi.predict("incidence", fitted.get_xdata(), of="x", level=None).estimate
    np.testing.assert_allclose(fitted.get_ydata(), model, atol=1e-4)
    quantiles, failures = plots.qq(semi, "x", axes()).collections[0].get_offsets().data.T
    assert np.nanmedian(np.abs(quantiles / failures - 1)) < 0.1
    assert "failed first" in plots.probability(semi, "x", axes()).get_ylabel()
    assert plots.marginal(semi, "y", axes()).lines[0].get_label() == "Kaplan-Meier"
    smoothed, fitted = (line.get_ydata() for line in plots.hazard(semi, "x", axes()).lines)
    assert np.median(np.abs(smoothed / fitted - 1)) < 0.15
    assert len(plots.states(semi, ax=axes()).collections) == 4
    for plot in (plots.joint_survival, plots.conditional_survival):
        with pytest.raises(ValueError, match="do not show the two lives together"):
            plot(semi, axes())


@pytest.mark.slow
@allowing(RECOGNISED)
def test_what_inspections_leave_invalid_is_refused():
    result = fit(schemes(0, 200)["death, visits"][0], "weibull", link="frailty")
    for call in (result.residuals, result.test_margins, lambda: plots.incidence(result, ax=axes())):
        with pytest.raises(ValueError, match="too far apart.*test_joint"):
            call()
    assert result.test_joint(replicates=19).replicates == 19


@pytest.mark.slow
def test_the_automatic_search_does_not_judge_a_censored_margin_alone():
    pairs, margins = study("y", n=3000), ["weibull", "lognormal", "loglogistic", "lomax"]
    with allowing(RECOGNISED):
        alone = compare(pairs, [(k, "weibull") for k in margins], dependence="none")
        table = compare(pairs, "auto", link="frailty", progress_bar=False)
    assert alone.family.iloc[0] != "weibull,weibull"
    assert table.aic.iloc[0] < fit(pairs, "weibull", link="frailty").aic + 1e-6
    assert table.query("dependence == 'none'").aic.iloc[0] < alone.aic.iloc[0] + 1e-6


@pytest.mark.slow
@allowing(SHORT_CHAINS)
def test_predictive_draws_are_stopped_as_the_data_were():
    pairs, run = study("y"), {"num_warmup": 150, "num_samples": 100, "num_chains": 2}
    result = fit_bayes(pairs, "weibull", link="frailty", progress_bar=False, **run)
    drawn, seen = result.idata.posterior_predictive, result.idata.observed_data
    assert (drawn["x"] <= drawn["y"]).all() and np.array_equal(seen["x"], pairs.xy[:, 0])
    for statistic in (lambda k: k["x"], lambda k: k["y"], lambda k: k["x"] == k["y"]):
        means = statistic(drawn).mean("row")
        assert abs(statistic(seen).mean() - means.mean()) < 3 * means.std()
    assert "semi-competing" in result.notes[-2] + result.notes[-1]
    posterior, mle = (each.predict("states", 80) for each in (result, result.mle))
    np.testing.assert_allclose(posterior.estimate, mle.estimate, atol=0.01)
