"""How often the intervals cover, the tests reject and the notes speak, by simulation.

python benchmarks/calibration.py WHAT [--datasets N]

WHAT is coverage, wald, tests, notes, extrapolation, coefficients, bands or grids.
"""

import argparse
import functools
import warnings

import jax
import numpy as np
import pandas as pd

from afc_jax import AFCLogLogistic, AFCMixed, AFCWeibull, FitWarning, Pairs, fit

METHODS = ("wald", "profile", "bootstrap")


def weibull(tau: float) -> AFCWeibull:
    return AFCWeibull(1.0, 3.0, 2.0, 4.0, tau)


def loglogistic(tau: float) -> AFCLogLogistic:
    return AFCLogLogistic(1.0, 3.0, 2.0, 4.0, tau)


def fitted(truth, family: str, n: int, index: int, censor: bool):
    """Censoring ends both lifetimes of a pair at one random time."""
    xy = np.asarray(truth.sample(jax.random.key(index), (n,)))
    end = np.random.default_rng(index).exponential(3.0, (n, 1)) if censor else np.inf
    return fit(np.minimum(xy, end), family, censored=xy > end)


def survival(d):
    return np.exp(d.log_survival([1.0, 0.5]))


def coverage(datasets: int, methods: tuple[str, ...] = METHODS) -> None:
    settings = [(weibull(tau), n, False) for tau in (0.8, 0.98) for n in (100, 1000)]
    settings += [(weibull(0.3), 100, False), (loglogistic(-0.8), 100, True)]
    for truth, n, censor in settings:
        values = {"tau": truth.tau, "lam": truth.lam, "rho": truth.correlation}
        values = pd.Series(values | {"survival": survival(truth)}, dtype=float)
        covered = {method: [] for method in methods}
        for index in range(datasets):
            result = fitted(truth, truth.family[0], n, index, censor)
            for method in methods:
                targets = ["tau", "lam", "rho", survival]
                found = result.intervals(targets, method=method, replicates=199, seed=index)
                inside = (found.lower <= values) & (values <= found.upper)
                covered[method].append(inside.astype(float).where(found.lower.notna()))
        table = pd.DataFrame(
            {method: pd.DataFrame(rows).mean() for method, rows in covered.items()}
        )
        missing = pd.DataFrame(covered["wald"]).tau.isna().mean()
        print(f"{truth.family[0]}, tau {truth.tau}, n {n}, censored {censor}")
        print(f"{(100 * table.T).round(1)}\nno Wald interval for tau: {missing:.0%}\n", flush=True)


def wald(datasets: int) -> None:
    coverage(datasets, ("wald",))


def tests(datasets: int) -> None:
    for truth, family, n, censor in (
        (weibull(0.0), "weibull", 100, False),
        (weibull(0.0), "weibull", 500, False),
        (loglogistic(0.0), "loglogistic", 100, True),
        (weibull(0.7), "weibull", 100, False),
        (weibull(1.0), "weibull", 100, False),
        (loglogistic(-0.8), "loglogistic", 100, False),
        (loglogistic(0.7), "weibull", 100, False),
        (weibull(0.7), "loglogistic", 100, False),
    ):
        rows = []
        for index in range(datasets):
            result, options = (
                fitted(truth, family, n, index, censor),
                {"replicates": 99, "seed": index},
            )
            found = {"independence": result.test_independence(**options)}
            if not censor:
                found["x"], found["y"] = result.test_margins(**options)
                found["joint"] = result.test_joint(**options)
            rows.append({name: test.p_value <= 0.05 for name, test in found.items()})
        rates = (100 * pd.DataFrame(rows).mean()).round(1).to_dict()
        setting = f"{truth.family[0]} data, tau {truth.tau}, n {n}, censored {censor}"
        print(f"{setting}, fitted as {family}: {rates}", flush=True)


NOTES = ("correlated", "stronger than")
#: By name, the end of follow-up for each pair or member, from the lifetimes and a generator.
FOLLOW_UP = {
    "complete": lambda xy, _: np.inf,
    "shared, random": lambda xy, random: random.exponential(2 * np.median(xy), (len(xy), 1)),
    "apart, random": lambda xy, random: random.exponential(np.median(xy, axis=0), xy.shape),
    "90% at one time": lambda xy, _: np.quantile(xy, 0.1, axis=0),
    "99% at one time": lambda xy, _: np.quantile(xy, 0.01, axis=0),
}


def notes(datasets: int) -> None:
    """Under the true model every note on the data is a false alarm; the last two rows are not."""
    for source, tau, family, options in (
        ("weibull", 0.0, "weibull", {}),
        ("weibull", 0.0, "weibull", {"dependence": "none"}),
        ("weibull", 1.0, "weibull", {}),
        ("gamma", 1.0, "gamma", {}),
        ("loglogistic", -1.0, "loglogistic", {}),
        ("lomax", -1.0, "lomax", {}),
        ("loglogistic", -1.0, "weibull", {}),
        ("weibull", 1.0, "loglogistic", {}),
    ):
        truth, rates = AFCMixed(source, source, 1.0, 3.0, 2.0, 4.0, tau), {}
        settings = [("complete", 30), *((name, 300) for name in list(FOLLOW_UP)[:4])]
        for name, n in [*settings, ("99% at one time", 4000)]:
            spoke = 0
            for index in range(datasets):
                xy = np.asarray(truth.sample(jax.random.key(index), (n,)))
                end = FOLLOW_UP[name](xy, np.random.default_rng(index))
                result = fit(np.minimum(xy, end), family, censored=xy > end, **options)
                spoke += any(words in note for words in NOTES for note in result.notes)
            rates[f"{name}, n {n}"] = round(100 * spoke / datasets, 1)
        print(f"{source} data, tau {tau}, fitted as {family} {options}: {rates}", flush=True)


def extrapolation(datasets: int) -> None:
    """Wald intervals far beyond follow-up, from about five failures of X among 1,700 rows."""
    for family in ("weibull", "loglogistic", "gamma"):
        truth = AFCMixed(family, "weibull", 1 / 1900, 1.8, 1 / 60, 1.5, 0.0)
        last = float(truth.marginal_x.icdf(0.003))
        targets = {
            "survival": lambda d, t=10 * last: np.exp(d.marginal_x.log_survival(t)),
            "failure": lambda d, t=10 * last: d.marginal_x.cdf(t),
            "B10": lambda d: d.marginal_x.icdf(0.1),
        }
        values, covered = np.array([float(each(truth)) for each in targets.values()]), []
        for index in range(datasets):
            xy = np.asarray(truth.sample(jax.random.key(index), (1700,)))
            end = last * np.random.default_rng(index).uniform(0.8, 1.2, (1700, 1))
            if (xy <= end)[:, 0].sum() < 2:
                continue
            result = fit(np.minimum(xy, end), truth.family, censored=xy > end, dependence="none")
            if result.converged:
                found = result.intervals(list(targets.values()), method="wald")
                covered.append(((found.lower <= values) & (values <= found.upper)).to_numpy())
        rates = dict(zip(targets, (100 * np.mean(covered, axis=0)).round(1).tolist(), strict=True))
        print(f"{family}, {len(covered)} data sets: {rates}", flush=True)


#: Of alpha and of gamma: the intercept, a normal covariate's slope and a binary one's.
SLOPES = np.array([[0.0, 0.5, -0.4], [0.3, 0.3, 0.2]])


def law_at(family: str, tau: float, table: pd.DataFrame, theta: float | None = None) -> AFCMixed:
    alpha, gamma = np.exp(SLOPES @ [np.ones(len(table)), table.load, table.hot])
    return AFCMixed(family, family, alpha, 1.5, gamma, 2.0, tau, theta)


def regressions(family: str, tau: float, share: float, datasets: int, theta: float | None = None):
    """Fits of 200 pairs, whose follow-up ends at a uniform time that censors `share` on average."""

    def drawn(n, index):
        random = np.random.default_rng(index)
        table = pd.DataFrame({"load": random.normal(size=n), "hot": random.integers(2, size=n)})
        xy = np.asarray(law_at(family, tau, table, theta).sample(jax.random.key(index)))
        return table, xy, random.random((n, 1))

    _, xy, uniform = drawn(10**5, 10**6)
    last = np.quantile(xy / uniform, 1 - share)
    for index in range(datasets):
        table, xy, uniform = drawn(200, index)
        pairs = Pairs(
            np.minimum(xy, last * uniform), censored=xy > last * uniform, covariates=table
        )
        link = "frailty" if theta else None
        yield fit(pairs, family, formula="load + hot", link=link), table, last


def coefficients(datasets: int) -> None:
    """The coverage of each of the six intervals in a fit's `coefficients`."""
    truth = SLOPES.ravel()
    for family, tau in (("weibull", 0.7), ("weibull", 0.0), ("loglogistic", -1.0)):
        covered = []
        for result, *_ in regressions(family, tau, 0.3, datasets):
            found = result.coefficients.loc[["alpha", "gamma"]]
            covered.append((found.lower < truth) & (truth < found.upper))
        print(f"{family}, tau {tau}: {(100 * np.mean(covered, axis=0)).round(1)}", flush=True)


def bands(datasets: int) -> None:
    """Within the data, at three times the longest follow-up, and at a load of -4 deviations."""
    new = pd.DataFrame({"load": [0.0, -4.0], "hot": 1})
    for family, tau, share in (
        ("weibull", 0.7, 0.3),
        ("weibull", 0.0, 0.3),
        ("loglogistic", -1.0, 0.8),
    ):
        truth, covered = law_at(family, tau, new), []
        for result, table, last in regressions(family, tau, share, datasets):
            if not result.converged:
                continue
            t, everyone = last / 4, law_at(family, tau, table)
            found = {
                "series": (result.predict("series", t, new[:1]), truth.series_reliability(t)[0]),
                "given partner": (
                    result.predict("failure", t, new[:1], of="y", partner_failed=t),
                    truth.given_value(t).cdf(t)[0],
                ),
                "average": (
                    result.predict("parallel", t, average=True),
                    everyone.parallel_reliability(t).mean(),
                ),
                "late survival": (
                    result.predict("survival", 3 * last, new[:1], of="x"),
                    np.exp(truth.marginal_x.log_survival(3 * last)[0]),
                ),
                "B1 at far load": (
                    result.predict("B1", None, new[1:], of="y"),
                    truth.marginal_y.icdf(0.01)[1],
                ),
            }
            covered.append(
                {
                    k: row.lower[0] <= float(value) <= row.upper[0]
                    for k, (row, value) in found.items()
                }
            )
        rates = (100 * pd.DataFrame(covered).astype(float).mean()).round(1).to_dict()
        print(f"{family}, tau {tau}, {share:.0%} censored, {len(covered)}: {rates}", flush=True)


def grids(datasets: int) -> None:
    """Under a frailty, series bands for 200 pairs at three times: at once, and time by time.

    Only the first has enough points for the bands' shortcut by gradients.
    """
    for family, share in (("weibull", 0.3), ("loglogistic", 0.8)):
        covered = []
        for result, table, last in regressions(family, -1.0, share, datasets, theta=2.0):
            times = last * np.array([0.1, 0.25, 1.0])
            truth = np.ravel(law_at(family, -1.0, table, 2.0).series_reliability(times[:, None]).T)
            ask = functools.partial(result.predict, "series", newdata=table)
            apart = pd.concat(map(ask, times)).sort_values(["row", "at"])
            covered.append(
                {
                    way: np.mean((band.lower <= truth) & (truth <= band.upper))
                    for way, band in {"at once": ask(times), "time by time": apart}.items()
                }
            )
        rates = (100 * pd.DataFrame(covered).mean()).round(2).to_dict()
        print(f"{family}, {share:.0%} censored: {rates}", flush=True)


if __name__ == "__main__":
    studies = {
        study.__name__: study
        for study in (coverage, wald, tests, notes, extrapolation, coefficients, bands, grids)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=studies)
    parser.add_argument("--datasets", type=int, default=400)
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", FitWarning)
    studies[arguments.what](arguments.datasets)
