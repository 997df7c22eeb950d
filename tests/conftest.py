import json
import os
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from kept_workers import KeptWorkers
from windet.cli import main
from windet.jobs.runner import Runner
from windet.jobs.workers import LocalWorkers

# Tests run side by side, where idle BLAS threads only take each other's cores. The variable reaches what loads later.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
threadpool_limits(1)

# The tests start many processes. Each should find windet compiled, and run startup/sitecustomize.py.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.path.insert(0, _STARTUP := str(Path(__file__).parent / "startup"))  # workers take their path from here
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), _STARTUP]))

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The slowest files first, so that all processes end together."""
    items.sort(key=lambda item: not item.nodeid.startswith(("tests/browser/", "tests/dashboard/", "tests/test_")))


@pytest.fixture(autouse=True)
def cache_folder(tmp_path, monkeypatch):
    """Every test starts with an empty cache of its own."""
    monkeypatch.setenv("WINDET_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture(scope="session")
def workers():
    yield (kept := KeptWorkers(2))
    LocalWorkers.shutdown(kept)


@pytest.fixture(autouse=True)
def jobs_on_kept_workers(workers, monkeypatch):
    """A test that gives a number of workers gets new ones."""
    on_new_workers = Runner.local

    def local(count=None, **options):
        runner = on_new_workers(count, **options)
        if count is None:
            runner.executor = workers
        return runner

    monkeypatch.setattr(Runner, "local", local)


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
