import os
import re
import shlex
import sys
from pathlib import Path

import pytest
import typer
from tiers import slow, sweep

import afc_jax
from afc_jax.cli._app import app, main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TIERS = dict.fromkeys(["command-line.md", "diagnostics.md", "fitting.md", "guide.md"], slow)
TIERS |= dict.fromkeys(["flexible-margins.md", "life-tests.md", "risks.md", "robust.md"], slow)
TIERS |= dict.fromkeys(
    ["links.md", "observation.md", "own-models.md", "planning.md", "study.md"], slow
)


def pages_with(pattern, flags):
    found = {page.name: re.findall(pattern, page.read_text("utf-8"), flags) for page in PAGES}
    return [
        TIERS.get(name, pytest.param)(examples, id=name)
        for name, examples in found.items()
        if examples
    ]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("blocks", pages_with(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE))
def test_python_examples_run(blocks):
    namespace = {"__name__": "example"}
    for block in blocks:
        exec(block, namespace)


@pytest.mark.parametrize("blocks", pages_with(r"^```sh\n((?:afc .*\n)+)```", re.MULTILINE))
def test_commands_run(blocks, capsys):
    for line in "".join(blocks).splitlines():
        main(shlex.split(line)[1:])
        assert "--out" in line or capsys.readouterr().out


@pytest.mark.parametrize(
    "path",
    [
        (slow if path.stem == "2-numpyro-model" else sweep)(path, id=path.stem)
        for path in sorted((ROOT / "notebooks").glob("*.ipynb"))
    ],
)
def test_notebooks_run(path, monkeypatch):
    nbclient, nbformat = map(pytest.importorskip, ("nbclient", "nbformat"))
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.delenv("MPLBACKEND")
    cells = nbclient.execute(nbformat.read(path, 4)).cells
    assert any(cell.get("outputs") for cell in cells)


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"^\.\. auto\w+:: (\S+)", (ROOT / "docs/api.md").read_text(), re.MULTILINE)
    modules = afc_jax, afc_jax.plots, afc_jax.simstudy
    public = {f"{module.__name__}.{name}" for module in modules for name in module.__all__}
    assert sorted(listed) == sorted(public - {module.__name__ for module in modules})


def test_the_options_that_the_pages_name_exist():
    commands = typer.main.get_command(app).commands.values()
    known = {flag for each in commands for k in each.params for flag in k.opts + k.secondary_opts}
    for name in ("command-line.md", "files.md", "guide.md"):
        named = re.findall(r"(?<![-\w])--[a-z][-a-z]*", (ROOT / "docs" / name).read_text("utf-8"))
        assert named and set(named) <= known | {"--help"}


@pytest.mark.slow
def test_the_file_of_scenarios_runs(capsys):
    page = (ROOT / "docs/planning.md").read_text("utf-8")
    Path("plan.toml").write_text(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])
    main(["simstudy", "plan.toml", "--replicates", "20"])
    assert "rmst of x at 1000" in capsys.readouterr().out
