"""Uploads, from their names to configurations among the visitor's own. A name is only ever a label."""

import contextlib
import re
import uuid
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace

from windet.basics.errors import WindetError
from windet.basics.formatting import format_bytes, listed
from windet.compute.field_jobs import read_content
from windet.gauge.field import GaugeField
from windet.gauge.formats import NO_HINTS, Hints, MissingExtents, NotAGaugeFile, WrongChecksum, WrongLayout
from windet.jobs.runner import Job
from windet_dashboard.state.catalogue import Configuration
from windet_dashboard.state.session import Session
from windet_dashboard.state.uploads import FILE_BYTES, MOST_ITEMS, NotArrived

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
_DAMAGE = re.compile("truncated|corrupted|empty|longer than")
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

    name: str
    folder: str
    drop: Hashable  # the same for files that were chosen together
    moves: int  # the visitor's, when they asked for it
    content: bytearray = field(default_factory=bytearray)
    hints: Hints = NO_HINTS
    wants: frozenset[str] = frozenset()
    doubted_key: str | None = None  # of the configuration from a doubted reading, which the next one replaces

    @property
    def path(self) -> str:
        return self.folder + self.name


def in_the_forms_words(text: str) -> str:
    """The readers name the flags of the command line, for which the page has a form."""
    return re.sub("|".join(_FORM_LABELS), lambda flag: f"“{_FORM_LABELS[flag[0]]}”", text)


class IncomingFiles:
    """Until a file has been read it stands among the browser's `unread` ones, so that no reload can hide a gap."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._arriving: dict[tuple[Hashable, str], Upload] = {}  # by the drop and the name
        self._waiting: dict[str, Upload] = {}  # for hints; by the path
        self._reading = self._total = 0
        self._latest: tuple[str, int] | None = None  # the key of a field that is not yet shown, and its upload's moves
        self.notes: dict[str, Note] = {}  # by the path, the latest last

    def expect(self, drop: Hashable, sizes: Mapping[str, int]) -> None:
        """The files that the visitor has chosen together, before any of their content."""
        session, names = self._session, [name[-_LONGEST_NAME:] for name in sizes]
        try:
            folder = session.uploads.expect(names)
        except WindetError as error:
            return self._note(listed(names, most=2), str(error), is_error=True)
        self._total = len(names) + (self._total if self.is_under_way else 0)
        for name, size in zip(names, sizes.values(), strict=True):
            self._arriving[drop, name] = upload = Upload(name, folder, drop, session.moves)
            self._stop_waiting(upload.path)
            self._note(upload.path, "Waiting…")
            if size > FILE_BYTES:
                self._refuse(upload, WindetError(_TOO_LARGE))
        return None

    def receive(self, drop: Hashable, name: str, piece: int, pieces: int, data: bytes | None) -> None:
        """`data` is None if the browser could not read it. The size that was announced is not trusted."""
        if (upload := self._arriving.get((drop, name[-_LONGEST_NAME:]))) is None:  # the rest of a refused file
            return
        try:
            if data is None:
                raise NotAGaugeFile("The browser cannot read it. If it is a folder, drop the files that are in it.")
            if len(upload.content) + len(data) > FILE_BYTES:
                raise WindetError(_TOO_LARGE)
            self._session.uploads.hold((self, drop, upload.name), len(upload.content) + len(data))
        except WindetError as error:
            self._refuse(upload, error)
            return
        upload.content.extend(data)
        if piece < pieces:
            self._note(upload.path, f"{piece / pieces:.0%} has arrived…")
        else:
            self._stop_arriving(upload)
            self._read(upload)

    @property
    def is_under_way(self) -> bool:
        return bool(self._arriving or self._reading)

    @property
    def would_lose_files(self) -> bool:
        """Whether a reload would."""
        return self.is_under_way or any(not upload.doubted_key for upload in self._waiting.values())

    @property
    def progress(self) -> str:
        """Empty unless files are under way."""
        arrived = self._total - len(self._arriving) - self._reading
        return f"{arrived} of {self._total} have arrived." if self.is_under_way else ""

    @property
    def lost(self) -> list[str]:
        """The files that an earlier page of this browser did not get to read."""
        unread = self._session.uploads.unread.items()
        return [
            path for path, error in unread if path not in self.notes and type(error) in (NotArrived, *_HINTS_THAT_HELP)
        ]

    def forget_lost(self) -> None:
        for path in self.lost:
            del self._session.uploads.unread[path]

    @property
    def asking(self) -> list[Upload]:
        """The files that the form is for: those of one drop that need the same. Unread ones go before doubted."""

        def kind(upload: Upload) -> tuple:
            return upload.drop, upload.wants, upload.doubted_key is None

        latest = min(reversed(self._waiting.values()), key=lambda upload: bool(upload.doubted_key), default=None)
        return [upload for upload in self._waiting.values() if latest and kind(upload) == kind(latest)]

    def give(self, hints: Hints | None) -> None:
        """Read the files that are `asking` again. With no hints, they stay as they are."""
        for upload in self.asking:
            self._stop_waiting(upload.path)
            if hints:
                own = replace(upload.hints, **{want: getattr(hints, want) for want in upload.wants})
                self._total = 1 + (self._total if self.is_under_way else 0)
                self._read(replace(upload, hints=own, moves=self._session.moves))

    def close(self) -> None:
        for upload in list(self._arriving.values()):
            self._stop_arriving(upload)
        for path in list(self._waiting):
            self._stop_waiting(path)

    def _stop_arriving(self, upload: Upload) -> None:
        self._arriving.pop((upload.drop, upload.name), None)
        self._session.uploads.release((self, upload.drop, upload.name))

    def _stop_waiting(self, path: str) -> None:
        self._waiting.pop(path, None)
        self._session.uploads.release((self, path))

    def _note(self, path: str, text: str, is_error: bool = False) -> None:
        self.notes.pop(path, None)
        self.notes[path] = Note(in_the_forms_words(text), is_error)
        if len(self.notes) > MOST_ITEMS:
            del self.notes[next(iter(self.notes))]

    def _wait(self, upload: Upload) -> None:
        with contextlib.suppress(WindetError):  # a visitor with no room left only loses the second try
            self._session.uploads.hold((self, upload.path), len(upload.content))
            self._waiting[upload.path] = upload

    def _refuse(self, upload: Upload, error: Exception) -> None:
        self._stop_arriving(upload)
        text = "It does not say its extents. Give them here." if isinstance(error, MissingExtents) else str(error)
        if wants := upload.wants | _HINTS_THAT_HELP.get(type(error), frozenset()):  # wrong hints deserve another try
            self._wait(replace(upload, wants=wants))
        elif _DAMAGE.search(text):
            text += " Copy it from its source once more, and drop it here again."
        if not upload.doubted_key:
            kind = type(error) if isinstance(error, WindetError) else WindetError
            self._session.uploads.unread[upload.path] = kind(in_the_forms_words(str(error)))
        self._note(upload.path, text, is_error=True)
        self._show_latest()

    def _read(self, upload: Upload) -> None:
        session, key = self._session, uuid.uuid4()

        def ended() -> None:
            self._reading -= 1
            session.uploads.release(key)

        def keep(gauge: GaugeField) -> None:
            ended()
            try:
                self._keep(upload, gauge)
            except WindetError as error:
                self._refuse(upload, error)

        def fail(error: Exception) -> None:
            ended()
            self._refuse(upload, error)

        session.uploads.hold(key, len(upload.content))
        self._reading += 1
        self._note(upload.path, "Reading…")
        arguments = bytes(upload.content), upload.hints, UNPACKED_BYTES
        job = Job(key, read_content, arguments, memory=2e8 + 10 * len(upload.content))
        session.jobs.order(replace(session.job_request("Upload", job, keep, fail), first=True))

    def _keep(self, upload: Upload, gauge: GaugeField) -> None:
        session, origin = self._session, gauge.origin
        if upload.doubted_key:
            session.uploads.remove(upload.doubted_key)
        same = [each for each in session.configurations.values() if each.field.digest == gauge.digest]
        if item := next((each for each in same if each.name == upload.name), None):
            session.uploads.unread.pop(upload.path, None)
            self._note(upload.path, "It is already here.")
        else:
            item = Configuration.of_file(upload.name, gauge, upload.hints).among(session.configurations, upload.folder)
            session.uploads.add(item)
            layout = f" with {upload.hints.layout.flags}" if upload.hints.has_layout else ""
            repeats = [f"It is the same field as {each.name}." for each in same[:1]]
            self._note(upload.path, " ".join([f"Read as {origin.format}{layout}.", *repeats, *origin.notes]))
            if any("--axes" in doubt for doubt in origin.doubts) and origin.format in _ARRAYS:
                self._wait(replace(upload, wants=upload.wants | _LAYOUT, doubted_key=item.key))
        self._latest = item.key, upload.moves
        self._show_latest()

    def _show_latest(self) -> None:
        if self._latest and not self.is_under_way:  # or each field of a chain would start its own jobs
            (key, moves), self._latest = self._latest, None
            if key in self._session.configurations:
                self._session.offer(key, moves)
