import json
import os
from dataclasses import dataclass

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from windet.basics.memory import available_memory
from windet.cli import main
from windet.compute import estimate
from windet.jobs.cluster import open_runner
from windet.jobs.runner import Runner
from windet.jobs.workers import LocalWorkers
from windet_dashboard.server import prepare

# Tests run side by side, where idle BLAS threads only take each other's cores. The variable reaches what loads later.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
threadpool_limits(1)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def as_on_a_server():
    """Pages are built with the server's patches, whichever test comes first."""
    prepare()


@pytest.fixture(autouse=True)
def cache_folder(tmp_path, monkeypatch):
    """Every test starts with an empty cache of its own."""
    monkeypatch.setenv("WINDET_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


class KeptWorkers(LocalWorkers):
    """The idle ones outlive a test's runner, since a new one takes seconds to load its libraries."""

    def shutdown(self, *arguments, **options):
        idle, self._idle = self._idle, []
        super().shutdown(*arguments, **options)
        self._idle = idle


@pytest.fixture(scope="session")
def workers():
    yield (kept := KeptWorkers(2))
    LocalWorkers.shutdown(kept)


@pytest.fixture(autouse=True)
def estimates_on_kept_workers(workers, monkeypatch):
    """Unless the test chooses its own. An estimate's jobs use no cache, so they carry nothing from test to test."""

    def kept_or_chosen(scheduler, count, job_memory):
        if scheduler is None and count is None:
            return Runner(workers, 2, available_memory())
        return open_runner(scheduler, count, job_memory)

    monkeypatch.setattr(estimate, "open_runner", kept_or_chosen)


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} is not strict JSON"))


@pytest.fixture
def cli(capsys):
    """Run `windet` in this process."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code, *capsys.readouterr())

    return run
