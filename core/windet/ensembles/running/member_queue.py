"""Keeps the workers busy with the jobs of a few members at a time."""

import warnings
from collections.abc import Callable, Collection
from concurrent.futures import FIRST_COMPLETED, wait
from itertools import islice
from typing import Any, Self

from windet.basics.errors import WindetError, WindetWarning
from windet.ensembles.running.chain import MemberRecord
from windet.ensembles.running.member_jobs import EstimateJobs, ExactJob
from windet.jobs.cluster import ClusterError
from windet.jobs.runner import Runner, Ticket


class MemberQueue:
    """Gives each record its result or its failure. `report` hears how many are unfinished, at least every second."""

    def __init__(self, runner: Runner, report: Callable[[int], None]) -> None:
        self._runner, self._report = runner, report
        self._unfinished: dict[MemberRecord, ExactJob | EstimateJobs] = {}  # these hold the gauge fields
        self._pending: dict[Ticket, tuple[MemberRecord, Any]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for ticket in self._pending:
            ticket.cancel()

    def add(self, record: MemberRecord, jobs: ExactJob | EstimateJobs) -> None:
        self._unfinished[record] = jobs

    def wait_for_room(self) -> None:
        """Until a worker would have no next job without another member."""
        self._step(timeout=0)
        while self._is_full:
            self._step()

    def wait_for_all(self) -> None:
        while self._unfinished:
            self._step()

    @property
    def _is_full(self) -> bool:
        return len(self._pending) >= 2 * self._runner.slots

    def _step(self, timeout: float = 1) -> None:
        wait(self._pending, timeout, FIRST_COMPLETED)
        arrived = [ticket for ticket in self._pending if ticket.done()]
        for record in list(self._unfinished):  # the earliest first, so that their fields can be let go
            try:
                self._advance(record, [ticket for ticket in arrived if self._pending.get(ticket, [None])[0] is record])
            except ClusterError:
                raise
            except WindetError as error:
                self._give_up(record, str(error))
        self._report(len(self._unfinished))

    def _advance(self, record: MemberRecord, arrived: list[Ticket]) -> None:
        jobs = self._unfinished[record]
        for ticket in arrived:
            for note in ticket.warnings:
                warnings.warn(note, WindetWarning, stacklevel=1)
            jobs.add(self._pending.pop(ticket)[1], ticket.result())
        missing: Collection[Any] = jobs.missing()
        if not missing:
            record.result = jobs.result()
            del self._unfinished[record]
        for piece in islice(missing, 2 * self._runner.slots):
            if not self._is_full and (record, piece) not in self._pending.values():
                self._pending[jobs.submit(self._runner, piece)] = record, piece

    def _give_up(self, record: MemberRecord, reason: str) -> None:
        record.failure = reason
        del self._unfinished[record]
        for ticket in [ticket for ticket, (owner, _) in self._pending.items() if owner is record]:
            ticket.cancel()
            del self._pending[ticket]
