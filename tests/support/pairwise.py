"""A short list of cases in which every two features' values meet."""

import itertools

import numpy as np


def covering(features, is_possible):
    """Dicts, chosen greedily from all that are possible. The choice depends on nothing else."""
    sizes = [len(values) for values in features.values()]
    numbers = list(itertools.product(*map(range, sizes)))
    cases = [
        dict(zip(features, each, strict=True)) for each in itertools.product(*features.values())
    ]
    kept = np.random.default_rng(0).permutation(np.flatnonzero([is_possible(**k) for k in cases]))
    codes = (np.array(numbers)[kept] + np.cumsum([0, *sizes[:-1]])).T
    pairs = np.array([a * sum(sizes) + b for a, b in itertools.combinations(codes, 2)])
    unmet, chosen = np.bincount(pairs.ravel()) > 0, []
    while unmet.any():
        best = unmet[pairs].sum(axis=0).argmax()
        unmet[pairs[:, best]] = False
        chosen.append(cases[kept[best]])
    return chosen
