"""`python loopback.py LOG ARGUMENTS…` is the `dask` command, unable to leave 127.0.0.1."""

import socket
import sys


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


if __name__ == "__main__":
    confine(setattr, sys.argv.pop(1))
    from dask.__main__ import main

    main()
