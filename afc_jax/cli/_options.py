"""The options that say which model to fit, and what to find out about it."""

import dataclasses
import re
from pathlib import Path
from typing import Annotated, Literal

from .._named_values import named_values
from ._groups import numbers_in, option

IntervalMethod = Literal["profile", "wald", "bootstrap"]
AsJson = Annotated[bool, option("Print one JSON object.", None, "--json")]
Seed = Annotated[int, option("Seed of the random draws.", min=0, max=2**32 - 1)]
Replicates = Annotated[int, option("Bootstrap samples for tests and intervals.", min=39)]
Level = Annotated[float, option("Of the intervals.", min=0.01, max=0.9999)]
FAMILIES = (
    "exponential, lomax, weibull, loglogistic, halfcauchy, gamma, lognormal, gompertz, gengamma, "
    "spline1 to spline5, 'spline(KNOT KNOT ...)', or X,Y"
)
LINK_HELP = (
    "How X acts on Y: time, odds, or a copula, which reaches any strength of either sign: frailty, "
    "gumbel, clayton180, gumbel180, frank or gaussian, each also after slowed-."
)


@dataclasses.dataclass
class Restrictions:
    dependence: Annotated[
        Literal["any", "negative", "positive", "none"], option("The dependence to allow.")
    ] = "any"
    formula: Annotated[
        list[str] | None,
        option("Covariates on both rates, as 'age + C(sex)'; or repeated, as 'nu ~ age'.", "F"),
    ] = None
    shared: Annotated[bool, option("X and Y have one margin.", None, "--shared")] = False
    fixed: Annotated[
        list[str] | None, option("A known parameter, as lam=2; repeatable.", "NAME=VALUE")
    ] = None
    robust: Annotated[
        bool, option("Sandwich errors, which hold under a wrong model too.", None, "--robust")
    ] = False

    @property
    def formulas(self) -> dict[str, str]:
        """By parameter."""
        found: dict[str, str] = {}
        for text in self.formula or ():
            own = re.fullmatch(
                r"\s*(alpha|lam|gamma|nu|theta|tau|[xy]_\w+)\s*(?:~|=(?!=))(.*)", text, re.DOTALL
            )
            for name in [own[1]] if own else ["alpha", "gamma"]:
                if name in found:
                    raise ValueError(f"{name} has two formulas. Join their terms with +.")
                found[name] = own[2].strip() if own else text
        return found

    @property
    def fixed_values(self) -> dict[str, float]:
        return named_values(self.fixed, "--fixed")


@dataclasses.dataclass
class Enquiry:
    report: Annotated[
        Path | None, option("Write a page with the verdict, life figures and plots.", "FILE.html")
    ] = None
    at: Annotated[
        list[str] | None, option("Times for the table of reliability, as 100,500.", "TIMES")
    ] = None
    values: Annotated[
        list[str] | None,
        option(
            "The conditions of the life figures, as temp=80; repeatable.", "NAME=VALUE", "--set"
        ),
    ] = None
    test: Annotated[
        list[str] | None,
        option("Wald's test of a term or an equation, as 'C(site)'; repeatable.", "TEXT"),
    ] = None
    level: Level = 0.95
    as_json: AsJson = False
    replicates: Replicates = 499
    seed: Seed = 0

    def __post_init__(self) -> None:
        self.times = sorted(set(numbers_in(self.at, "--at")))
        if not all(0 <= time < float("inf") for time in self.times):
            raise ValueError("--at takes finite times from 0 on. Correct it.")


@dataclasses.dataclass
class Fitting:
    family: Annotated[
        str | None,
        option(f"{FAMILIES}; or auto. Default: the best of the first six.", "F"),
    ] = None
    link: Annotated[str | None, option(LINK_HELP, "LINK")] = None
    method: Annotated[
        Literal["mle", "mme", "moments", "nuts"], option("The estimator.", case_sensitive=False)
    ] = "mle"
    check: Annotated[
        bool, option("Add intervals, tests, life figures and a verdict.", None, "--check")
    ] = False
    intervals: Annotated[IntervalMethod | None, option("Add intervals by this method.")] = None
    save: Annotated[Path | None, option("Save the fit: JSON, or netCDF for NUTS.", "FILE")] = None
    draws: Annotated[int, option("NUTS draws in each chain.", min=4)] = 1000
    warmup: Annotated[int, option("NUTS warm-up steps.", min=0)] = 1000
    chains: Annotated[int, option("NUTS chains.", min=1)] = 4
    target_accept: Annotated[
        float | None, option("NUTS acceptance rate to aim at.", min=0.1, max=0.999)
    ] = None

    def __post_init__(self) -> None:
        if self.method == "nuts" and self.intervals:
            raise ValueError("NUTS gives posterior intervals of its own. Leave out --intervals.")


@dataclasses.dataclass
class Prediction:
    what: Annotated[
        list[str] | None,
        option(
            "survival, failure, hazard, rmst, series, parallel, incidence, states, cross_ratio, "
            "quantile, B10, median or mean; or acceleration, the factors for life at --set.",
            "W",
        ),
    ] = None
    at: Annotated[list[str] | None, option("Times, or a quantile's shares, as 1,2,5.", "LIST")] = (
        None
    )
    newdata: Annotated[str | None, option("A table of covariates; - for stdin.", "FILE")] = None
    values: Annotated[
        list[str] | None,
        option("A covariate, as load=2 or load=2,3; repeatable.", "NAME=LIST", "--set"),
    ] = None
    versus: Annotated[
        list[str] | None,
        option("Compare with other covariates, as trt=0, or with a member.", "NAME[=VALUE]"),
    ] = None
    scale: Annotated[
        Literal["difference", "ratio"] | None, option("Of --versus. Default: difference.")
    ] = None
    of: Annotated[str | None, option("A member, series or parallel.", "NAME", "--of")] = None
    ages: Annotated[
        list[str] | None,
        option("Both still work at this age, or at X's,Y's.", "AGE", "--ages", "--age"),
    ] = None
    partner_failed: Annotated[float | None, option("The other failed at this age.", "AGE")] = None
    partner_survived: Annotated[float | None, option("It still worked at this age.", "AGE")] = None
    kendall_tau: Annotated[
        list[str] | None, option("Refit at each of these assumed values, as 0,0.5.", "LIST")
    ] = None
    average: Annotated[bool, option("The one curve of all the pairs.", None, "--average")] = False
    level: Level = 0.95
    intervals: Annotated[IntervalMethod | None, option("Default: wald.")] = None
    replicates: Replicates = 499
    seed: Seed = 0
    out: Annotated[
        Path | None, option("Write the table here, as .csv, .xlsx and so on.", "FILE")
    ] = None
    as_json: AsJson = False
