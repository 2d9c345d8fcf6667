"""Internal: estimation, intervals, tests and model choice. Import them from `afc_jax`."""
