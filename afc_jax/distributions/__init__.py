"""Internal: the joint law and its numpyro distributions. Import them from `afc_jax`."""
