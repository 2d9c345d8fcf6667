"""For each copula: how often theta's interval covers, the tests reject and "auto" finds it.

    python benchmarks/links.py WHAT [LINK ...] [--datasets N]

WHAT is coverage, independence, joint, auto, or picture, which draws docs/links.png. A data set is
200 Weibull pairs whose copula has a Kendall's tau of 0.5. Slowed, it ties 70% of the pairs.
Follow-up ends for both members at one uniform time, which censors 30% of the lifetimes.
"""

import argparse
import collections
import warnings
from collections.abc import Iterator
from pathlib import Path

import jax
import numpy as np
from matplotlib.figure import Figure
from scipy import special

from afc_jax import AFCWeibull, FitResult, FitWarning, Pairs, compare, fit

THETAS = {
    "frailty": 2.0,
    "gumbel180": 2.0,
    "frank": 5.736,
    "gaussian": 0.7071,
    "gumbel": 2.0,
    "clayton180": 2.0,
}
LINKS = [*THETAS, *(f"slowed-{name}" for name in THETAS)]
N, LAM, TIED, CENSORED = 200, 1.5, 0.7, 0.3
#: With 19 replicates a test rejects at 5% only if the data outdo them all, which is exact.
REPLICATES = 19
DROP = special.ndtri(0.975) ** 2 / 2


def truth_of(link: str, theta: float | None = None) -> AFCWeibull:
    tau = -(TIED ** (1 / LAM)) if link.startswith("slowed-") else -1.0
    return AFCWeibull(
        1.0, LAM, 1.2, 2.0, tau, theta or THETAS[link.removeprefix("slowed-")], link=link
    )


def datasets(truth: AFCWeibull, count: int, seed: int) -> Iterator[Pairs]:
    xy = np.asarray(truth.sample(jax.random.key(seed), (count, N)))
    uniform = np.random.default_rng(seed).random((count, N, 1))
    ends = np.quantile(xy / uniform, 1 - CENSORED) * uniform
    for times, end in zip(xy, ends, strict=True):
        yield Pairs(np.minimum(times, end), censored=times > end)


def percent(hits: list) -> str:
    return f"{100 * np.mean(hits):.1f}"


def coverage(link: str, count: int) -> str:
    """The profile interval holds theta if fixing it there loses little, which is quicker to ask.

    Every 40th data set checks that the two agree. A fit that does not converge counts as a miss,
    and so does a missing Wald interval.
    """
    truth, covered = truth_of(link), collections.defaultdict(list)
    for index, pairs in enumerate(datasets(truth, count, LINKS.index(link))):
        result = fit(pairs, "weibull", link=link)
        held = fit(pairs, "weibull", link=link, fixed={"theta": truth.theta}, dependence="positive")

        def holds(method: str, result: FitResult = result) -> bool:
            _, lower, upper = result.interval("theta", method=method)
            return lower <= truth.theta <= upper

        covered["converged"].append(result.converged)
        covered["profile"].append(result.converged and result.loglik - held.loglik < DROP)
        covered["wald"].append(result.converged and holds("wald"))
        if result.converged and not index % 40:
            covered["agreeing"].append(holds("profile") == covered["profile"][-1])
    return ", ".join(f"{name} {percent(hits)}" for name, hits in covered.items())


def independence(link: str, count: int) -> str:
    truth = AFCWeibull(1.0, LAM, 1.2, 2.0, 0.0)
    tests = (
        fit(pairs, "weibull", link=link).test_independence(replicates=REPLICATES, seed=seed)
        for seed, pairs in enumerate(datasets(truth, count, LINKS.index(link)))
    )
    return f"rejected {percent([test.p_value <= 0.05 for test in tests])}"


def joint(link: str, count: int) -> str:
    """Its data, fitted under each plain copula; if it is slowed, under itself and its plain one."""
    rejected = collections.defaultdict(list)
    rivals = THETAS if link in THETAS else (link, link.removeprefix("slowed-"))
    for seed, pairs in enumerate(datasets(truth_of(link), count, LINKS.index(link))):
        for rival in rivals:
            if (result := fit(pairs, "weibull", link=rival)).converged:
                test = result.test_joint(replicates=REPLICATES, seed=seed)
                rejected[rival].append(test.p_value <= 0.05)
    return ", ".join(f"{name} {percent(hits)}" for name, hits in rejected.items())


def auto(link: str, count: int) -> str:
    chosen = collections.Counter(
        compare(pairs, "auto", progress_bar=False).link.iloc[0]
        for pairs in datasets(truth_of(link), count, LINKS.index(link))
    )
    return ", ".join(f"{name} {100 * k / count:.0f}" for name, k in chosen.most_common())


def picture() -> None:
    figure = Figure(figsize=(11, 4.5), layout="constrained")
    panels = figure.subplots(2, 6, sharex=True, sharey=True)
    for ax, link in zip(panels.flat, LINKS, strict=True):
        theta = {"frank": 14.14, "gaussian": 0.924}.get(link.removeprefix("slowed-"))
        d = truth_of(link, theta or (4.0 if "gumbel" in link else 6.0))
        x, y = d.sample(jax.random.key(0), (1200,)).T
        scores = special.ndtri([d.marginal_x.cdf(x), d.marginal_y.cdf(y)])
        ax.plot(*scores, ".", markersize=2, alpha=0.5)
        ax.set(title=link, xlim=(-3.6, 3.6), ylim=(-3.6, 3.6), aspect=1)
        ax.set_xticks([-2.5, 2.5], ["early", "late"])
        ax.set_yticks([-2.5, 2.5], ["early", "late"])
    figure.supxlabel("X's failure", fontsize="medium")
    figure.supylabel("Y's failure", fontsize="medium")
    figure.savefig(Path(__file__).parents[1] / "docs/links.png", dpi=80)


if __name__ == "__main__":
    measures = {each.__name__: each for each in (coverage, independence, joint, auto)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=[*measures, "picture"])
    parser.add_argument("links", nargs="*")
    parser.add_argument("--datasets", type=int, default=1000)
    options = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", FitWarning)
    if options.what == "picture":
        picture()
    else:
        for name in options.links or LINKS:
            print(f"{name}: {measures[options.what](name, options.datasets)}", flush=True)
