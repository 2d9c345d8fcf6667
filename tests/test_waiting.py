"""The progress bar and the compilation cache."""

import subprocess
import sys
import time

import pytest

from afc_jax import _progress
from afc_jax._progress import progress


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(_progress, "_PATIENCE", 0.01)
    monkeypatch.setattr(_progress, "_TICK", 0.01)


def wait_for(text, capsys):
    shown, deadline = "", time.monotonic() + 30
    while text not in shown and time.monotonic() < deadline:
        time.sleep(0.02)
        shown += capsys.readouterr().err
    return shown


def test_a_person_sees_work_that_counts_nothing_and_then_the_count(impatient, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with progress("Testing"):
        assert "Testing: 00:" in wait_for("Testing: 00:", capsys)
        with progress("Bootstrap", 40) as count:
            count(10)
            assert "Bootstrap:  25%" in wait_for("10/40", capsys)


def test_a_log_stays_clean(impatient, capsys, monkeypatch):
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    with progress("Bootstrap", 40) as count:
        time.sleep(0.2)
        count(10)
    assert capsys.readouterr().err == ""


def test_work_inside_a_hidden_bar_stays_hidden(impatient, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with progress("Testing", shown=False), progress("Bootstrap", 40) as count:
        time.sleep(0.2)
        count(10)
    assert capsys.readouterr().err == ""
    with progress("Plots"):
        assert "Plots" in wait_for("Plots", capsys)


def test_the_cache_can_be_turned_on_after_jax_has_compiled(tmp_path, monkeypatch):
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR")
    program = """
import sys, jax, afc_jax
jax.jit(lambda x: x + 1)(1.0)
folder = afc_jax.enable_compilation_cache(sys.argv[1])
jax.jit(lambda x: x * 3)(1.0)
assert afc_jax.enable_compilation_cache() == folder
"""
    subprocess.run([sys.executable, "-c", program, tmp_path / "new"], check=True)
    assert any((tmp_path / "new").iterdir())
