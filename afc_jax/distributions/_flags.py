"""Censoring flags, given in either convention."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np


def censoring_flags(censored: Any, observed: Any) -> Any:
    """A boolean array of shape (..., 2), true where censored; None if neither is given."""
    if censored is not None and observed is not None:
        raise ValueError(
            "Give censored= (True means censored, as in numpyro) or observed= (True means the "
            "failure was seen, as in lifelines and R), not both."
        )
    name, given = ("censored", censored) if observed is None else ("observed", observed)
    if given is None:
        return None
    flags: Any
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(given)):
        flags = jnp.asarray(given)
    else:
        try:
            flags = np.asarray(given, dtype=float)
        except (TypeError, ValueError):
            raise ValueError(f"{name} must hold only True/False or 1/0, none missing.") from None
        wrong = flags[(flags != 0) & (flags != 1)]
        if wrong.size:
            raise ValueError(
                f"{name} must hold only True/False or 1/0, but it holds {wrong[0]:g}. Recode it, "
                "for example as status == 2."
            )
    if flags.shape[-1:] != (2,):
        raise ValueError(
            f"{name} needs one flag for X and one for Y, shape (..., 2), but has shape "
            f"{flags.shape}. Stack the two columns with np.stack([x_flag, y_flag], axis=-1)."
        )
    return flags != 0 if observed is None else flags == 0
