"""What a fit's data make doubtful in the results that are worked out from it."""

from statistics import NormalDist

from ..data import Sample, terminal_members
from ..estimation import FitRecord, estimate

_FEW_DOUBLE_FAILURES = 3


def stopped_follow_up(sample: Sample, terminal: tuple[int, ...]) -> str:
    """The start of a sentence on the `terminal_members`, of which there must be one."""
    if len(terminal) == 2:
        return "The first failure of {} and {} censors the other (competing risks)".format(
            *sample.names
        )
    name, other = sample.names[terminal[0]], sample.names[1 - terminal[0]]
    return f"The failure of {name} censors {other} (semi-competing risks)"


def if_censoring_is_informative(
    sample: Sample, results: str, column: int | None = None
) -> list[str]:
    """A warning about `results` that take the censoring of both members, or of one, for chance."""
    terminal = terminal_members(sample)
    if not terminal or terminal == (column,):
        return []
    return [
        f"{stopped_follow_up(sample, terminal)}, but {results} assume independent censoring. Do "
        "not rely on them. Estimates, AIC, and Wald and profile intervals do not assume it."
    ]


def double_failures(sample: Sample) -> int:
    return sample.counted(~(sample.flags[:, 0] | sample.flags[:, 1]))


def bootstrap_caveats(fit: FitRecord) -> list[str]:
    """For intervals."""
    caveats = if_censoring_is_informative(fit.sample, "bootstrap intervals")
    if fit.spec.has_rare_failures and fit.spec.profiled:
        is_open = fit.spec.profiled in fit.at_boundary
        if is_open or double_failures(fit.sample) < _FEW_DOUBLE_FAILURES:
            caveats.append(
                "So few pairs have two failures that the bootstrap understates how uncertain the "
                "dependence is. Use method='profile' for whatever rests on it."
            )
    return caveats


def joint_test_caveats(fit: FitRecord) -> list[str]:
    if not fit.spec.has_rare_failures:
        return []
    return [
        "Failures are so rare that the test of the whole model would miss most wrong ones. Judge "
        "the fit by the tests of its margins."
    ]


def doubt_of_the_sign(fit: FitRecord, level: float) -> list[str]:
    """Intervals take the sign of a fixed theta as known."""
    others = [each for each in fit.spec.rivals if each != fit.spec]
    if not others or fit.method != "mle":
        return []
    loss = fit.loglik - estimate(others[0], fit.sample).loglik
    if not 2 * loss < NormalDist().inv_cdf(0.5 + level / 2) ** 2:
        return []
    return [
        f"The intervals take the dependence to be {fit.spec.dependence}, but at this theta the "
        "other sign fits about as well. Leave theta free, or use dependence='positive' or "
        "dependence='negative'."
    ]
