"""A bootstrap's data are observed as a second study by the same design would be."""

import numpy as np
import pytest
from schemes import entering, intervals_between, mixed, visited

from afc_jax import Pairs
from afc_jax.data import sample_of
from afc_jax.estimation import Rows, observed_like

N, GRID = 20_000, [0.5, 0.7, 1.0, 2.0]


def until(xy, end, **options):
    return Pairs(np.minimum(xy, end), censored=xy > end, **options)


def inspected(xy, visits):
    lower, upper = intervals_between(xy, visits)
    return Pairs(lower, upper=upper)


def above_a_limit(xy, random):
    limit = random.uniform(0.1, 0.8, xy.shape)
    return Pairs(np.where(xy > limit, xy, 0), upper=np.maximum(xy, limit))


def late(follow_up):
    def observe(xy, random):
        entry = random.uniform(0, 1, xy.shape)
        return until(xy + entry, follow_up(entry, random), entry=entry)

    return observe


SCHEMES = {
    "one end": lambda xy, random: until(xy, random.exponential(2, (N, 1))),
    "two ends": lambda xy, random: until(xy, random.exponential(2, (N, 2))),
    "grid": lambda xy, _: inspected(xy, GRID),
    "once": lambda xy, random: inspected(xy, random.exponential(size=(N, 1))),
    "visits": visited,
    "rounded": lambda xy, _: until(xy.round(1), 2.05, resolution=0.1),
    "limit": above_a_limit,
    "mixed": mixed,
    "for a time": late(lambda entry, random: entry + random.uniform(0.5, 0.8, (N, 1))),
    "until an age": late(lambda entry, random: 1.5),
}


def drawn_again(pairs, random):
    """The lifetimes are exponential, so they start afresh at any entry."""
    xy = pairs.entry + random.exponential(size=pairs.xy.shape)
    rows = observed_like(sample_of(pairs), Rows(*np.log(xy.T[:, None])), [random])
    lower, upper = np.exp([rows.ends(0), rows.ends(1)])[:, :, 0].transpose(1, 2, 0)
    assert ((lower <= xy * (1 + 1e-12)) & (xy <= upper * (1 + 1e-12))).all()
    assert (lower >= pairs.entry * (1 - 1e-12)).all()
    # An interval must not favour any of its times: their mean is the one that the law gives there.
    with np.errstate(all="ignore"):
        width = upper - lower
        excess = xy - lower - np.where(width > 0, 1 - np.nan_to_num(width / np.expm1(width)), 0)
    for kind in (
        (width < np.inf) & (lower < 0.5),
        (width < np.inf) & (lower >= 0.5),
        width == np.inf,
    ):
        assert abs(excess[kind].sum()) <= 3.5 * np.linalg.norm(excess[kind]) + 1e-9
    if rows.entry:
        np.testing.assert_allclose(np.exp(np.concatenate(rows.entry)).T, pairs.entry)
    return lower, upper


def features(lower, upper):
    censored, intervals = upper == np.inf, (lower < upper) & (upper < np.inf)
    return [
        *(kind.mean() for kind in (censored, censored.all(axis=1), lower == upper, lower == 0)),
        np.where(intervals, upper - lower, 0).mean(),
        np.where(censored, lower, 0).mean(),
    ]


@pytest.mark.parametrize("name", SCHEMES)
def test_the_kinds_of_rows_and_the_widths_of_intervals_recur(name):
    random = np.random.default_rng(0)
    pairs = SCHEMES[name](random.exponential(size=(N, 2)), random)
    found = features(*drawn_again(pairs, random))
    # Where the visits differ between pairs, the hidden ones are only approximated.
    allowed = 0.03 if name in ("visits", "mixed") else 0.012
    assert found == pytest.approx(features(pairs.xy, pairs.upper), abs=allowed)


def test_a_common_grid_and_a_single_inspection_are_kept_exactly():
    random = np.random.default_rng(0)
    xy, visits = random.exponential(size=(500, 2)), random.exponential(size=(500, 1))
    ends = np.unique(np.round(drawn_again(inspected(xy, GRID), random), 9))
    assert ends.tolist() == [0, *GRID, np.inf]
    lower, upper = drawn_again(inspected(xy, visits), random)
    np.testing.assert_allclose(np.where(upper == np.inf, lower, upper), visits.repeat(2, axis=1))


def test_inspections_follow_the_entry():
    random = np.random.default_rng(0)
    xy = random.exponential(size=(3000, 2))
    kept, entry = entering(xy, random, 1000)
    pairs = mixed(xy[kept], random, entry)
    lower, _ = drawn_again(pairs, random)
    assert np.isclose(lower, entry).mean() == pytest.approx((pairs.xy == entry).mean(), abs=0.03)
