"""Internal: estimation. Import `fit` from `afc_jax`."""
