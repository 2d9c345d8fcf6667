"""In a `STRICT` module a FitWarning fails its test, unless the test names it."""

import contextlib
import warnings

import pytest

from afc_jax import FitWarning

STRICT = pytest.mark.filterwarnings("error::afc_jax.FitWarning")

WRONG_SIGN = "The data are (positively|negatively) correlated"
BEYOND_REACH = "The data's dependence .*is stronger than"
NO_MAXIMUM = "The .* fit did not converge|theta runs away"
EXTRAPOLATED = "The answers for .* are extrapolated"
SHORT_CHAINS = "Too few effective draws|The chains disagree|NUTS diverged"


@contextlib.contextmanager
def allowing(*beginnings):
    """A decorator too. A mark would not do, as a module's marks override a test's."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "|".join(beginnings), FitWarning)
        yield
