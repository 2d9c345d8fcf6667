"""Internal: the unit-rate laws from which the joint law is built."""
