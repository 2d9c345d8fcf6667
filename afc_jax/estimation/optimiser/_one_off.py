"""Each row's derivatives where compiling costs more than running.

Each stage is compiled alone and the chain rule runs in NumPy. A stage depends on one margin or
copula, so all models share a few small programs.
"""

import functools
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jax import Array

from ...data import LOG_ZERO
from ...kernels import (
    BLOCK,
    Jet,
    Packed,
    device_sizing,
    in_lanes,
    kernel,
    map_blocks,
    map_lanes,
    row_count,
    select_rows,
)
from ...margins import MarginLaw, SplineLaw
from ...model import MarginValues, Model, Parameters, Stage
from .._rows import Rows
from ._jet_stages import JetStages, stage_jets

_BLOCKS_PER_CALL, _BLOCKS_AT_ONCE = 8, 32


@kernel(static_argnums=(0, 1, 2), hurried=True)
def stage_kernel(
    stage: Stage, owner: Any, width: int, blocks: Packed[Any], count: Array
) -> Packed[Any]:
    # Scheduling repays its compilation only where there is much slow arithmetic.
    is_slow = isinstance(owner, MarginLaw) or getattr(owner, "reads_odds", False)
    each = map_blocks if is_slow else map_lanes
    return Packed.of(
        each(lambda block: stage_jets(stage, owner, *block), blocks.tree, count, width)
    )


class _CompiledStages(JetStages):
    """For NumPy arrays, whose values are known."""

    @staticmethod
    def jets_of(
        stage: Stage, owner: Any, context: tuple[Any, ...], inputs: dict[str, Array]
    ) -> Any:
        width = min(device_sizing().width, _BLOCKS_PER_CALL)
        run = functools.partial(stage_kernel, stage, owner and owner.general, width)
        return in_lanes(run, Packed.of((context, inputs)), _BLOCKS_PER_CALL).tree

    def locate(
        self, margin: MarginLaw, values: MarginValues, log_t: Any, span: Any = 0.0
    ) -> tuple[MarginLaw, Jet, Jet]:
        if isinstance(margin, SplineLaw):
            return margin.at_times(log_t, span, values.shape)
        return super().locate(margin, values, log_t, span)

    def is_independent(self, log_tau: Jet) -> bool:
        return (log_tau.value <= LOG_ZERO).all()

    def is_unslowed(self, log_tau: Jet) -> bool:
        return not (log_tau.slopes or log_tau.value.any())


@np.errstate(all="ignore")
def by_stages(
    model: Model, wanted: Sequence[tuple[str, ...]], rows: Rows, p: Parameters
) -> np.ndarray:
    """Of shape (wanted, tasks, n)."""
    stages = _CompiledStages(model, wanted)
    tasks, n = row_count(p), rows.log_x.shape[-1]
    size = -(-tasks * n // BLOCK)

    def in_blocks(values: np.ndarray) -> np.ndarray:
        """Every task's rows end to end, and the last of them again to fill a block."""
        blocks = np.empty(size * BLOCK, values.dtype)
        blocks[: tasks * n].reshape(tasks, n)[:] = values.reshape(len(values), -1)
        blocks[tasks * n :] = blocks[tasks * n - 1]
        return blocks.reshape(size, BLOCK)

    inputs, terms = jax.tree.map(in_blocks, (rows, p)), np.empty((len(wanted), size, BLOCK))
    for start in range(0, size, _BLOCKS_AT_ONCE):
        piece = slice(start, start + _BLOCKS_AT_ONCE)
        some_rows, some_p = select_rows(inputs, piece)
        jet = stages.of_rows(some_rows, some_p)
        for own, names in zip(terms, wanted, strict=True):
            own[piece] = jet.derivative(names)
    return terms.reshape(len(wanted), -1)[:, : tasks * n].reshape(-1, tasks, n)
