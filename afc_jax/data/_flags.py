"""Censoring flags, given in either convention."""

from typing import Any

import numpy as np

from ._labels import Labels, column_order, labels_of_pairs, row_order
from ._numbers import as_numbers


def given_flags(censored: Any, observed: Any) -> tuple[str, Any]:
    """The name and the value of whichever argument was given."""
    if censored is not None and observed is not None:
        raise ValueError(
            "Give censored= (True means censored, as in numpyro) or observed= (True means the "
            "failure was seen, as in lifelines and R), not both."
        )
    return ("censored", censored) if observed is None else ("observed", observed)


def as_censored(flags: Any, name: str) -> Any:
    """True where censored, from a NumPy or JAX array of ones and zeros."""
    if flags.shape[-1:] != (2,):
        raise ValueError(
            f"{name} needs one flag for X and one for Y, shape (..., 2), but has shape "
            f"{flags.shape}. Stack the two columns with np.stack([x_flag, y_flag], axis=-1)."
        )
    return flags != 0 if name == "censored" else flags == 0


def _ones_and_zeros(given: Any, name: str, how: str = "Pass observed=(status == {})") -> np.ndarray:
    rule = f"{name} must hold only True/False or 1/0"
    remedy = f"{how.format('code')}, with the code that marks a failure."
    try:
        flags = as_numbers(given, name)
    except ValueError:
        raise ValueError(f"{rule}. {remedy}") from None
    if np.isnan(flags).any():
        raise ValueError(f"{rule}, none missing. Say of each time whether it is a failure.")
    wrong = flags[(flags != 0) & (flags != 1)]
    if wrong.size:
        if np.isin(flags, (1, 2)).all():
            remedy = f"R codes 1 for censored and 2 for failed. {how.format(2)}."
        raise ValueError(f"{rule}, but it holds {wrong[0]:g}. {remedy}")
    return flags


def column_flags(column: Any, argument: str) -> np.ndarray:
    """The booleans in a table's column, which the user named as this argument."""
    event = argument.replace("censored", "event")
    how = f"Make a column of (status == {{}}) and name it as {event}="
    return _ones_and_zeros(column, f"Column {column.name!r}", how) != 0


def censoring_flags(given: Any, name: str, like: Labels | None = None) -> np.ndarray:
    """Booleans of shape (..., 2), true where censored, in the order of the times' labels."""
    flags = as_censored(_ones_and_zeros(given, name), name)
    if like is None:
        return flags
    labels = labels_of_pairs(given)
    return flags[row_order(like, labels, name)][..., column_order(like, labels, name)]
