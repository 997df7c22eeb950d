"""The choice between an exact result and an estimate, for the commands, the library and the page alike."""

from collections.abc import Iterable

from windet.basics.memory import NotEnoughMemory, require_memory
from windet.compute.problem import Problem
from windet.gauge.field import format_dims
from windet.results.traces import Terms


def why_estimated(problems: Iterable[Problem], terms: Terms = frozenset(), memory: float | None = None) -> str:
    """A sentence that says why these problems, all of one size, need estimates. It is empty if they can be exact.

    They can if a job with `terms` fits in `memory` bytes, by default those available here, or if all are stored.
    `problems` is consumed only as far as the answer needs.
    """
    for problem in problems:
        job = f"The exact determinant on {format_dims(problem.field.dims)}"
        try:
            require_memory(problem.cost(terms).memory, job, memory)
            break
        except NotEnoughMemory as error:
            if not problem.stored(terms):
                return error.shortfall
    return ""
