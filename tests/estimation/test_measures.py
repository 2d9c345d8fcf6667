import numpy as np
import pytest
from tiers import sweep

from afc_jax.estimation import kendall_of, kendall_taus
from afc_jax.model import Model, Values


@pytest.mark.parametrize("family", ["weibull,loglogistic", sweep("gamma,lomax")])
def test_kendalls_tau_of_many_models_is_that_of_each(family, float64):
    model, random = Model.of(family), np.random.default_rng(0)
    tau = np.append([0.0, -1.0, 1.0], random.uniform(-1, 1, 97))
    values = Values(*np.exp(random.normal(size=(4, 100))), tau, np.ones(100))
    singly = [kendall_of(model, Values(*row)) for row in zip(*values, strict=True)]
    np.testing.assert_allclose(kendall_taus(model, values), singly, rtol=1e-9, atol=1e-14)
    assert singly[0] == 0
