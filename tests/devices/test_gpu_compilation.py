"""XLA compiles for a described A100, with no GPU present. `.ci/gpu` installs what that needs."""

import importlib
import os
import pkgutil
import re
import sys

import jax
import numpy as np
import pytest
from fit_warnings import BEYOND_REACH, NO_MAXIMUM, SHORT_CHAINS, STRICT, WRONG_SIGN, allowing
from jax.experimental import topologies
from own_laws import AliMikhailHaq, Frechet

import afc_jax
from afc_jax import AFCGamma, Censored, Pairs, fit, fit_bayes
from afc_jax.estimation import (
    Rows,
    Specification,
    _measures,
    _simulate,
    _statistics,
    adjusted_sample,
)
from afc_jax.estimation.optimiser import _derivatives, _newton
from afc_jax.estimation.optimiser._jet_stages import JetStages
from afc_jax.estimation.search import _moments
from afc_jax.fitting import record_of
from afc_jax.kernels import _batch, select_rows
from afc_jax.kernels._kernel import Kernel
from afc_jax.kernels._program import Program
from afc_jax.margins import MARGINS
from afc_jax.model import Model
from afc_jax.model._registry import LINKS
from afc_jax.simstudy import Design, Scenario, replicate_data, run_scenarios
from afc_jax.uncertainty import _distances

pytestmark = [STRICT, pytest.mark.gpu]
A100 = """
platform_name: "CUDA"  device_description_str: "A100"  dnn_version_info { major: 9 minor: 10 }
gpu_device_info {
  cuda_compute_capability { major: 8 }  core_count: 108  fpus_per_core: 64  clock_rate_ghz: 1.41
  threads_per_warp: 32  threads_per_block_limit: 1024  threads_per_core_limit: 2048
  block_dim_limit_x: 2147483647  block_dim_limit_y: 65535  block_dim_limit_z: 65535
  registers_per_block_limit: 65536  registers_per_core_limit: 65536
  shared_memory_per_block: 49152  shared_memory_per_block_optin: 166912
  shared_memory_per_core: 167936  l2_cache_size: 41943040
  device_memory_size: 42331013120  memory_bandwidth: 1555200000000
}
"""
JITTED = (Kernel, Program, type(jax.jit(abs)))
TRUTH = dict(alpha=1.0, lam=3.0, gamma=2.0, nu=4.0, tau=0.9)


@pytest.fixture(scope="module")
def compile_for_gpu():
    if not os.environ.get("JAX_SKIP_CUDA_CONSTRAINTS_CHECK"):
        pytest.skip("run .ci/gpu, which installs XLA's CUDA compiler")
    device = topologies.get_topology_desc("a100", "cuda", target_config=A100, topology="1x1x1")
    on_gpu = jax.NamedSharding(jax.sharding.Mesh(device.devices, "one"), jax.P())

    def abstract(leaf):
        if not hasattr(leaf, "dtype"):
            return leaf
        return jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=on_gpu)

    def compiled(function, *arguments):
        program = function.lower(*jax.tree.map(abstract, arguments)).compile()
        assert not re.search(r'custom_call_target="\w*(callback|lapack)', program.as_text())
        return program

    return compiled


def programs():
    """Every function that the fits and the study compile, by its name."""
    found = {}
    for module in pkgutil.walk_packages(afc_jax.__path__, "afc_jax."):
        for value in vars(importlib.import_module(module.name)).values():
            home = getattr(value, "__module__", "")
            is_engine = re.match(r"afc_jax\.(?!margins|model|distributions)", home)
            if isinstance(value, JITTED) and is_engine:
                # These stand in for a CPU's own functions, inside tuned kernels only.
                if not home.endswith("_elementary"):
                    found[value] = f"{home}.{value.__name__}"
    return found


def use_everything():
    trial = Scenario(afc_jax.AFCExponential(1.0, 1.0, 0.5), {"arm": [0, 1]}, follow_up=2.0)
    analysis = {"family": "exponential", "formula": "arm"}
    run_scenarios(trial, 50, {"true": analysis}, replicates=2, progress=False)
    xy = np.asarray(AFCGamma(**TRUTH).sample(jax.random.key(0), (200,)))
    family = "exponential,loglogistic"
    fit(xy, family, method="mme").test_joint(replicates=19)
    steps = {"num_warmup": 5, "num_samples": 5, "num_chains": 1, "progress_bar": False}
    fit_bayes(np.minimum(xy, 4), "exponential", censored=xy > 4, **steps)
    fit(np.column_stack([xy[:, 0], 1 / xy[:, 0]]), family).test_independence(replicates=19)
    pairs = Pairs(xy, entry=xy / 9, covariates={"z": np.arange(200) % 2})
    regression = fit(
        pairs, family, formula={"alpha": "z", "nu": "z"}, link="odds", fixed={"tau": -1}
    )
    regression.test_margins(replicates=19), regression.test_joint(replicates=19)
    # The intervals' stages are slow, so the two JAX generations share the links.
    link = "frailty" if jax.__version_info__ < (0, 12) else "time"
    fit(Pairs(xy, resolution=0.5), "exponential", link=link)
    fit(xy, (Frechet(), "exponential"), link=AliMikhailHaq())
    adjusted_sample(record_of(regression)), regression.interval("rho", method="wald")
    regression.predict("hazard", 1.0, of="parallel", level=None)
    replicate_data(Design(censoring=0.3), "lomax", 100, 0)
    for name, estimator in (("exponential", "mle"), ("weibull", "mle"), ("weibull", "mme")):
        replicate_data(Design(sampler="paper"), name, 100, 0, estimator)


def stand_in(result):
    is_key = jax.dtypes.issubdtype(result.dtype, jax.dtypes.prng_key)
    return jax.random.key(0) if is_key else np.full(result.shape, 0.5).astype(result.dtype)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@allowing(BEYOND_REACH, NO_MAXIMUM, SHORT_CHAINS, WRONG_SIGN)
def test_every_program_compiles(compile_for_gpu, monkeypatch, float64):
    """The package runs here in an accelerator's layout, and each kind of call is then compiled.

    Only the calls are wanted, so none is run: each gives one number, and a fit ends at once.
    """
    names, calls = programs(), {}

    def recording(function):
        def call(*arguments):
            variant = [each for each in arguments if callable(each) or isinstance(each, str | bool)]
            calls.setdefault((function, *variant), arguments)
            result = jax.tree.map(stand_in, function.eval_shape(*arguments))
            if function.__name__ == "newton_kernel":
                result.matrix[:, -1] = _newton.CONVERGED
            return result

        return call

    monkeypatch.setattr(Kernel, "eval_shape", lambda k, *a: k._plain.eval_shape(*a), raising=False)
    monkeypatch.setattr(_batch, "CPU_SIZING", _batch.Sizing(64, lanes=32, width=16, draw_width=16))
    for module in [each for name, each in sys.modules.items() if name.startswith("afc_jax")]:
        for name, value in list(vars(module).items()):
            if isinstance(value, JITTED) and value in names:
                monkeypatch.setattr(module, name, recording(value))
    use_everything()
    missed = set(names.values()) - {names[function] for function, *_ in calls}
    assert not missed, missed
    for (function, *_), arguments in calls.items():
        compile_for_gpu(function, *arguments)


MODELS = [
    ("gamma,halfcauchy", "time", False),
    ("lomax,gamma", "time", True),
    ("weibull,lognormal", "odds", False),
    ("spline1,gengamma", "frailty", True),
    ("gompertz,loglogistic", "gumbel", False),
    ("exponential", "slowed-gumbel180", True),
    ("exponential", "clayton180", False),
    ("exponential", "slowed-frank", False),
    ("exponential", "gaussian", True),
]


def test_the_models_have_every_margin_and_link():
    """Splines differ only in their number of knots, and a slowed link only in what a fit frees."""
    margins = {name for family, _, _ in MODELS for name in family.split(",")}
    assert margins == {re.sub(r"\d", "1", name) for name in MARGINS}
    assert {LINKS[link].unslowed for _, link, _ in MODELS} == {k.unslowed for k in LINKS.values()}


@pytest.mark.parametrize(("family", "link", "x64"), MODELS)
def test_likelihoods_and_draws_compile(compile_for_gpu, family, link, x64):
    model = Model.of(family, link)

    @jax.jit
    def program(values, xy, key):
        def make(values):
            return afc_jax.AFCMixed(model.x.name, model.y.name, **values, link=link)

        slopes = jax.grad(lambda v: Censored(make(v), xy > 1).log_prob(xy).sum())(values)
        return slopes, make(values).sample(key, (len(xy),))

    with jax.enable_x64(x64):
        values = {name: jax.numpy.ones(()) for name in model.declared}
        compiled = compile_for_gpu(program, values, jax.numpy.ones((1000, 2)), jax.random.key(0))
    assert compiled.out_info[1].shape == (1000, 2)


# These are slow, so the two JAX generations share them.
COPULAS = (
    ["gumbel180", "frank"]
    if jax.__version_info__ < (0, 12)
    else ["gumbel", "clayton180", "gaussian"]
)


@pytest.mark.parametrize("link", COPULAS)
def test_a_copulas_hessian_and_intervals_compile(compile_for_gpu, link, float64):
    @jax.jit
    def program(values, xy):
        model = Model.of("exponential", f"slowed-{link}")
        d = afc_jax.AFCExponential(**values, link=model.link)
        rows = Rows(*xy.T, tuple(xy.T > 1))
        jet = JetStages(model, [("theta", "theta")]).of_rows(rows, model.parameters(values))
        inspected = Censored(d, upper=2 * xy).log_prob(xy)
        return jet.derivative(("theta", "theta")), inspected

    values = dict.fromkeys(["alpha", "gamma", "tau", "theta"], jax.numpy.ones(()))
    compiled = compile_for_gpu(program, values, jax.numpy.ones((256, 2)))
    assert [each.shape for each in compiled.out_info] == [(256,), (256,)]


class Called(Exception):
    pass


# These are slow, so the two JAX generations share them.
@pytest.mark.parametrize(
    ("gibibytes", "family"),
    [(2, "lomax,halfcauchy") if jax.__version_info__ < (0, 12) else (32, "weibull,lognormal")],
)
def test_batches_fit_the_memory_that_they_were_sized_for(
    compile_for_gpu, gibibytes, family, monkeypatch, float64
):
    """Each size is the least that earns its batch. Half is kept for a second batch in flight."""

    def stop(kernel, *arguments):
        raise Called(kernel, *arguments)

    model, sizing = Model.of(family), _batch.accelerator_sizing(gibibytes * 2**30)
    monkeypatch.setattr(_batch, "CPU_SIZING", sizing)
    monkeypatch.setattr(Kernel, "__call__", stop)
    times, flags = (
        np.broadcast_to(kind(1), (sizing.capacity, _batch.BLOCK)) for kind in (float, bool)
    )
    batch = _batch.Batch(Rows(times, times, (flags, flags)), 1000, 1)
    one, stream, names = np.ones(1), _simulate.stream_key(0, ""), list(model.declared)
    truth = {name: np.float64(TRUTH.get(name, 1.0)) for name in names}

    def parameters(values):
        return model.arranged(dict.fromkeys(names, values), values < 0, lambda _: values)

    task = _derivatives.Task(parameters(one), np.zeros(1, int), np.ones((1, 2)))
    uses = [
        lambda: _simulate.simulate(
            model, truth, 1000, stream, range(1), _simulate.censored_sampler, 0.3
        ),
        lambda: _statistics.describe(batch),
        lambda: _derivatives.summed_derivatives(model, names, batch, task),
        lambda: _derivatives.row_derivatives(model, names, batch.rows, parameters(times), False),
        lambda: _distances.rosenblatt_hazards(model, Rows(times, times), select_rows(truth, None)),
    ]
    if model.y.has_variance:
        uses += [
            lambda: _moments._match_moments(Specification(model), _moments._Moments(*[one] * 5)),
            lambda: _measures.pearson_rhos(model, select_rows(truth, None)),
        ]
    for use in uses:
        with pytest.raises(Called) as called:
            use()
        memory = compile_for_gpu(*called.value.args).memory_analysis()
        needed = (
            memory.argument_size_in_bytes + memory.output_size_in_bytes + memory.temp_size_in_bytes
        )
        assert 0 < needed < gibibytes * 2**30 / 2
