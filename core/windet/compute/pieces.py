"""The progress of one estimate. The commands and the page both run what is `missing` here, and ask for the `result`."""

import math
from collections.abc import Callable

from windet.basics.errors import WindetError
from windet.compute.estimation import RADIUS, Estimation, Piece
from windet.results.batches import Finished, Radius
from windet.results.estimated import EstimatedDeterminant

_SUMS = {False: "The T_n^(q)", True: "The complete T^(q)"}  # by whether they are complete


class Pieces:
    """`find` looks a piece up, by default in the cache. If one of the two sums fails, the other goes on."""

    def __init__(self, estimation: Estimation, find: Callable[[Piece], Finished | None] | None = None) -> None:
        self.estimation, self._find = estimation, find or estimation.stored
        self._found: dict[Piece, Finished | None] = {RADIUS: self._find(RADIUS)}
        self._failures: dict[bool, WindetError] = {}

    def missing(self) -> list[Piece]:
        """In the order to run them. More can follow once μ_c is found."""
        return [piece for piece, finished in self._wanted().items() if not finished]

    def has_gap(self) -> bool:
        """Whether any is missing. It looks no further than the first."""
        radius = self._found[RADIUS]
        return not isinstance(radius, Radius) or not all(map(self._look_up, self.estimation.pieces(radius)))

    def finished(self) -> tuple[Piece, ...]:
        return tuple(piece for piece, finished in self._wanted().items() if finished)

    def add(self, piece: Piece, finished: Finished) -> None:
        self._found[piece] = finished

    def fail(self, piece: Piece, error: WindetError) -> None:
        """A verdict can rest on either sum. Anything else needs the one that it asked for, and raises without it."""
        if piece == RADIUS:
            self._found[piece] = Radius(None, str(error))
        elif self.estimation.goal or piece.id.kind.is_complete != (self.estimation.cut[0] == math.inf):
            self._failures.setdefault(piece.id.kind.is_complete, error)
        else:
            raise error

    def result(self) -> EstimatedDeterminant:
        """From what has finished so far, which may be no probes at all."""
        failures = [f"{_SUMS[complete]} could not be estimated. {error}" for complete, error in self._failures.items()]
        return self.estimation.result(self._wanted().values(), sorted(failures))

    def _wanted(self) -> dict[Piece, Finished | None]:
        radius = self._found[RADIUS]
        assert isinstance(radius, Radius | None)
        self.estimation.require_windings(radius)
        return {
            piece: self._look_up(piece)
            for piece in self.estimation.pieces(radius)
            if piece == RADIUS or piece.id.kind.is_complete not in self._failures
        }

    def _look_up(self, piece: Piece) -> Finished | None:
        if piece not in self._found:
            self._found[piece] = self._find(piece)
        return self._found[piece]
