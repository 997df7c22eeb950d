"""One visitor's jobs.

Tabs say what they need each time they draw, and draw only what the current settings ask for. So a late
result cannot overwrite a newer choice: it lands in the store, and nobody asks for it.
"""

import logging
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import Any, Literal

from windet.basics.errors import CacheWarning, WindetError
from windet.basics.formatting import format_bytes, format_seconds
from windet.jobs.cluster import ClusterError
from windet.jobs.driver import Driver, Task
from windet.jobs.runner import Runner, Ticket

ASK_FIRST = 20  # seconds: anything slower waits for the visitor's word
_LONG_BATCH = 3  # times that, for all requests together
_AT_ONCE = 8
_MEMORY_SHARE = 0.75  # of the server's memory for one job, so that others can still work


@dataclass(frozen=True, eq=False)
class Request:
    """One job that the page wants. Requests with equal keys are one request."""

    key: Hashable
    label: str
    submit: Callable[[Hashable, bool], Ticket]  # given the owner, and whether it is background work
    keep: Callable[[Any], None]
    seconds: float = 0
    memory: float = 0
    fail: Callable[[Exception], None] | None = None  # takes the error, in place of the status line
    first: bool = False  # goes ahead of a long batch
    part_of: Hashable = None  # the parts of a whole count as one job, and one word from the visitor starts them all


@dataclass(frozen=True)
class Status:
    text: str = ""
    action: Literal["", "Cancel", "Compute"] = ""
    fraction: float | None = None
    is_error: bool = False


class JobRequests(Task[Hashable]):
    """All that the page needs, as one task. Its pieces are the keys of its requests."""

    def __init__(self, runner: Runner) -> None:
        self._runner, self._driver = runner, Driver(runner, self, _AT_ONCE)
        self._wanted: dict[Hashable, Request] = {}
        self._idle_work: dict[Hashable, Request] = {}
        self._ordered: dict[Hashable, Request] = {}  # asked for by a click: these outlive a change of settings
        self._started: dict[Hashable, Request] = {}  # a result is kept even if nobody asks for it any more
        self._stopped: dict[Hashable, str] = {}  # why a request is not started again; "" if it was cancelled
        self._outages: dict[Hashable, int] = {}  # stopped by a cluster in trouble, with its connection's number
        self._approved: set[Hashable] = set()  # wholes whose later parts need no second word
        self._warning = ""

    def forget_requests(self) -> None:
        for key, connection in list(self._outages.items()):
            if connection != self._runner.connection:
                del self._outages[key]
                self._stopped.pop(key, None)
        self._wanted, self._idle_work = {}, {}

    def want(self, request: Request, background: bool = False) -> None:
        (self._idle_work if background else self._wanted)[request.key] = request
        if request.part_of in self._approved and not background and request.key not in self._stopped:
            self._ordered.setdefault(request.key, request)

    def order(self, request: Request) -> None:
        self._stopped.pop(request.key, None)
        self._ordered[request.key] = request

    def ticket(self, key: Hashable) -> Ticket | None:
        return self._driver.tickets.get(key)

    def failure(self, key: Hashable) -> str:
        return self._stopped.get(key, "")

    @property
    def most_memory(self) -> float:
        return min(_MEMORY_SHARE * self._runner.memory, self._runner.job_memory)

    @property
    def busy(self) -> bool:
        return bool(self._driver.tickets or self._due())

    @property
    def has_idle_work(self) -> bool:
        """Whether any is wanted that has not failed. What the visitor has cancelled still counts."""
        return not all(map(self.failure, self._idle_work))

    def approve(self) -> None:
        for request in self._held():
            if not self._refusal(request):
                self.order(request)
                self._approved |= {request.part_of} - {None}
        self._stopped = {key: reason for key, reason in self._stopped.items() if reason}  # undoes Cancel

    def cancel(self) -> None:
        self._stopped |= dict.fromkeys([*self._driver.tickets, *self._due()], "")
        ordered, self._ordered, self._approved = self._ordered, {}, set()
        for request in ordered.values():
            if request.fail:
                request.fail(WindetError("Cancelled."))
        self.launch()

    def close(self) -> None:
        self.forget_requests()
        self.cancel()

    def launch(self) -> bool:
        """Bring the running jobs in line with what is wanted now; whether any was refused."""
        stopped = len(self._stopped)
        self._driver.launch()
        self._started = {key: self._started[key] for key in self._driver.tickets}
        return len(self._stopped) > stopped

    def collect(self) -> bool:
        """Take in what has finished; whether there was anything."""
        has_news = self._driver.collect()
        while self._driver.warnings:
            text, kind = self._driver.warnings.popitem()
            if kind is CacheWarning:  # any other is among the notes of its result
                logging.getLogger(__name__).warning(text)
                self._warning = "The server’s cache is in trouble; the results hold."
        return has_news

    def missing(self) -> dict[Hashable, None]:
        due = self._due()
        place = {key: number for number, key in enumerate(self._wanted)}  # so that a chain finishes field by field
        return dict.fromkeys(sorted(due, key=lambda key: (not due[key][0].first, due[key][1], place.get(key, -1))))

    def idle_work(self) -> set[Hashable]:
        return {key for key, (_, background) in self._due().items() if background}

    def submit(self, runner: Runner, piece: Hashable, background: bool) -> Ticket:
        self._started[piece] = request = self._due()[piece][0]
        if refusal := self._refusal(request):
            raise WindetError(refusal)
        return request.submit(self, background)

    def add(self, piece: Hashable, result: Any) -> None:
        for requests in self._ordered, self._wanted, self._idle_work:
            requests.pop(piece, None)
        self._started[piece].keep(result)
        del self._started[piece]

    def fail(self, piece: Hashable, error: Exception) -> None:
        request = self._started.pop(piece)
        self._ordered.pop(piece, None)
        if not isinstance(error, WindetError):
            logging.getLogger(__name__).error("A job failed", exc_info=error)
            error = WindetError(f"{request.label} failed ({type(error).__name__}). The server's log has more.")
        self._stopped[piece] = str(error)
        if isinstance(error, ClusterError):
            self._outages[piece] = self._runner.connection
        if request.fail:
            request.fail(error)

    def status(self) -> Status:
        due = self._due()
        if asked := [request for request, background in due.values() if not background]:
            request = max(asked, key=lambda request: ticket.fraction if (ticket := self.ticket(request.key)) else -1)
            ticket = self.ticket(request.key)
            more = f" (+{_count(asked) - 1} more)" if _count(asked) > 1 else ""
            stage = self._runner.trouble or (ticket.stage if ticket else "Starting")
            if request.part_of:
                left = sum(each.seconds for each in asked if each.part_of == request.part_of) / self._runner.slots
                return Status(f"{request.label}{more}: {stage}, about {format_seconds(left)} left", "Cancel")
            return Status(f"{request.label}{more}: {stage}", "Cancel", ticket.fraction if ticket else 0)
        if held := self._held():
            if refusal := next(filter(None, map(self._refusal, held)), ""):
                return Status(refusal, "Compute" if not all(map(self._refusal, held)) else "", is_error=True)
            if reason := next(filter(None, (self.failure(request.key) for request in held)), ""):
                return Status(reason, "Compute", is_error=True)
            seconds, memory = sum(request.seconds for request in held), max(request.memory for request in held)
            what = held[0].label + (f" and {_count(held) - 1} more" if _count(held) > 1 else "")
            start = "Cancelled. " if held[0].key in self._stopped else ""
            start += "An estimate is under way. " if any(request.first for request, _ in due.values()) else ""
            return Status(f"{start}{what}: about {format_seconds(seconds)}, {format_bytes(memory)}", "Compute")
        if sum(request.seconds for request, _ in due.values()) > ASK_FIRST:
            return Status(
                f"Idle workers prepare the sliders: {_count(request for request, _ in due.values())} to go", "Cancel"
            )
        return Status(self._warning)

    def _due(self) -> dict[Hashable, tuple[Request, bool]]:
        """What should be running, and whether in the background."""
        quick = {key: request for key, request in self._wanted.items() if request.seconds <= ASK_FIRST}
        if sum(request.seconds for key, request in quick.items() if key not in self._ordered) > _LONG_BATCH * ASK_FIRST:
            quick = {key: request for key, request in quick.items() if request.first}
        requests = {key: (request, False) for key, request in (self._ordered | quick).items()}
        for key, request in self._idle_work.items():
            requests.setdefault(key, (request, True))
        return {key: entry for key, entry in requests.items() if key not in self._stopped}

    def _held(self) -> list[Request]:
        """What is wanted, but waits for the visitor's word."""
        asked = {key for key, (_, background) in self._due().items() if not background}
        return [request for key, request in self._wanted.items() if key not in asked]

    def _refusal(self, request: Request) -> str:
        if request.memory <= self.most_memory:
            return ""
        needed, allowed = format_bytes(request.memory), format_bytes(self.most_memory)
        return f"{request.label} needs about {needed} of memory; a job here may have {allowed}."


def _count(requests: Iterable[Request]) -> int:
    return len({request.part_of or request.key for request in requests})
