"""A short list of cases in which every two features' values meet."""

import itertools

import numpy as np


def covering(features, is_possible, around=None):
    """Dicts, chosen greedily from all that are possible. The choice depends on nothing else.

    With `around`, only that feature must meet the others.
    """
    sizes = [len(values) for values in features.values()]
    numbers = list(itertools.product(*map(range, sizes)))
    cases = [
        dict(zip(features, each, strict=True)) for each in itertools.product(*features.values())
    ]
    kept = np.random.default_rng(0).permutation(np.flatnonzero([is_possible(**k) for k in cases]))
    codes = (np.array(numbers)[kept] + np.cumsum([0, *sizes[:-1]])).T
    meetings = itertools.combinations(zip(features, codes, strict=True), 2)
    pairs = np.array([a * sum(sizes) + b for (j, a), (k, b) in meetings if around in (None, j, k)])
    unmet, chosen = np.bincount(pairs.ravel()) > 0, []
    while unmet.any():
        best = unmet[pairs].sum(axis=0).argmax()
        unmet[pairs[:, best]] = False
        chosen.append(cases[kept[best]])
    return chosen
