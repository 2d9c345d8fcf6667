"""The likelihood ratio test between two fits, of which one is a special case of the other."""

from collections.abc import Mapping

import numpy as np

from ..estimation import TIE, FitRecord, Search, Specification
from ..kernels import in_float64
from ..model import NamedMember, twin_of
from ._bootstrap import bootstrap, ready_to_redraw, searches_of
from ._caveats import require_own_errors
from ._hypotheses import HypothesisTest

_LARGE = "larger model's "


def _reachable(
    fit: FitRecord, names: tuple[str, ...], implied: Mapping[str, float]
) -> tuple[np.ndarray, np.ndarray]:
    """X's and Y's coefficient, end to end: a fixed part, and directions that are free.

    That of a parameter which its margin lacks is `implied`, or else 0, as for a shape of 1.
    """
    spec, n = fit.spec, len(fit.sample.times)
    fixed, directions = np.zeros((2, n)), np.zeros((2, n, spec.dimension))
    for k, name in enumerate(names):
        if (index := spec.index(name)) is None:
            fixed[k] = implied.get(name, 0.0)
            if name in spec.constants:
                with np.errstate(divide="ignore"):
                    value = np.float64(spec.constants[name])
                    fixed[k] = np.clip(spec.model.declared[name].coefficient(value), -1e3, 1e3)
            continue
        directions[k, :, index] = 1
        if spec.varies(name):
            fixed[k] = fit.sample.places[name].offset
            directions[k, :, spec.slope_indices(name)] = fit.sample.places[name].coordinates
    return fixed.ravel(), directions[..., directions.any(axis=(0, 1))].reshape(2 * n, -1)


def _counting(fit: FitRecord) -> np.ndarray:
    """The times that say something of the parameters, X's and Y's end to end."""
    counts, places = fit.sample.times.T > 0, fit.sample.places
    for member in fit.model.members:
        if member.location in places:
            counts[member.column] &= places[member.location].limit == 0
    return counts.ravel()


def _terms_lie_within(small: FitRecord, large: FitRecord, names: tuple[str, ...]) -> bool:
    implied = {
        wide.name_of(name): value
        for own, wide in zip(small.model.members, large.model.members, strict=True)
        for name, value in (wide.margin.special_cases.get(own.margin.name) or {}).items()
    }
    fixed, directions = _reachable(small, names, implied)
    other_fixed, span = _reachable(large, names, {})
    rows = _counting(large)
    wanted, span = np.column_stack([directions, fixed - other_fixed])[rows], span[rows]
    return bool(np.abs(wanted - span @ np.linalg.lstsq(span, wanted)[0]).max() < 1e-6)


def _margin_lies_within(small: FitRecord, large: FitRecord, column: int) -> bool:
    own, wide = (fit.model.members[column] for fit in (small, large))
    if own.knots and wide.knots:
        few, many = (np.log(fit.knots[column]) for fit in (small, large))
        is_among = (np.abs(few[:, None] - many) < 1e-9).any(axis=1).all()
        if not is_among or np.abs(few[[0, -1]] - many[[0, -1]]).max() > 1e-9:
            return False
        if len(few) == len(many):
            return True
    elif own.margin == wide.margin or wide.margin.special_cases.get(own.margin.name) is not None:
        return True
    elif own.margin.name not in wide.margin.special_cases:
        return False
    # The parameters are mixed on the way, so only the rate's terms can be followed.
    is_free = all(large.spec.index(k) is not None for k in wide.names if k not in wide.knots)
    changes_shape = any(small.spec.varies(k) for k in own.names if k != own.location)
    return is_free and not changes_shape and small.spec.shared >= large.spec.shared


def _needs_a_limit(small: FitRecord, large: FitRecord) -> list[NamedMember]:
    margins = small.model.x, small.model.y
    return [each for each in large.model.named_members if each.margin.limit == margins[each.column]]


def _taus(spec: Specification) -> tuple[float, float]:
    """The least and the greatest. Where theta is estimated, none between them is possible."""
    if not spec.theta:
        taus = [end for each in spec.rivals for end in each.strength_range]
        return min(taus), max(taus)
    size = abs(spec.constants.get("tau", 1.0))
    return size * min(spec.sides), size * max(spec.sides)


def _signed_thetas(spec: Specification) -> tuple[float, float]:
    """The least and the greatest coefficient."""
    theta = spec.model.declared["theta"]
    if "theta" in spec.constants:
        return (theta.coefficient(spec.constants["theta"]),) * 2
    return spec.edges(theta)


def _dependence_lies_within(small: FitRecord, large: FitRecord) -> bool:
    if small.spec.is_independent:
        return large.spec.is_independent or bool(large.spec.profiled)
    (low, high), (lowest, highest) = _taus(small.spec), _taus(large.spec)
    if large.spec.theta or large.spec.sign_chosen:
        is_a_range = not small.spec.theta and bool(small.spec.sides)
        within = not is_a_range and {low, high} <= {lowest, highest}
    else:
        within = lowest <= low <= high <= highest
    if not within or small.model.link.general != large.model.link.general:
        return False
    if large.model.link.is_signed and large.model.theta in large.spec.copula_parameters:
        (low, high), (lowest, highest) = _signed_thetas(small.spec), _signed_thetas(large.spec)
        if not lowest <= low <= high <= highest:
            return False
    return all(_terms_lie_within(small, large, (k, k)) for k in large.model.dependence_names[1:])


def _is_nested(small: FitRecord, large: FitRecord) -> bool:
    # X's and Y's go together, as a model may share them.
    x, y = ([k for k in each.names if k not in each.knots] for each in large.model.members)
    twins = [(name, twin_of(name) if twin_of(name) in y else name) for name in x]
    twins += [(name, name) for name in y if twin_of(name) not in x]
    return (
        all(_margin_lies_within(small, large, column) for column in range(2))
        and not any(
            {m.rate, m.shape} & {*large.spec.constants} for m in _needs_a_limit(small, large)
        )
        and _dependence_lies_within(small, large)
        and all(_terms_lie_within(small, large, names) for names in twins)
    )


def _is_regular(small: FitRecord, large: FitRecord) -> bool:
    """Whether the smaller model lies inside the larger one's bounds, as chi-squared needs."""
    (low, high), whole = small.spec.strength_range, large.spec.strength_range
    if large.spec.theta:
        same_signs = not small.spec.sides or small.spec.sides == large.spec.sides
        inside = small.strength != 0 and same_signs and not large.on_ridge
    elif small.spec.is_independent and large.spec.has_signed_theta:
        inside = large.spec.dependence == "any"
    else:
        is_whole = (low, high) == whole and not small.spec.theta
        inside = is_whole or 0 < abs(small.spec.constants.get("tau", 0)) < 1
        if large.spec.is_slowed:  # whose tau says nothing without dependence
            inside &= not small.model.is_independent(small.values)
    for each in (k for k in large.model.declared.values() if k.closed and k.independence is None):
        inside &= small.params.get(each.name) not in each.bounds
    return inside and small.df < large.df and not _needs_a_limit(small, large)


def _ordered(first: FitRecord, second: FitRecord) -> tuple[FitRecord, FitRecord]:
    for fit in (first, second):
        if fit.method != "mle" or not fit.converged:
            raise ValueError("A likelihood ratio needs two converged maximum likelihood fits.")
        require_own_errors(fit, "This test", "Use the larger fit's test_wald.")
    observed = ("lower_ends", "upper_ends", "entries", "counts")
    if not all(
        np.array_equal(getattr(first.sample, k), getattr(second.sample, k)) for k in observed
    ):
        raise ValueError(
            "The fits are of different data, so their likelihoods cannot be compared. Fit both to "
            "the same pairs, in the same order."
        )
    within, around = _is_nested(first, second), _is_nested(second, first)
    is_alike = _dependence_lies_within(first, second) and _dependence_lies_within(second, first)
    if (within or around) and is_alike and first.df == second.df:
        raise ValueError("The fits are of the same model, so there is nothing to test.")
    if not (within or around):
        raise ValueError("Neither model is a special case of the other. Compare them by AIC.")
    in_order = first.df < second.df if within and around else within
    return (first, second) if in_order else (second, first)


@in_float64
def nested_test(
    first: FitRecord, second: FitRecord, replicates: int | None, seed: int
) -> HypothesisTest:
    """By chi-squared where that holds and no `replicates` are asked for."""
    from scipy import stats

    small, large = _ordered(first, second)
    df, statistic = (
        large.df - small.df,
        max(2 * (large.loglik - small.loglik), 0.0),
    )
    hypothesis = (
        f"the smaller model, with {df} fewer coefficient{'' if df == 1 else 's'}, is enough"
    )
    if not df:
        hypothesis = "the smaller model, with its narrower range of dependence, is enough"
    if replicates is None and _is_regular(small, large):
        p_value = float(stats.chi2.sf(statistic, df))
        return HypothesisTest(
            hypothesis, "likelihood ratio, chi-squared", statistic, p_value, 0, df
        )

    # Both models' covariates must follow the rows into the data sets.
    effects = {**small.sample.effects, **{_LARGE + k: v for k, v in large.sample.effects.items()}}
    small = ready_to_redraw(small._replace(sample=small.sample._replace(effects=effects)))

    def ratio(search: Search) -> np.ndarray:
        places = {name: search.places[_LARGE + name] for name in large.sample.effects}
        fitted = [each.maximise() for each in searches_of(small.spec, search)]
        rivals = large.spec.with_open_knots.rivals
        wider = [Search(each, search.batch, places).maximise() for each in rivals]
        least, most = (np.fmax.reduce([each.loglik for each in k]) for k in (fitted, wider))
        converged = np.any([each.converged for each in fitted], axis=0)
        return np.where(converged, 2 * (most - least), np.nan)

    count = 499 if replicates is None else replicates
    ratios = bootstrap(ratio, small.spec, small.pair_values, small.sample, count, seed)
    ratios = ratios[~np.isnan(ratios)]
    p_value = float((1 + (ratios.clip(0) >= statistic - 2 * TIE).sum()) / (1 + len(ratios)))
    return HypothesisTest(hypothesis, "likelihood ratio", statistic, p_value, len(ratios), df)
