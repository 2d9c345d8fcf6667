"""Marks for single cases of a parametrised test."""

import pytest


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def sweep(*values):
    return pytest.param(*values, marks=pytest.mark.sweep)


def slow_except(cases, *quick):
    return [case if case in quick else slow(case) for case in cases]
