import ast
import errno
import io
import os
import re
import select
import subprocess
import sys
from importlib import resources

import arviz as az
import numpy as np
import pandas as pd
import pytest
from files import strict_json

from afc_jax import fit, load_fit
from afc_jax.cli._input import Input
from afc_jax.cli._option_words import in_options

EXAMPLE = pd.read_csv(resources.files("afc_jax.cli") / "example.csv", comment="#")


@pytest.mark.slow
def test_links_and_the_new_margins(afc):
    line = "sample --family lognormal --alpha 1 --lam 2 --gamma 3 --nu 4 --tau -1 --theta 3 --n 200"
    assert afc(line, "--out", "pairs.csv")[0] == 0
    _, out, err = afc("fit pairs.csv --family lognormal --link frailty --json --save fit.json")
    found = strict_json(out)
    assert abs(found["params"]["theta"] - 3) < 3 * found["se"]["theta"] and "Warning" not in err
    assert found["link"] == load_fit("fit.json").link == "frailty"
    assert "lognormal (frailty)" in afc("compare pairs.csv --family lognormal --link frailty")[1]


@pytest.mark.slow
def test_without_a_file_it_fits_the_simulated_example(afc):
    status, out, err = afc("fit --json")
    found = strict_json(out)
    assert (status, found["family"], len(found["ranking"])) == (0, "weibull", 7)
    assert found["params"] == pytest.approx(fit(EXAMPLE, "weibull").params)
    assert "simulated" in err


@pytest.mark.slow
def test_infinite_estimates_are_valid_json_and_can_be_sampled(afc, public_data):
    _, out, err = afc(
        "fit cars.csv --x HP --y mpg --family lomax --json --save fit.json --intervals profile"
    )
    found = strict_json(out)
    assert (found["params"]["lam"], found["intervals"]["lam"]["upper"]) == ("inf", "inf")
    assert "Warning: The data's dependence" in err and "Try --family auto" in err
    drawn = pd.read_csv(io.StringIO(afc("sample --fit fit.json -n 40000")[1]))
    assert (list(drawn), drawn.hp.nunique()) == (["hp", "mpg"], 40_000)
    np.testing.assert_allclose(drawn.mean(), load_fit("fit.json").distribution.mean, rtol=0.02)


@pytest.mark.slow
def test_samples_pipe_into_a_fit(afc):
    drawn = afc("sample --family exponential --alpha 1 --gamma 2 --tau 0.5 --n 5000")[1]
    command = [
        sys.executable,
        "-m",
        "afc_jax",
        "fit",
        "--family",
        "exponential",
        "--method",
        "mme",
        "--json",
    ]
    out = subprocess.run(command, input=drawn, text=True, capture_output=True, check=True).stdout
    assert strict_json(out)["params"] == pytest.approx(
        {"alpha": 1, "gamma": 2, "tau": 0.5}, rel=0.1
    )


@pytest.mark.slow
def test_event_columns(afc, public_data):
    eyes = pd.read_csv("eyes.csv").pivot(index="id", columns="trt", values=["time", "status"])
    eyes.set_axis(["control", "treated", "c", "t"], axis=1).to_csv("eyes.csv", index=False)
    out = afc("fit eyes.csv --x treated --y control --x-event t --y-event c --family lomax")[1]
    assert "log-likelihood -825.803" in out
    line = "fit eyes.csv --x treated --y control --x-event t --y-event c --family weibull --check"
    verdict = strict_json(afc(line, "--replicates", 39, "--json")[1])["verdict"]
    assert "positively correlated" in verdict[1] and "No dependence" not in " ".join(verdict)
    assert "--link frailty" in verdict[1]


def test_a_member_censored_at_zero_is_read(afc):
    rows = EXAMPLE.set_axis(["a", "b"], axis=1).assign(lost=0)
    rows.loc[0, ["a", "lost"]] = 0, 1
    rows.to_csv("rows.csv", index=False)
    line = (
        "fit rows.csv --x a --y b --x-censored lost --family exponential --dependence none --json"
    )
    found = strict_json(afc(line)[1])
    assert found["n"] == len(rows)
    assert found["params"]["alpha"] == pytest.approx((len(rows) - 1) / rows.a.sum())


@pytest.mark.parametrize("failing", ["save", "import"])
def test_the_result_is_shown_before_a_later_failure(
    afc, failing, monkeypatch, tmp_path, two_families
):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (earlier := tmp_path / "earlier").write_text("earlier")
    if failing == "save":
        monkeypatch.setattr(os, "fsync", full)
    else:
        monkeypatch.setitem(sys.modules, "afc_jax.cli._report", None)
    option = "--save" if failing == "save" else "--report"
    status, out, err = afc(f"fit --family exponential --replicates 39 {option} earlier")
    assert (status, earlier.read_text()) == (1, "earlier")
    assert "log-likelihood" in out and err.splitlines()[-1].startswith("Error: ")


def test_compare_prints_a_ranking(afc):
    line = "compare cars.csv --x hp --y mpg --family weibull --family exponential --both-orders"
    ranking = strict_json(afc(line, "--json")[1])["ranking"]
    assert len(ranking) == 5
    assert f"{ranking[0]['aic']:.2f}" in afc(line)[1].splitlines()[3]


@pytest.mark.slow
@pytest.mark.usefixtures("unoptimised")
def test_nuts_saves_netcdf(afc):
    _, out, err = afc(
        "fit --family exponential --method nuts --draws 50 --warmup 100 --at 500 --json",
        "--save=fit.nc",
    )
    draws = az.from_netcdf("fit.nc")["posterior"]["alpha"]
    assert strict_json(out)["params"]["alpha"] == pytest.approx(float(draws.median()))
    assert "NUTS" in err and "Warning: Too few effective draws" in err and "Raise --draws" in err
    median = strict_json(out)["lives"][1]
    assert median["upper"] == pytest.approx(np.log(2) / draws.quantile(0.025).item(), rel=0.02)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit nowhere.csv", "no file"),
        ("fit cars.csv --x hpp --y mpg", "Did you mean 'hp'"),
        ("fit cars.csv --x hp --y am", "--drop-nonpositive"),
        ("fit cars.csv --x hp --y mpg --report cars.csv", "already an input"),
        ("fit --family weibul", "Did you mean 'weibull'"),
        ("fit --method guess", "--method"),
        ("fit --famly gamma", "--family"),
        ("fit --report no/such/r.html", "Cannot write"),
        ("fit --family halfcauchy --method mme", "No moment estimate"),
        ("fit cars.csv --time hp", "Add --id"),
        ("fit cars.csv --id hp --x-event am", "With --id use"),
        ("fit cars.csv --x hp --y mpg --event-value F", "--x-event"),
        ("fit cars.csv --x hp --y mpg --family weibull --formula wtt", "Did you mean 'wt'"),
        ("fit --fixed lam", "NAME=VALUE"),
        ("fit --family weibull,gamma --shared", "--shared needs one family"),
        ("fit --family weibull --dependence positive", "--link frailty"),
        ("fit --family auto --method mme", "Leave out --method"),
        ("compare --link probit", "Unknown link"),
        ("predict fit.json --out table.ods", "cannot write the format"),
        ("sample --fit fit.json --out draws.xlsx.gz", "cannot write the format"),
        ("sample --fit fit.json --out draws.xlsx -n 2000000", "A sheet holds"),
        ("predict", "saved fit"),
        ("predict cars.csv", "afc fit --save"),
        ("sample", "--fit FILE"),
        ("sample --fit cars.csv", "not a saved fit"),
        ("sample --family weibull --alpha 1", "--lam"),
        ("sample --family exponential --alpha 1 --gamma 1 --tau 2", "invalid tau"),
        ("simstudy --replicates many", "invalid int"),
    ],
)
def test_errors_are_one_line(afc, line, message):
    status, out, err = afc(line)
    assert (status != 0, out) == (True, "")
    assert err.splitlines()[-1].startswith("Error: ") and message in err.splitlines()[-1]


@pytest.mark.parametrize("command", ["", "fit", "simstudy"])
def test_help_loads_no_heavy_library(command):
    arguments = [sys.executable, "-X", "importtime", "-m", "afc_jax", *command.split(), "--help"]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    assert f"afc {command}" in done.stdout
    assert not re.search(r"\| +(jax|numpy|pandas|tqdm)$", done.stderr, re.MULTILINE)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_the_papers_applications_run_from_the_raw_files(afc, paper_folder, suffix):
    songs = "--x speechiness --y track_pop --scale-y 0.01 --drop-nonpositive"
    for file, options, aic in (
        (f"tiktok_songs_2020.{suffix}", songs, -715.220),
        ("vix_gold.csv", "--x vix --y gold --log-x --log-y", 1356.397),
    ):
        out = afc(f"fit --family weibull --json {options}", paper_folder / file)[1]
        assert strict_json(out)["aic"] == pytest.approx(aic, abs=0.002)


@pytest.mark.parametrize("source", ["-", ""])
@pytest.mark.parametrize("name", ["cars.csv", "cars"])
def test_an_output_never_overwrites_what_was_piped(afc, source, name, monkeypatch, tmp_path):
    (tmp_path / name).write_bytes(content := (tmp_path / "cars.csv").read_bytes())
    some_rows = content.replace(content.splitlines(keepends=True)[3], b"")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(some_rows)))
    status, _, err = afc(f"fit {source} --x hp --y mpg --save {name}")
    assert (status, (tmp_path / name).read_bytes()) == (1, content) and "piped" in err


@pytest.mark.parametrize("content", [b"a,b\n1,9\n2,4\n3,5\n4,1\n", b""])
def test_a_pipe_is_read_where_select_takes_only_sockets(content, monkeypatch):
    def refuse(*_):
        raise OSError(10038, "not a socket")

    reading, writing = os.pipe()
    with open(writing, "wb") as feed:
        feed.write(content)
    with open(reading) as pipe:
        monkeypatch.setattr(select, "select", refuse)
        monkeypatch.setattr(sys, "stdin", pipe)
        assert len(Input().read()[1].xy) == (4 if content else len(EXAMPLE))


@pytest.mark.parametrize("name", ["num_samples", "partner_failed", "fit_bayes", "it's at="])
def test_a_message_keeps_the_users_names(afc, name):
    pd.DataFrame({name: [1, "oops", 3, 4, 5], "y": 2}).to_csv("t.csv", index=False)
    assert f"'oops' in column {name!r}" in afc("fit t.csv --y y --x", name)[2]


def test_options_are_named_only_outside_the_users_words():
    message = "X's 'link=\\'odds\\'' and the term num_samples need link='odds'. Raise num_samples."
    expected = "X's 'link=\\'odds\\'' and the term num_samples need --link odds. Raise --draws."
    assert in_options(message) == expected


def test_no_message_of_the_library_keeps_a_python_argument():
    """Those that the command line cannot reach are about arrays and Python's own containers."""
    python = re.compile(r"\b[a-z_]+=(?!=)|fit_bayes|num_\w+|\bpartner_\w+")
    unreachable = re.compile(r"Pairs|np\.|_lifetime|var_name|prior|ages as a tuple|^\w+$")
    checked = 0
    for folder in ("model", "estimation", "uncertainty", "fitting", "bayes"):
        for path in (resources.files("afc_jax") / folder).rglob("*.py"):
            tree = ast.parse(path.read_text("utf-8"))
            docstrings = {id(k.value) for k in ast.walk(tree) if isinstance(k, ast.Expr)}
            for node in ast.walk(tree):
                text = node.value if isinstance(node, ast.Constant) else None
                if isinstance(text, str) and id(node) not in docstrings and python.search(text):
                    checked += 1
                    words = in_options(text + "'any'" * text.endswith("="))
                    assert unreachable.search(words) or not python.search(words), text
    assert checked > 30
