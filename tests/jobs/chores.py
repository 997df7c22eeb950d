"""Jobs for the tests. They have a module of their own so that a worker can import them."""

import os
import signal
import time
import warnings

from windet import WindetError, WindetWarning

PATIENCE = 60  # seconds after which a test has hung


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "the awaited event never came"
        time.sleep(0.005)


def starts(gate):
    """The processes that have begun the job behind this gate."""
    log = gate.with_suffix(".starts")
    return [int(line) for line in log.read_text().split()] if log.exists() else []


def held(gate, progress):
    """Runs until the file `gate` exists."""
    progress("Held", 0.5, gate.name)
    with gate.with_suffix(".starts").open("a") as log:
        log.write(f"{os.getpid()}\n")
    until(gate.exists)
    return gate.name


def warn(gate, progress):
    held(gate, progress)
    for _ in range(2):
        warnings.warn(f"Mind {gate.name}.", WindetWarning, stacklevel=1)


def die(gate, times, progress):
    gate.touch()
    held(gate, progress)
    if len(starts(gate)) <= times:
        os.kill(os.getpid(), signal.SIGKILL)
    return "survived"


def refuse(progress):
    raise WindetError("Not with this mass.")


def leave(progress):
    raise SystemExit(3)


def count(progress):
    print("a stray line")
    for step in range(50):
        progress("Counting", step / 50, step)
    return os.getpid()


def unpicklable():
    return lambda: None
