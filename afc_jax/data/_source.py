"""Where a column of a formula's matrix comes from."""

from typing import NamedTuple


class Source(NamedTuple):
    """The whole term that a column comes from, such as C(site), and the covariates it reads."""

    label: str = "Intercept"
    reads: frozenset[str] = frozenset()
