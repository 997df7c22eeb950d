"""Local worker processes whose jobs report progress and can be stopped at any moment.

`ProcessPoolExecutor` can do neither, and one dead worker breaks all of its jobs. Pools on `multiprocessing`, such as
pebble's, pass on no progress, and a spawned worker would run a user's unguarded script again.
"""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from typing import IO, Any

from windet.basics.errors import WindetError

Listener = Callable[[str, float, object], None]  # of what a job passes to `report`

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_replies: IO[bytes] | None = None  # in a worker: the pipe to its parent


def report(stage: str, fraction: float, detail: object = None) -> None:
    """Tell the parent where the job is. Outside a local worker nobody listens."""
    if _replies:
        _send(_replies, ("progress", (stage, fraction, detail)))


def _send(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def serve() -> None:
    """A worker's life. It ends when the parent closes the pipe."""
    global _replies
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    if hasattr(os, "nice"):
        os.nice(10)  # so that the dashboard stays responsive
    _replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a stray print must not enter the pipe
    with contextlib.suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        while True:
            _replies.write(_outcome(pickle.load(sys.stdin.buffer)))
            _replies.flush()
    os._exit(0)


def _outcome(request: bytes) -> bytes:
    """Both are pickled in here, so that what cannot travel is the job's error and not the worker's death."""
    try:
        function, args, kwargs = pickle.loads(request)
        return pickle.dumps(("result", function(*args, **kwargs)))
    except Exception as error:
        if not isinstance(error, WindetError):  # a traceback does not survive pickling, and a note does
            error.add_note(f"In the worker:\n{traceback.format_exc()}")
        return pickle.dumps(("error", error))


class LocalFuture(Future):
    """A future that can be stopped while it runs."""

    def __init__(self, on_progress: Listener = lambda *_: None) -> None:
        super().__init__()
        self.on_progress = on_progress
        self.process: subprocess.Popen | None = None
        self.interrupted = False
        self.guard = threading.Lock()

    def interrupt(self) -> None:
        with self.guard:
            self.interrupted = True
            if self.process:
                self.process.kill()


class LocalWorkers(Executor):
    """Up to `count` processes with `threads` BLAS threads each, started when they are first needed."""

    def __init__(self, count: int, threads: int = 1) -> None:
        self._places = threading.Semaphore(count)
        self._idle: list[subprocess.Popen] = []
        self._busy: dict[LocalFuture, threading.Thread] = {}
        self._threads = threads

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> LocalFuture:
        return self.start(LocalFuture(), fn, *args, **kwargs)

    def start(self, future: LocalFuture, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> LocalFuture:
        """`submit` with a future made beforehand, whose listener then misses no report."""
        thread = threading.Thread(target=self._run, args=(future, (fn, args, kwargs)), daemon=True)
        self._busy[future] = thread
        thread.start()
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        for future, thread in self._busy.copy().items():
            if cancel_futures:
                future.interrupt()
            if wait:
                thread.join()
        while self._idle:
            _end(self._idle.pop())

    def _run(self, future: LocalFuture, call: tuple) -> None:
        with self._places:
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(self._converse(future, call))
                except (Exception, CancelledError) as error:
                    future.set_exception(error)
        del self._busy[future]

    def _converse(self, future: LocalFuture, call: tuple) -> object:
        request, process = pickle.dumps(call), self._take()
        with future.guard:
            future.process = process
            if future.interrupted:
                process.kill()
        assert process.stdin
        assert process.stdout
        kind, value = "died", None
        try:
            with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
                _send(process.stdin, request)
                while (message := pickle.load(process.stdout))[0] == "progress":
                    future.on_progress(*message[1])
                kind, value = message
        finally:
            with future.guard:
                future.process = None
                (_end if kind == "died" or future.interrupted else self._idle.append)(process)
        if kind == "died":
            raise CancelledError if future.interrupted else BrokenExecutor
        if isinstance(value, Exception) and kind == "error":
            raise value
        return value

    def _take(self) -> subprocess.Popen:
        with contextlib.suppress(IndexError):
            while (process := self._idle.pop()).poll() is not None:
                _end(process)
            return process
        environment = os.environ | dict.fromkeys(_THREAD_VARIABLES, str(self._threads))
        environment["PYTHONPATH"] = os.pathsep.join(map(os.fspath, filter(None, sys.path)))
        command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
        errors = None if sys.__stderr__ else subprocess.DEVNULL  # a worker needs somewhere to print
        return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=errors, env=environment)


def _end(process: subprocess.Popen) -> None:
    with contextlib.suppress(OSError), process:  # closes the pipes and waits
        process.kill()
