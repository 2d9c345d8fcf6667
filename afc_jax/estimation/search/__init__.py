"""Which optimiser runs to make, from where, and which local maximum to believe."""
