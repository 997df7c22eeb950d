"""The job that everything else waits for: one determinant."""

from collections.abc import Hashable
from dataclasses import replace

from windet.cache import Cache
from windet.jobs.runner import Job, Runner, Ticket
from windet.problem import Problem
from windet.traces import Terms


def submit_problem(
    runner: Runner, problem: Problem, terms: Terms, owner: Hashable = None, background: bool = False
) -> Ticket:
    """The links travel to the worker and only the small result returns, so no folder has to be shared."""
    cost, keep = problem.cost(terms), (problem.cache or Cache.default()).merge
    sent = problem if runner.is_local else replace(problem, cache=None)
    job = Job((problem.key, terms), Problem.solve, (sent, terms), cost.memory, cost.seconds, keep)
    return runner.submit(job, owner, background)
