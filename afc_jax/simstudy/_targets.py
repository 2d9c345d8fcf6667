"""What a study is to estimate, from a user's words to questions that a model can answer."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..data import Sample, listed
from ..estimation import Specification, covariates_of
from ..fitting import Plan, Request, is_prediction, member_sides, plan_of
from ..uncertainty import SCALES, Asked, Contrast

if TYPE_CHECKING:
    from ..data import Covariates

_KEYS = (*Request._fields, "versus", "scale", "name")
_WORDS = re.compile(r"(?P<what>[\w.]+)(?: of (?P<of>.+?))?(?: at (?P<at>\d[\d.e+-]*))?")


class Prediction(NamedTuple):
    """As `predict` takes it; or with a `scale`, as `contrast` does."""

    name: str
    request: Request
    versus: Any = None
    scale: str | None = None


#: Text is a parameter, a coefficient or "kendall_tau".
Target = str | Prediction


def _in_words(table: Any) -> str:
    if not isinstance(table, Mapping):
        return str(table) if isinstance(table, str | int) else "other covariates"
    return ", ".join(
        f"{name}={listed(np.atleast_1d(each).tolist())}" for name, each in table.items()
    )


def _prediction(given: Mapping[str, Any], name: str | None) -> Prediction:
    if (unknown := [key for key in given if key not in _KEYS]) or "what" not in given:
        lack = f"takes no {unknown[0]!r}" if unknown else "needs a 'what'"
        raise ValueError(f"A target's dict {lack}. It takes {', '.join(_KEYS)}.")
    request = Request(**{key: given[key] for key in Request._fields if key in given})
    scale = given.get("scale", "difference" if "versus" in given else None)
    if scale not in (None, *SCALES):
        raise ValueError(f"Unknown scale {scale!r}. Choose from {', '.join(SCALES)}.")
    words = [str(request.what)]
    if request.of is not None:
        words.append(f"of {request.of}")
    if np.size(request.at) == 1 and request.at is not None:
        words.append(f"at {np.ravel(request.at)[0]}")
    if (
        isinstance(request.newdata, Mapping)
        and max(map(np.size, request.newdata.values()), default=2) == 1
    ):
        words.append(f"for {_in_words(request.newdata)}")
    if scale:
        other = _in_words(given.get("versus", "its partner"))
        words.append(f"{'over' if scale == 'ratio' else 'minus'} {other}")
    return Prediction(
        name or given.get("name") or " ".join(words), request, given.get("versus"), scale
    )


def _target(given: Any, name: str | None = None) -> Target:
    if isinstance(given, tuple) and all(isinstance(each, str) for each in given):
        given = ":".join(given)
    if isinstance(given, Mapping):
        return _prediction(given, name)
    if not isinstance(given, str):
        raise ValueError(
            "A target is text, such as 'alpha:arm', 'kendall_tau' or 'B10 of x', or a dict of "
            f"`predict`'s or `contrast`'s arguments; not {given!r}."
        )
    if (found := _WORDS.fullmatch(given)) and is_prediction(found["what"]):
        at = found["at"] and float(found["at"])
        return Prediction(name or given, Request(found["what"], at, of=found["of"]))
    return given


def as_targets(given: Any) -> list[Target]:
    """From one, a list of them, or a dict that names predictions."""
    if isinstance(given, str) or (isinstance(given, Mapping) and "what" in given):
        return [_target(given)]
    if isinstance(given, Mapping):
        return [_target(each, str(name)) for name, each in given.items()]
    if not isinstance(given, list | tuple) or not given:
        raise ValueError(f"targets takes a list, such as ['alpha:arm', 'B10 of x'], not {given!r}.")
    return list(map(_target, given))


def _table(sample: Sample, given: Any, base: "Covariates | None") -> "Covariates":
    """With the covariates that it lacks from `base`."""
    own = covariates_of(sample, given, members=base is None)
    known = (
        {name for each in sample.covariates[:2] for name in each} if sample.covariates else {*()}
    )
    if known and (unknown := [name for name in own.x if name not in known]):
        raise ValueError(
            f"The scenario has no covariate {unknown[0]!r}. It has {listed(sorted(known), 30)}."
        )
    return own if base is None or len(own.x) not in (1, len(base.x)) else own.filled_from(base)


def sides_of(target: Prediction, sample: Sample) -> list[Request]:
    """One for a prediction, two for a contrast. Each has whole covariates, if there are any."""
    request, versus = target.request, target.versus
    is_of_members = target.scale and (versus is None or isinstance(versus, str | int))
    if request.newdata is not None:
        base = sample.covariates if request.average else None
        request = request._replace(newdata=_table(sample, request.newdata, base))
    elif sample.covariates:
        request = request._replace(newdata=sample.covariates, average=True)
    if not target.scale:
        return [request]
    if is_of_members:
        return list(member_sides(sample.names, request, versus))
    return [request, request._replace(newdata=_table(sample, versus, request.newdata))]


def differing_columns(sides: list[Request]) -> set[str] | None:
    """In which a contrast's covariates differ; None if it is not of covariates."""
    first, second = sides[0].newdata, sides[-1].newdata
    if first is second:
        return None
    if first is None:
        return {*second.x}
    return {
        name
        for own, other in zip(first[:2], second[:2], strict=True)
        for name in other
        if name not in own or np.any(own[name].to_numpy() != other[name].to_numpy())
    }


def questions(
    target: Prediction,
    sides: list[Request],
    spec: Specification,
    sample: Sample,
    coefficients: np.ndarray,
) -> tuple[Plan, list[Asked]]:
    plans = [plan_of(spec, sample, coefficients, side, []) for side in sides]
    if not target.scale:
        return plans[0], [each.merged() for each in plans[0].questions]
    pairs = zip(*(plan.questions for plan in plans), strict=True)
    return plans[0], [Contrast(a, b, target.scale == "ratio").merged() for a, b in pairs]


def labels_of(target: Prediction, plan: Plan) -> list[str]:
    """Of the answers to each of the plan's questions in turn."""
    parts = [f" of {label}" for label in plan.labels] if plan.questions[1:] else [""]
    at = plan.questions[0].at
    times = [f" at {each:g}" for each in at] if at[1:].size else [""]
    rows = [f" in row {each}" for each in plan.rows] if len(plan.rows) > 1 else [""]
    what = target.request.what
    start, rest = (
        (what, target.name[len(what) :]) if target.name.startswith(what) else (target.name, "")
    )
    return [start + part + time + rest + row for part in parts for row in rows for time in times]
