"""Marks for single cases of a parametrised test."""

import pytest


def slow(*values, id=None):
    return pytest.param(*values, marks=pytest.mark.slow, id=id)


def sweep(*values, id=None):
    return pytest.param(*values, marks=pytest.mark.sweep, id=id)


def slow_except(cases, *quick):
    return [case if case in quick else slow(case) for case in cases]


def in_turn(families):
    """Pairs that put every margin on each side once."""
    return list(zip(families, [*families[1:], families[0]], strict=True))
