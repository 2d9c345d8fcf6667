"""Warranty data: a few failures among a great many pairs that survived."""

import numpy as np
from scipy import optimize
from scipy_likelihood import PEERS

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
    options = {"xatol": 1e-7, "fatol": 1e-9}
    return -optimize.minimize(loss, min(grid, key=loss), method="Nelder-Mead", options=options).fun
