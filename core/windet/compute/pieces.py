"""One estimate as a task. The commands and the page both run what is `missing` here, and ask for the `result`."""

import math
from collections.abc import Callable, Collection

from windet.basics.errors import NotConverged, WindetError
from windet.basics.memory import NotEnoughMemory
from windet.compute.estimation import RADIUS, Estimation, Piece
from windet.jobs.driver import Task
from windet.jobs.runner import Runner, Ticket
from windet.results.batches import PROBES_PER_BATCH, Batch, BatchId, BatchKind, Finished, Radius
from windet.results.estimated import EstimatedDeterminant

_SUMS = {False: "The T_n^(q)", True: "The complete T^(q)"}  # by whether they are complete
_FIRST_COMPLETE = BatchId(BatchKind.COMPLETE_PLAIN, 0)
_LOUD_ECHO = 0.02  # from q = 3 on, it then makes a larger error than the noise of the default number of probes


class Pieces(Task[Piece]):
    """`find` looks a piece up, by default in the cache. If one of the two sums fails, the other goes on."""

    def __init__(self, estimation: Estimation, find: Callable[[Piece], Finished | None] | None = None) -> None:
        self.estimation, self._find = estimation, find or estimation.stored
        self._found: dict[Piece, Finished | None] = {RADIUS: self._find(RADIUS)}
        self._failures: dict[bool, WindetError] = {}
        self._missing: dict[Piece, None] | None = None  # kept until the plan can change, since planning is slow

    def missing(self) -> Collection[Piece]:
        """In the order to run them. More can follow once μ_c is found. This view holds until the next change."""
        if self._missing is None:
            self._missing = dict.fromkeys(piece for piece in self._wanted() if not self._look_up(piece))
        return self._missing.keys()

    def refine(self, estimation: Estimation) -> None:
        """Go on with a larger estimation, and keep what has finished or failed."""
        self.estimation, self._missing = estimation, None

    def has_gap(self) -> bool:
        """Whether any is missing. It looks no further than the first."""
        return not self._found[RADIUS] or not all(map(self._look_up, self._wanted()))

    def finished(self) -> tuple[Piece, ...]:
        return tuple(filter(self._look_up, self._wanted()))

    def submit(self, runner: Runner, piece: Piece, background: bool) -> Ticket:
        return self.estimation.submit(runner, piece)

    def add(self, piece: Piece, result: Finished) -> None:
        self._found[piece] = result
        if piece == RADIUS or piece.id == _FIRST_COMPLETE:  # these decide which others are wanted
            self._missing = None
        elif self._missing:
            self._missing.pop(piece, None)

    def fail(self, piece: Piece, error: Exception) -> None:
        """A verdict can rest on either sum. Anything else needs the one that it asked for, and raises without it."""
        if not isinstance(error, NotConverged | NotEnoughMemory):
            raise error
        self._missing = None
        if piece == RADIUS:
            self._found[piece] = Radius(None, str(error))
        elif self.estimation.goal or piece.id.kind.is_complete != (self.estimation.cut[0] == math.inf):
            self._failures.setdefault(piece.id.kind.is_complete, error)
        else:
            raise error

    def result(self) -> EstimatedDeterminant:
        """From what has finished so far, which may be no probes at all."""
        failures = [f"{_SUMS[complete]} could not be estimated. {error}" for complete, error in self._failures.items()]
        if (echo := self._echo(self._planned())) > _LOUD_ECHO:
            failures.append(
                f"The complete T^(q) stop at {PROBES_PER_BATCH} probes, since more would hardly help: the open end of "
                f"the repeated field may echo {echo:.0%} of each solution. That happens below the critical mass, "
                "and where μ_c is tiny."
            )
        return self.estimation.result(map(self._look_up, self._wanted()), sorted(failures))

    def _planned(self) -> list[Piece]:
        radius = self._found[RADIUS]
        assert isinstance(radius, Radius | None)
        self.estimation.require_windings(radius)
        return self.estimation.pieces(radius)

    def _wanted(self) -> list[Piece]:
        is_loud = self._echo(planned := self._planned()) > _LOUD_ECHO

        def is_dropped(batch: BatchId) -> bool:
            is_complete = batch.kind.is_complete
            return is_complete in self._failures or (is_loud and is_complete and batch != _FIRST_COMPLETE)

        return [piece for piece in planned if piece == RADIUS or not is_dropped(piece.id)]

    def _echo(self, planned: list[Piece]) -> float:
        """In the first half batch of complete windings. Batches that were stored whole all count."""
        first = next((piece for piece in planned if piece != RADIUS and piece.id == _FIRST_COMPLETE), None)
        found = first and self._look_up(first)
        return found.tolerance if isinstance(found, Batch) and found.half is not None else 0

    def _look_up(self, piece: Piece) -> Finished | None:
        if piece not in self._found:
            self._found[piece] = self._find(piece)
        return self._found[piece]
