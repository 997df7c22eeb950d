"""The one loop that keeps the workers busy with a task. The library waits for it, and the page polls it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Container, Hashable
from concurrent.futures import FIRST_COMPLETED, wait
from typing import Any, Generic, TypeVar

from windet.basics.errors import WindetError
from windet.jobs.runner import Runner, Ticket

P = TypeVar("P", bound=Hashable)


class Task(ABC, Generic[P]):
    """Slow work in pieces, each of which is one job. Which pieces it needs may depend on those that have finished."""

    @abstractmethod
    def missing(self) -> Collection[P]:
        """The pieces that it needs now, in the order to run them."""

    @abstractmethod
    def submit(self, runner: Runner, piece: P, background: bool) -> Ticket:
        """Start the job of a piece."""

    @abstractmethod
    def add(self, piece: P, result: Any) -> None:
        """Take the result of a piece."""

    def fail(self, piece: P, error: Exception) -> None:
        """Go on without a piece, or raise."""
        raise error

    def idle_work(self) -> Container[P]:
        """The missing pieces that only idle workers take."""
        return ()


class Driver(Generic[P]):
    """It has at most `at_once` jobs in the runner, besides idle work. By default each worker has its next one ready."""

    def __init__(self, runner: Runner, task: Task[P], at_once: int | None = None) -> None:
        self._runner, self._task, self._at_once = runner, task, at_once
        self.tickets: dict[P, Ticket] = {}
        self.warnings: dict[str, type[Warning]] = {}  # of the finished jobs: the class of each, by its text
        self.finished = 0

    def launch(self) -> bool:
        """Bring the running jobs in line with what the task needs now; whether it needs any."""
        missing, idle = self._task.missing(), self._task.idle_work()
        for piece, ticket in list(self.tickets.items()):
            if piece not in missing or (ticket.background and piece not in idle):
                del self.tickets[piece]
                if piece in missing:  # submitted again first, so that the running job is not lost
                    self._start(piece, background=False)
                ticket.cancel()
        at_once = self._at_once or 2 * self._runner.slots
        for piece in missing:
            running_idle = sum(ticket.background for ticket in self.tickets.values())
            if len(self.tickets) - running_idle >= at_once:
                break
            # Idle work does not queue, so that a free worker takes what is most wanted by then.
            has_room = piece not in idle or running_idle < min(self._runner.slots, at_once)
            if has_room and piece not in self.tickets:
                self._start(piece, background=piece in idle)
        return bool(missing)

    def collect(self) -> bool:
        """Give the task what has finished; whether there was anything."""
        done = [piece for piece, ticket in self.tickets.items() if ticket.done()]
        for piece in done:
            ticket = self.tickets.pop(piece)
            self.warnings |= ticket.warnings
            self.finished += 1
            try:
                self._task.add(piece, ticket.result())
            except Exception as error:
                self._task.fail(piece, error)
        return bool(done)

    def wait(self, report: Callable[[], None]) -> None:
        """Until the task needs nothing more. `report` is called at least every second, and may raise to cancel it."""
        try:
            while self.launch():
                report()
                wait(self.tickets.values(), 1, FIRST_COMPLETED)
                self.collect()
        finally:
            for ticket in self.tickets.values():
                ticket.cancel()

    def _start(self, piece: P, background: bool) -> None:
        try:
            self.tickets[piece] = self._task.submit(self._runner, piece, background)
        except WindetError as error:
            self._task.fail(piece, error)
