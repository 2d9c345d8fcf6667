"""From every replicate's estimates to means, spreads, coverage and their Monte Carlo errors."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..estimation import pearson_rhos
from ..kernels import in_float64, select_rows
from ._design import Design
from ._study import Columns


def estimates_table(chunks: Iterable[Columns], family: str, n: int) -> pd.DataFrame:
    """A cell's estimates, one row per estimator and replicate."""
    cell = pd.concat(map(pd.DataFrame, chunks))
    tables = []
    for estimator in ("mle", "mme"):
        own = {name[4:]: cell[name] for name in cell.columns if name.startswith(f"{estimator}.")}
        if own:
            labels = {"family": family, "n": n, "estimator": estimator}
            tables.append(pd.DataFrame(labels | {"replicate": cell.replicate} | own))
    return pd.concat(tables, ignore_index=True)


@in_float64
def _truths(design: Design, family: str) -> dict[str, float]:
    spec = design._specification(family)
    truth = design._truth(spec.model)
    truths = {name: float(truth[name]) for name in spec.free}
    rho = (
        pearson_rhos(spec.model, select_rows(truth, None))[0]
        if spec.model.has_closed_moments
        else np.nan
    )
    return truths | ({} if np.isnan(rho) else {"rho": float(rho)})


def _describe(estimate: pd.Series, se: pd.Series, truth: float) -> dict[str, float]:
    finite = estimate[np.isfinite(estimate)]
    count, mean, sd = np.float64(len(finite)), finite.mean(), finite.std()
    squared_error = (finite - truth) ** 2
    rmse = np.sqrt(squared_error.mean())
    covered = ((estimate - truth).abs() <= 1.96 * se)[se.notna()].astype(float)
    with np.errstate(all="ignore"):
        return {
            "truth": truth,
            "mean": mean,
            "sd": sd,
            "lower": mean - 1.96 * sd,
            "upper": mean + 1.96 * sd,
            "bias": mean - truth,
            "rmse": rmse,
            "coverage": covered.mean(),
            "mcse_mean": sd / np.sqrt(count),
            "mcse_bias": sd / np.sqrt(count),
            "mcse_sd": ((finite - mean) ** 2).std() / (2 * sd * np.sqrt(count)),
            "mcse_rmse": squared_error.std() / (2 * rmse * np.sqrt(count)),
            "mcse_coverage": covered.sem(),
            "not_finite": len(estimate) - len(finite),
            "intervals": len(covered),
        }


def summarise(estimates: pd.DataFrame, design: Design) -> pd.DataFrame:
    """One row per family, n, estimator and parameter, over the replicates that did not fail."""
    rows = []
    for (family, n, estimator), cell in estimates.groupby(["family", "n", "estimator"], sort=False):
        good = cell[~cell.failed]
        shared = {
            "pearson": cell.pearson.mean(),
            "mcse_pearson": cell.pearson.sem(),
            "replicates": len(cell),
            "failed": int(cell.failed.sum()),
            "at_boundary": int(good.at_boundary.sum()),
        }
        for name, truth in _truths(design, str(family)).items():
            labels = {"family": family, "n": n, "estimator": estimator, "parameter": name}
            rows.append(labels | _describe(good[name], good[f"se_{name}"], truth) | shared)
    return pd.DataFrame(rows)
