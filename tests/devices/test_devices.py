"""Several devices, devices without float64, other settings of JAX, forks and the cache."""

import os
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pandas as pd
import pytest
from fit_warnings import STRICT

from afc_jax import compare, fit
from afc_jax.kernels import (
    _devices,
    in_float64,
    on_device,
    usable_devices,
)

pytestmark = STRICT
XY = np.random.default_rng(0).exponential(size=(50, 2))


def run(program, **environment):
    command = [sys.executable, "-c", textwrap.dedent(program)]
    done = subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.slow
def test_chains_share_two_accelerators_and_a_study_obeys_the_default_device(tmp_path):
    """Two CPU devices stand in for the accelerators."""
    program = f"""
        import jax, numpy as np
        from afc_jax import fit_bayes
        from afc_jax.bayes import _chains
        from afc_jax.simstudy import Design, _run, run_study

        def noting(function):
            def noted(*arguments):
                used.add(jax.numpy.zeros(1).device.id)
                return function(*arguments)
            return noted

        xy = np.random.default_rng(0).exponential(size=(30, 2))
        steps = dict(num_warmup=25, num_samples=25, num_chains=2, pointwise=False)
        used = set()
        _chains._advance, _run.run_chunk = noting(_chains._advance), noting(_run.run_chunk)
        _chains.is_cpu = lambda device: False
        on_two = fit_bayes(xy, "exponential", **steps).table
        assert used == {{0, 1}}
        used.clear()
        with jax.default_device(jax.devices()[1]):
            assert on_two.equals(fit_bayes(xy, "exponential", **steps).table)
            design = Design(families=["exponential"], sizes=[500, 600, 700], censoring=0.1)
            run_study(design, {str(tmp_path)!r}, replicates=2, workers=2)
        assert used == {{1}}
    """
    run(program, JAX_NUM_CPU_DEVICES="2", JAX_DISABLE_MOST_OPTIMIZATIONS="1")


def test_a_device_without_float64_hands_over_to_the_cpu(monkeypatch):
    class Chip:
        platform = "metal"

    chip, real = Chip(), jax.local_devices
    expected = compare(XY, "exponential")
    monkeypatch.setattr(
        jax, "local_devices", lambda backend=None: real(backend=backend) if backend else [chip]
    )
    with pytest.warns(RuntimeWarning, match="need float64.*run on the CPU") as caught:
        pd.testing.assert_frame_equal(compare(XY, "exponential"), expected)
    assert caught.pop(RuntimeWarning).filename == __file__
    assert _devices._has_float64(real()[0])

    def no_cpu(backend=None):
        if backend:
            raise RuntimeError("Unknown backend cpu")
        return [Chip()]

    monkeypatch.setattr(jax, "local_devices", no_cpu)
    with pytest.raises(ValueError, match="Add cpu to JAX_PLATFORMS"):
        fit(XY, "exponential")


def test_fits_ignore_strict_settings():
    def findings():
        result = fit(XY, "exponential")
        return str(result), result.interval("rho", method="bootstrap", replicates=39)

    with (
        jax.numpy_rank_promotion("raise"),
        jax.numpy_dtype_promotion("strict"),
        jax.default_prng_impl("rbg"),
        jax.debug_nans(True),
        jax.transfer_guard("disallow"),
    ):
        strict = findings()
    assert strict == findings()


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork and /proc")
@pytest.mark.slow
def test_a_forked_pool_is_told_to_spawn():
    program = """
        import multiprocessing, jax

        def mean(rate):
            import afc_jax
            return float(afc_jax.AFCExponential(rate, 1.0, 0.5).marginal_x.mean)

        def fitted(family):
            import afc_jax
            return afc_jax.fit([(1, 9), (2, 4), (3, 5), (4, 1)], family)

        def in_a_fork(function, argument):
            with multiprocessing.get_context("fork").Pool(1) as pool:
                try:
                    return pool.apply_async(function, (argument,)).get(60)
                except RuntimeError as error:
                    return str(error)

        assert in_a_fork(mean, 2.0) == 0.5  # harmless until JAX has started
        jax.numpy.ones(2) + 1
        assert '"spawn"' in in_a_fork(mean, 2.0)
        assert mean(2.0) == 0.5
        assert '"spawn"' in in_a_fork(mean, 2.0) and '"spawn"' in in_a_fork(fitted, "exponential")
    """
    run(program)


@pytest.mark.slow
def test_a_damaged_cache_entry_heals(tmp_path):
    program = """
        import jax
        from afc_jax._cache import enable_compilation_cache
        enable_compilation_cache()
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
        print(jax.jit(lambda x: x * x)(3.0))
    """
    run(program, JAX_COMPILATION_CACHE_DIR=str(tmp_path))
    (entry,) = tmp_path.glob("*-cache")
    entry.write_bytes(entry.read_bytes()[:100])
    done = run(program, JAX_COMPILATION_CACHE_DIR=str(tmp_path))
    assert done.stdout == "9.0\n" and "compilation cache" not in done.stderr
    assert entry.stat().st_size > 100


@pytest.mark.parametrize("named", [False, True])
def test_a_helping_thread_shares_its_callers_programs(named):
    traces = []
    program = jax.jit(lambda x: traces.append(x) or x)
    with jax.default_device(jax.devices()[0] if named else None), ThreadPoolExecutor(1) as pool:
        pool.submit(on_device(usable_devices()[0], program), 1.0).result()
        in_float64(program)(1.0)
    assert len(traces) == 1


def test_the_first_kernel_of_a_process_compiles_once(tmp_path):
    program = """
        import jax
        from afc_jax.simstudy import Design, replicate_data

        events = []
        listen = jax.monitoring.register_event_duration_secs_listener
        listen(lambda event, *_, **__: events.append(event))
        replicate_data(Design(), "exponential", 100, 0)
        assert any("backend_compile" in event for event in events)
        events.clear()
        replicate_data(Design(), "exponential", 100, 1)
        assert not events, events
    """
    run(program, JAX_COMPILATION_CACHE_DIR=str(tmp_path))


def test_as_many_optimiser_runs_as_cores_do_not_deadlock():
    """In a process of its own, as a deadlock would take the tests' with it."""
    program = """
        from concurrent.futures import ThreadPoolExecutor
        import numpy as np
        from afc_jax.estimation.optimiser._newton import Evaluation, Problem, ascend
        from afc_jax.kernels import _devices

        @_devices.in_float64
        def optimise(dimension):
            def bowl(points, _):
                curvature = np.tile(-np.eye(dimension), (len(points), 1, 1))
                return Evaluation(-(points**2).sum(axis=1) / 2, -points, curvature)

            starts, ones = np.full((100, dimension), 0.1), np.ones(100)
            problem = Problem(starts - 1, starts + 1, starts < 0, ones / 1000, ones / 1e9, -ones)
            return np.abs(ascend(bowl, starts, problem).point).max()

        cores = _devices.core_count()
        with ThreadPoolExecutor(cores) as pool:
            print(max(pool.map(optimise, np.repeat([8, 9], 20 * cores).tolist())))
    """
    assert float(run(program).stdout) < 1e-12
