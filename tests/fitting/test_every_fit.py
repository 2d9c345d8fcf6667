"""One table of cases, in which every two features meet. A new margin or link needs only a line.

The flexible margins meet each other and every other feature, but of the named margins only one.
"""

import functools

import numpy as np
import pytest
from fit_warnings import STRICT
from flexible_peers import gengamma, gengamma_survival, spline_survival
from own_laws import AliMikhailHaq, Frechet
from pairwise import covering
from schemes import entering, mixed
from scipy import optimize, stats
from scipy_likelihood import MARGINS, PEERS, SHAPELESS, hessian, interval_loglik
from tiers import slow, sweep

from afc_jax import Pairs, fit, load_fit
from afc_jax.margins import NAMED_MARGINS
from afc_jax.model import LINKS

pytestmark = STRICT
N = 300
OWN = {"frechet": Frechet(), "amh": AliMikhailHaq()}
SHAPES = {"gompertz": 0.1, "lomax": 1.3}
#: By link, theta's coefficient and the way back.
SCALES = {
    "amh": (lambda theta: 2 * np.arctanh(theta), lambda z: np.tanh(z / 2)),
    "gaussian": (np.arctanh, np.tanh),
    "frank": (lambda theta: theta, lambda z: z),
    **dict.fromkeys(
        ["gumbel", "gumbel180"], (lambda theta: np.log(theta - 1), lambda z: 1 + np.exp(z))
    ),
}
#: At about the data's Kendall's tau. Any other link's is 0.5.
THETAS = {"amh": 0.5, "gaussian": 0.3, "frank": 1.8, "gumbel": 1.25, "gumbel180": 1.25}
SIGNED = ("amh", "gaussian", "frank")
FEATURES = {
    "x": [*NAMED_MARGINS, "frechet"],
    "y": [*NAMED_MARGINS, "frechet"],
    "link": [*(name for name, link in LINKS.items() if not link.is_slowed), "amh"],
    "slowed": [False, True],
    "sign": [1, -1],
    "rows": ["exact", "censored", "inspected", "late", "counted"],
    "formula": [None, "location", "shape", "theta"],
    "known": [None, "margin", "dependence", "shared"],
}
#: Beside the rate, each one's parameters and their true values. A spline's are only a start.
FLEXIBLE = {"gengamma": {"shape": 1.6, "q": -0.5}, "spline1": {"slope": 1.6, "curve1": 0.0}}
SIDES = [f"{side} {name}" for name in FLEXIBLE for side in ("x", "y", "both")]


def is_possible(x, y, link, slowed, sign, rows, formula, known):
    has_time_link = y in MARGINS and len(MARGINS[y].exponents(1.0)) > (sign > 0)
    return (
        (link != "time" or has_time_link)
        and (known != "shared" or x == y)
        and (formula != "shape" or x not in SHAPELESS)
        and (formula != "theta" or (link not in ("time", "odds") and known != "dependence"))
        and not (slowed and (link in ("time", "odds", "amh")))
        and not (x == "spline1" and (slowed or link in ("time", "odds")))
    )


def flexible_cases():
    """Each flexible margin on either side and on both meets each value of every other feature."""

    def case(sides, **others):
        side, name = sides.split()
        return {k: name if side in (k, "both") else "weibull" for k in "xy"} | others

    features = {"sides": SIDES} | {k: each for k, each in FEATURES.items() if k not in "xy"}
    found = covering(features, lambda **each: is_possible(**case(**each)), around="sides")
    return [case(**each) for each in found]


def names_of(margin, column):
    """Its rate or scale, and its shape."""
    rate, shape = [["alpha", "lam"], ["gamma", "nu"]][column]
    if margin in OWN:
        return [f"{'xy'[column]}_{name}" for name in ("scale", "shape")]
    if margin in FLEXIBLE:
        return [rate, *(shape if k == "shape" else f"{'xy'[column]}_{k}" for k in FLEXIBLE[margin])]
    return [rate, shape][: 1 + (margin not in SHAPELESS)]


def peer_of(margin):
    """The law that its data are drawn from, at a rate of 1."""
    if margin == "gengamma":
        return gengamma(1.0, *FLEXIBLE[margin].values())
    law, arguments = PEERS["weibull" if margin in FLEXIBLE else margin]
    return law(*arguments(SHAPES.get(margin, 1.6)))


def spline(arguments, times):
    return spline_survival(times, *arguments)


class Case:
    """SciPy draws its pairs, with a Gaussian copula, so no link is quite right for them."""

    def __init__(self, x, y, link, slowed, sign, rows, formula, known):
        self.margins, self.link, self.shared = (x, y), link, known == "shared"
        self.names = names_of(x, 0), names_of(y, 1)
        # Far from 1, SciPy's differences could not tell a spline's factor from its slope.
        self.rates = (1.0, 1.0) if "spline1" in (x, y) else (1e-3, 1e-3 if self.shared else 20.0)
        self.truth = {
            "theta": THETAS.get(link, 0.5) * (sign if link in SIGNED else 1),
            "tau": -0.5 * sign,
        }
        self.slowed = slowed
        for margin, names, rate in zip(self.margins, self.names, self.rates, strict=True):
            shapes = FLEXIBLE[margin].values() if margin in FLEXIBLE else [SHAPES.get(margin, 1.6)]
            self.truth |= zip(names, (1 / rate if margin in OWN else rate, *shapes), strict=False)
        self.pairs = self._observed(sign, rows, 0.3 * (formula == "location"))
        shape = "x_slope" if x == "spline1" else self.names[0][-1]
        moved = {"location": self.names[0][0], "shape": shape, "theta": "theta"}
        held = {
            "margin": self.names[1][-1],
            "dependence": "tau" if link in ("time", "odds") else "theta",
        }
        self.fixed = {held[known]: self.truth[held[known]]} if known in held else {}
        self.family = [OWN.get(each, each) for each in self.margins]
        self.options = {
            "link": f"slowed-{link}" if slowed else OWN.get(link, link),
            "fixed": self.fixed,
            "shared": self.shared,
        }
        self.options["formula"] = formula and {moved[formula]: "load"}

    def _observed(self, sign, rows, effect):
        random = np.random.default_rng(0)
        # Ali, Mikhail and Haq's copula reaches a Kendall's tau of only -0.18.
        rho = -0.1 if (self.link, sign) == ("amh", -1) else 0.3 * sign
        scores = random.multivariate_normal([0, 0], [[1, rho], [rho, 1]], 5 * N)
        load, columns = random.uniform(-1, 1, 5 * N), []
        for k, (margin, rate) in enumerate(zip(self.margins, self.rates, strict=True)):
            times = peer_of(margin).ppf(stats.norm.cdf(scores[:, k]))
            columns.append(times / rate / np.exp(effect * load * (k == 0 or self.shared)))
        xy, kept, entry = np.column_stack(columns), np.arange(N), None
        if rows == "late":
            kept, entry = entering(xy, random, N)
        xy, known = xy[kept], {"covariates": {"load": load[kept]}}
        if rows == "inspected":
            return mixed(xy, random, **known)
        ends = np.quantile(xy, random.uniform(0.6, 1, N), axis=0) if rows != "exact" else np.inf
        weights = random.integers(1, 4, N) if rows == "counted" else None
        return Pairs(
            np.minimum(xy, ends), censored=xy > ends, entry=entry, weights=weights, **known
        )

    def scale(self, name):
        if name[2:] in ("q", "slope", "curve1"):
            return SCALES["frank"]
        return SCALES.get(self.link if name == "theta" else "", (np.log, np.exp))

    def loglik(self, result, terms, point):
        """SciPy's, where these terms of the fit, and perhaps tau, have other values."""
        load, values, sums = self.pairs.covariates[0].load.to_numpy(), dict(result.params), {}
        for (name, term), value in zip(terms, point, strict=True):
            sums[name] = sums.get(name, 0) + value * (load if term == "load" else 1)
        for name, total in sums.items():
            values[name] = total if name == "tau" else self.scale(name)[1](total)
        margins = []
        names_by_column = self.names[:1] * 2 if self.shared else self.names
        for margin, names, knots in zip(self.margins, names_by_column, result.knots, strict=True):
            first, shape, *others = (*(values[name] for name in names), 1.0)
            if margin == "gengamma":
                shape = functools.partial(gengamma_survival, shape=shape, q=others[0])
            elif knots:
                first, shape = 1.0, functools.partial(spline, (knots, first, shape, others[0]))
            margins += [1 / first if margin in OWN else first, shape]
        alpha, lam, gamma, nu = margins
        dependence = {"theta": values.get("theta"), "copula": self.link}
        family = ",".join(self.margins)
        return interval_loglik(
            family, self.pairs, alpha, gamma, values["tau"], lam, nu, **dependence
        )


def tier(case):
    is_quick = {case["x"], case["y"]} <= {"exponential", "weibull"}
    is_quick &= case["link"] in ("time", "odds", "frailty")
    return (pytest.param if is_quick else slow)(case, id="-".join(map(str, case.values())))


def flexible_tier(place, case):
    return (sweep if place % 4 else slow)(case, id="-".join(map(str, case.values())))


CASES = [
    *map(tier, covering(FEATURES, is_possible)),
    *(flexible_tier(*each) for each in enumerate(flexible_cases())),
]


@pytest.fixture(scope="module", params=CASES)
def fitted(request):
    case = Case(**request.param)
    return case, fit(case.pairs, case.family, **case.options)


def test_the_maximum_and_its_errors_are_scipys(fitted):
    case, result = fitted
    table = result.coefficients[["estimate", "se"]].copy()
    table = table[
        [name not in result.at_boundary or name not in result.params for name, _ in table.index]
    ]
    if np.isfinite(result.se["tau"]):
        table.loc[("tau", "Intercept"), :] = result.params["tau"], result.se["tau"]
    estimates, errors = table.estimate.to_numpy(), table.se.to_numpy()

    def loglik(shifts):
        """In standard errors from the estimates."""
        return case.loglik(result, table.index, estimates + errors * shifts)

    zero = np.zeros(len(table))
    assert result.converged and loglik(zero) == pytest.approx(result.loglik, abs=1e-5)
    # Along rough principal axes one step suits every direction, however correlated they are.
    curvatures, vectors = np.linalg.eigh(-hessian(loglik, zero, 0.03))
    axes = vectors / np.sqrt(curvatures)
    information = -hessian(lambda at: loglik(axes @ at), zero, 0.03)
    slopes = np.array([loglik(0.01 * each) - loglik(-0.01 * each) for each in axes.T]) / 0.02
    np.testing.assert_allclose(np.diag(axes @ np.linalg.inv(information) @ axes.T), 1, atol=0.01)
    assert np.abs(slopes).max() < 0.01
    # From the truth SciPy finds nothing higher.
    start, bounds = zero.copy(), [(None, None)] * len(table)
    for k, (name, term) in enumerate(table.index):
        if name == "tau":
            bounds[k] = sorted(
                (np.sign(estimates[k]) * np.array([1e-3, 1]) - estimates[k]) / errors[k]
            )
        elif term == "Intercept":
            start[k] = (case.scale(name)[0](case.truth[name]) - estimates[k]) / errors[k]
    best = optimize.minimize(lambda at: -loglik(at), start, bounds=bounds, options={"eps": 1e-4})
    assert result.loglik > -best.fun - 1e-4


def test_what_is_known_stays_and_is_not_counted(fitted):
    case, result = fitted
    estimated = len(case.names[0]) + len(case.names[1]) * (not case.shared) + 1 + case.slowed
    assert result.df == estimated + bool(case.options["formula"]) - len(case.fixed)
    assert result.aic == pytest.approx(2 * result.df - 2 * result.loglik)
    for name, value in case.fixed.items():
        assert result.params[name] == value and np.isnan(result.se[name])
    for own, twin in zip(*case.names, strict=False):
        assert not case.shared or result.params.get(own) == result.params.get(twin)


def test_it_opens_as_it_was_saved(fitted, tmp_path):
    case, result = fitted
    result.save(tmp_path / "fit.json")
    opened = load_fit(tmp_path / "fit.json", case.family, case.options["link"])
    assert opened.to_dict() == result.to_dict()
