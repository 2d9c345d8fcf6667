"""From the arguments of `predict` to the questions that answer them."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..data import Labels, Sample, as_numbers, column_number, labels_of_column, listed, row_order
from ..estimation import Specification, completed, masses_of, places_of, require_positive_hazards
from ..uncertainty import SYSTEMS, Question, is_latent, unidentified
from ._newdata import extrapolation, require_own_members, rows_naming

#: Of time, or for "quantile" of the share that has failed.
CURVES = ("survival", "failure", "hazard", "quantile", "rmst", "incidence", *SYSTEMS)
_NAMES = (*CURVES, "mean", "median", "B10", "cross_ratio", "states")
_B_LIFE = re.compile(r"[Bb](\d+\.?\d*)")
#: What is about the pair, and the system whose life gives it.
OF_BOTH = {"series": "series", "parallel": "parallel", "cross_ratio": "series", "states": "series"}


class Request(NamedTuple):
    """The arguments of `predict` that say what is wanted."""

    what: str
    at: Any = None
    newdata: Any = None
    of: int | str | None = None
    ages: Any = None
    partner_failed: Any = None
    partner_survived: Any = None
    average: bool = False


def is_prediction(what: str) -> bool:
    return what in _NAMES or bool(_B_LIFE.fullmatch(what))


def _quantity(request: Request) -> tuple[str, np.ndarray]:
    """Its name among the `QUANTITIES`, and where to take it."""
    what, at = str(request.what), request.at
    b_life = _B_LIFE.fullmatch(what)
    if not is_prediction(what):
        raise ValueError(f"Cannot predict {request.what!r}. Choose from {', '.join(_NAMES)}.")
    if b_life or what in ("median", "mean"):
        if at is not None:
            raise ValueError(f"{what!r} takes no at=. Leave it out, and give newdata= by name.")
        if what == "mean":
            return what, np.array([np.nan])
        what, at = "quantile", float(b_life[1]) / 100 if b_life else 0.5
    kind = "probabilities of failure between 0 and 1" if what == "quantile" else "times from 0 on"
    values = np.empty(0) if at is None else np.atleast_1d(as_numbers(at, "at"))
    valid = (values >= 0) & ((values < np.inf) | (what == "incidence"))
    if what == "quantile":
        valid = (values > 0) & (values < 1)
    if values.ndim > 1 or not values.size or not valid.all():
        raise ValueError(f"For {request.what!r}, at= must be a list of finite {kind}, not {at!r}.")
    return "survival" if what in SYSTEMS else what, values


def _subjects(request: Request, names: tuple[str, str]) -> list[int | str]:
    of = request.of
    has_partner = request.partner_failed is not None or request.partner_survived is not None
    if request.what == "incidence" and (has_partner or of in SYSTEMS):
        raise ValueError(
            "An incidence is the chance that a member fails before its partner. Let of= name a "
            "member, and give only the ages at which both still work."
        )
    if request.what in OF_BOTH:
        if of is not None:
            raise ValueError(f"{request.what!r} is about both members. Leave of= out.")
        of = OF_BOTH[request.what]
    if of is None:
        return [0, 1]
    if of not in SYSTEMS:
        return [column_number(names, of)]
    if has_partner:
        raise ValueError("A system has no partner. Give its members' present ages as ages=.")
    return [of]


def states_of(sample: Sample) -> dict[str, tuple[str, int | str]]:
    """Each state's name, and its quantity and subject. A terminal failure is final."""
    ending = sample.terminal.members
    states: dict[str, tuple[str, int | str]] = {"neither": ("survival", "series")}
    for k, name in enumerate(sample.names if len({*sample.names}) == 2 else "xy"):
        states[f"{name} only"] = "incidence" if k in ending else "failed_alone", k
    if len(ending) < 2:
        states["both"] = ("failed_second", ending[0]) if ending else ("failure", "parallel")
    return states


def doubts_of_latent_figures(spec: Specification, sample: Sample, request: Request) -> list[str]:
    subjects = _subjects(request, sample.names)
    has_latent = any(is_latent(sample, request.what, of) for of in subjects)
    return unidentified(spec, sample, "these figures") if has_latent else []


def members_behind(request: Request, names: tuple[str, str]) -> list[int]:
    """Those whose covariates the answers rest on."""
    of, *others = _subjects(request, names)
    states = (request.ages, request.partner_failed, request.partner_survived)
    is_alone = not others and all(each is None for each in states) and request.what != "incidence"
    return [of] if is_alone and isinstance(of, int) else [0, 1]


def _times(given: Any, labels: Labels, name: str) -> np.ndarray:
    """One for all pairs, or one for each in the order of the labels."""
    times = np.atleast_1d(as_numbers(given, name))
    if times.ndim > 1 or not (times.size and ((times >= 0) & (times < np.inf)).all()):
        raise ValueError(f"{name} must be finite times from 0 on: one, or one for each pair.")
    return times[row_order(labels, labels_of_column(given), name)]


def _ages(request: Request, labels: Labels, of: int | str) -> list[np.ndarray]:
    """X's and Y's."""
    given: Any = 0.0 if request.ages is None else request.ages
    is_one = not isinstance(given, list | tuple) and np.ndim(given) == 0
    if not is_one and not (isinstance(given, list | tuple) and len(given) == 2):
        raise ValueError(
            "ages is one age for both members, or (X's, Y's), each a number or a column with one "
            "for each pair."
        )
    if isinstance(given, list) and any(isinstance(each, list | tuple) for each in given):
        raise ValueError("Give ages as a tuple, (X's ages, Y's ages), not as a list of pairs.")
    ages = [_times(each, labels, "ages") for each in ([given] * 2 if is_one else given)]
    states = {
        "partner_failed": request.partner_failed,
        "partner_survived": request.partner_survived,
    }
    for name, time in states.items():
        if time is None:
            continue
        partner = 1 - int(of)
        if all(each is not None for each in states.values()) or (
            ages[partner].any() and not is_one
        ):
            raise ValueError(
                "The partner's state is given twice. Give one of partner_failed and "
                "partner_survived, and in ages only the member's own age."
            )
        ages[partner] = _times(time, labels, name)
        if name == "partner_failed" and not ages[partner].all():
            raise ValueError("partner_failed must be above 0: a lifetime is positive.")
    return ages


def _rows(labels: Any, ages: list[np.ndarray], free: bool) -> pd.Index:
    """If the pairs are `free` of any covariates, the ages decide how many there are."""
    rows = pd.RangeIndex(max(map(len, ages))) if free else pd.Index(labels)
    if any(len(each) not in (1, len(rows)) for each in ages):
        raise ValueError(
            f"There are {len(rows)} pairs, but {' and '.join(str(len(each)) for each in ages)} "
            "ages. Give one age, or one for each pair."
        )
    return rows


def at_limits(spec: Specification, question: Question) -> np.ndarray:
    """The pairs whose answer rests on a rate that has run to zero or infinity."""
    names = [k.location for k in spec.model.members if k.column in question.members]
    limits = [question.places[name].limit != 0 for name in names if name in question.places]
    return np.any([np.zeros(len(question.ages), bool), *limits], axis=0)


class Plan(NamedTuple):
    """A question for each part of the table, which the `labels` tell apart under a `heading`.

    `wanted`, of shape (parts, rows), leaves out a member that a row does not name.
    """

    questions: list[Question]
    rows: pd.Index
    heading: str
    labels: list[str]
    wanted: np.ndarray


def plan_of(
    spec: Specification,
    sample: Sample,
    coefficients: np.ndarray,
    request: Request,
    doubts: list[str],
) -> Plan:
    """The `coefficients` are the fit's, or a posterior's mean. Warnings are added to `doubts`."""
    (quantity, at), subjects = _quantity(request), _subjects(request, sample.names)
    newdata = completed(sample, request.newdata) if request.average else request.newdata
    labels, places = places_of(sample, newdata)
    require_positive_hazards(spec, coefficients, labels, places)
    weights = masses_of(sample, newdata)
    doubts += extrapolation(sample, newdata, members_behind(request, sample.names)).warnings
    if (naming := rows_naming(sample, newdata)) is not None:
        asked = "series" if quantity == "incidence" else OF_BOTH.get(request.what, request.of)
        require_own_members(sample, naming, asked, spec.shared)
    heading, series = "member", [(quantity, of) for of in subjects]
    names = list(sample.names)
    if quantity == "states":
        states = states_of(sample)
        heading, names, series = "state", list(states), list(states.values())
    if naming is None or len(subjects) == 1 or quantity == "incidence":
        naming = np.ones((len(series), 1), bool)
    free, questions = newdata is None and not places, []
    for (quantity, of), own in zip(series, naming, strict=True):
        ages = _ages(request, Labels(None if free else pd.Index(labels)), of)
        rows = _rows(labels, ages, free)
        by_pair = np.column_stack([np.broadcast_to(each, len(rows)) for each in ages])
        if quantity == "cross_ratio" and not (by_pair + at.min()).all():
            raise ValueError("A cross-ratio needs both members' ages above 0. Give a later time.")
        failed = request.partner_failed is not None
        counts = np.ones(len(rows), int) if weights is None else weights
        counts = counts * own if own.any() else counts
        questions.append(
            Question(quantity, of, at, places, by_pair, failed, bool(request.average), counts)
        )
        if (limited := at_limits(spec, questions[-1])).any():
            doubts.append(
                f"The pairs {listed(rows[limited])} lie where no failure was seen, so their rate "
                "is at its limit, and no interval allows for that. fit_bayes gives intervals there."
            )
    if request.average:
        rows, naming = pd.Index(["average"]), np.asarray(naming.any(axis=1, keepdims=True))
    return Plan(questions, rows, heading, names, np.broadcast_to(naming, (len(series), len(rows))))
