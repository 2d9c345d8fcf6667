"""One optimiser run: its coordinates, its objective and its Newton steps."""
