"""Users' arrays and tables as plain numbers. No JAX."""
