"""numpyro's NUTS kernel, run a chain to a thread.

numpyro's own MCMC class runs chains in parallel only across devices, compiles anew for each call,
and its parallel progress bar fails where float64 is enabled for one thread alone.
"""

import functools
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array, lax
from numpyro.distributions import Distribution
from numpyro.infer import NUTS, Predictive
from numpyro.infer.hmc import HMCState
from numpyro.infer.util import constrain_fn, potential_energy

from .._progress import progress
from ..estimation import Specification
from ..kernels import (
    concatenate,
    is_cpu,
    on_device,
    select_rows,
    usable_devices,
    worker_count,
)
from ._model import Data, specified_model
from ._slopes import slopes_site

Draws = dict[str, Any]
_STEPS_PER_CALL = 50
_PRIOR_DRAWS = 500
#: Held while a model runs in Python: numpyro has one stack of handlers for all threads.
HANDLER_STACK = threading.RLock()


class BayesModel(NamedTuple):
    """All of `afc_model` but its data, so that new data of the same size compile nothing."""

    spec: Specification
    priors: tuple[tuple[str, Distribution], ...] = ()

    def given(self, data: Data) -> Callable[[], Distribution]:
        return functools.partial(specified_model, self.spec, dict(self.priors), data)


@dataclass(frozen=True)
class Run:
    num_warmup: int
    num_samples: int
    num_chains: int
    seed: int
    target_accept_prob: float = 0.9

    def __post_init__(self) -> None:
        enough = min(self.num_warmup, self.num_samples - 4, self.num_chains - 1, self.seed) >= 0
        if not (enough and 0 < self.target_accept_prob < 1):
            raise ValueError(
                "NUTS needs num_warmup >= 0, num_samples >= 4, num_chains >= 1, seed >= 0 and a "
                "target_accept_prob between 0 and 1."
            )


class Tuning(NamedTuple):
    """The part of a `Run` that is compiled in."""

    num_warmup: int
    target_accept_prob: float


def _initialised(
    bayes_model: BayesModel, tuning: Tuning, data: Data, key: Array, start: Draws
) -> tuple[NUTS, HMCState]:
    kernel = NUTS(
        potential_fn=functools.partial(potential_energy, bayes_model.given(data), (), {}),
        target_accept_prob=tuning.target_accept_prob,
        dense_mass=True,
        regularize_mass_matrix=False,  # its floor is far wider than a large sample's posterior
    )
    return kernel, kernel.init(key, tuning.num_warmup, start)


@jax.jit(static_argnums=(0, 1))
def _first_state(
    bayes_model: BayesModel, tuning: Tuning, data: Data, key: Array, start: Draws
) -> HMCState:
    with HANDLER_STACK:
        return _initialised(bayes_model, tuning, data, key, start)[1]


@jax.jit(static_argnums=(0, 1))
def _advance(
    bayes_model: BayesModel, tuning: Tuning, data: Data, state: HMCState
) -> tuple[HMCState, tuple[Draws, Draws]]:
    def step(state: HMCState, _: None) -> tuple[HMCState, tuple[Draws, Draws]]:
        state = kernel.sample(state, (), {})
        statistics = {
            "diverging": state.diverging,
            "energy": state.energy,
            "lp": -state.potential_energy,
            "n_steps": state.num_steps,
            "acceptance_rate": state.accept_prob,
            "step_size": state.adapt_state.step_size,
        }
        values = constrain_fn(bayes_model.given(data), (), {}, state.z, return_deterministic=True)
        return state, (values, statistics)

    with HANDLER_STACK:
        kernel = _initialised(bayes_model, tuning, data, state.rng_key, state.z)[0]
        return lax.scan(step, state, length=_STEPS_PER_CALL)


@jax.jit(static_argnums=0)
def prior_draws(bayes_model: BayesModel, data: Data, key: Array) -> Draws:
    sites = [
        *bayes_model.spec.model.declared,
        *(slopes_site(name) for name, _ in bayes_model.spec.slopes),
    ]
    with HANDLER_STACK:
        return Predictive(bayes_model.given(data), num_samples=_PRIOR_DRAWS, return_sites=sites)(
            key
        )


def run_chains(
    bayes_model: BayesModel, run: Run, data: Data, key: Array, starts: list[Draws]
) -> tuple[Draws, Draws]:
    """The draws and the sampler's statistics, under ArviZ's names, of shape (chain, draw)."""
    devices = usable_devices()
    # Threads already fill a CPU, and each further device would compile again.
    devices = devices[:1] if is_cpu(devices[0]) else devices
    tuning = Tuning(run.num_warmup, run.target_accept_prob)
    steps, abandoned = run.num_warmup + run.num_samples, threading.Event()

    def chain(index: int) -> Any:
        state = _first_state(
            bayes_model, tuning, data, jax.random.fold_in(key, index), starts[index]
        )
        if not np.isfinite(state.potential_energy):
            raise ValueError("The posterior is zero where the chains start. Widen the priors.")
        parts = []
        for done in range(0, steps, _STEPS_PER_CALL):
            if abandoned.is_set():
                return None
            state, part = _advance(bayes_model, tuning, data, state)
            parts.append(jax.device_get(part))
            count(min(_STEPS_PER_CALL, steps - done))
        return select_rows(concatenate(parts), (None, slice(tuning.num_warmup, steps)))

    with (
        progress("NUTS", steps * len(starts), in_logs=True, unit="it", leave=True) as count,
        ThreadPoolExecutor(worker_count(devices)) as pool,
    ):
        try:
            running = [
                pool.submit(on_device(devices[index % len(devices)], chain), index)
                for index in range(len(starts))
            ]
            return concatenate([future.result() for future in running])
        finally:
            abandoned.set()
