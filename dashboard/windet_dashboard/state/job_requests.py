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
from windet.jobs.runner import Runner, Ticket

ASK_FIRST = 20  # seconds: anything slower waits for the visitor's word
_LONG_BATCH = 3  # times that, for all requests together
_AT_ONCE = 8
_MEMORY_SHARE = 0.75  # of the server's memory for one job, so that others can still work


@dataclass(frozen=True, eq=False)
class Task:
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


class JobRequests:
    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._wanted: dict[Hashable, Task] = {}
        self._idle_work: dict[Hashable, Task] = {}
        self._ordered: dict[Hashable, Task] = {}  # asked for by a click: these outlive a change of settings
        self._active: dict[Hashable, tuple[Task, Ticket]] = {}
        self._stopped: dict[Hashable, str] = {}  # why a task is not started again; "" if it was cancelled
        self._outages: dict[Hashable, int] = {}  # stopped by a cluster in trouble, with its connection's number
        self._approved: set[Hashable] = set()  # wholes whose later parts need no second word
        self._warning = ""

    def forget_requests(self) -> None:
        for key, connection in list(self._outages.items()):
            if connection != self._runner.connection:
                del self._outages[key]
                self._stopped.pop(key, None)
        self._wanted, self._idle_work = {}, {}

    def want(self, task: Task, background: bool = False) -> None:
        (self._idle_work if background else self._wanted)[task.key] = task
        if task.part_of in self._approved and not background and task.key not in self._stopped:
            self._ordered.setdefault(task.key, task)

    def order(self, task: Task) -> None:
        self._stopped.pop(task.key, None)
        self._ordered[task.key] = task

    def ticket(self, key: Hashable) -> Ticket | None:
        return self._active[key][1] if key in self._active else None

    def failure(self, key: Hashable) -> str:
        return self._stopped.get(key, "")

    @property
    def most_memory(self) -> float:
        return min(_MEMORY_SHARE * self._runner.memory, self._runner.job_memory)

    @property
    def busy(self) -> bool:
        return bool(self._active or self._due())

    @property
    def has_idle_work(self) -> bool:
        """Whether any is wanted that has not failed. What the visitor has cancelled still counts."""
        return not all(map(self.failure, self._idle_work))

    def approve(self) -> None:
        for task in self._held():
            if not self._refusal(task):
                self.order(task)
                self._approved |= {task.part_of} - {None}
        self._stopped = {key: reason for key, reason in self._stopped.items() if reason}  # undoes Cancel

    def cancel(self) -> None:
        self._stopped |= dict.fromkeys([*self._active, *self._due()], "")
        ordered, self._ordered, self._approved = self._ordered, {}, set()
        for task in ordered.values():
            if task.fail:
                task.fail(WindetError("Cancelled."))
        self.launch()

    def close(self) -> None:
        self.forget_requests()
        self.cancel()

    def launch(self) -> bool:
        """Bring the running jobs in line with what is wanted now; whether any was refused."""
        due, stopped = self._due(), len(self._stopped)
        for key, (_, ticket) in list(self._active.items()):
            if key not in due or (ticket.background and not due[key][1]):
                del self._active[key]
                if key in due:  # submitted again first, so that the running job is not lost
                    self._start(*due[key])
                ticket.cancel()
        place = {key: number for number, key in enumerate(self._wanted)}  # so that a chain finishes field by field
        for key in sorted(due, key=lambda key: (not due[key][0].first, due[key][1], place.get(key, -1))):
            task, background = due[key]
            alike = sum(ticket.background == background for _, ticket in self._active.values())
            # Idle work does not queue, so that a free worker takes what is most wanted by then.
            if key not in self._active and alike < (min(self._runner.slots, _AT_ONCE) if background else _AT_ONCE):
                self._start(task, background)
        return len(self._stopped) > stopped

    def collect(self) -> bool:
        """Take in what has finished; whether there was anything."""
        finished = [self._active.pop(key) for key, (_, ticket) in list(self._active.items()) if ticket.done()]
        for task, ticket in finished:
            for tasks in (self._ordered, self._wanted, self._idle_work):
                tasks.pop(task.key, None)
            try:
                task.keep(ticket.result())
            except Exception as error:
                self._fail(task, error)
            for text, kind in ticket.warnings.items():
                if kind is CacheWarning:  # any other is among the notes of its result
                    logging.getLogger(__name__).warning(text)
                    self._warning = "The server’s cache is in trouble; the results hold."
        return bool(finished)

    def status(self) -> Status:
        due = self._due()
        if asked := [task for task, background in due.values() if not background]:
            task = max(asked, key=lambda task: ticket.fraction if (ticket := self.ticket(task.key)) else -1)
            ticket = self.ticket(task.key)
            more = f" (+{_count(asked) - 1} more)" if _count(asked) > 1 else ""
            stage = self._runner.trouble or (ticket.stage if ticket else "Starting")
            if task.part_of:
                left = sum(each.seconds for each in asked if each.part_of == task.part_of) / self._runner.slots
                return Status(f"{task.label}{more}: {stage}, about {format_seconds(left)} left", "Cancel")
            return Status(f"{task.label}{more}: {stage}", "Cancel", ticket.fraction if ticket else 0)
        if held := self._held():
            if refusal := next(filter(None, map(self._refusal, held)), ""):
                return Status(refusal, "Compute" if not all(map(self._refusal, held)) else "", is_error=True)
            if reason := next(filter(None, (self.failure(task.key) for task in held)), ""):
                return Status(reason, "Compute", is_error=True)
            seconds, memory = sum(task.seconds for task in held), max(task.memory for task in held)
            what = held[0].label + (f" and {_count(held) - 1} more" if _count(held) > 1 else "")
            start = "Cancelled. " if held[0].key in self._stopped else ""
            start += "An estimate is under way. " * any(task.first for task, _ in due.values())
            return Status(f"{start}{what}: about {format_seconds(seconds)}, {format_bytes(memory)}", "Compute")
        if sum(task.seconds for task, _ in due.values()) > ASK_FIRST:
            return Status(
                f"Idle workers prepare the sliders: {_count(task for task, _ in due.values())} to go", "Cancel"
            )
        return Status(self._warning)

    def _due(self) -> dict[Hashable, tuple[Task, bool]]:
        """What should be running, and whether in the background."""
        quick = {key: task for key, task in self._wanted.items() if task.seconds <= ASK_FIRST}
        if sum(task.seconds for key, task in quick.items() if key not in self._ordered) > _LONG_BATCH * ASK_FIRST:
            quick = {key: task for key, task in quick.items() if task.first}
        tasks = {key: (task, False) for key, task in (self._ordered | quick).items()}
        for key, task in self._idle_work.items():
            tasks.setdefault(key, (task, True))
        return {key: entry for key, entry in tasks.items() if key not in self._stopped}

    def _held(self) -> list[Task]:
        """What is wanted, but waits for the visitor's word."""
        asked = {key for key, (_, background) in self._due().items() if not background}
        return [task for key, task in self._wanted.items() if key not in asked]

    def _refusal(self, task: Task) -> str:
        if task.memory <= self.most_memory:
            return ""
        needed, allowed = format_bytes(task.memory), format_bytes(self.most_memory)
        return f"{task.label} needs about {needed} of memory; a job here may have {allowed}."

    def _start(self, task: Task, background: bool) -> None:
        try:
            if refusal := self._refusal(task):
                raise WindetError(refusal)
            self._active[task.key] = task, task.submit(self, background)
        except WindetError as error:
            self._ordered.pop(task.key, None)
            self._fail(task, error)

    def _fail(self, task: Task, error: Exception) -> None:
        if not isinstance(error, WindetError):
            logging.getLogger(__name__).error("A job failed", exc_info=error)
            error = WindetError(f"{task.label} failed ({type(error).__name__}). The server's log has more.")
        self._stopped[task.key] = str(error)
        if isinstance(error, ClusterError):
            self._outages[task.key] = self._runner.connection
        if task.fail:
            task.fail(error)


def _count(tasks: Iterable[Task]) -> int:
    return len({task.part_of or task.key for task in tasks})
