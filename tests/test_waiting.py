"""The progress bar and the compilation cache."""

import contextlib
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import jax
import numpy as np
import pytest
from fit_warnings import SHORT_CHAINS, STRICT, allowing

import afc_jax
from afc_jax import _progress, plots
from afc_jax._progress import progress, say
from afc_jax.fitting import _storage
from afc_jax.simstudy import Design, run_study
from afc_jax.simstudy._design_study import DesignStudy

pytestmark = STRICT
XY = np.array([(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], float)
STUDY = Design(families=["exponential"], sizes=[1000])


@pytest.fixture
def watched(monkeypatch, capsys):
    monkeypatch.setattr(type(sys.stderr), "isatty", lambda _: True)


def screen_of(text):
    """The lines that a terminal is left with."""
    lines = []
    for line in text.split("\n"):
        lines.append("")
        for part in line.split("\r"):
            lines[-1] = part + lines[-1][len(part) :]
    return [line.rstrip() for line in lines if line.strip()]


def wait_for(text, capsys):
    shown, deadline = "", time.monotonic() + 30
    while text not in shown and time.monotonic() < deadline:
        time.sleep(0.02)
        shown += capsys.readouterr().err
    return shown


def test_a_person_sees_work_that_counts_nothing_and_then_the_count(impatient, watched, capsys):
    with progress("Testing"):
        assert "Testing: 00:" in wait_for("Testing: 00:", capsys)
        with progress("Bootstrap", 40) as count:
            count(10)
            assert "Bootstrap:  25%" in wait_for("10/40", capsys)
        assert "Testing: 00:" in wait_for("Testing: 00:", capsys)


def test_quick_work_shows_nothing(watched, capsys, monkeypatch):
    monkeypatch.setattr(_progress, "_PATIENCE", 1000)
    with progress("Testing"), progress("Bootstrap", 40) as count:
        count(40)
        time.sleep(2 * _progress._TICK)
    assert capsys.readouterr().err == ""


def test_a_bar_makes_way_for_a_message_and_for_an_error(impatient, watched, capsys):
    with pytest.raises(KeyError), progress("Testing"):
        shown = wait_for("Testing", capsys)
        say("Hm.", sys.stderr)
        shown += capsys.readouterr().err + wait_for("Testing", capsys)
        raise KeyError
    assert screen_of(shown + capsys.readouterr().err) == ["Hm."]


def test_the_time_left_forgets_a_slow_start(capsys, monkeypatch):
    now, line = [0.0], _progress._Line(True)
    monkeypatch.setattr("tqdm.std.time", lambda: now[0])
    stage = _progress._Stage("Study", 60, {"leave": True})
    stage.started = 0.0
    with line.showing(stage) as count:
        for now[0] in range(100, 130):
            count(1)
            line.tick()
    assert "30/60 [02:09<00:30" in capsys.readouterr().err


def test_workers_draw_no_bars_of_their_own(impatient, watched, capsys):
    with ThreadPoolExecutor(1) as pool:
        pool.submit(progress("Computing")(time.sleep), 0.2).result()
    assert capsys.readouterr().err == ""


def test_a_log_stays_clean(impatient, capsys):
    with progress("Bootstrap", 40) as count:
        time.sleep(0.2)
        count(10)
    assert capsys.readouterr().err == ""


def test_work_inside_a_hidden_bar_stays_hidden(impatient, watched, capsys):
    with progress("Testing", wanted=False), progress("Bootstrap", 40) as count:
        time.sleep(0.2)
        count(10)
    assert capsys.readouterr().err == ""
    with progress("Plots"):
        assert "Plots" in wait_for("Plots", capsys)


def test_a_quiet_call_stays_quiet_inside_a_shown_one(impatient, watched, capsys):
    bar = progress("Bootstrap", 40, in_logs=True, leave=True)
    with progress("Plots"), progress("Testing", wanted=False), bar as count:
        count(40)
    assert "Bootstrap" not in capsys.readouterr().err


@pytest.mark.filterwarnings("always")
def test_a_warning_clears_the_bar(impatient, watched, capsys, monkeypatch):
    monkeypatch.setattr("warnings.showwarning", lambda *_: print("Hm.", file=sys.stderr))
    d = afc_jax.AFCExponential(1.0, 2.0, 0.5, validate_args=True)
    with progress("Testing"):
        shown = wait_for("Testing", capsys)
        d.log_prob(-XY)
    assert screen_of(shown + capsys.readouterr().err) == ["Hm."]


def test_warnings_point_at_the_line_that_called(tmp_path):
    d = afc_jax.AFCExponential(1.0, 2.0, 0.5, validate_args=True)
    run_study(STUDY, tmp_path, replicates=10, progress=False)
    next((tmp_path / "chunks").iterdir()).write_bytes(b"")
    rising = np.column_stack([np.arange(1.0, 41), np.arange(2.0, 42)])
    with pytest.warns(afc_jax.FitWarning):
        blind = afc_jax.fit(rising, "exponential")
    for call in (
        lambda: d.log_prob(-XY),
        lambda: run_study(STUDY, tmp_path, replicates=10, progress=False),
        lambda: afc_jax.fit(rising, "exponential"),
        lambda: blind.test_independence(replicates=99),
    ):
        with pytest.warns(UserWarning) as caught:
            call()
        places = {(warning.filename, warning.lineno) for warning in caught}
        assert places == {(__file__, call.__code__.co_firstlineno)}


def test_a_study_shows_its_writing_too(impatient, watched, capsys, monkeypatch, tmp_path):
    def write_slowly(*_):
        assert "20.0k/20.0k" in capsys.readouterr().err
        written.append(wait_for("Reading and writing", capsys))

    written = []
    monkeypatch.setattr(DesignStudy, "draw", write_slowly)
    run_study(STUDY, tmp_path, replicates=20)
    assert "Reading and writing" in written[0]


def test_a_log_keeps_a_resumed_study_s_bar_alone(impatient, capsys, tmp_path):
    run_study(STUDY, tmp_path, replicates=10, progress=False)
    run_study(STUDY, tmp_path, replicates=20)
    log = capsys.readouterr().err
    (left,) = screen_of(log)
    assert "10.0k/20.0k" in log and "20.0k/20.0k" in left and "Reading" not in log


@allowing(SHORT_CHAINS)
def test_whoever_asks_for_no_bar_gets_none(impatient, watched, capsys, tmp_path):
    steps = {"num_warmup": 25, "num_samples": 25, "num_chains": 2, "pointwise": False}
    afc_jax.fit_bayes(XY, "exponential", progress_bar=False, **steps)
    afc_jax.compare(XY, ["exponential"], progress_bar=False)
    run_study(STUDY, tmp_path, replicates=20, progress=False)
    assert capsys.readouterr().err == ""


def test_a_large_saved_fit_shows_its_bar_before_json_stops_the_clock(
    watched, capsys, monkeypatch, tmp_path
):
    monkeypatch.setattr(_progress, "_PATIENCE", 1000)
    monkeypatch.setattr(_storage, "_MANY_ROWS", 1)
    monkeypatch.setattr(_storage, "_MANY_BYTES", 1)
    afc_jax.fit(XY, "exponential").save(tmp_path / "fit.json")
    afc_jax.load_fit(tmp_path / "fit.json")
    shown = capsys.readouterr().err
    assert "Saving" in shown and "Reading" in shown and not screen_of(shown)


def test_every_call_that_can_be_slow_opens_a_bar(watched, monkeypatch):
    """Each is stopped as it opens one, so its arguments hardly matter."""

    class Opened(Exception):
        pass

    def stop(*_):
        raise Opened

    result, d = afc_jax.fit(XY, "exponential"), afc_jax.AFCExponential(1.0, 2.0, 0.5)
    functions = "Pairs load_fit compare init_to_data for_lifetime latent_correlation"
    functions += " sample_t_copula sample_metropolis sample_lambert_w"
    methods = "distribution_at residuals save test_against"
    calls = [
        *(partial(getattr(plots, name), result) for name in plots.__all__),
        *(partial(getattr(afc_jax, name), XY) for name in functions.split()),
        *(partial(getattr(result, name), XY) for name in methods.split()),
        *(partial(each, XY, "exponential") for each in (afc_jax.fit, afc_jax.fit_bayes)),
        *(result.intervals, result.summary, result.to_dict),
        *(result.test_independence, result.test_margins, result.test_joint),
        *(lambda: result.predict("mean"), lambda: result.profile_tau([0.5])),
        *(lambda: d.log_prob(XY), lambda: d.sample(jax.random.key(0)), lambda: d.spearman_rho),
    ]
    monkeypatch.setattr(_progress._Line, "showing", stop)
    for call in calls:
        with pytest.raises(Opened):
            call()


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a terminal")
def test_the_command_shows_that_it_waits_and_leaves_a_clean_screen():
    import termios

    ours, its = os.openpty()
    termios.tcsetwinsize(its, (24, 100))
    command = [sys.executable, "-m", "afc_jax", "fit", "-", "--family", "exponential"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=its, stderr=its) as process:
        os.close(its)
        shown = os.read(ours, 100)  # it has no data yet
        process.stdin.write("".join(f"{x},{y}\n" for x, y in XY).encode())
        process.stdin.close()
        with contextlib.suppress(OSError):  # how a terminal ends
            while more := os.read(ours, 4096):
                shown += more
    os.close(ours)
    screen = "\n".join(screen_of(shown.decode()))
    assert process.returncode == 0 and shown.startswith(b"\rWorking: 00:")
    assert "\nAFC exponential model" in screen and "Working" not in screen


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
