"""What the tests of the commands share."""

import numpy as np

from windet import write


def saved(field, folder):
    write(field, folder / "field.nersc")
    return folder / "field.nersc"


def numbers(pairs):
    """Complex numbers from JSON pairs; null is NaN."""
    return np.array(pairs, float) @ [1, 1j]


def rows(outcome):
    assert outcome.code == 0, outcome.err
    return [line.split() for line in outcome.out.splitlines()]


def assert_refused(outcome, cause):
    assert outcome.code != 0
    assert outcome.out == ""
    assert outcome.err.startswith("Error: ")
    assert outcome.err.count("\n") == 1
    assert cause in outcome.err
