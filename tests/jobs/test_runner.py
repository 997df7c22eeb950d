import os
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor, wait

import psutil
import pytest

from jobs import chores
from jobs.chores import PATIENCE, starts, until
from windet import WindetError
from windet.jobs.runner import Job, Runner
from windet.jobs.workers import LocalWorkers


class Desk:
    """Submits jobs that run until they are released, by name."""

    def __init__(self, runner, folder):
        self.runner, self.folder, self.names = runner, folder, set()

    def submit(self, name, owner=None, background=False, function=chores.held, **cost):
        self.names.add(name)
        return self.runner.submit(Job(name, function, (self.folder / name,), **cost), owner, background)

    def starts(self, name):
        return starts(self.folder / name)

    def running(self, name, *arguments, **options):
        ticket = self.submit(name, *arguments, **options)
        until(lambda: self.starts(name))
        return ticket

    def release(self, *names):
        for name in names:
            (self.folder / name).touch()


@pytest.fixture
def desk(tmp_path):
    desks = []

    def open_desk(executor, slots=1, **limits):
        desks.append(Desk(Runner(executor(slots), slots, **limits), tmp_path))
        return desks[-1]

    yield open_desk
    for each in desks:
        each.release(*each.names)
        each.runner.close()
        each.runner.executor.shutdown()


def test_identical_requests_cost_one_job(desk):
    desk, kept = desk(ThreadPoolExecutor, 2), []
    tickets = [desk.submit("a", owner, keep=kept.append) for owner in range(30)]
    desk.release("a")
    assert {ticket.result(PATIENCE) for ticket in tickets} == {"a"}
    assert (desk.runner.started, kept) == (1, ["a"])


def test_a_job_stops_only_when_all_who_wait_have_cancelled(desk):
    desk = desk(LocalWorkers)
    mine, yours = desk.running("a", "me"), desk.submit("a", "you")
    assert mine.cancel()
    assert wait([mine], PATIENCE).done == {mine}
    desk.release("a")
    assert yours.result(PATIENCE) == "a"
    assert len(desk.starts("a")) == 1

    desk.running("b", "me").cancel()
    desk.running("c", "you")
    assert not psutil.pid_exists(desk.starts("b")[0])


def test_a_cancelled_job_that_waits_never_starts(desk):
    desk = desk(ThreadPoolExecutor)
    desk.running("a")
    desk.submit("b").cancel()
    desk.release("a", "b", "c")
    assert desk.submit("c").result(PATIENCE) == "c"
    assert not desk.starts("b")


def test_one_owner_cannot_fill_the_queue(desk):
    desk = desk(ThreadPoolExecutor, per_owner=2)
    _, second = desk.running("a", "me"), desk.submit("b", "me")
    with pytest.raises(WindetError, match="already have 2 jobs"):
        desk.submit("c", "me")
    others = [desk.submit("d", "you"), desk.submit("e", "me", background=True)]
    second.cancel()
    others.append(desk.submit("c", "me"))
    desk.release(*"acde")
    assert [ticket.result(PATIENCE) for ticket in others] == ["d", "e", "c"]


def test_owners_take_turns_and_background_work_comes_last(desk):
    desk, order = desk(ThreadPoolExecutor), []
    tickets = [desk.running("a1", "a", keep=order.append), desk.submit("idle", "c", True, keep=order.append)]
    tickets += [desk.submit(name, name[0], keep=order.append) for name in ("a2", "a3", "b1", "b2", "c1")]
    desk.release(*desk.names)
    wait(tickets, PATIENCE)
    assert order == ["a1", "b1", "c1", "a2", "b2", "a3", "idle"]


def test_a_long_background_job_gives_way_and_runs_again(desk):
    desk = desk(LocalWorkers)
    idle = desk.running("idle", background=True, seconds=100)
    urgent = desk.running("urgent")
    assert (idle.stage, idle.details) == ("Waiting for a worker", [])
    desk.release("idle", "urgent")
    assert (urgent.result(PATIENCE), idle.result(PATIENCE)) == ("urgent", "idle")
    assert (len(desk.starts("idle")), idle.details) == (2, ["idle"])


@pytest.mark.slow
def test_an_owner_who_holds_every_worker_gives_up_the_latest(desk):
    desk = desk(LocalWorkers, 2)
    tickets = [desk.running(name, name[0], seconds=100) for name in ("a1", "a2", "b1")]
    desk.release(*desk.names)
    assert [ticket.result(PATIENCE) for ticket in tickets] == ["a1", "a2", "b1"]
    assert [len(desk.starts(name)) for name in ("a1", "a2", "b1")] == [1, 2, 1]


def test_a_background_job_that_somebody_waits_for_is_not_interrupted(desk):
    desk = desk(LocalWorkers)
    desk.running("idle", background=True, seconds=100)
    tickets = [desk.submit("idle", "me"), desk.submit("other", "you")]
    desk.release("idle", "other")
    assert not wait(tickets, PATIENCE).not_done
    assert desk.runner.started == 2


def test_jobs_keep_within_the_memory_budget(desk):
    desk = desk(ThreadPoolExecutor, 3, memory=10e9)
    with pytest.raises(WindetError, match="needs about 11 GB of memory, and only 10 GB"):
        desk.submit("huge", memory=11e9)
    desk.running("a", memory=6e9)
    small, last = desk.running("b", memory=4e9), desk.submit("c", memory=5e9)
    desk.release("b", "c")
    small.result(PATIENCE)
    assert desk.runner.started == 2
    desk.release("a")
    assert last.result(PATIENCE) == "c"


def test_a_killed_worker_gives_a_message_and_the_next_job_runs(desk):
    desk = desk(LocalWorkers)
    doomed, following = desk.running("a"), desk.submit("b")
    psutil.Process(desk.starts("a")[0]).kill()
    with pytest.raises(WindetError, match="The worker died"):
        doomed.result(PATIENCE)
    desk.release("b")
    assert following.result(PATIENCE) == "b"


def test_retries(desk, tmp_path):
    runner = desk(LocalWorkers, retries=1).runner
    assert runner.submit(Job(1, chores.die, (tmp_path / "once", 1))).result(PATIENCE) == "survived"
    with pytest.raises(WindetError, match="The worker died"):
        runner.submit(Job(2, chores.die, (tmp_path / "always", 9))).result(PATIENCE)
    assert len(starts(tmp_path / "always")) == 2


def test_progress_reaches_every_ticket_from_the_first_report_on(desk):
    desk = desk(LocalWorkers)
    for key in range(20):
        ticket = desk.runner.submit(Job(key, chores.count, ()))
        ticket.result(PATIENCE)
        assert ticket.details == list(range(50))
    first = desk.submit("a")
    until(lambda: first.details)
    late = desk.submit("a", "you")
    assert (late.stage, late.fraction, late.details) == ("Held", 0.5, ["a"])


@pytest.mark.parametrize("executor", [ThreadPoolExecutor, LocalWorkers])
def test_each_job_gets_its_own_warnings_and_errors(desk, executor):
    desk, before = desk(executor, 2), (warnings.filters.copy(), warnings.showwarning)
    tickets = {name: desk.running(name, function=chores.warn) for name in "ab"}
    for name, ticket in tickets.items():
        desk.release(name)
        ticket.result(PATIENCE)
        assert list(ticket.warnings) == [f"Mind {name}."]
    assert (warnings.filters, warnings.showwarning) == before
    with pytest.raises(WindetError, match="Not with this mass"):
        desk.runner.submit(Job(1, chores.refuse, ())).result(PATIENCE)


def test_no_failure_stops_the_queue(desk):
    desk = desk(ThreadPoolExecutor)
    desk.release("a", "b")
    assert isinstance(desk.runner.submit(Job(1, chores.leave, ())).exception(PATIENCE), SystemExit)
    assert isinstance(desk.submit("a", keep=lambda _: 1 / 0).exception(PATIENCE), ZeroDivisionError)
    desk.runner.executor.shutdown()
    assert isinstance(desk.submit("b").exception(PATIENCE), RuntimeError)


def test_close_leaves_no_process_and_nobody_waiting(tmp_path):
    with Runner.local(2) as runner:
        desk = Desk(runner, tmp_path)
        busy = desk.running("a")
        idle = runner.submit(Job(1, chores.count, ())).result(PATIENCE)
    assert busy.cancelled()
    assert not any(map(psutil.pid_exists, [idle, *desk.starts("a")]))
    with pytest.raises(WindetError, match="shut down"):
        desk.submit("b")


def test_nobody_waits_while_a_job_is_being_sent():
    sending, arrived = threading.Event(), threading.Event()

    class SlowToSend(ThreadPoolExecutor):
        def submit(self, *call):
            sending.set()
            assert arrived.wait(PATIENCE), "the second caller was kept waiting"
            return super().submit(*call)

    with Runner(SlowToSend(2), 2) as runner:
        first = runner.submit(Job(1, chores.count, ()))
        sending.wait()
        second = runner.submit(Job(2, chores.count, ()))
        arrived.set()
        assert first.result() == second.result() == os.getpid()
