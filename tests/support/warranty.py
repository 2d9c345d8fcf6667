"""Warranty data: a few failures among a great many pairs that survived."""

import numpy as np
from scipy import optimize, stats
from scipy_likelihood import PEERS, joint_loglik

from afc_jax import Pairs

END = 1000.0


def returns(both=0, powers=(2, 3), seed=0):
    """The times of 40 failures of each member alone, and of pairs in which `both` failed."""
    times = END * np.random.default_rng(seed).uniform(size=(80 + both, 2)) ** (1 / np.array(powers))
    times[:40, 1] = times[40:80, 0] = END
    return times


def counted(times, survivors):
    times = np.r_[times, [[END, END]]]
    return Pairs(times, censored=times >= END, weights=np.r_[np.ones(len(times) - 1), survivors])


@np.errstate(all="ignore")
def best_alone(family, pairs, column):
    """SciPy's highest log-likelihood of one margin, in its log shape and the share that fails."""
    law, arguments = PEERS[family]
    failed = ~pairs.censored[:, column]
    times, survivors = pairs.xy[failed, column], pairs.weights[~failed].sum()

    def loss(point):
        shape, share = arguments(np.exp(point[0])), np.exp(point[1])
        value = law.logpdf(times, *shape, scale=END / law.ppf(share, *shape)).sum()
        return -np.nan_to_num(value + survivors * np.log1p(-share), nan=-1e300, neginf=-1e300)

    grid = [(each, np.log(len(times) / survivors)) for each in np.arange(-40, 14, 0.5)]
    return _highest(loss, np.array(min(grid, key=loss)))


def best_under_the_time_link(family, pairs, start):
    """SciPy's highest log-likelihood at tau = 1, from these margins. The last row has survivors."""

    def loss(point):
        failures, survivor = (
            joint_loglik(family, pairs.xy[k], pairs.censored[k], point[:2], np.exp(point[2:]), 1.0)
            for k in (slice(-1), slice(-1, None))
        )
        return -failures - pairs.weights[-1] * survivor

    return _highest(loss, np.log([start[name] for name in ("alpha", "gamma", "lam", "nu")]))


def best_under_clayton180(pairs, start):
    """SciPy's highest log-likelihood, with Weibull margins, from these parameters."""

    def loss(point):
        rates, shapes, theta = np.exp(point[:2]), np.exp(point[2:4]), np.exp(point[4])
        failed = stats.weibull_min.cdf(pairs.xy, shapes, scale=1 / rates)
        densities = stats.weibull_min.logpdf(pairs.xy, shapes, scale=1 / rates)
        both = (np.sum(failed**-theta, axis=1) - 1) ** (-1 / theta)
        partner_failed = (both[:, None] / failed) ** (1 + theta)
        seen = ~pairs.censored
        ties = (
            np.log1p(both - failed.sum(axis=1)),
            np.sum(np.log1p(-partner_failed), axis=1, where=seen),
            np.log((1 + theta) * partner_failed.prod(axis=1) / both),
        )
        terms = np.sum(densities, axis=1, where=seen) + np.choose(seen.sum(axis=1), ties)
        return -pairs.weights @ terms

    names = "alpha", "gamma", "lam", "nu", "theta"
    return _highest(loss, np.log([start[name] for name in names]))


def _highest(loss, start):
    # The default simplex has next to no extent along a coordinate that starts at zero.
    simplex = start + np.eye(len(start) + 1, len(start)) / 4
    options = {"xatol": 1e-7, "fatol": 1e-9, "initial_simplex": simplex, "maxfev": 4000}
    return -optimize.minimize(loss, start, method="Nelder-Mead", options=options).fun
