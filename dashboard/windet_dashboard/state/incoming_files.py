"""Uploads, from their first chunk to a configuration among the visitor's own. A name is only ever a label."""

import contextlib
import re
import uuid
from dataclasses import dataclass, replace

from windet.basics.errors import WindetError
from windet.basics.formatting import format_bytes
from windet.compute.field_jobs import read_content
from windet.gauge.field import GaugeField
from windet.gauge.formats import NO_HINTS, Hints, MissingExtents, WrongChecksum, WrongLayout
from windet.jobs.runner import Job
from windet_dashboard.state.catalogue import Configuration
from windet_dashboard.state.session import Session
from windet_dashboard.state.uploads import FILE_BYTES, MOST_ITEMS

UNPACKED_BYTES = 2 * FILE_BYTES
_LONGEST_NAME = 120
_LAYOUT = frozenset({"axes", "directions"})
_FORM_LABELS = {
    "--dims": "Extents",
    "--axes": "Axes",
    "--directions": "Directions",
    "--ignore-checksum": "Ignore the checksum",
}
_TOO_LARGE = f"Uploads end at {format_bytes(FILE_BYTES)}. Name the file when you start windet-dashboard."
_ARRAYS = "npy", "npz", "hdf5", "bare"
_HINTS_THAT_HELP: dict[type, frozenset[str]] = {
    MissingExtents: _LAYOUT | {"dims"},
    WrongLayout: _LAYOUT,
    WrongChecksum: frozenset({"ignore_checksum"}),
}


@dataclass(frozen=True)
class Note:
    text: str
    is_error: bool = False


@dataclass(frozen=True)
class Upload:
    """A file, how it was last read, and which hints could make for a better reading."""

    content: bytes
    folder: str
    hints: Hints = NO_HINTS
    wants: frozenset[str] = frozenset()
    doubted_key: str | None = None  # of the configuration from a doubted reading, which the next one replaces


def in_the_forms_words(text: str) -> str:
    """The readers name the flags of the command line, for which the page has a form."""
    return re.sub("|".join(_FORM_LABELS), lambda flag: f"“{_FORM_LABELS[flag[0]]}”", text)


class IncomingFiles:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._arriving: dict[str, bytearray] = {}
        self._moves = 0  # the visitor's, when they last asked for a file
        self._waiting: dict[str, Upload] = {}
        self.notes: dict[str, Note] = {}  # by file name, the latest last

    def receive(self, name: str, chunk: int, chunks: int, data: bytes) -> None:
        """The browser's own size limit is a courtesy; this one counts."""
        name = name[-_LONGEST_NAME:]
        if chunk == 1:
            self._moves = self._moves if self._arriving else self._session.moves
            self._arriving[name] = bytearray()
        if name not in self._arriving:  # the rest of a refused file
            return
        size = len(self._arriving[name]) + len(data)
        try:
            if size > FILE_BYTES:
                raise WindetError(_TOO_LARGE)
            self._session.uploads.hold((self, name), size)
        except WindetError as error:
            self._forget(name)
            self._note(name, str(error), is_error=True)
        else:
            self._arriving[name] += data
            if chunk < chunks:
                self._note(name, f"{chunk / chunks:.0%} has arrived…")
            else:
                content = bytes(self._arriving[name])
                self._forget(name)
                self._read(name, Upload(content, self._session.uploads.folder_for([name])))
        self._session.on_change()

    def refuse(self, name: str) -> None:
        """A file that the browser finds too large to send."""
        self._note(name[-_LONGEST_NAME:], _TOO_LARGE, is_error=True)
        self._session.on_change()

    @property
    def wanted(self) -> set[str]:
        """The hints that some file is waiting for."""
        return {want for upload in self._waiting.values() for want in upload.wants}

    def give(self, hints: Hints) -> None:
        """Read again each waiting file for which `hints` says something new."""
        self._moves = self._session.moves
        for name, upload in list(self._waiting.items()):
            own = replace(upload.hints, **{want: getattr(hints, want) for want in upload.wants})
            if own != upload.hints:
                self._forget(name)
                self._read(name, replace(upload, hints=own))

    def close(self) -> None:
        for name in [*self._arriving, *self._waiting]:
            self._forget(name)

    def _forget(self, name: str) -> None:
        self._arriving.pop(name, None)
        self._waiting.pop(name, None)
        self._session.uploads.release((self, name))

    def _note(self, name: str, text: str, is_error: bool = False) -> None:
        self.notes.pop(name, None)
        self.notes[name] = Note(in_the_forms_words(text), is_error)
        if len(self.notes) > MOST_ITEMS:
            del self.notes[next(iter(self.notes))]

    def _wait(self, name: str, upload: Upload) -> None:
        self._session.uploads.hold((self, name), len(upload.content))
        self._waiting[name] = upload

    def _read(self, name: str, upload: Upload) -> None:
        session, key, content, moves = self._session, uuid.uuid4(), upload.content, self._moves

        def keep(field: GaugeField) -> None:
            session.uploads.release(key)
            if upload.doubted_key:
                session.uploads.remove(upload.doubted_key)
            item = Configuration.of_file(name, field, upload.hints).among(session.configurations, upload.folder)
            same = [each for each in session.configurations.values() if each.field.digest == field.digest]
            if again := next((each for each in same if each.name == name), None):
                self._note(name, "It is already here.")
                item = again
            else:
                session.uploads.add(item)
                repeats = [f"The same field as {each.name}." for each in same[:1]]
                layout = f" with {upload.hints.layout.flags}" if upload.hints.has_layout else ""
                self._note(name, " ".join([f"Read as {field.origin.format}{layout}.", *repeats, *field.origin.notes]))
                if any("--axes" in doubt for doubt in field.origin.doubts) and field.origin.format in _ARRAYS:
                    with contextlib.suppress(WindetError):  # a visitor with no room left only loses the second try
                        self._wait(name, replace(upload, wants=upload.wants | _LAYOUT, doubted_key=item.key))
            session.offer(item.key, moves)

        def fail(error: Exception) -> None:
            session.uploads.release(key)
            if isinstance(error, WindetError) and not upload.doubted_key:
                session.uploads.unread[upload.folder + name] = error.with_traceback(None)
            # Wrong hints deserve another try.
            if wants := upload.wants | _HINTS_THAT_HELP.get(type(error), frozenset()):
                self._wait(name, replace(upload, wants=wants))
            missing = isinstance(error, MissingExtents)
            self._note(name, "It does not say its extents. Give them here." if missing else str(error), is_error=True)

        session.uploads.hold(key, len(content))
        self._note(name, "Reading…")
        job = Job(key, read_content, (content, upload.hints, UNPACKED_BYTES), memory=2e8 + 10 * len(content))
        session.jobs.order(session.job_task("Upload", job, keep, fail))
