import importlib
import json
import os
import re
import signal
import socket
import subprocess
import sys
import threading
import time
import warnings
from contextlib import suppress
from pathlib import Path
from unittest.mock import AsyncMock

import psutil
import pytest
from numpy.testing import assert_allclose

import windet
from ensembles import loopback
from ensembles.chains import DIMS, MASS, fields, files, small
from windet import GaugeField, WindetError, WindetWarning, reference
from windet.basics.folders import files_in
from windet.compute.estimate import estimate
from windet.ensembles import Settings, summarise
from windet.fermions import Fermion
from windet.jobs import cluster
from windet.jobs.cluster import ClusterError, connect
from windet.jobs.runner import Job, Shared
from windet.probing.plan import batch_ids, estimate_terms
from windet.probing.probes import run_batch
from windet.results.estimated_traces import EstimatedTraces
from windet_dashboard.page import Page
from windet_dashboard.state.catalogue import Configuration
from windet_dashboard.state.exact_results import current_exact
from windet_dashboard.state.service import Service

ROOT = Path(__file__).parents[2]
ON_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture(autouse=True)
def confined(tmp_path, monkeypatch):
    (log := tmp_path / "refused").touch()
    loopback.confine(monkeypatch.setattr, log)
    yield log
    assert log.read_text() == ""


def eventually(condition):
    for _ in range(1200):
        if result := condition():
            return result
        time.sleep(0.05)
    pytest.fail("The cluster did not get there in a minute.")


class Dask:
    """Real processes, each with a folder and a cache of its own."""

    def __init__(self, folder, log):
        self.folder, self.log, self.processes = folder, log, {}

    def start(self, name, *arguments):
        (home := self.folder / name).mkdir()
        own = {"WINDET_CACHE": str(home / "cache"), "DASK_TEMPORARY_DIRECTORY": str(home)}
        own["DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT"] = "1h"  # so that a wait for a frozen process cannot pass
        self.processes[name] = loopback.start_dask(self.log, home, own, *arguments, *ON_LOOPBACK)

    def start_scheduler(self, name="scheduler", port="0"):
        self.start(name, "scheduler", "--port", port, "--scheduler-file", "about.json")
        about = self.folder / name / "about.json"
        eventually(lambda: about.exists() and about.read_text().endswith("}"))
        self.address = json.loads(about.read_text())["address"]

    def start_worker(self, name, *options):
        self.start(name, "worker", self.address, "--name", name, "--nthreads", "1", "--no-nanny", *options)

    def stop(self):
        for process in self.processes.values():
            with suppress(psutil.NoSuchProcess):
                process.kill()
            process.wait()

    def results(self, name):
        return len(list((self.folder / name / "cache").glob("*.result.npz")))


@pytest.fixture
def dask(tmp_path, confined):
    dask = Dask(tmp_path, confined)
    try:
        dask.start_scheduler()
        yield dask
    finally:
        dask.stop()


def held(observer):
    """The shared values on the scheduler and on each worker."""
    kept = observer.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.plugins))
    fetched = observer.run(lambda dask_worker: list(dask_worker.data)).values()
    return [name for names in (kept, *fetched) for name in names if name.startswith(("windet", "_fetch"))]


@pytest.mark.slow
def test_two_workers_of_which_one_is_killed_give_the_local_result(dask, cache_folder):
    from distributed import Client

    dask.start_worker("victim")
    dask.start_worker("survivor")
    victim, events = dask.processes["victim"], []

    def chain():
        for seed in range(300):
            yield GaugeField.random(DIMS, seed)
            if "killed" in events:
                return

    def sabotage(stage, fraction):
        # Frozen first, so that it certainly holds a job when it dies.
        if not events and dask.results("victim") and dask.results("survivor"):
            victim.send_signal(signal.SIGSTOP)
            events.append("frozen")
        elif events == ["frozen"] and (observer.processing()[address] or observer.has_what()[address]):
            victim.kill()
            events.append("killed")

    with Client(dask.address, set_as_default=False) as observer:
        observer.wait_for_workers(2, timeout=60)
        workers = observer.scheduler_info()["workers"]
        address = next(address for address, about in workers.items() if about["name"] == "victim")
        remote = windet.ensemble(chain(), MASS, scheduler=dask.address, progress=sabotage)
        eventually(lambda: not any(observer.has_what().values()))
    assert (events, remote.omitted) == (["frozen", "killed"], ())
    assert len(list(cache_folder.glob("*.result.npz"))) == len(remote)
    assert not list(cache_folder.glob("*.h.npz"))

    local = small("wilson", len(remote))
    assert [det.digest for det in remote.members] == [det.digest for det in local.members]
    there, here = (
        summarise(each, [0.4, 0.8], Settings(2, dynamical=False), quarks=6).averages for each in (remote, local)
    )
    for name in here:
        assert_allclose(there[name].value, here[name].value, rtol=1e-10)
        assert_allclose(there[name].error, here[name].error, rtol=1e-8)


@pytest.mark.slow
def test_estimated_members_have_the_same_bits_as_local_ones(dask, tmp_path, monkeypatch):
    from distributed import Client

    dask.start_worker("only")
    with Client(dask.address, set_as_default=False) as observer:
        observer.wait_for_workers(1, timeout=60)
        remote = windet.ensemble(fields(4), MASS, estimate=True, scheduler=dask.address)
        eventually(lambda: not held(observer))
    monkeypatch.setenv("WINDET_CACHE", str(tmp_path / "local"))
    local, settings = windet.ensemble(fields(4), MASS, estimate=True, workers=1), Settings(1, dynamical=True)
    assert remote.cumulants(settings).value.tolist() == local.cumulants(settings).value.tolist()


@pytest.mark.slow
def test_a_scheduler_from_its_first_worker_to_its_death(dask, monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE", 2)
    monkeypatch.setattr(cluster, "_RECOUNT", 0.1)
    with pytest.raises(ClusterError, match="has no workers"):
        connect(dask.address)

    from distributed import Client

    dask.start_worker("first")
    with Client(dask.address, set_as_default=False) as observer:
        observer.wait_for_workers(1, timeout=60)
    with monkeypatch.context() as patch:
        patch.setattr(cluster, "__version__", "0.0")
        with pytest.raises(ClusterError, match=r"needs windet 0\.0"):
            connect(dask.address)
    with connect(dask.address) as runner:
        assert runner.slots == 1
        dask.start_worker("second")
        eventually(lambda: runner.slots == 2)
    assert runner._client.status == "closed"

    def sabotage(stage, fraction):
        if fraction:
            dask.processes["scheduler"].kill()

    with pytest.raises(ClusterError, match="was lost"):
        windet.ensemble(fields(30), MASS, scheduler=dask.address, progress=sabotage)


def test_an_address_where_nobody_listens(monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(ClusterError, match="No Dask scheduler answers"):
            connect(f"tcp://127.0.0.1:{reserved.getsockname()[1]}")


@pytest.mark.parametrize(("address", "message"), [(" ", "is empty"), ("tcp://127.0.0.1:port", "answers")])
def test_malformed_addresses(address, message):
    with pytest.raises(ClusterError, match=message):
        connect(address)


def test_a_failed_connection_leaves_no_thread(monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE", 0.2)
    before = set(threading.enumerate())
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        for port in reserved.getsockname()[1], "port":
            with pytest.raises(ClusterError):
                connect(f"tcp://127.0.0.1:{port}")
            assert not {"IO loop", "Dask client"} & {thread.name for thread in set(threading.enumerate()) - before}


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ClusterError, match=r"windet\[cluster\]"):
        connect("")


@pytest.mark.slow
def test_the_page_on_a_worker_that_is_small_then_paused_and_after_a_restart(dask, monkeypatch):
    from distributed import Client

    def pause_at(fraction):
        observer.run(lambda dask_worker: setattr(dask_worker.memory_manager, "memory_pause_fraction", fraction))

    def settle():
        eventually(lambda: page.poll() or not page.session.jobs.busy)

    def shows_the_result(mass):
        settle()
        assert all(list(drawing.data()) for drawing in page.tab.content.drawings)  # stale series are not data
        expected = reference.log_det(field, Fermion.of(mass), 0.3).real
        assert_allclose(current_exact(page.session).log_det(0.3).real, expected)

    monkeypatch.setattr(cluster, "_RECOUNT", 0.1)
    dask.start_worker("only", "--memory-limit", "1GB")
    field = GaugeField.random(DIMS, 77)
    with connect(dask.address) as runner, Client(dask.address, set_as_default=False) as observer:
        with pytest.raises(ClusterError, match="no Dask worker can give it more than 800 MB"):
            runner.submit(Job("too large", print, (), 2.7e9, 1))
        with pytest.raises(WindetWarning, match=r"only 800 MB is available\. So the members are estimates"):
            windet.ensemble(GaugeField.free((8, 8, 8, 4)), MASS, scheduler=dask.address)

        page = Page(Service({"own": Configuration.of_file("own", field)}, runner), {"tab": "zeros"})
        with pytest.warns(WindetWarning, match="paused 1 of 1 workers") as caught:  # noqa: PT031
            pause_at(0.001)
            eventually(lambda: len(caught))
        page.poll()
        assert "paused 1 of 1 workers" in page.session.jobs.status().text
        pause_at(0.8)
        shows_the_result(0.1)
        assert dask.results("only") == 1
        observer.close()

        runner._client._timeout = 0.2  # Dask soon gives up on its own
        for name in "scheduler", "only":
            dask.processes[name].kill()
        eventually(lambda: runner._client.status == "closed")
        page.session.change(mass=0.2)
        settle()
        assert "was lost" in page.session.jobs.status().text
        dask.start_scheduler("again", dask.address.rpartition(":")[2])
        dask.start_worker("new")
        eventually(lambda: runner.connection)
        page.refresh()
        shows_the_result(0.2)


@pytest.mark.slow
def test_an_estimate_sends_its_links_to_each_worker_once(dask):
    from distributed import Client

    def count_arrivals():
        def arrive(field, state):
            GaugeField.arrivals += 1
            field.__dict__.update(state)

        GaugeField.arrivals, GaugeField.__setstate__ = 0, arrive

    dask.start_worker("first")
    dask.start_worker("second")
    field, options = GaugeField.random((2, 2, 2, 4), 1), {"delta": 0, "q_max": 0, "probes": 96, "seed": 0}
    with Client(dask.address, set_as_default=False) as observer:
        observer.wait_for_workers(2, timeout=60)
        observer.run(count_arrivals)
        remote = estimate(field, 0.1, scheduler=dask.address, **options)
        assert list(observer.run(lambda: GaugeField.arrivals).values()) == [1, 1]
        eventually(lambda: not held(observer))
    assert remote.complete.probes == 64
    assert remote.traces.values.tobytes() == _in_this_process(field, 96).values.tobytes()


@pytest.mark.slow
def test_a_killed_client_leaves_no_field_behind_and_other_code_is_refused(dask, caplog):
    from distributed import Client

    def change_the_code():
        from windet.basics import sources

        sources._digest = lambda files: "other"
        sources.package_digest.cache_clear()

    dask.start_worker("only")
    script = (
        f"import windet as w; w.estimate(w.GaugeField.free((2, 2, 2, 4)), 1, probes=10**4, scheduler={dask.address!r})"
    )
    with Client(dask.address, set_as_default=False) as observer:
        observer.wait_for_workers(1, timeout=60)
        dask.processes["client"] = client = subprocess.Popen([sys.executable, "-c", script])
        eventually(lambda: len(held(observer)) == 2)
        client.terminate()
        eventually(lambda: not held(observer))

        with connect(dask.address) as runner:
            with pytest.raises(ClusterError, match="A Dask job failed: TypeError"):
                runner.submit(Job("fails", files_in, (None, None))).result()
            assert "in work" in caplog.text, "the log has the worker's traceback"
            observer.run(change_the_code)
            with pytest.raises(ClusterError, match="runs other code"):
                runner.submit(Job("late", files_in, ())).result()
        with pytest.raises(ClusterError, match="runs other code"):
            connect(dask.address)


@pytest.fixture
def observer(dask, monkeypatch):
    """A client of the test's own. windet's clients notice changes soon."""
    from distributed import Client

    monkeypatch.setattr(cluster, "_RECOUNT", 0.1)
    (deadline := threading.Timer(90, dask.stop)).start()  # ends a test that hangs
    try:
        with Client(dask.address, set_as_default=False) as observer:
            yield observer
    finally:
        deadline.cancel()


def echo(value):
    """A job that returns its shared value, and the name of its worker."""
    from distributed import get_worker

    return Job(object(), lambda value, _: (value, get_worker().name), (), shared=Shared(value, value))


def logged(gate, memory):
    """A job that notes each worker that starts it, and returns that worker's name once the file `gate` exists."""

    def run(_):
        from distributed import get_worker

        with gate.with_suffix(".log").open("a") as log:
            print(get_worker().name, file=log)
        while not gate.exists():
            time.sleep(0.01)
        return get_worker().name

    return Job(object(), run, (), memory)


def starts(gate):
    log = gate.with_suffix(".log")
    return log.read_text().split() if log.exists() else []


@pytest.mark.slow
def test_no_job_runs_on_a_worker_that_is_too_small_or_silent(dask, observer, monkeypatch):
    def freeze(name):
        dask.processes[name].send_signal(signal.SIGSTOP)
        time.sleep(cluster._SILENCE)  # on a busy machine it may have seemed silent before, and then spoken
        eventually(lambda: runner._workers[addresses[name]].status == "silent")

    for name, limit in ("large", "8GB"), ("small", "1GB"), ("silent", "8GB"):
        dask.start_worker(name, "--memory-limit", limit)
    observer.wait_for_workers(3, timeout=60)
    addresses = {about["name"]: address for address, about in observer.scheduler_info(-1)["workers"].items()}
    large, small, late = (dask.folder / f"{name}.gate" for name in ("large", "small", "late"))
    with warnings.catch_warnings(action="ignore", category=WindetWarning), connect(dask.address) as runner:
        monkeypatch.setattr(cluster, "_SILENCE", 1)
        freeze("silent")

        # A small job passes the large one that waits, so that one has had its chance to go astray.
        small.touch()
        tickets = [runner.submit(logged(large, 4e9)) for _ in range(2)]
        eventually(lambda: starts(large))
        assert runner.submit(logged(small, 1e8)).result(60) == "small"
        tickets += [runner.submit(logged(large, 4e9)) for _ in range(4)]
        assert not observer.processing()[addresses["silent"]]
        large.touch()
        assert [ticket.result(60) for ticket in tickets] == starts(large) == ["large"] * 6

        # A hung worker's job waits for a large one, which may join later.
        ticket = runner.submit(logged(late, 4e9))
        eventually(lambda: starts(late))
        freeze("large")
        late.touch()
        dask.start_worker("late", "--memory-limit", "8GB")
        assert (ticket.result(60), starts(late)) == ("late", ["large", "late"])
        assert not observer.processing()[addresses["silent"]]

        late.unlink()
        ticket = runner.submit(logged(late, 4e9))
        eventually(lambda: len(starts(late)) == 3)
        for name in "large", "silent", "late":
            dask.processes[name].kill()
        with pytest.raises(ClusterError, match="no Dask worker can give it more than 800 MB"):
            ticket.result(60)
        assert "small" not in starts(late)


@pytest.mark.slow
def test_a_job_that_kills_its_workers_is_given_up(dask, observer, monkeypatch):
    monkeypatch.setattr(cluster, "_DEPARTURES", 1)
    for name in "abc":
        dask.start_worker(name)
    observer.wait_for_workers(3, timeout=60)
    with connect(dask.address) as runner:
        with pytest.raises(WindetError, match="The worker died"):
            runner.submit(Job("fatal", lambda _: os.kill(os.getpid(), signal.SIGKILL), ())).result(60)
        assert len(observer.nthreads()) == 1
        assert runner.submit(echo("next")).result(60)[0] == "next"


@pytest.mark.slow
def test_the_jobs_go_round_a_frozen_worker(dask, observer, monkeypatch):
    froze = dask.folder / "froze"

    class Freezes:
        """A result that hangs its worker as it is collected."""

        def __reduce__(self):
            froze.touch()
            os.kill(os.getpid(), signal.SIGSTOP)
            return str, ("too late",)

    def finish_and_freeze(_):
        from distributed import get_worker

        return Freezes() if get_worker().name == "frozen" else "rescued"

    def results(jobs):
        return [ticket.result(60) for ticket in [runner.submit(job) for job in jobs]]

    dask.start_worker("frozen")
    dask.start_worker("healthy")
    observer.wait_for_workers(2, timeout=60)
    frozen = dask.processes["frozen"]
    with warnings.catch_warnings(record=True) as caught, connect(dask.address) as runner:
        warnings.simplefilter("always", WindetWarning)
        # It is not yet known to be silent, so it gets one of the jobs.
        frozen.send_signal(signal.SIGSTOP)
        tickets = [runner.submit(echo(value)) for value in "abcd"]
        eventually(lambda: sum(ticket.done() for ticket in tickets) >= 3)
        monkeypatch.setattr(cluster, "_SILENCE", 1)
        assert [ticket.result(60) for ticket in tickets] == [(value, "healthy") for value in "abcd"]
        eventually(lambda: "nothing from 1 of 2 workers" in runner.trouble)
        eventually(lambda: any("hears nothing" in str(each.message) for each in caught))
        with connect(dask.address) as later:
            assert later.submit(echo("e")).result(60) == ("e", "healthy")

        frozen.send_signal(signal.SIGCONT)
        eventually(lambda: not runner.trouble)
        eventually(lambda: ("a", "frozen") in results([echo("a"), echo("a")]))
        eventually(lambda: not held(observer))

        while not froze.exists():
            assert results(Job(key, finish_and_freeze, ()) for key in range(2)) == ["rescued"] * 2


@pytest.mark.slow
def test_a_worker_that_has_just_frozen_does_not_keep_a_client_out(dask, observer, monkeypatch):
    dask.start_worker("only")
    observer.wait_for_workers(1, timeout=60)
    monkeypatch.setattr(cluster, "_SILENCE", 1)
    dask.processes["only"].send_signal(signal.SIGSTOP)
    with warnings.catch_warnings(action="ignore", category=WindetWarning), connect(dask.address) as runner:
        eventually(lambda: "nothing from 1 of 1 workers" in runner.trouble)


@pytest.mark.slow
@pytest.mark.parametrize("frozen", ["only", "scheduler"])
def test_ctrl_c_ends_a_client_that_waits_for_a_frozen_process(frozen, dask, observer):
    dask.start_worker("only")
    observer.wait_for_workers(1, timeout=60)
    script = f"""
import os, signal
from concurrent.futures import wait
from windet.jobs.cluster import connect
from windet.jobs.runner import Job, Shared

class CtrlC:
    def __reduce__(self):  # as it is being sent
        os.kill(os.getpid(), signal.SIGINT)
        return str, ()

signal.signal(signal.SIGINT, signal.default_int_handler)
with connect({dask.address!r}) as runner:
    os.kill({dask.processes[frozen].pid}, signal.SIGSTOP)
    ticket = runner.submit(Job("key", max, (), shared=Shared("new", CtrlC())))
    while not wait([ticket], 1).done:  # as the commands do; an endless wait can miss a signal
        pass
"""
    dask.processes["client"] = client = subprocess.Popen([sys.executable, "-c", script])
    assert client.wait(60) == -signal.SIGINT


@pytest.mark.slow
def test_a_shared_value_is_sent_again_after_a_brief_reconnection(dask, observer, monkeypatch):
    dask.start_worker("only")
    observer.wait_for_workers(1, timeout=60)
    with connect(dask.address) as runner:
        monkeypatch.setattr(runner, "_drop_unused", AsyncMock())  # as if more jobs were waiting
        assert runner.submit(echo("a")).result(60) == ("a", "only")
        client = runner._client
        name, link = client.id, client.scheduler_comm
        observer.run_on_scheduler(lambda dask_scheduler: dask_scheduler.client_comms[name].comm.abort())
        eventually(lambda: client.scheduler_comm not in (link, None) and client.status == "running")
        assert runner.submit(echo("a")).result(60) == ("a", "only")
        eventually(lambda: runner.connection == 1)  # so the page tries again what failed


SBATCH = """#!/usr/bin/env bash
cd "$(dirname "$0")"
cp "$1" $$.job
if mkdir node 2>/dev/null; then
    set -m  # a process group of its own
    bash $$.job >node/log 2>&1 &
    echo $! >node/pid
fi
echo "Submitted batch job $$"
"""


@pytest.fixture
def slurm(tmp_path, confined, monkeypatch):
    """A batch system with one node: it runs the first job script, and leaves the others in its queue."""
    import dask

    (folder := tmp_path / "slurm").mkdir()
    for command, script in ("sbatch", SBATCH), ("scancel", "#!/bin/sh"):
        (folder / command).write_text(script)
        (folder / command).chmod(0o755)
    guard = f"from ensembles import loopback; loopback.confine(setattr, {str(confined)!r})"
    (folder / "sitecustomize.py").write_text(guard)
    monkeypatch.setenv("PATH", str(folder), prepend=os.pathsep)
    monkeypatch.setenv("PYTHONPATH", f"{folder}{os.pathsep}{ROOT / 'tests'}", prepend=os.pathsep)
    options = {
        "scheduler-options": {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"},
        "worker-extra-args": list(ON_LOOPBACK),
        "local-directory": str(folder),
    }
    importlib.import_module("dask_jobqueue")  # for the defaults of the other options
    with dask.config.set({f"jobqueue.slurm.{name}": value for name, value in options.items()}):
        yield folder
    with suppress(FileNotFoundError, ProcessLookupError):
        os.killpg(int((folder / "node/pid").read_text()), signal.SIGKILL)


@pytest.mark.slow
def test_the_slurm_recipe_of_the_manual(slurm, tmp_path, monkeypatch):
    manual = (ROOT / "docs/ensembles.md").read_text("utf-8")
    (recipe,) = re.findall(r"from dask_jobqueue import [^`]*", manual)
    monkeypatch.chdir(tmp_path)
    files(tmp_path / "fields", 4)

    exec(recipe.replace("cores=8, processes=8", "cores=2, processes=2"), names := {"windet": windet})
    for there, field in zip(names["ensemble"].members, fields(4), strict=True):
        assert_allclose(there.log_det(0.3).real, reference.log_det(field, Fermion.of(0.1), 0.3).real)
    scripts = [file.read_text() for file in slurm.glob("*.job")]
    assert len(scripts) == 4
    assert all("#SBATCH -t 02:00:00" in script and "WINDET_CACHE_GB=0" in script for script in scripts)
    assert not list(tmp_path.rglob("*.h.npz"))


def _in_this_process(field, probes):
    batches = (run_batch(field, Fermion.of(0.1), estimate_terms(0, 0), 0, number) for number in batch_ids(probes))
    return EstimatedTraces.of(4, batches)
