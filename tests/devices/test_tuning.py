"""Kernels that are tuned for a CPU, against the same kernels compiled plainly."""

import itertools
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from fit_warnings import STRICT
from tiers import sweep

from afc_jax import AFCWeibull, Pairs, fit
from afc_jax.estimation import Rows, _statistics
from afc_jax.kernels import BLOCK, _flat_program, _kernel, _scheduling, _store, map_blocks, pack
from afc_jax.simstudy import Design, run_study
from afc_jax.simstudy._replicates import run_chunk

pytestmark = [STRICT, pytest.mark.filterwarnings("error:The tuning")]
XY = np.random.default_rng(0).exponential(size=(50, 2))
FAMILIES = "exponential lomax weibull loglogistic halfcauchy gamma lognormal gompertz".split()


@pytest.mark.parametrize("fault", ["option", "import", "jaxpr"])
def test_a_kernel_whose_tuning_fails_compiles_plainly(fault, monkeypatch, float64):
    batch = pack(Rows(*np.log(XY.T[:, None])))
    expected = _statistics.describe(batch)
    monkeypatch.setattr(_store, "store_folder", lambda: None)  # which has it whole
    if fault == "option":
        monkeypatch.setitem(_kernel._CPU_OPTIONS, "xla_cpu_withdrawn_option", 1)
    elif fault == "import":
        monkeypatch.setitem(sys.modules, _scheduling.__name__, None)
    else:
        monkeypatch.setattr(_flat_program, "core", object())
    fresh = _kernel.Kernel(_statistics.statistics_kernel.__wrapped__, 0)
    monkeypatch.setattr(_statistics, "statistics_kernel", fresh)
    with pytest.warns(RuntimeWarning, match="tuning for CPUs fails") as caught:
        found = [_statistics.describe(batch) for _ in range(2)]
    assert [each.filename for each in caught] == [__file__]
    for ours, theirs in zip(found[1], expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-12)


def test_an_untuned_study_gives_the_same_results(tmp_path, monkeypatch):
    def estimates(name):
        design = Design(families=["exponential"], sizes=[1000])
        run_study(design, tmp_path / name, replicates=20, progress=False)
        return pd.read_csv(tmp_path / name / "estimates.csv")

    tuned = estimates("tuned")
    monkeypatch.setattr(_kernel.Kernel, "_compiler_for", lambda kernel, _: kernel._plain)
    pd.testing.assert_frame_equal(estimates("plain"), tuned, rtol=1e-8)


@_kernel.kernel(static_argnums=0)
def double_log_of_the_first(width, blocks, count):
    return map_blocks(lambda pair: jnp.log(pair[0]) * 2, blocks, count, width)


def test_a_block_may_leave_an_argument_unread(float64):
    x = np.linspace(1, 9, 2 * BLOCK).reshape(2, BLOCK)
    np.testing.assert_allclose(double_log_of_the_first(1, (x, -x), 2), 2 * np.log(x), rtol=1e-15)


@pytest.mark.skipif(jax.__version_info__ >= (0, 12), reason="it joins loops unasked")
def test_the_requests_to_join_and_to_store_survive_compilation(float64):
    x = np.ones((2, BLOCK))
    lines = double_log_of_the_first.lower(1, (x, x), 2).compile().as_text().splitlines()
    calls = [line for line in lines if " call(" in line and "inlineable" in line]
    assert sorted("xla_cpu_small_call" in call for call in calls) == [False, False, True]


@pytest.fixture
def compared(monkeypatch):
    """The names of the kernels called. The first call of each program is also made plainly."""
    call, programs = _kernel.Kernel.__call__, set()

    def both(kernel, *arguments):
        tuned = call(kernel, *arguments)
        static = [each for each in arguments if callable(each) or isinstance(each, str)]
        program = (kernel.__name__, *static, jax.tree.structure(arguments))
        if program not in programs:
            programs.add(program)
            leaves = map(jax.tree.leaves, (tuned, kernel._plain(*arguments)))
            for ours, plain in zip(*leaves, strict=True):
                np.testing.assert_allclose(ours * 1.0, plain * 1.0, rtol=1e-8, atol=1e-8)
        return tuned

    monkeypatch.setattr(_kernel.Kernel, "__call__", both)
    return lambda: {name for name, *_ in programs}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "link"),
    [
        case if case == ("weibull", None) else sweep(*case)
        for case in itertools.product(FAMILIES, [None, "frailty"])
    ],
)
def test_every_tuned_kernel_agrees_with_its_plain_form(family, link, compared):
    strength = {"tau": -1, "theta": 1.5} if link else {}
    for censoring in (0, 0.3):
        design = Design(families=[family], link=link, censoring=censoring, **strength)
        run_chunk(design, family, 1000, range(2))
    xy = np.asarray(AFCWeibull(1, 2, 1, 2, 0.5).sample(jax.random.key(0), (9000,)), float)
    many = Pairs(xy, covariates={"z": np.arange(len(xy)) % 2})
    fit(many, family, formula="z", link=link)
    few = xy[:200]
    fit(few, family, link=link).test_joint(replicates=19)
    fit(np.minimum(few, 1), family, censored=few > 1, link=link)
    fit(Pairs(few, resolution=0.25), family, link=link)
    assert compared() >= {
        f"{name}_kernel"
        for name in ("sampling", "statistics", "likelihood", "row", "stage", "_rosenblatt")
    }
