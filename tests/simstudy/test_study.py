import csv
import dataclasses
import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
import warnings
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from fit_warnings import STRICT
from tiers import slow, slow_except, sweep

from afc_jax import fit
from afc_jax.kernels import _batch
from afc_jax.simstudy import Design, _cli, _csv, _folder, _run, replicate_data, run_study

pytestmark = STRICT
SMALL = Design(families=["exponential"], sizes=[10_000])
SMALL_FLAGS = ["--family", "exponential", "--n", "10000"]
REFERENCE = Path(__file__).parents[1] / "reference"
SD = json.loads((REFERENCE / "asymptotic_sd.json").read_text())


def run(design, out, replicates, **options):
    summary = run_study(design, out, replicates=replicates, progress=False, **options)
    return summary, pd.read_csv(out / "estimates.csv")


@pytest.mark.parametrize(
    "design",
    [
        Design(families=["exponential"], sizes=[60, 1000]),
        *(slow(Design(families=[f], sizes=[60, 1000])) for f in SD if f != "exponential"),
        slow(Design(families=["loglogistic"], sizes=[1000], tau=-0.7, censoring=0.3)),
        sweep(Design(families=["weibull,halfcauchy"], sizes=[1000], tau=-0.9)),
        sweep(Design(families=["weibull"], sizes=[60, 1000], link="frailty", tau=-1, theta=2)),
        sweep(Design(families=["lognormal,gompertz"], sizes=[1000], tau=-0.9, censoring=0.3)),
        sweep(Design(families=["gompertz,gamma"], sizes=[1000], link="odds", theta=3)),
    ],
    ids=lambda design: f"{design.families[0]}-{design.censoring}",
)
def test_replicates_end_where_fit_does(design, tmp_path):
    summary, estimates = run(design, tmp_path, 8)
    assert not summary.query("estimator == 'mle'").failed.any()
    held = {"theta": design.theta} if design.link == "odds" else None
    for row in estimates.query("estimator == 'mle'").to_dict("records"):
        xy, censored = replicate_data(design, row["family"], row["n"], row["replicate"])
        result = fit(xy, row["family"], censored=censored, link=design.link, fixed=held)
        for name, value in result.params.items():
            assert row[name] == pytest.approx(value, abs=0.01 * np.nan_to_num(result.se[name]))
    if design.censoring:
        assert censored.mean() == pytest.approx(0.3, abs=0.04)


@pytest.mark.parametrize("family", slow_except(SD, "exponential"))
def test_spread_and_coverage_match_theory(family, tmp_path):
    summary = run(Design(families=[family], sizes=[10_000]), tmp_path, 3000)[0]
    mle = summary.query("estimator == 'mle'").set_index("parameter")
    assert (100 * mle.sd[list(SD[family])]).to_dict() == pytest.approx(SD[family], rel=0.05)
    np.testing.assert_allclose(mle.coverage, 0.95, atol=0.015)


@pytest.mark.slow
def test_a_frailty_study_recovers_theta_and_keeps_its_folder(tmp_path):
    flags = "--family weibull --n 1000 --link frailty --tau -1 --replicates 600 --out".split()
    _cli.main([*flags, str(tmp_path), "--theta", "2"])
    summary = pd.read_csv(tmp_path / "summary.csv").set_index(["estimator", "parameter"])
    assert list(summary.loc["mle"].index) == ["alpha", "lam", "gamma", "nu", "theta", "rho"]
    assert (summary.bias.abs() < 0.25 * summary.sd).all() and not summary.failed.any()
    np.testing.assert_allclose(summary.coverage["mle"], 0.95, atol=0.03)
    assert json.loads((tmp_path / "study.json").read_text())["version"] == 2
    with pytest.raises(ValueError, match="different design"):
        run(Design(families=["weibull"], sizes=[1000]), tmp_path, 5)


@pytest.mark.parametrize(
    ("link", "tau", "theta"),
    [
        slow("frank", -1, -4.0),
        sweep("gumbel", 1, 1.5),
        sweep("gaussian", -1, 0.5),
        sweep("clayton180", -1, 1.0),
        sweep("slowed-gumbel180", -0.8, 3.0),
    ],
)
def test_a_study_under_another_copula(link, tau, theta, tmp_path):
    flags = (
        f"--family exponential --n 1000 --link {link} --tau {tau} --theta {theta} --replicates 400"
    )
    _cli.main([*flags.split(), "--out", str(tmp_path)])
    summary = pd.read_csv(tmp_path / "summary.csv").set_index(["estimator", "parameter"])
    assert summary.truth["mle", "theta"] == theta and not summary.failed.any()
    assert (("mle", "tau") in summary.index) == ("slowed" in link) == ("mme" not in summary.index)
    assert (summary.bias.abs() < 0.25 * summary.sd).all()
    np.testing.assert_allclose(summary.coverage["mle"], 0.95, atol=0.035)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"link": "frailty"}, "tau of -1"),
        ({"theta": 2}, "no theta"),
        ({"link": "odd"}, "Unknown"),
        ({"link": "gaussian", "tau": -1}, r"must lie in \(-1, 1\)"),
        ({"link": "gumbel", "tau": -1, "theta": 0.5}, r"must lie in \[1, inf\)"),
        ({"link": "frank", "tau": 1}, "theta has the sign"),
        ({"link": "slowed-frank"}, "from -1 to 0"),
    ],
)
def test_a_design_must_suit_its_link(options, message):
    with pytest.raises(ValueError, match=message):
        Design(**options)


@pytest.mark.slow
@pytest.mark.parametrize("rate", [1e-5, 3e9])
def test_the_tables_show_a_rate_in_any_units(rate, tmp_path):
    design = Design(families=["exponential"], sizes=[600], alpha=rate)
    expected = run_study(design, tmp_path, replicates=20, progress=False).iloc[0]
    row = next(k for k in (tmp_path / "tables.md").read_text().splitlines() if " alpha " in k)
    shown = [float(cell) for cell in row.split("|")[4:7]]
    assert shown == pytest.approx(expected[["truth", "mean", "sd"]].tolist(), rel=1e-4)
    assert max(map(len, row.replace("|", " ").split())) < 12


def test_another_release_of_this_package_is_no_cause_for_a_warning(tmp_path):
    design = Design(families=["exponential"], sizes=[600])
    run_study(design, tmp_path, replicates=5, progress=False)
    record = json.loads((tmp_path / "study.json").read_text())
    record["libraries"]["afc_jax"] = "0.1.0"
    (tmp_path / "study.json").write_text(json.dumps(record))
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert run_study(design, tmp_path, replicates=9, progress=False).replicates.max() == 9


def test_failures_are_counted(tmp_path):
    summary, estimates = run(Design(families=["lomax"], sizes=[20], lam=30, nu=30), tmp_path, 30)
    moments = estimates.query("estimator == 'mme'")
    assert len(moments) == 30
    assert set(summary.query("estimator == 'mme'").failed) == {moments.failed.sum()} != {0}


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_study_resumes_on_other_devices_with_the_same_results(tmp_path, stop):
    jax.clear_caches()  # an `unoptimised` test may have left programs that round otherwise
    out = tmp_path / "killed"
    options = [*SMALL_FLAGS, "--out", str(out), "--replicates"]
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "3"}
    command = [sys.executable, "-m", "afc_jax.simstudy", *options, "100000"]
    # A shell's background jobs ignore Ctrl-C, and their children inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and len(list(out.glob("chunks/*.npz"))) < 2:
            time.sleep(0.05)
        process.send_signal(stop)
    assert process.returncode == (130 if stop == signal.SIGINT else -stop)
    assert not (out / "summary.csv").exists()
    run(SMALL, tmp_path / "whole", 7)
    whole = run(SMALL, tmp_path / "whole", 1500, workers=1)[1]
    pd.testing.assert_frame_equal(run(SMALL, out, 1500)[1], whole, check_exact=True)
    with pytest.raises(SystemExit, match="different design"):
        _cli.main([*options, "5", "--seed", "1"])


@pytest.mark.slow
def test_a_full_disk_or_a_damaged_chunk_loses_nothing(tmp_path, monkeypatch):
    def fill_up(descriptor):
        if list(out.glob("chunks/*.npz")):
            os.ftruncate(descriptor, 100)
            raise OSError(errno.ENOSPC, "No space left on device")

    out = tmp_path / "full"
    with monkeypatch.context() as patch, pytest.raises(SystemExit, match="No space.*same command"):
        patch.setattr(os, "fsync", fill_up)
        _cli.main([*SMALL_FLAGS, "--replicates", "900", "--out", str(out)])
    (kept,) = (out / "chunks").iterdir()
    whole = run(SMALL, tmp_path / "whole", 900)[1]
    pd.testing.assert_frame_equal(run(SMALL, out, 900)[1], whole, check_exact=True)
    kept.write_bytes(kept.read_bytes()[:500])
    with pytest.warns(UserWarning, match="damaged"):
        pd.testing.assert_frame_equal(run(SMALL, out, 900)[1], whole, check_exact=True)


def test_a_study_stops_computing_when_it_raises(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    started = []
    monkeypatch.setattr(_run, "run_chunk", lambda *chunk: started.append(time.sleep(0.05)))
    monkeypatch.setattr(_folder.StudyFolder, "save", full)
    with pytest.raises(OSError) as kept_as_by_a_notebook:
        run(SMALL, tmp_path, 40_000, workers=1)
    before = len(started)
    time.sleep(0.3)
    assert len(started) == before < 10 and kept_as_by_a_notebook.traceback


@pytest.mark.parametrize("blocked", ["estimates.csv", "figure.png"])
def test_the_tables_are_printed_before_a_failed_write(tmp_path, blocked, capsys):
    run(SMALL, tmp_path, 5)
    (tmp_path / blocked).unlink()
    (tmp_path / blocked).mkdir()
    with pytest.raises(SystemExit, match=blocked):
        _cli.main([*SMALL_FLAGS, "--replicates", "5", "--out", str(tmp_path)])
    assert "exponential: 5 replicates" in capsys.readouterr().out


@pytest.mark.parametrize("damage", [None, "", '{"format": "afc_jax.study", "version": 1}', "[]"])
@pytest.mark.slow
def test_a_damaged_record_does_not_strand_the_chunks(tmp_path, damage):
    whole, record = run(SMALL, tmp_path, 5)[1], tmp_path / "study.json"
    written, (chunk,) = record.read_text(), tmp_path.glob("chunks/*")
    before = chunk.stat()
    record.unlink() if damage is None else record.write_text(damage)
    for other in ({"seed": 1}, {"tau": 0.51}, {"sizes": [1000]}):
        with pytest.raises(ValueError, match="do not reproduce"):
            run(dataclasses.replace(SMALL, **other), tmp_path, 5)
    with pytest.warns(UserWarning, match="written anew"):
        pd.testing.assert_frame_equal(run(SMALL, tmp_path, 5)[1], whole)
    assert record.read_text() == written and chunk.stat().st_mtime_ns == before.st_mtime_ns


@pytest.mark.slow
def test_chunks_whose_optimiser_stopped_elsewhere_are_recognised(tmp_path):
    run(SMALL, tmp_path, 5)
    (tmp_path / "study.json").unlink()
    (path,) = tmp_path.glob("chunks/*")
    with np.load(path) as chunk:
        columns = dict(chunk)
    np.savez(path, **columns | {"mle.loglik": columns["mle.loglik"] - 1e-3})
    with pytest.warns(UserWarning, match="written anew"):
        run(SMALL, tmp_path, 5)


def test_a_folder_of_format_1_is_extended(tmp_path):
    shutil.copytree(REFERENCE / "study_v1", tmp_path, dirs_exist_ok=True)
    with np.load(next(tmp_path.glob("chunks/*.npz"))) as chunk:
        stored = chunk["mle.tau"]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "This study began with")  # perhaps another JAX
        estimates = run(Design(families=["exponential"], sizes=[1000]), tmp_path, 8)[1]
    assert len(estimates) == 16
    np.testing.assert_allclose(estimates.tau[:4], stored, rtol=1e-15)


@pytest.mark.slow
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
        flags = ["--replicates", "1600", "--out", str(tmp_path / "remote")]
        _cli.main([*SMALL_FLAGS, *flags, "--scheduler", cluster.scheduler_address])
    pd.testing.assert_frame_equal(remote, run(SMALL, tmp_path / "local", 1500)[1], check_exact=True)
    extended = pd.read_csv(tmp_path / "remote" / "estimates.csv")
    pd.testing.assert_frame_equal(
        extended, run(SMALL, tmp_path / "local", 1600)[1], check_exact=True
    )


@pytest.mark.slow
def test_the_papers_samplers_give_its_weibull_errors(tmp_path):
    summary = run(Design(families=["weibull"], sizes=[1000], sampler="paper"), tmp_path, 500)[0]
    printed = [0.012, 0.083, 0.018, 0.109, 0.050, 0.029, 0.011, 0.076, 0.017, 0.103, 0.075, 0.037]
    np.testing.assert_allclose(summary.sd, printed, rtol=0.15)


@pytest.mark.slow
def test_an_accelerators_layout_gives_the_same_estimates(tmp_path, monkeypatch):
    design = Design(families=["exponential"], sizes=[1000])
    usual = run(design, tmp_path / "usual", 20)[1]
    monkeypatch.setattr(_batch, "CPU_SIZING", _batch.Sizing(64, lanes=32, width=16, draw_width=16))
    pd.testing.assert_frame_equal(run(design, tmp_path / "wide", 20)[1], usual, rtol=1e-8)


def test_estimates_read_back_to_the_last_bit_with_their_infinities_and_gaps():
    generator = np.random.default_rng(0)
    numbers = generator.normal(size=(200, 3)) * 10.0 ** generator.integers(-300, 300, (200, 3))
    numbers[:3] = [[np.inf, -np.inf, np.nan], [np.nan, 0.0, np.inf], [np.nan] * 3]
    table = pd.DataFrame({"family": "lomax,gamma", "n": 9, "failed": numbers[:, 0] > 0})
    table[["a", "b", "c"]] = numbers
    for size in (1, 200):
        rows = list(csv.reader(_csv.csv_rows(table[:size]).decode().splitlines()))
        assert rows[0] == ["lomax,gamma", "9", "True", "inf", "-inf", ""]
        read = [[float(cell or "nan") for cell in row[3:]] for row in rows]
        np.testing.assert_array_equal(read, numbers[:size])
