"""A few dozen failures among up to a hundred million survivors."""

import jax
import numpy as np
import pytest
from fit_warnings import SHORT_CHAINS, STRICT, allowing
from matplotlib.figure import Figure
from scipy import optimize, stats
from tiers import slow, sweep
from warranty import END, best_alone, best_under_the_time_link, counted, returns

from afc_jax import AFCWeibull, FitWarning, Pairs, compare, fit, fit_bayes, load_fit, plots
from afc_jax.data import joint_survival, sample_of
from afc_jax.fitting import record_of
from afc_jax.kernels import in_float64
from afc_jax.margins import NAMED_MARGINS
from afc_jax.uncertainty._bootstrap import bootstrap, ready_to_redraw

pytestmark = STRICT
QUICK = ("weibull", "lomax")


@pytest.mark.parametrize(
    "family", [each if each in QUICK else slow(each) for each in NAMED_MARGINS]
)
@pytest.mark.parametrize("survivors", [sweep(1e4), sweep(1e6), 1e8])
@pytest.mark.parametrize("powers", [(2, 3), (0.5, 1)])
def test_every_margin_and_link_reaches_the_maximum(family, survivors, powers):
    pairs = counted(returns(powers=powers), survivors)
    best = best_alone(family, pairs, 0) + best_alone(family, pairs, 1)
    alone = fit(pairs, family, dependence="none")
    assert alone.converged and alone.loglik == pytest.approx(best, abs=1e-4)
    # The most that dependence can gain is to explain why no pair has two failures.
    expected_doubles = 40 * 40 / survivors
    for link in ["time", "odds", "frailty"][family in ("lognormal", "gompertz") :]:
        result = fit(pairs, family, link=link)
        assert result.converged
        if (family, link, survivors) == ("gamma", "time", 1e4):
            # So near the bulk of a gamma margin, even tau = 1 leaves a tenth of those expected.
            best = best_under_the_time_link(family, pairs, alone.params)
            assert result.loglik == pytest.approx(best, abs=1e-4)
        else:
            assert result.loglik - alone.loglik == pytest.approx(expected_doubles, rel=0.1)
        assert any("No pair has two failures" in note for note in result.notes)


def clayton_loglik(pairs, log_hazards, shapes, log_theta):
    """With Weibull margins whose cumulative hazards at the end of the warranty are given."""
    theta, seen = np.exp(log_theta), ~pairs.censored
    hazards = np.exp(log_hazards) * (pairs.xy / END) ** shapes
    log_sum = np.log1p(np.expm1(theta * hazards).sum(axis=1))
    own = (seen * (np.log(shapes * hazards / pairs.xy) + theta * hazards)).sum(axis=1)
    joint = seen.all(axis=1) * np.log1p(theta) - (1 / theta + seen.sum(axis=1)) * log_sum
    return pairs.weights @ (own + joint)


@pytest.mark.parametrize("survivors", [1e6, 1e8])
def test_a_few_double_failures_need_a_huge_theta(survivors, tmp_path):
    pairs, start = counted(returns(both=5), survivors), np.log(45 / survivors)

    def best(theta=None):
        def loss(z):
            return -clayton_loglik(pairs, z[:2], z[2:4], z[4] if theta is None else np.log(theta))

        return optimize.minimize(loss, [start, start, 2, 3, -start - 2])

    result, peer = fit(pairs, "weibull", link="frailty"), best()
    assert result.converged and result.loglik == pytest.approx(-peer.fun, abs=1e-5)
    assert result.params["theta"] == pytest.approx(np.exp(peer.x[4]), rel=1e-3)
    for end in result.interval("theta")[1:]:
        assert 2 * (best(end).fun - peer.fun) == pytest.approx(3.8415, abs=2e-3)
    result.save(tmp_path / "fit.json")
    assert load_fit(tmp_path / "fit.json").params == result.params


@pytest.mark.parametrize("survivors", [10**5, slow(10**7), sweep(10**8)])
def test_rows_give_what_counts_do(survivors):
    failures = returns(both=2)
    times = np.r_[np.full((survivors, 2), END), failures]
    by_rows = fit(times, "weibull", censored=times >= END, link="frailty")
    by_counts = fit(counted(failures, survivors), "weibull", link="frailty")
    assert by_rows.converged and by_rows.n == by_counts.n == len(by_rows.xy)
    assert by_rows.params == pytest.approx(by_counts.params, rel=1e-6)
    assert by_rows.test_margins(replicates=19) == by_counts.test_margins(replicates=19)


def fleet(seed, cohorts, model, entry=0.0):
    """Cohorts of 100,000 pairs, each with its own age and load, drawn pair by pair."""
    ages, loads = np.linspace(300, END, cohorts).repeat(10**5), np.resize([0, 1], cohorts * 10**5)
    with jax.enable_x64(True):
        lives = np.asarray(model(loads).sample(jax.random.key(seed)))
    kept = (lives > entry).all(axis=1)
    lives, ages = lives[kept], ages[kept, None]
    table = {"load": loads[kept]}
    return Pairs(np.minimum(lives, ages), censored=lives > ages, entry=entry, covariates=table)


def loaded_pumps(load):
    return AFCWeibull(1e-5 * np.exp(0.4 * load), 2.0, 1e-6 + 0 * load, 1.2, tau=-1.0, theta=800.0)


def test_cohorts_with_covariates_recover_the_truth():
    result = fit(fleet(0, 6, loaded_pumps), "weibull", link="frailty", formula={"alpha": "load"})
    truth = np.log([1e-5, np.exp(0.4), 2.0, 1e-6, 1.2, 800.0])
    table = result.coefficients
    assert result.converged and (np.abs(table.estimate - truth) < 3 * table.se).all()


def test_a_survivor_with_an_age_of_its_own_is_no_obstacle():
    random = np.random.default_rng(1)
    ages = random.uniform(100, END, (10**5, 1))
    lives = 3e4 * random.weibull(2.0, (10**5, 2))
    times, censored = np.minimum(lives, ages), lives > ages
    result = fit(times, "weibull", censored=censored, dependence="none")
    for k, shape in enumerate((result.params["lam"], result.params["nu"])):
        # The Weibull shape's own likelihood equation.
        logs, powers = np.log(times[:, k]), (times[:, k] / END) ** shape
        score = 1 / shape + logs[~censored[:, k]].mean() - powers @ logs / powers.sum()
        assert result.converged and abs(score) < 1e-5


@pytest.mark.parametrize("entry", [0.0, slow(200.0)])
def test_a_bootstrap_draws_the_failures_that_the_model_expects(entry):
    pairs = fleet(1, 3, loaded_pumps, entry)
    result = fit(pairs, "weibull", link="frailty", formula={"alpha": "load"})
    record = ready_to_redraw(record_of(result))
    assert len(record.sample.times) < 400

    def tally(search):
        rows = search.batch.unpack()
        x, y = (~flags for flags in rows.censored)
        kinds = [
            x,
            y,
            x & y,
            x & (rows.log_x < np.log(500)),
            y & (rows.log_y < np.log(500)),
            x | ~x,
        ]
        return np.column_stack([(kind * rows.weights).sum(axis=1) for kind in kinds])

    found = in_float64(bootstrap)(tally, record.spec, record.pair_values, record.sample, 400, 0)
    ends = sample_of(pairs).times.max(axis=1)  # but for the few with two failures
    with jax.enable_x64(True):

        def lasting(x, y):
            logs = (result.distribution.log_survival(np.c_[k]) for k in ((x, y), (start, start)))
            return np.exp(np.subtract(*logs))

        start, early = np.full_like(ends, entry), np.minimum(ends, 500)
        x, y = 1 - lasting(ends, start), 1 - lasting(start, ends)
        both = x + y - 1 + lasting(ends, ends)
        expected = np.sum(
            [x, y, both, 1 - lasting(early, start), 1 - lasting(start, early)], axis=1
        )
    assert (found[:, -1] == result.n).all()
    assert (np.abs(found[:, :-1].mean(axis=0) - expected) < 4 * np.sqrt(expected / 400)).all()
    np.testing.assert_allclose(found[:, :-1].var(axis=0), expected, rtol=0.3)


def test_the_tests_run_and_tell_right_from_wrong():
    pairs = counted(returns(both=5), 1e8)
    right, wrong = fit(pairs, "weibull", link="frailty"), fit(pairs, "exponential", link="frailty")
    assert right.test_independence(replicates=99).p_value == 0.01
    assert min(test.p_value for test in right.test_margins(replicates=99)) > 0.05
    assert max(test.p_value for test in wrong.test_margins(replicates=99)) == 0.01
    assert right.test_against(wrong, replicates=99).p_value == 0.01
    with pytest.warns(FitWarning, match="would miss most wrong ones"):
        assert right.test_joint(replicates=99).replicates == 99
    bootstrapped = right.interval("lam", method="bootstrap", replicates=399)
    np.testing.assert_allclose(bootstrapped, right.interval("lam"), rtol=0.12)


def test_what_rare_failures_leave_open_is_said():
    with pytest.warns(FitWarning, match="positively correlated"):
        fit(counted(returns(both=8), 1e8), "weibull")
    result = fit(counted(returns(), 1e6), "weibull", link="frailty")
    assert result.interval("theta")[1:] == (0, np.inf)
    with pytest.warns(FitWarning, match="bootstrap understates"):
        result.interval("kendall_tau", method="bootstrap", replicates=39)


def test_the_plots_keep_every_failure():
    times = returns(both=5)
    pairs = counted(times, 1e8)
    ax = plots.density(fit(pairs, "weibull", link="frailty"), Figure().subplots())
    marks = {each.get_label(): len(each.get_offsets()) for each in ax.collections}
    assert [marks[kind] for kind in ("both seen", "X censored", "Y censored")] == [5, 40, 40]
    x, y, survival = joint_survival(sample_of(pairs))
    failed = (times[:, 0] <= x[4]) | (times[:, 1] <= y[4])
    assert 1 - survival[4, 4] == pytest.approx(failed.sum() / 1e8, rel=0.02)


@pytest.mark.slow
def test_the_margin_test_has_its_size():
    random, p_values = np.random.default_rng(2), []
    for seed in range(60):
        x, y = (END * random.uniform(size=random.poisson(40)) ** (1 / k) for k in (2, 3))
        times = np.r_[np.c_[x, np.full(len(x), END)], np.c_[np.full(len(y), END), y]]
        tests = fit(counted(times, 1e7), "weibull").test_margins(replicates=99, seed=seed)
        p_values += [test.p_value for test in tests]
    assert stats.kstest(p_values, "uniform").pvalue > 0.01


@pytest.mark.slow
def test_inspections_and_a_shared_margin():
    times = returns(powers=(2, 2))
    lower = np.r_[np.where(times < END, np.floor(times / 100) * 100, END), [[END, END]]]
    upper = np.where(lower < END, lower + 100, np.inf)
    pairs = Pairs(lower, upper=upper, weights=np.r_[np.ones(80), 1e8])
    result = fit(pairs, "weibull", shared=True, dependence="none")
    low, high = lower[lower < END] / END, upper[lower < END] / END
    peer = optimize.minimize_scalar(lambda k: -np.log(high**k - low**k).sum(), bounds=(0.5, 9))
    assert result.converged and result.params["lam"] == pytest.approx(peer.x, rel=1e-4)
    assert all(test.replicates == 39 for test in result.test_margins(replicates=39))


@pytest.mark.slow
def test_the_automatic_search_keeps_the_failures():
    times = np.r_[np.full((10**6, 2), END), returns(both=5)]
    table = compare(times, "auto", censored=times >= END, progress_bar=False)
    named = fit(times, "weibull", censored=times >= END, link="frailty")
    assert table.aic.iloc[0] <= named.aic + 1e-3


@pytest.mark.slow
@allowing(SHORT_CHAINS)
def test_the_default_prior_leaves_room_for_a_life_far_beyond_the_data():
    pairs = counted(returns(powers=(0.5, 0.7)), 1e8)
    options = {"num_chains": 2, "num_warmup": 600, "pointwise": False, "progress_bar": False}
    posterior = fit_bayes(pairs, "weibull", dependence="none", **options)
    for name in ("lam", "nu"):
        found, mle = posterior.table.loc[name], posterior.mle
        assert abs(found["median"] - mle.params[name]) < 0.4 * mle.se[name]
        assert found["sd"] == pytest.approx(mle.se[name], rel=0.2)
