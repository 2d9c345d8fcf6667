"""One family's drawing and fitting, beside the obvious JAX and SciPy programs."""

import functools
import statistics
import time
import timeit
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from scipy.optimize import minimize

from afc_jax.estimation import Search, Specification, describe, simulate, stream_key
from afc_jax.estimation.optimiser._coordinates import Coordinates
from afc_jax.estimation.optimiser._derivatives import Task, likelihood_kernel, up_to_second
from afc_jax.kernels import Packed, batch_size, in_float64, in_lanes
from afc_jax.model import Model

N = 10_000
MARGINS = {"alpha": 1.0, "lam": 3.0, "gamma": 2.0, "nu": 4.0}
TRUTH = MARGINS | {"tau": 0.5}
BASELINE_REPLICATES = 4


def cost(work: Callable[[], Any], replicates: int) -> float:
    """CPU microseconds per row: the median of three runs, after one that compiles."""
    _, *turns = timeit.repeat(
        lambda: jax.block_until_ready(work()), timer=time.process_time, number=1, repeat=4
    )
    return statistics.median(turns) / (replicates * N) * 1e6


@in_float64
def microseconds_per_row(family: str) -> dict[str, float]:
    """Each entry includes drawing the data. The floor adds one gradient pass.

    The baselines use our likelihood and start, as R does, 5% from the truth.
    """
    model, size = Model.of(family), batch_size(N)

    def draw() -> Any:
        return simulate(model, TRUTH, N, stream_key(0, family), range(size))

    def loss(free: jax.Array, logs: jax.Array) -> jax.Array:
        p = model.parameters(
            dict(zip(TRUTH, [*jnp.exp(free[:4]), jax.nn.sigmoid(free[4])], strict=True))
        )
        using = model.exposure_on_range(p, logs[0].min(), logs[0].max())
        return -model.log_likelihood(p, logs[0], logs[1], None, using).mean()

    def by_optax(logs: jax.Array) -> jax.Array:
        optimiser, objective = optax.lbfgs(), lambda free: loss(free, logs)

        def step(carry: Any) -> Any:
            free, state = carry
            value, slope = optax.value_and_grad_from_state(objective)(free, state=state)
            change, state = optimiser.update(
                slope, state, free, value=value, grad=slope, value_fn=objective
            )
            return optax.apply_updates(free, change), state

        def unfinished(carry: Any) -> jax.Array:
            count, slope = (optax.tree.get(carry[1], name) for name in ("count", "grad"))
            return (count == 0) | ((count < 200) & (jnp.linalg.norm(slope) > 1e-6))

        return jax.lax.while_loop(unfinished, step, (start, optimiser.init(start)))[0]

    start = jnp.append(jnp.log(1.05 * np.array([*MARGINS.values()])), 0.1)
    data = jnp.stack(draw().unpack()[:2], axis=1)[:BASELINE_REPLICATES]
    gradient, vmapped = jax.jit(jax.value_and_grad(loss)), jax.jit(jax.vmap(by_optax))
    others = {
        "SciPy L-BFGS-B": lambda: [
            minimize(gradient, start, (logs,), "L-BFGS-B", jac=True).x for logs in data
        ],
        "vmapped optax.lbfgs": lambda: vmapped(data),
    }
    batch = draw()
    spec = Specification(model)
    at_truth = jax.tree.map(lambda value: np.full(size, value), model.parameters(TRUTH))
    tasks = Task(at_truth, np.arange(size), Coordinates(spec).frames(describe(batch), {}).x_range)

    def one_pass(order: int) -> float:
        wanted = tuple(names for names in up_to_second(list(model.declared)) if len(names) <= order)
        call = functools.partial(likelihood_kernel, model, wanted, 1, batch.rows, N)
        return cost(lambda: in_lanes(call, Packed.of(tasks)), size)

    drawing = cost(lambda: draw().rows, size)
    return {
        "drawing": drawing,
        "floor": drawing + one_pass(1),
        "one Hessian": drawing + one_pass(2),
        "afc_jax": cost(lambda: Search(spec, draw()).maximise(), size),
        **{name: drawing + cost(work, BASELINE_REPLICATES) for name, work in others.items()},
    }
