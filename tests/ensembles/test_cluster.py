import json
import os
import signal
import socket
import subprocess
import sys
import time

import pytest
from numpy.testing import assert_allclose

import windet
from ensembles import loopback
from ensembles.chains import DIMS, MASS, fields, small
from windet import GaugeField, WindetWarning, reference
from windet.basics.folders import files_in
from windet.compute.estimate import estimate
from windet.ensembles import Settings, summarise
from windet.fermions import Fermion
from windet.jobs import cluster
from windet.jobs.cluster import ClusterError, connect
from windet.jobs.runner import Job
from windet.probing.plan import batch_ids, estimate_terms
from windet.probing.probes import run_batch
from windet.results.estimated_traces import EstimatedTraces
from windet_dashboard.page import Page
from windet_dashboard.state.catalogue import Configuration
from windet_dashboard.state.exact_results import current_exact
from windet_dashboard.state.service import Service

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
        command = [sys.executable, "-P", loopback.__file__, self.log, *arguments, *ON_LOOPBACK]
        own = {"WINDET_CACHE": str(home / "cache"), "DASK_TEMPORARY_DIRECTORY": str(home)}
        environment = os.environ | own | {"OPENBLAS_NUM_THREADS": "1"}
        self.processes[name] = subprocess.Popen(command, cwd=home, env=environment)

    def start_scheduler(self, name="scheduler", port="0"):
        self.start(name, "scheduler", "--port", port, "--scheduler-file", "about.json")
        about = self.folder / name / "about.json"
        eventually(lambda: about.exists() and about.read_text().endswith("}"))
        self.address = json.loads(about.read_text())["address"]

    def start_worker(self, name, *options):
        self.start(name, "worker", self.address, "--name", name, "--nthreads", "1", "--no-nanny", *options)

    def stop(self):
        for process in self.processes.values():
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
    there, here = (summarise(each, [0.4, 0.8], Settings(2), quarks=6).estimates for each in (remote, local))
    for name in here:
        assert_allclose(there[name].value, here[name].value, rtol=1e-10)
        assert_allclose(there[name].error, here[name].error, rtol=1e-8)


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
    assert runner.executor._client.status == "closed"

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

        runner.executor._client._timeout = 0.2  # Dask soon gives up on its own
        for name in "scheduler", "only":
            dask.processes[name].kill()
        eventually(lambda: runner.executor._client.status == "closed")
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

    def held(dask_worker):
        return [name for name in dask_worker.plugins if name.startswith("windet")]

    dask.start_worker("first")
    dask.start_worker("second")
    field, options = GaugeField.random((2, 2, 2, 4), 1), {"delta": 0, "q_max": 0, "probes": 96}
    with Client(dask.address, set_as_default=False) as observer:
        observer.wait_for_workers(2, timeout=60)
        observer.run(count_arrivals)
        remote = estimate(field, 0.1, scheduler=dask.address, **options)
        assert list(observer.run(lambda: GaugeField.arrivals).values()) == [1, 1]
        assert not any(observer.run(held).values())
    assert remote.complete.probes == 64
    assert remote.traces.values.tobytes() == _in_this_process(field, 96).values.tobytes()


@pytest.mark.slow
def test_a_killed_client_leaves_no_field_behind_and_other_code_is_refused(dask, caplog):
    from distributed import Client

    def held():
        on_workers = observer.run(lambda dask_worker: list(dask_worker.plugins)).values()
        on_scheduler = observer.run_on_scheduler(lambda dask_scheduler: [*dask_scheduler.worker_plugins])
        own = observer.run_on_scheduler(lambda dask_scheduler: [*dask_scheduler.plugins])
        return [name for names in (*on_workers, on_scheduler, own) for name in names if name.startswith("windet")]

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
        eventually(lambda: len(held()) == 3)
        client.terminate()
        eventually(lambda: not held())

        with connect(dask.address) as runner:
            with pytest.raises(ClusterError, match="A Dask job failed: TypeError"):
                runner.submit(Job("fails", files_in, (None, None))).result()
            assert "in work" in caplog.text, "the log has the worker's traceback"
            observer.run(change_the_code)
            with pytest.raises(ClusterError, match="runs other code"):
                runner.submit(Job("late", files_in, ())).result()
        with pytest.raises(ClusterError, match="runs other code"):
            connect(dask.address)


def _in_this_process(field, probes):
    batches = (run_batch(field, Fermion.of(0.1), estimate_terms(0, 0), 0, number) for number in batch_ids(probes))
    return EstimatedTraces.of(4, batches)
