"""Uploads, from their first chunk to a configuration on the visitor's shelf. A name is only ever a label."""

import uuid
from dataclasses import dataclass

from windet.errors import WindetError
from windet.gauge.field import Dims, GaugeField
from windet.gauge.formats import Hints, MissingExtents
from windet.jobs.plain import read_content
from windet.jobs.runner import Job
from windet.memory import format_bytes
from windet_dashboard.state.catalogue import Configuration
from windet_dashboard.state.session import Session
from windet_dashboard.state.shelf import FILE_BYTES, MOST_ITEMS

UNPACKED_BYTES = 2 * FILE_BYTES
_LONGEST_NAME = 120


@dataclass(frozen=True)
class Note:
    text: str
    is_error: bool = False


class Inbox:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._arriving: dict[str, bytearray] = {}
        self.without_extents: dict[str, bytes] = {}
        self.notes: dict[str, Note] = {}  # by file name, the latest last

    def receive(self, name: str, chunk: int, chunks: int, data: bytes) -> None:
        """The browser's own size limit is a courtesy; this one counts."""
        name = name[-_LONGEST_NAME:]
        if chunk == 1:
            self._arriving[name] = bytearray()
        if name not in self._arriving:  # the rest of a refused file
            return
        size = len(self._arriving[name]) + len(data)
        try:
            if size > FILE_BYTES:
                raise WindetError(
                    f"Uploads end at {format_bytes(FILE_BYTES)}. Name the file when you start windet-dashboard."
                )
            self._session.shelf.hold(("arriving", name), size)
        except WindetError as error:
            self._forget(name)
            self._note(name, str(error), is_error=True)
        else:
            self._arriving[name] += data
            if chunk < chunks:
                return
            content = bytes(self._arriving[name])
            self._forget(name)
            self._read(name, content, None)
        self._session.on_change()

    def give_extents(self, dims: Dims) -> None:
        for name, content in list(self.without_extents.items()):
            self._forget(name)
            self._read(name, content, dims)

    def discard(self, name: str) -> None:
        self._forget(name[-_LONGEST_NAME:])
        self.notes.pop(name[-_LONGEST_NAME:], None)
        self._session.on_change()

    def _forget(self, name: str) -> None:
        self._arriving.pop(name, None)
        self.without_extents.pop(name, None)
        self._session.shelf.release(("arriving", name))

    def _note(self, name: str, text: str, is_error: bool = False) -> None:
        self.notes.pop(name, None)
        self.notes[name] = Note(text, is_error)
        if len(self.notes) > MOST_ITEMS:
            del self.notes[next(iter(self.notes))]

    def _read(self, name: str, content: bytes, dims: Dims | None) -> None:
        session, key = self._session, uuid.uuid4()

        def keep(field: GaugeField) -> None:
            session.shelf.release(key)
            item = Configuration.of_file(name, field, Hints(dims))
            if same := session.configurations.get(item.key):
                self._note(name, f"The same field as {same.name}; it counts once.")
            else:
                session.shelf.add(item)
                self._note(name, " ".join([f"Read as {field.origin.format}.", *field.origin.notes]))
            session.change(config=item.key)

        def fail(error: Exception) -> None:
            session.shelf.release(key)
            if isinstance(error, MissingExtents) or dims:  # wrong extents deserve another try
                session.shelf.hold(("arriving", name), len(content))
                self.without_extents[name] = content
            missing = isinstance(error, MissingExtents)
            self._note(name, "It does not say its extents. Give them here." if missing else str(error), is_error=True)

        session.shelf.hold(key, len(content))
        self._note(name, "Reading…")
        job = Job(key, read_content, (content, dims, UNPACKED_BYTES), memory=2e8 + 10 * len(content))
        session.needs.order(session.job_task("Upload", job, keep, fail))
