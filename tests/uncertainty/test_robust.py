"""The sandwich, clusters, sampling weights and groups, beside a likelihood typed out."""

import itertools

import numpy as np
import pandas as pd
import pytest
from fit_warnings import STRICT
from matplotlib.figure import Figure
from trials import frail_hazards, pairs_in, trial

from afc_jax import FitWarning, Pairs, compare, fit, fit_bayes, load_fit, plots

pytestmark = STRICT
MODEL = {"family": "weibull", "formula": "arm", "link": "frailty"}


def row_logliks(table, terms):
    """Of Weibull margins under frailty. The terms are in the order of `coefficients`."""
    (a, a_arm, lam, g, g_arm, nu, theta), found = terms, 0.0
    theta, total, seen = np.exp(theta), -1.0, table[["x_seen", "y_seen"]].sum(axis=1)
    for k, rate, shape in (("x", a + a_arm * table.arm, lam), ("y", g + g_arm * table.arm, nu)):
        hazard = (np.exp(rate) * table[k]) ** np.exp(shape)
        found += table[f"{k}_seen"] * (shape + np.log(hazard / table[k]) + theta * hazard)
        total += np.exp(theta * hazard)
    return (found - (1 / theta + seen) * np.log(total) + (seen == 2) * np.log1p(theta)).to_numpy()


def slopes(function, at, step=1e-4):
    steps = step * np.eye(len(at))
    return np.array([(function(at + k) - function(at - k)) / (2 * step) for k in steps]).T


@pytest.fixture(scope="module")
def clustered():
    return fit(pairs_in(trial(), cluster="clinic", sampling_weight="weight"), **MODEL)


@pytest.mark.parametrize(
    ("cluster", "weight"), [(None, None), ("clinic", None), ("clinic", "weight")]
)
def test_the_covariance_is_the_sandwich(cluster, weight):
    table = trial()
    result = fit(pairs_in(table, cluster=cluster, sampling_weight=weight), **MODEL, robust=True)
    terms, weights = result.coefficients.estimate.to_numpy(), table.get(weight, 1.0)

    def scores(at):
        return slopes(lambda k: np.asarray(weights * row_logliks(table, k)), at)

    bread = np.linalg.inv(slopes(lambda k: scores(k).sum(axis=0), terms))
    sums = pd.DataFrame(scores(terms)).groupby(table.get(cluster, table.index)).sum().to_numpy()
    assert np.abs(sums.sum(axis=0)).max() < 0.01
    assert result.loglik == pytest.approx(np.sum(weights * row_logliks(table, terms)))
    assert result.covariance.to_numpy() == pytest.approx(bread @ sums.T @ sums @ bread, abs=2e-6)


def test_copies_within_a_cluster_add_no_information():
    table = trial().reset_index()
    once = fit(pairs_in(table), **MODEL, robust=True)
    thrice = fit(pairs_in(pd.concat([table] * 3, ignore_index=True), cluster="index"), **MODEL)
    asked = "rmst", 1, {"arm": [1]}, {"arm": [0]}
    pd.testing.assert_frame_equal(once.contrast(*asked), thrice.contrast(*asked), rtol=2e-3)
    drawn = thrice.interval("alpha:arm", method="bootstrap", replicates=399)
    wald = once.interval("alpha:arm")
    assert drawn.upper - drawn.lower == pytest.approx(wald.upper - wald.lower, rel=0.15)


def test_the_unit_of_the_weights_changes_no_error_or_aic(clustered, tmp_path):
    table = trial().assign(weight=lambda k: 1e4 * k.weight)
    fit(pairs_in(table, cluster="clinic", sampling_weight="weight"), **MODEL).save(tmp_path / "f")
    scaled = load_fit(tmp_path / "f")
    pd.testing.assert_frame_equal(scaled.covariance, clustered.covariance, rtol=1e-4, atol=1e-8)
    assert (scaled.aic, scaled.clusters) == (pytest.approx(clustered.aic), 50)


def test_what_a_design_makes_invalid_is_refused_or_replaced(clustered):
    for call in (
        lambda: clustered.interval("lam", method="profile"),
        lambda: clustered.test_against(clustered),
        lambda: plots.profile(clustered, Figure().subplots()),
        clustered.test_margins,
        clustered.test_joint,
        lambda: fit_bayes(pairs_in(trial(), cluster="clinic"), "weibull"),
        lambda: fit(pairs_in(trial(), cluster="clinic"), "weibull", method="mme"),
    ):
        with pytest.raises(ValueError, match="[Rr]obust|sampling weights|clusters"):
            call()
    test = clustered.test_independence()
    assert test.method == "rank correlation, robust" and test.p_value < 0.01
    assert "pseudo-likelihood" in " ".join(clustered.notes)


def test_few_clusters_draw_a_warning_and_fractional_counts_point_to_sampling_weights():
    with pytest.warns(FitWarning, match="few clusters: 10"):
        fit(pairs_in(trial().eval("clinic = clinic % 10"), cluster="clinic"), **MODEL)
    with pytest.raises(ValueError, match="sampling_weight"):
        pairs_in(trial(), weight="weight")


@pytest.fixture(scope="module")
def litters():
    random = np.random.default_rng(0)
    lives = pd.DataFrame(frail_hazards(random, 80, size=4) ** (1 / 1.5)).stack()
    table = lives.rename_axis(["litter", "pup"]).reset_index(name="time")
    table = table[table.pup <= table.litter % 4].assign(arm=lambda k: k.pup % 2)
    return table.assign(seen=table.time < 1.3, time=table.time.clip(upper=1.3))


def test_a_group_gives_all_its_pairs_and_a_lone_member_its_margin(litters):
    columns = {"id": "litter", "time": "time", "event": "seen"}
    with pytest.raises(ValueError, match="pairwise=True"):
        Pairs.from_long(litters[litters.litter % 4 > 0], **columns)
    pairs = Pairs.from_long(litters, **columns, pairwise=True)
    result = fit(pairs, "weibull", link="frailty", shared=True)
    rows = []
    for _, litter in litters.groupby("litter"):
        members = list(zip(litter.time, litter.seen, strict=True))
        within = itertools.combinations(members if members[1:] else [*members, (1e-30, False)], 2)
        rows += [(*x, *y, 1 / max(len(members) - 1, 1), 0) for x, y in within]
    table = pd.DataFrame(rows, columns=["x", "x_seen", "y", "y_seen", "share", "arm"])

    def loglik(terms):
        rate, shape, theta = terms
        return table.share @ row_logliks(table, [rate, 0, shape, rate, 0, shape, theta])

    terms = result.coefficients.estimate.to_numpy()
    assert result.loglik == pytest.approx(loglik(terms)) and result.clusters == 80
    assert np.abs(slopes(loglik, terms)).max() < 0.01
    for options in ({"link": "frailty"}, {"shared": True}):
        with pytest.raises(ValueError, match="change places"):
            fit(pairs, "weibull", **options)
    ranked = compare(pairs, ["weibull", "exponential"], link="frailty", shared=True)
    assert ranked.aic.iloc[0] == pytest.approx(result.aic)


def test_plots_of_the_data_have_the_weights():
    table = trial().assign(weight=lambda k: 1 + 3 * k.arm)
    counted, sampled = (
        fit(pairs_in(table, **{name: "weight"}), "weibull", link="frailty")
        for name in ("weight", "sampling_weight")
    )
    for plot in (plots.probability, plots.incidence):
        found = [plot(each, "x", Figure().subplots()).lines for each in (counted, sampled)]
        for first, second in zip(*found, strict=True):
            assert first.get_ydata() == pytest.approx(second.get_ydata(), rel=2e-3, abs=1e-3)
