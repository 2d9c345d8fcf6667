"""Programs that are stored for later processes."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from own_laws import Frechet

from afc_jax import AFCJoint, Spline
from afc_jax.estimation import margin_function
from afc_jax.kernels import _program, _store
from afc_jax.model import Model

FIT = """
import sys, jax, numpy as np, afc_jax
afc_jax.enable_compilation_cache(sys.argv[1])
traced = []
jax.monitoring.register_event_duration_secs_listener(lambda event, *_, **k: traced.append(k))
xy = np.random.default_rng(0).exponential(size=(50, 2))
loglik = afc_jax.fit(xy, "exponential", dependence="none").loglik
print(repr(loglik), any("kernel" in str(each) for each in traced))
"""


@pytest.fixture
def folder(tmp_path, monkeypatch, float64):
    monkeypatch.setattr(_store, "store_folder", lambda: tmp_path)
    _program._slot.cache_clear()
    yield tmp_path
    _program._slot.cache_clear()


def scaled(factor, x):
    scaled.traces += 1
    return factor * jnp.exp(x)


scaled.__module__, scaled.traces = "afc_jax.example", 0


def in_a_new_process(factor=2):
    """Whether it had to be traced."""
    before = scaled.traces
    assert _program.Program(scaled, 0)(factor, np.zeros(3)).tolist() == [factor] * 3
    return scaled.traces > before


def test_a_program_is_traced_once_for_its_arguments_and_its_version(folder, monkeypatch):
    assert [in_a_new_process(k) for k in (2, 2, 3, 3)] == [True, False, True, False]
    monkeypatch.setattr(_store, "_installation", lambda: b"another version")
    assert [in_a_new_process(), in_a_new_process()] == [True, False]


@pytest.mark.parametrize("fault", ["cut", "flipped", "another's"])
def test_a_damaged_program_is_rebuilt(folder, fault):
    in_a_new_process(3)
    (other,) = folder.iterdir()
    in_a_new_process()
    (path,) = {*folder.iterdir()} - {other}
    content = path.read_bytes()
    faults = {"cut": content[:-9], "flipped": content[:900] + b"\xff\0" + content[902:]}
    path.write_bytes(faults.get(fault, other.read_bytes()))
    assert [in_a_new_process(), in_a_new_process()] == [True, False]


def test_a_folder_that_cannot_be_written_only_costs_time(folder):
    folder.rmdir(), folder.write_text("")
    assert [in_a_new_process(), in_a_new_process()] == [True, True]


def test_no_formula_of_a_user_is_stored(folder):
    margin_function(Model.of(Frechet()).x, "log_density", np.zeros(2), (np.ones(2), np.ones(2)))
    assert AFCJoint(dist.Weibull(1.0, 2.0), dist.Weibull(1.0, 2.0), theta=1.0).tail_dependence.late
    assert not list(folder.iterdir())
    knots = (Spline([1.0, 2.0, last]) for last in (3.0, 3.0 + 1e-12))
    assert len({repr(Model.of(each)) for each in knots}) == 2


@pytest.mark.slow
def test_clearing_jaxs_caches_frees_the_programs(folder):
    in_a_new_process()
    jax.clear_caches()
    assert not _program._slot.cache_info().currsize


@pytest.mark.slow
def test_processes_share_the_store_and_a_later_one_traces_no_kernel(tmp_path):
    def run(_=None):
        return subprocess.check_output([sys.executable, "-c", FIT, tmp_path], text=True).split()

    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(run, range(2))
    assert "True" in (first[1], second[1]) and run() == [first[0], "False"] == [second[0], "False"]
    for path in (tmp_path / "afc_programs").iterdir():
        path.write_bytes(b"")
    assert [run(), run()] == [[first[0], "True"], [first[0], "False"]]
