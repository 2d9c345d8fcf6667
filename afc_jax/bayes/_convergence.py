"""A posterior's summary, and what its diagnostics say."""

import numpy as np
import pandas as pd

from ._arviz import InferenceData, arviz

_MAX_R_HAT, _MIN_ESS = 1.01, 400


def scalar_draws(idata: InferenceData) -> dict[str, np.ndarray]:
    """With each coefficient on its own, as "alpha:age"."""
    found = {}
    for name, variable in idata["posterior"].data_vars.items():
        if variable.ndim == 2:
            found[name] = variable.to_numpy()
            continue
        for k, term in enumerate(variable[variable.dims[-1]].to_numpy()):
            found[f"{name.removesuffix('_coef')}:{term}"] = variable.to_numpy()[..., k]
    return found


def diagnose(idata: InferenceData) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """A summary of the posterior, and the sampler's faults in plain words."""
    az, rows = arviz(), {}
    for name, draws in scalar_draws(idata).items():
        # R-hat needs two chains; a lone chain's halves serve.
        chains = draws if len(draws) > 1 else draws[0, : draws.size // 2 * 2].reshape(2, -1)
        lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975])
        with np.errstate(all="ignore"):
            rows[name] = {
                "mean": draws.mean(),
                "sd": draws.std(ddof=1),
                "median": median,
                "lower": lower,
                "upper": upper,
                "r_hat": float(az.rhat(chains)),
                "ess_bulk": float(az.ess(draws, method="bulk")),
                "ess_tail": float(az.ess(draws, method="tail", prob=(0.05, 0.95))),
            }
    table, faults = pd.DataFrame.from_dict(rows, orient="index"), []
    if divergences := int(idata["sample_stats"]["diverging"].sum()):
        faults.append(
            f"NUTS diverged in {divergences} draws, so the posterior may be biased. Raise "
            "target_accept_prob, or use tighter priors."
        )
    if unmixed := list(table.index[~(table.r_hat < _MAX_R_HAT)]):
        faults.append(
            f"The chains disagree on {', '.join(unmixed)} (R-hat up to {table.r_hat.max():.3f}; "
            f"it should be under {_MAX_R_HAT}). Raise num_warmup and num_samples."
        )
    ess = table[["ess_bulk", "ess_tail"]].min(axis=1)
    if scarce := list(table.index[~(ess > _MIN_ESS)]):
        faults.append(
            f"Too few effective draws of {', '.join(scarce)} (ESS down to {ess.min():.0f}; it "
            f"should be over {_MIN_ESS}). Raise num_samples."
        )
    return table, tuple(faults)
