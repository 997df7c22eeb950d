"""The `dask` command, unable to leave 127.0.0.1."""

import multiprocessing
import os
import socket
import sys

import psutil

# The tests start dozens of these processes, and each would take a second to load its libraries.
_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["dask.__main__", "distributed.cli.dask_worker", "windet.factorization.stages"])


def confine(patch, log):
    """Refuse every other address before the system sees it, and note it in the file `log`."""

    def guarded(method):
        def call(sock, *args):
            if sock.family != socket.AF_UNIX and args[-1][0] != "127.0.0.1":
                with open(log, "a") as file:
                    print(method.__name__, args[-1], file=file)
                raise RuntimeError(f"{args[-1]} is not on loopback")
            return method(sock, *args)

        return call

    for name in "bind", "connect", "connect_ex", "sendto":
        patch(socket.socket, name, guarded(getattr(socket.socket, name)))


def start_dask(log, folder, variables, *arguments):
    (process := _FORKS.Process(target=_dask, args=(log, folder, os.environ | variables, arguments))).start()
    return psutil.Process(process.pid)


def _dask(log, folder, environment, arguments):
    import dask
    from dask.__main__ import main

    confine(setattr, log)
    os.chdir(folder)
    os.environ.update(environment)
    dask.config.refresh()
    sys.argv = ["dask", *arguments]
    main()
