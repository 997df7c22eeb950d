"""The jobs of a chain as one task, which works on a few members at a time."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from windet.basics.errors import WindetError
from windet.ensembles.running.chain import MemberRecord
from windet.ensembles.running.member_jobs import MemberTask
from windet.jobs.cluster import ClusterError
from windet.jobs.driver import Task
from windet.jobs.runner import Runner, Ticket

MemberPiece = tuple[MemberRecord, Any]


class ChainTask(Task[MemberPiece]):
    """Gives each record its result or its failure. It takes the next member only when a worker would lack a job."""

    def __init__(self, members: Iterator[tuple[MemberRecord, MemberTask]], runner: Runner) -> None:
        self._members, self._runner = members, runner
        self._unfinished: dict[MemberRecord, MemberTask] = {}  # these hold the gauge fields

    def missing(self) -> list[MemberPiece]:
        """Those of the earliest members first, so that their fields can be let go."""
        pieces = [piece for record in list(self._unfinished) for piece in self._next_pieces(record)]
        while len(pieces) < 2 * self._runner.slots and (member := next(self._members, None)):
            record, self._unfinished[record] = member
            pieces += self._next_pieces(record)
        return pieces

    def submit(self, runner: Runner, piece: MemberPiece, background: bool) -> Ticket:
        record, own = piece
        if record.failure:  # by another of its pieces, just now
            raise WindetError(record.failure)
        return self._unfinished[record].submit(runner, own, background)

    def add(self, piece: MemberPiece, result: Any) -> None:
        record, own = piece
        if not record.failure:
            self._unfinished[record].add(own, result)

    def fail(self, piece: MemberPiece, error: Exception) -> None:
        """It costs only its member, unless the cluster or the program is at fault."""
        if isinstance(error, ClusterError) or not isinstance(error, WindetError):
            raise error
        record = piece[0]
        record.failure = record.failure or str(error)
        self._unfinished.pop(record, None)

    def _next_pieces(self, record: MemberRecord) -> list[MemberPiece]:
        """Where there are none, the member has ended."""
        task = self._unfinished[record]
        try:
            if missing := task.missing():
                return [(record, piece) for piece in islice(missing, 2 * self._runner.slots)]
            record.result = task.result()
        except WindetError as error:
            record.failure = str(error)
        del self._unfinished[record]
        return []
