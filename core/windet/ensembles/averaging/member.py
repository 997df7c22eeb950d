"""The two kinds of member. This is the one place in a chain's code that tells them apart."""

from collections.abc import Sequence

from windet.results.estimated import EstimatedDeterminant
from windet.results.exact import ExactResult

Member = ExactResult | EstimatedDeterminant


def by_kind(members: Sequence[Member]) -> tuple[dict[int, ExactResult], dict[int, EstimatedDeterminant]]:
    """The exact members and the estimated ones, each by its row."""
    exact, estimated = {}, {}
    for row, det in enumerate(members):
        if isinstance(det, EstimatedDeterminant):
            estimated[row] = det
        else:
            exact[row] = det
    return exact, estimated
