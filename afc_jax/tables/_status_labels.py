"""What the value labels of a status say: which codes are failures, and which suspensions."""

import re
from collections.abc import Mapping

from ._cells import is_unknown

_FAILED = re.compile(
    r"\b(fail|dead|died|death|deceased|event|broke|relaps|recurr|progress(ed|ion)|observed|occurred"
    r"|defect|ausf|ausgef|tot\b|verstorben|d[eé]c[eèé]d?[eés]|mort\b|d[eé]faill|panne)"
)
_SUSPENDED = re.compile(
    r"\b(cens|susp|alive|living|surviv|running|working|operati(ng|onal)|function|intact|ok\b|fine\b"
    r"|good\b|in (service|use)|lost to|withdr|zensiert|lebt|lebend|vivant)"
)
_NEGATION = re.compile(r"\b(?:no|not|non|never|without|free|nicht|kein\w*|pas|sans)\b")


def _sides(words: str) -> set[bool]:
    """True for a suspension."""
    patterns = {False: _FAILED, True: _SUSPENDED}
    return {side for side, pattern in patterns.items() if pattern.search(words)}


def says_censored(label: str) -> bool | None:
    """None unless the label is plain: "alive, no relapse" is, but "died without relapse" not."""
    words = label.lower().replace("_", " ")
    words = re.sub(r"\b(un|non)(?=cens|fail|broke|observ)", "not ", words)
    words = re.sub(r"(\w+)[- ]free\b(?! of| from)", r"no \1", words)
    affirmed, *denied = _NEGATION.split(words, maxsplit=1)
    sides = _sides(affirmed) | {not side for side in _sides("".join(denied))}
    return sides.pop() if len(sides) == 1 else None


def _as_opposite(label: str, other_label: str, agrees_with_code: bool) -> bool:
    """Whether a label that says nothing is the opposite of the only other one.

    Beside 0 "died", 1 "discharged" may be the event, so codes are overruled only on plain words.
    """
    if is_unknown(label):
        return False
    is_plain = label.strip().lower() in ("", "no", "none") or "cens" in other_label.lower()
    return agrees_with_code or is_plain


def censored_by_labels(
    cells: list[str], labels: Mapping[str, str], one_is_censored: bool
) -> dict[str, bool | None]:
    """By cell, with None where in doubt. Empty if no label says anything."""
    said = {code: says_censored(label) for code, label in labels.items()}
    stated = {code: side for code, side in said.items() if side is not None}
    found = {cell: said.get(cell) for cell in cells}
    if not stated:
        return {}
    if {*cells, *stated} <= {"0", "1"}:
        if len(stated) == 2 and stated["0"] == stated["1"]:  # as two causes of death are
            return dict.fromkeys(cells)
        for code, other in (("0", "1"), ("1", "0")):
            if code in found and code not in stated:
                agrees = stated[other] == ((other == "1") == one_is_censored)
                if _as_opposite(labels.get(code, ""), labels[other], agrees):
                    found[code] = not stated[other]
    return found
