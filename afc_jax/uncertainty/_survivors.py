"""A bootstrap among many survivors, which draws only the few of them that would have failed."""

import jax
import numpy as np

from ..data import Sample, logs_of, survivors_of
from ..estimation import Rows, member_hazards, simulate_pairs, stream_key
from ..model import Model, Values


def _chances_of_a_failure(model: Model, truth: Values, sample: Sample) -> np.ndarray:
    """Between each row's entry and its times."""
    (x_entry, y_entry), (x_end, y_end) = logs_of(sample.entries.T), logs_of(sample.times.T)
    x, y = model.members
    hazard = np.diff(member_hazards(model, truth, x, np.stack([x_entry, x_end]), y_entry), axis=0)
    hazard += np.diff(member_hazards(model, truth, y, np.stack([y_entry, y_end]), x_end), axis=0)
    return -np.expm1(-hazard[0].clip(0))


def _of_rows(truth: Values, rows: np.ndarray) -> Values:
    return jax.tree.map(lambda each: each[rows] if np.ndim(each) else each, truth)


class SurvivorGroups:
    """A group with a count gives up as many rows as it has failing pairs in any replicate.

    The `sample` and `truth` here have those rows. What is left of the group never fails.
    """

    def __init__(
        self, model: Model, truth: Values, sample: Sample, replicates: int, seed: int
    ) -> None:
        is_group = survivors_of(sample) & (sample.counts > 1)
        chances = np.where(is_group, _chances_of_a_failure(model, truth, sample), 0.0)
        generator = np.random.default_rng(stream_key(seed, "failures in groups"))
        self._failures = generator.binomial(sample.counts, chances, (replicates, len(chances)))
        given_up = self._failures.max(axis=0)
        repeats = given_up + (sample.counts > given_up)
        self._source = source = np.arange(len(repeats)).repeat(repeats)
        self._place = np.arange(len(source)) - (np.cumsum(repeats) - repeats)[source]
        counts = np.where(self._place < given_up[source], 1, (sample.counts - given_up)[source])
        self.sample = sample.rows(source)._replace(weights=counts)
        self.truth = _of_rows(truth, source)
        self._model, self._in_group = model, is_group[source]
        self._stream = stream_key(seed, "failing pairs")

    def decided(self, rows: Rows, indices: range) -> Rows:
        """These replicates' complete rows, with the groups' own draws in their places."""
        failing = simulate_pairs(self._model, self.truth, self.sample, self._stream, indices, True)
        fails = self._place < self._failures[indices][:, self._source]
        log_x, log_y = np.where(self._in_group, np.where(fails, failing[:2], np.inf), rows[:2])
        return Rows(log_x, log_y)
