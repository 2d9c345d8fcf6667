"""What has been released must stay: every name, argument, default and flag.

To record a new release, run this file: `python tests/test_interface.py`.
"""

import dataclasses
import inspect
import json
import re
from pathlib import Path

import pytest
import typer

import afc_jax
from afc_jax import plots, simstudy
from afc_jax.cli._app import app
from afc_jax.margins import MARGINS
from afc_jax.simstudy._cli import _parser

RECORD = Path(__file__).parent / "reference" / "interface.json"
#: Users are handed these, and never make one.
RESULTS = ("FitResult", "BayesResult")


def arguments(function):
    """As in a signature, without the annotations."""
    if (
        not (inspect.isfunction(function) or inspect.isclass(function))
        or function is afc_jax.FitWarning
    ):
        return []
    parameters = inspect.signature(function).parameters.values()
    return [
        "*" * (p.kind is p.KEYWORD_ONLY) + str(p.replace(annotation=p.empty))
        for p in parameters
        if p.name != "self"
    ]


def members(name, kind, instance=None):
    """Those that the package defines, or that it sets on an instance."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("afc_jax")]
    names = {member for base in ours for member in vars(base)} | set(
        getattr(instance, "__dict__", ())
    )
    names |= (
        {field.name for field in dataclasses.fields(kind)}
        if dataclasses.is_dataclass(kind)
        else set()
    )
    return {
        f"{name}.{member}": arguments(getattr(kind, member, None))
        for member in sorted(names)
        if member[0] != "_"
    }


def interface():
    d = afc_jax.AFCWeibull(1.0, 1.0, 1.0, 1.0, 0.5)
    instances = {
        "AFCWeibull": d,
        "Censored": afc_jax.Censored(d, [True, False]),
        "FitResult": afc_jax.load_fit(RECORD.with_name("fit_v1.json")),
    }
    found = members("marginal_x", type(d.marginal_x))
    for module in (afc_jax, plots, simstudy):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = [] if name in RESULTS else arguments(value)
            if inspect.isclass(value):
                found |= members(path, value, instances.get(name))
    for name, command in {"": (root := typer.main.get_command(app)), **root.commands}.items():
        for option in command.params:
            annotation = inspect.signature(command.callback).parameters[option.name].annotation
            choices = re.findall(r"\w+", "".join(re.findall(r"Literal\[(.*?)\]", str(annotation))))
            found |= {
                f"afc {name} {flag}": [f"default={option.default!r}", *choices]
                for flag in option.opts
            }
    for action in _parser("simstudy")._actions:
        found |= {f"simstudy {flag}": list(action.choices or ()) for flag in action.option_strings}
    return found


@pytest.fixture(scope="module")
def now():
    return interface()


def test_nothing_released_has_gone_or_changed(now):
    for name, released in json.loads(RECORD.read_text()).items():
        assert name in now
        # An argument may gain a default.
        found = [
            bare if (bare := each.partition("=")[0]) in released else each for each in now[name]
        ]
        assert set(released) <= set(found), name
        if " " not in name:
            by_position = [argument for argument in released if argument[0] != "*"]
            assert found[: len(by_position)] == by_position, name
            added = set(found) - set(released)
            assert all("=" in each or each.startswith("**") for each in added), name


def documented():
    """The public functions and classes, and the methods of those that are not numpyro's."""
    for module in (afc_jax, plots, simstudy):
        for name in set(module.__all__) - {
            *RESULTS,
            "Interval",
            "SampleSize",
            "HypothesisTest",
            "TailDependence",
        }:
            yield getattr(module, name)
    for kind in (afc_jax.FitResult, afc_jax.BayesResult, afc_jax.Pairs, simstudy.Scenario):
        yield from (getattr(kind, name) for name in vars(kind) if name[0] != "_")


def test_help_lists_every_argument():
    for function in documented():
        function = getattr(function, "__func__", function)
        names = {re.match(r"\**(\w+)", each)[1] for each in arguments(function)} - {"cls"}
        if names:
            section = inspect.getdoc(function).partition("Parameters\n----------\n")[2]
            headings = re.findall(r"^\S.*", section.partition("\n\n")[0], re.MULTILINE)
            assert set(re.findall(r"\w+", " ".join(headings))) == names, function


def test_help_names_every_margin():
    for function in (afc_jax.fit, afc_jax.AFCMixed):
        assert all(f'"{name}"' in function.__doc__ for name in MARGINS)


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in interface().items())
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
