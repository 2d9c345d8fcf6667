"""Studies on a Dask cluster of this machine's own processes, on loopback."""

import json
import os
import subprocess
import sys
import time

import pytest
from tiers import sweep

from afc_jax.simstudy import Design, run_study

FLAGS = ["--family", "exponential", "--n", "10000"]
pytestmark = pytest.mark.slow


def wait_for(condition):
    for _ in range(1200):
        if condition():
            return
        time.sleep(0.1)
    pytest.fail("timed out")


@pytest.fixture
def cluster(tmp_path):
    """The address and the processes of a scheduler that lacks afc_jax, and of one worker."""
    (tmp_path / "afc_jax.py").write_text("raise ModuleNotFoundError('afc_jax')")
    file = tmp_path / "scheduler.json"
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    common += ["--scheduler-file", str(file)]

    def start(role, *flags, **options):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *flags, *common]
        return subprocess.Popen(command, stderr=subprocess.DEVNULL, **options)

    strict = {"PYTHONPATH": str(tmp_path), "DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0"}
    processes = {
        "scheduler": start("scheduler", "--port", "0", env=os.environ | strict, cwd=tmp_path)
    }
    try:
        wait_for(lambda: file.exists() and file.stat().st_size)
        processes["worker"] = start("worker", "--no-nanny", "--nthreads", "1")
        yield json.loads(file.read_text())["address"], processes
    finally:
        for process in processes.values():
            process.kill()
            process.wait()


@pytest.mark.parametrize(
    ("victim", "message"), [("scheduler", "scheduler was lost"), sweep("worker", "Workers died")]
)
def test_a_loss_is_one_line_and_keeps_the_chunks(cluster, victim, message, tmp_path):
    (address, processes), out = cluster, tmp_path / "out"
    flags = [*FLAGS, "--replicates", "100000", "--out", str(out), "--scheduler", address]
    environment = os.environ | {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "3s"}
    command = [sys.executable, "-m", "afc_jax.simstudy", *flags]
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as study:
        try:
            wait_for(lambda: list(out.glob("chunks/*.npz")))
            processes[victim].kill()
            errors = study.communicate(timeout=90)[1]
        finally:
            study.kill()
    assert study.returncode == 1 and "Traceback" not in errors, errors
    assert message in errors.splitlines()[-1] and "same command" in errors.splitlines()[-1]


@pytest.mark.slow
def test_a_worker_with_another_jax_is_noticed(cluster, tmp_path):
    from distributed import Client

    def pretend():
        from afc_jax.simstudy._folder import library_versions

        library_versions()["jax"] = "0.0.elsewhere"

    with Client(cluster[0]) as client, pytest.warns(UserWarning, match="0.0.elsewhere"):
        client.wait_for_workers(1, timeout=60)
        client.run(pretend)
        design = Design(families=["exponential"], sizes=[10_000])
        run_study(design, tmp_path / "out", replicates=3, client=client, progress=False)
