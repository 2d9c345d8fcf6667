"""What a fit's data make doubtful in the results that are worked out from it."""

from statistics import NormalDist

import numpy as np

from ..data import Sample
from ..estimation import FitRecord, Specification, estimate

_FEW_DOUBLE_FAILURES, _FEW_CLUSTERS = 3, 30


def require_own_errors(fit: FitRecord, results: str, remedy: str) -> None:
    """For `results` that take a likelihood ratio to be chi-squared."""
    if fit.sample.sampling:
        raise ValueError(
            f"{results} rests on the likelihood ratio, which is not chi-squared where robust "
            f"errors are needed. {remedy}"
        )


def few_clusters(sample: Sample) -> list[str]:
    """Unequal ones are worth fewer, by Kish's formula."""
    if not sample.sampling:
        return []
    worth = sample.masses.sum() ** 2 / np.sum(sample.cluster_totals(sample.masses * 1.0) ** 2)
    if (worth := round(worth)) >= _FEW_CLUSTERS:
        return []
    unequal = f", so unequal that they are worth {worth}" if worth < sample.cluster_count else ""
    return [
        f"The robust errors come from few clusters: {sample.cluster_count}{unequal}. Below about "
        f"{_FEW_CLUSTERS} they tend to be too small, so intervals are too narrow and p-values too "
        "low. Collect more, or put the clusters into the formula as a factor."
    ]


def remark_on_sampling(sample: Sample) -> list[str]:
    if not sample.complication:
        return []
    scaled = ", with the weights at a mean of 1" if sample.mean_weight != 1 else ""
    return [
        f"With {sample.complication} the log-likelihood is a pseudo-likelihood's. AIC and BIC are "
        f"corrected for that{scaled}, and compare only fits of this same design."
    ]


def stopped_follow_up(sample: Sample) -> str:
    """The start of a sentence on the terminal members, of which there must be one."""
    first, *second = sample.terminal.members
    if second:
        return "The first failure of {} and {} censors the other (competing risks)".format(
            *sample.names
        )
    name, other = sample.names[first], sample.names[1 - first]
    return f"The failure of {name} censors {other} (semi-competing risks)"


def is_latent(sample: Sample, quantity: str, of: int | str) -> bool:
    """Whether a figure is about lives that go on beyond a failure which ends the follow-up."""
    if quantity == "cross_ratio":
        return len(sample.terminal.members) == 2
    if isinstance(of, str):
        return of == "parallel" and bool(sample.terminal.members)
    return quantity != "incidence" and sample.terminal.censors(of)


def meaning_of(sample: Sample, quantity: str, of: int | str) -> str:
    """A few words that keep a latent figure apart from one that can be seen."""
    if not is_latent(sample, quantity, of):
        return "failed first" if quantity == "incidence" else "observable"
    if isinstance(of, str):
        return "if no failure ended the follow-up"
    return f"if {sample.names[1 - of]} were removed"


def unidentified(spec: Specification, sample: Sample, figures: str) -> list[str]:
    """A warning about `figures` that need the dependence, where only first failures are seen."""
    if not sample.terminal.hides_second_failures:
        return []
    ground = (
        "that form alone, and a wrong one misleads however well it fits"
        if spec.profiled
        else "the dependence that this fit assumes"
    )
    return [
        "Only first failures are seen, and they cannot tell dependence from the form of the "
        f"margins. So {figures} rest on {ground}. The data do identify the incidences; for the "
        "rest, see a sensitivity analysis."
    ]


def double_failures(sample: Sample) -> int:
    return sample.counted(~(sample.flags[:, 0] | sample.flags[:, 1]))


def bootstrap_caveats(fit: FitRecord) -> list[str]:
    """For intervals."""
    caveats = []
    if (
        fit.spec.has_rare_failures
        and fit.spec.profiled
        and not fit.sample.terminal.hides_second_failures
    ):
        is_open = fit.spec.profiled in fit.at_boundary
        if is_open or double_failures(fit.sample) < _FEW_DOUBLE_FAILURES:
            remedy = "Without robust errors, use" if fit.sample.sampling else "Use"
            caveats.append(
                "So few pairs have two failures that the bootstrap understates how uncertain the "
                f"dependence is. {remedy} method='profile' for whatever rests on it."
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
    loss = fit.estimates.loglik - estimate(others[0], fit.sample).estimates.loglik
    if not 2 * loss < NormalDist().inv_cdf(0.5 + level / 2) ** 2:
        return []
    return [
        f"The intervals take the dependence to be {fit.spec.dependence}, but at this theta the "
        "other sign fits about as well. Leave theta free, or use dependence='positive' or "
        "dependence='negative'."
    ]
