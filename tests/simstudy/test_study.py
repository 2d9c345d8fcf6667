import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

from afc_jax import fit
from afc_jax.distributions._law import Law
from afc_jax.inference import _batch, _objective, _simulate
from afc_jax.simstudy import Design, _cli, replicate_data, run_study

pytestmark = pytest.mark.filterwarnings("ignore::afc_jax.FitWarning")
SMALL = Design(families=["exponential"], sizes=[10_000])
SD = json.loads((Path(__file__).parents[1] / "reference" / "asymptotic_sd.json").read_text())


def run(design, out, replicates, **options):
    summary = run_study(design, out, replicates=replicates, progress=False, **options)
    return summary, pd.read_csv(out / "estimates.csv")


@pytest.mark.parametrize(
    "design",
    [
        *(Design(families=[family], sizes=[60, 1000]) for family in SD),
        Design(families=["loglogistic"], sizes=[1000], tau=-0.7, censoring=0.3),
    ],
    ids=lambda design: f"{design.families[0]}-{design.censoring}",
)
def test_replicates_end_where_fit_does(design, tmp_path):
    summary, estimates = run(design, tmp_path, 8)
    assert not summary.query("estimator == 'mle'").failed.any()
    for row in estimates.query("estimator == 'mle'").to_dict("records"):
        xy, censored = replicate_data(design, row["family"], row["n"], row["replicate"])
        result = fit(xy, row["family"], censored=censored)
        for name, value in result.params.items():
            assert row[name] == pytest.approx(value, abs=0.01 * np.nan_to_num(result.se[name]))
    if design.censoring:
        assert censored.mean() == pytest.approx(0.3, abs=0.04)


@pytest.mark.parametrize(
    "family", [pytest.param(f, marks=[pytest.mark.slow] * (f != "exponential")) for f in SD]
)
def test_spread_and_coverage_match_theory(family, tmp_path):
    summary = run(Design(families=[family], sizes=[10_000]), tmp_path, 3000)[0]
    mle = summary.query("estimator == 'mle'").set_index("parameter")
    assert (100 * mle.sd[list(SD[family])]).to_dict() == pytest.approx(SD[family], rel=0.05)
    np.testing.assert_allclose(mle.coverage, 0.95, atol=0.015)


def test_failures_are_counted(tmp_path):
    summary, estimates = run(Design(families=["lomax"], sizes=[20], lam=30, nu=30), tmp_path, 30)
    moments = estimates.query("estimator == 'mme'")
    assert len(moments) == 30
    assert set(summary.query("estimator == 'mme'").failed) == {moments.failed.sum()} != {0}


def test_a_killed_study_resumes_on_other_devices_with_the_same_results(tmp_path):
    out = tmp_path / "killed"
    options = ["--family", "exponential", "--n", "10000", "--out", str(out), "--replicates"]
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "3", "XDG_CACHE_HOME": str(tmp_path)}
    command = [sys.executable, "-m", "afc_jax.simstudy", *options, "100000"]
    with subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and len(list(out.glob("chunks/*.npz"))) < 2:
            time.sleep(0.05)
        process.kill()
    assert not (out / "summary.csv").exists()
    run(SMALL, tmp_path / "whole", 7)
    whole = run(SMALL, tmp_path / "whole", 1500, workers=1)[1]
    pd.testing.assert_frame_equal(run(SMALL, out, 1500)[1], whole, check_exact=True)
    with pytest.raises(SystemExit, match="different design"):
        _cli.main([*options, "5", "--seed", "1"])


def test_a_cluster_that_loses_a_worker_gives_the_same_results(tmp_path):
    from distributed import Client, LocalCluster

    class Saboteur:
        """A client that kills a worker when the first chunk is done."""

        def __getattr__(self, name):
            return getattr(client, name)

        def submit(self, *args, **kwargs):
            future = client.submit(*args, **kwargs)
            if victims:
                pid = victims.pop()
                future.add_done_callback(lambda _: os.kill(pid, 9))
            return future

    settings = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **settings) as cluster, Client(cluster) as client:
        victims = list(client.run(os.getpid).values())[:1]
        remote = run(SMALL, tmp_path / "remote", 1500, client=Saboteur())[1]
    pd.testing.assert_frame_equal(remote, run(SMALL, tmp_path / "local", 1500)[1], check_exact=True)


def test_the_papers_samplers_give_its_weibull_errors(tmp_path):
    summary = run(Design(families=["weibull"], sizes=[1000], sampler="paper"), tmp_path, 500)[0]
    printed = [0.012, 0.083, 0.018, 0.109, 0.050, 0.029, 0.011, 0.076, 0.017, 0.103, 0.075, 0.037]
    np.testing.assert_allclose(summary.sd, printed, rtol=0.15)


def test_kernels_lower_for_cuda_without_host_callbacks(float64):
    law, lanes, block = Law.of("gamma"), np.ones(64), np.zeros((64, _batch.BLOCK))
    pairs = np.ones((64, 2))
    frame = _objective.Frame(lanes.astype(int), pairs, pairs, pairs, lanes, lanes)
    stream = _simulate.stream_key(0, "")
    for kernel, arguments in (
        (
            _objective.likelihood_kernel,
            (law, 64, _batch.Rows(block, block), 9, (np.ones((64, 5)), frame), 1),
        ),
        (
            _simulate.sampling_kernel,
            (_simulate.exact_sampler, law, 64, 64, np.ones(5), 0.0, stream, 0, 1, 1),
        ),
    ):
        module = jax.export.export(kernel, platforms=["cuda"])(*arguments).mlir_module()
        assert not re.search(r"custom_call @\w*callback", module)
