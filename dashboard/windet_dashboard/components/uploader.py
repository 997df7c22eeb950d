"""The drop zone, and what became of each file."""

from html import escape
from typing import Any

import panel as pn

from windet.basics.errors import WindetError
from windet.gauge.field import parse_dims
from windet.gauge.formats import Hints
from windet_dashboard.components.widgets import box, button, html, problem, styled
from windet_dashboard.state.incoming_files import IncomingFiles
from windet_dashboard.state.session import Session
from windet_dashboard.state.uploads import FILE_BYTES

_HEAD = (
    '<h2>Your own files</h2><p class="hint flush">NERSC, ILDG, SciDAC, MILC, openQCD, DDalphaAMG, HiRep, Bridge++, '
    f"NumPy, HDF5 or bare links, also compressed; up to {FILE_BYTES // 10**6} MB each. Only this browser sees them.</p>"
)


class _Dropper(pn.widgets.FileDropper):
    """Hands each chunk on as it comes. Panel's own would keep any amount, and check nothing."""

    _incoming: IncomingFiles

    def _process_event(self, event: Any) -> None:
        if event.event_name == "upload_event":
            data = event.data
            self._incoming.receive(data["name"], data["chunk"], data["total_chunks"], data["data"])


def _text_input(name: str, label: str, example: str) -> pn.widgets.TextInput:
    return styled(pn.widgets.TextInput, f"upload-{name} inline roomy", label=label, placeholder=example)


class Uploader:
    def __init__(self, session: Session) -> None:
        self._session, self._incoming, self._mistake = session, session.keep(IncomingFiles), ""
        options: dict[str, Any] = {
            "multiple": True,
            "previews": [],
            "max_file_size": f"{FILE_BYTES // 10**6}MB",
            "chunk_size": 4_000_000,
        }
        self._dropper = styled(_Dropper, "dropper", sizing_mode="stretch_width", **options)
        self._dropper._incoming = self._incoming
        self._notes = html(name="upload-notes")
        self._inputs: dict[str, Any] = {
            "dims": _text_input("dims", "Extents", "4x4x4x8"),
            "axes": _text_input("axes", "Axes", "t,z,y,x,mu"),
            "directions": _text_input("directions", "Directions", "x,y,z,t"),
            "ignore_checksum": styled(pn.widgets.Checkbox, "upload-ignore-checksum", label="Ignore the checksum"),
        }
        read = button("Read", "upload-read primary", self._read)
        self._ask = box("row wrap", *self._inputs.values(), read, visible=False)

    def draw(self) -> None:
        notes = [
            f'<p class="{"error" if note.is_error else "note"}"><b>{escape(name)}</b>: {escape(note.text)}</p>'
            for name, note in reversed(self._incoming.notes.items())
        ]
        self._notes.object = problem(self._mistake) + "".join(notes)
        wanted = self._incoming.wanted
        self._ask.visible = bool(wanted)
        for name, widget in self._inputs.items():
            widget.visible = name in wanted

    def _read(self) -> None:
        try:
            self._mistake = ""
            given = {name: self._inputs[name].value for name in self._incoming.wanted if self._inputs[name].value}
            if not given:
                raise WindetError("Say first how the file is to be read.")
            if "dims" in given:
                given["dims"] = parse_dims(given["dims"])
            self._incoming.give(Hints.of(**given))
        except WindetError as error:
            self._mistake = str(error)
        self._session.on_change()

    def layout(self) -> pn.Column:
        return box("card form", html(_HEAD), self._dropper, self._ask, self._notes)
