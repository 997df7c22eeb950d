"""Catch each job's own warnings, also where jobs are threads of one process.

`warnings.catch_warnings` is one switch for the whole process, so the first job in turns it on and the last
one out turns it off.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from windet.basics.errors import WindetWarning

_notes: dict[int, dict[str, type[Warning]]] = {}  # by thread
_lock, _switch = threading.Lock(), ExitStack()


@contextmanager
def collected_warnings() -> Iterator[dict[str, type[Warning]]]:
    """The text and the class of each `WindetWarning` of this thread. Other warnings are shown as usual."""
    with _lock:
        if not _notes:
            _divert()
        notes = _notes[threading.get_ident()] = {}
    try:
        yield notes
    finally:
        with _lock:
            del _notes[threading.get_ident()]
            if not _notes:
                _switch.close()


def _divert() -> None:
    _switch.enter_context(warnings.catch_warnings())
    warnings.simplefilter("always", WindetWarning)
    show = warnings.showwarning

    def route(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        notes = _notes.get(threading.get_ident())
        if notes is not None and issubclass(category, WindetWarning):
            notes[str(message)] = category
        else:
            show(message, category, *place, **more)

    warnings.showwarning = route
