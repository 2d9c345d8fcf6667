"""A fit's coefficients and residuals as pandas tables."""

import numpy as np
import pandas as pd
from scipy import special

from ..estimation import FitRecord, Terms
from ..kernels import in_float64
from ..uncertainty import residual_hazards, wald_coefficients, wald_hazard_ratios

RESIDUALS = ("deviance", "martingale", "cox_snell", "normal")


def _index(terms: Terms) -> pd.MultiIndex:
    return pd.MultiIndex.from_tuples(terms.names, names=["parameter", "term"])


def covariance_table(fit: FitRecord) -> pd.DataFrame:
    terms = Terms(fit.spec, fit.sample.effects)
    return pd.DataFrame(terms.covariance(fit.estimates), _index(terms), _index(terms))


def coefficient_table(fit: FitRecord, level: float = 0.95) -> pd.DataFrame:
    terms = Terms(fit.spec, fit.sample.effects)
    table = pd.DataFrame(wald_coefficients(fit, terms, level)._asdict(), _index(terms))
    with np.errstate(over="ignore"):
        factors = np.exp(table[["estimate", "lower", "upper"]].to_numpy().T)
    factors[:, ~terms.are_logs] = np.nan
    table[["factor", "factor_lower", "factor_upper"]] = factors.T
    if fit.model.splines or terms.have_hazard_ratios.any():
        ratios = wald_hazard_ratios(fit, terms, level)
        table[["hazard_ratio", "hazard_ratio_lower", "hazard_ratio_upper"]] = ratios.T
    return table


@in_float64
def residual_table(fit: FitRecord, kind: str) -> pd.DataFrame:
    if kind not in RESIDUALS:
        raise ValueError(f"Unknown residuals {kind!r}. Choose from {', '.join(RESIDUALS)}.")
    hazards, failed = residual_hazards(fit), ~fit.sample.flags
    excess = failed - hazards
    if kind == "deviance":
        values = np.sign(excess) * np.sqrt((-2 * (excess + special.xlogy(failed, hazards))).clip(0))
    else:
        values = {
            "martingale": excess,
            "cox_snell": hazards,
            "normal": -special.ndtri_exp(-hazards),
        }[kind]
    return pd.DataFrame(values, fit.sample.labels, list(fit.sample.names))
