"""Wald's test of whole terms, or of linear equations in the coefficients."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..data import as_numbers, listed
from ..estimation import FitRecord, Terms
from ._hypotheses import HypothesisTest


def _whole_term(terms: Terms, text: str) -> np.ndarray:
    """Its coefficients. Failing a term of that name, a covariate stands for those of it alone."""

    def key(label: str) -> list[str]:
        return sorted("".join(label.split()).split(":"))

    for by_column in (False, True):
        found = [
            any(key(text) in (key(each), key(f"{name}:{each}")) for each in labels)
            for (name, _), source in zip(terms.names, terms.sources, strict=True)
            for labels in [source.reads if by_column and len(source.reads) == 1 else [source.label]]
        ]
        if any(found):
            break
    return np.eye(len(terms.names))[np.array(found, bool)]


def _equations(terms: Terms, text: str) -> tuple[np.ndarray, np.ndarray]:
    from formulaic.errors import FormulaicError
    from formulaic.utils.constraints import LinearConstraints

    aliases = [f"_coefficient{k}" for k in range(len(terms.names))]
    bare = [term for _, term in terms.names]
    known = {
        term: alias for term, alias in zip(bare, aliases, strict=True) if bare.count(term) == 1
    }
    known |= zip(terms.labels, aliases, strict=True)
    labels = "|".join(map(re.escape, sorted(known, key=len, reverse=True)))
    aliased = re.sub(rf"(?<![\w:])(?:{labels})(?![\w:\[])", lambda found: known[found[0]], text)
    try:
        if re.search(r"[^\d\s.+\-*/=(),]", re.sub(r"_coefficient\d+", "", aliased)):
            raise KeyError(text)
        found = LinearConstraints.from_spec(aliased.replace("==", "="), aliases)
    except (ArithmeticError, FormulaicError, LookupError, RuntimeError, SyntaxError, ValueError):
        raise ValueError(
            f"{text!r} is neither a term of this fit nor a linear equation, such as "
            f"'{terms.labels[-1]} = 0', in its coefficients: {listed(terms.labels, 30)}."
        ) from None
    return found.constraint_matrix, found.constraint_values


def _hypothesis(terms: Terms, given: Any, equals: Any) -> tuple[np.ndarray, np.ndarray, str]:
    """A matrix, what it should make of the coefficients, and that in words."""
    texts = [given] if isinstance(given, str) else given
    if isinstance(texts, Sequence) and texts and all(isinstance(each, str) for each in texts):
        if equals is not None:
            raise ValueError("`equals` goes with a matrix. Write the value into the equation.")
        parts, words = [], []
        for text in texts:
            rows = _whole_term(terms, text)
            parts.append((rows, np.zeros(len(rows))) if rows.size else _equations(terms, text))
            words.append(
                f"{text} has no effect" if rows.size else text if "=" in text else f"{text} = 0"
            )
        matrix, values = map(np.concatenate, zip(*parts, strict=True))
        return matrix, values, " and ".join(words)
    matrix = np.atleast_2d(as_numbers(given, "The hypothesis"))
    values = as_numbers(0 if equals is None else equals, "equals")
    is_shaped = matrix.shape[1:] == (len(terms.names),) and values.shape in ((), matrix.shape[:1])
    if not (is_shaped and np.isfinite(matrix).all() and np.isfinite(values).all()):
        raise ValueError(
            f"Give a finite matrix with a column for each of the {len(terms.names)} coefficients, "
            "and in `equals` one value, or one for each of its rows."
        )
    return matrix, np.broadcast_to(values, len(matrix)), "the linear hypothesis holds"


def wald_test(fit: FitRecord, hypothesis: Any, equals: Any = None) -> HypothesisTest:
    from scipy import stats

    terms = Terms(fit.spec, fit.sample.effects)
    matrix, values, words = _hypothesis(terms, hypothesis, equals)
    used, covariance = matrix.any(axis=0), terms.covariance(fit.estimates)
    if not used.any():
        raise ValueError("The hypothesis says nothing of any coefficient. Correct it.")
    if lacking := [
        k for k, bad in zip(terms.labels, used & np.isnan(np.diag(covariance)), strict=True) if bad
    ]:
        raise ValueError(
            f"{listed(lacking)} has no standard error, and so no Wald test. See the fit's notes."
        )
    # In standard errors, so that no unit decides what counts as a repeat.
    errors, estimates = np.sqrt(np.diag(covariance))[used], terms.values(fit.estimates.coefficients)
    lengths = np.linalg.norm(matrix[:, used] * errors, axis=1).clip(1e-300)
    rows = matrix[:, used] * errors / lengths[:, None]
    gaps = (matrix[:, used] @ estimates[used] - values) / lengths
    left, sizes, right = np.linalg.svd(rows, full_matrices=False)
    df = int(np.sum(sizes > 1e-9))
    if not np.allclose(left[:, :df] @ left[:, :df].T @ gaps, gaps, 1e-6, 1e-6):
        raise ValueError("The equations of the hypothesis contradict each other. Leave one out.")
    if fit.sample.sampling and df >= fit.sample.cluster_count:
        raise ValueError(
            f"{fit.sample.cluster_count} clusters cannot test {df} equations at once. Test fewer."
        )
    gaps = left[:, :df].T @ gaps / sizes[:df]
    correlation = covariance[np.ix_(used, used)] / np.outer(errors, errors)
    statistic = float(gaps @ np.linalg.solve(right[:df] @ correlation @ right[:df].T, gaps))
    method = f"{'robust ' if fit.sample.sampling else ''}Wald, chi-squared"
    return HypothesisTest(words, method, statistic, float(stats.chi2.sf(statistic, df)), 0, df)
