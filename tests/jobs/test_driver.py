from concurrent.futures import ThreadPoolExecutor

import pytest

from jobs import chores
from jobs.chores import starts, until
from windet import WindetError, WindetWarning
from windet.jobs.driver import Driver, Task
from windet.jobs.runner import Job, Runner


class Chores(Task):
    """Each piece is the name of a job that runs until there is a file of that name."""

    def __init__(self, folder, *names, function=chores.held):
        self.folder, self.names, self.function, self.results = folder, [*names], function, []

    def missing(self):
        return [name for name in self.names if name not in self.results]

    def submit(self, runner, piece, background):
        job = Job(piece, chores.refuse, ()) if piece == "refused" else Job(piece, self.function, (self.folder / piece,))
        return runner.submit(job, None, background)

    def add(self, piece, result):
        self.results.append(piece)


@pytest.fixture
def runner(tmp_path):
    with ThreadPoolExecutor(2) as executor, Runner(executor, 2) as runner:
        yield runner
        for name in "abc":
            (tmp_path / name).touch()


def test_it_keeps_only_so_many_jobs_going_and_drops_those_no_longer_needed(runner, tmp_path):
    driver = Driver(runner, task := Chores(tmp_path, *"abc"), at_once=1)
    assert driver.launch()
    first = driver.tickets["a"]
    task.names.remove("a")
    driver.launch()
    assert (first.cancelled(), [*driver.tickets]) == (True, ["b"])
    (tmp_path / "b").touch()
    until(driver.collect)
    assert (task.results, starts(tmp_path / "c")) == (["b"], [])


def test_a_failure_ends_the_wait_and_cancels_the_rest(runner, tmp_path):
    driver = Driver(runner, Chores(tmp_path, "a", "refused"))
    with pytest.raises(WindetError, match="Not with this mass"):
        driver.wait(lambda: None)
    assert driver.tickets["a"].cancelled()


def test_it_gathers_the_warnings_of_its_jobs(tmp_path):
    (tmp_path / "a").touch()
    with Runner.local() as runner:
        (driver := Driver(runner, Chores(tmp_path, "a", function=chores.warn))).wait(lambda: None)
    assert driver.warnings == {"Mind a.": WindetWarning}
