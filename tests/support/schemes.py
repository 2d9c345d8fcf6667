"""Ways of observing simulated lifetimes. Each takes pairs and a generator, and gives `Pairs`."""

import numpy as np

from afc_jax import Pairs


def intervals_between(xy, visits):
    """The lower and upper ends, from each pair's visits along the last axis."""
    visits = np.broadcast_to(visits, (len(xy), np.shape(visits)[-1]))[:, None]
    before = visits < xy[..., None]
    return np.where(before, visits, 0).max(axis=-1), np.where(before, np.inf, visits).min(axis=-1)


def visited(xy, random, **options):
    """Both members are seen at the same two to six irregular visits."""
    gaps = np.median(xy) * random.uniform(0.15, 0.7, (len(xy), 6))
    visits = np.cumsum(gaps * (np.arange(6) < random.integers(2, 7, (len(xy), 1))), axis=1)
    lower, upper = intervals_between(xy, visits)
    return Pairs(lower, upper=upper, **options)


def entering(xy, random, n):
    """The first n pairs that outlive their ages at entry, which are alike; and those ages."""
    entry = np.median(xy, axis=0) * random.random((len(xy), 1)) * random.uniform(0.7, 1, xy.shape)
    kept = np.flatnonzero((xy > entry).all(axis=1))[:n]
    assert len(kept) == n
    return kept, entry[kept]


def mixed(xy, random, entry=0.0, **options):
    """Each member is seen, right-, left- or interval-censored, or unknown."""
    visits = np.median(xy, axis=0)[:, None] * random.uniform(0.1, 1, (*xy.shape, 3)).cumsum(axis=-1)
    visits = visits + np.asarray(entry)[..., None]
    before, kind = visits < xy[..., None], random.random(xy.shape)
    lower, upper = np.where(before, visits, 0).max(-1), np.where(before, np.inf, visits).min(-1)
    seen, unknown = (kind < 0.4) & (upper < np.inf), kind > 0.95
    lower = np.where(seen, xy, np.where(unknown, 0, lower))
    upper = np.where(seen, xy, np.where(unknown, np.inf, upper))
    return Pairs(lower, upper=upper, entry=entry, **options)
