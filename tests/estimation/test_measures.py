import numpy as np
import pytest
from tiers import sweep

from afc_jax.estimation import kendall_of, kendall_taus
from afc_jax.kernels import select_rows
from afc_jax.model import Model


@pytest.mark.parametrize("family", ["weibull,loglogistic", sweep("gamma,lomax")])
def test_kendalls_tau_of_many_models_is_that_of_each(family, float64):
    model, random = Model.of(family), np.random.default_rng(0)
    tau = np.append([0.0, -1.0, 1.0], random.uniform(-1, 1, 97))
    values = {name: np.exp(random.normal(size=100)) for name in model.declared} | {"tau": tau}
    singly = [kendall_of(model, select_rows(values, row)) for row in range(100)]
    np.testing.assert_allclose(kendall_taus(model, values), singly, rtol=1e-9, atol=1e-14)
    assert singly[0] == 0
