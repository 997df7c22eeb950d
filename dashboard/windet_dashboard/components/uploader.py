"""The drop zone, and what became of each file."""

import base64
import json
from html import escape
from typing import Any

import panel as pn

from windet.basics.errors import WindetError
from windet.basics.formatting import listed
from windet.gauge.field import parse_dims
from windet.gauge.formats import Hints
from windet_dashboard.components.widgets import box, button, html, problem, styled
from windet_dashboard.state.incoming_files import IncomingFiles, Note
from windet_dashboard.state.session import Session
from windet_dashboard.state.uploads import FILE_BYTES

_HEAD = f"""<h2>Your own files</h2><p class="hint flush">NERSC, ILDG, SciDAC, MILC, openQCD, DDalphaAMG, HiRep,
Bridge++, NumPy, HDF5 or bare links, also compressed; up to {FILE_BYTES // 10**6} MB each. Only this browser sees them.
</p><label class="dropper"><span>Drop files here, or <u>browse</u></span>
<input type="file" multiple data-limit="{FILE_BYTES}" onchange="windet.upload(this)"></label>"""
_UNFOLDED = 3  # notes


def take_message(session: Session, kind: str, text: str) -> None:
    """From uploads.js: the names and sizes of a drop, or pieces of its files."""
    incoming, content = session.keep(IncomingFiles), json.loads(text)
    if kind == "drop":
        incoming.expect(content[0], dict(content[1]))
    else:
        for drop, name, piece, pieces, data in content:
            incoming.receive(drop, name, piece, pieces, None if data is None else base64.b64decode(data))


def upload_notice(session: Session) -> str:
    """For every tab: what is still under way, or was lost."""
    incoming = session.keep(IncomingFiles)
    if incoming.is_under_way:
        return f"Of your files, {incoming.progress}"
    if lost := incoming.lost:
        return f"Not read before their page was reloaded or closed: {listed(lost, most=2)}. Drop them again."
    return ""


def _text_input(name: str, label: str, example: str) -> pn.widgets.TextInput:
    return styled(pn.widgets.TextInput, f"upload-{name} inline roomy", label=label, placeholder=example)


def _notes(notes: dict[str, Note], progress: str) -> str:
    """The latest first. Of many, only a summary and the latest faults are unfolded."""

    def markup(names: list[str]) -> str:
        kinds = {name: "error" if notes[name].is_error else "note" for name in names}
        return "".join(
            f'<p class="{kinds[name]}"><b>{escape(name)}</b>: {escape(notes[name].text)}</p>' for name in names
        )

    names = list(reversed(notes))
    if len(names) <= _UNFOLDED:
        return markup(names)
    faults = [name for name in names if notes[name].is_error]
    shown = list(dict.fromkeys([*faults[:2], *([] if progress else names[:1])]))
    summary = progress or f"{len(names) - len(faults)} of {len(names)} files were read."
    folded = markup([name for name in dict.fromkeys([*faults, *names]) if name not in shown])
    return f'{markup(shown)}<details><summary>{summary}</summary><div tabindex="0">{folded}</div></details>'


class Uploader:
    def __init__(self, session: Session) -> None:
        self._session, self._incoming, self._mistake = session, session.keep(IncomingFiles), ""
        self._notes, self._for = html(name="upload-notes"), html(name="upload-for")
        self._inputs: dict[str, Any] = {
            "dims": _text_input("dims", "Extents", "4x4x4x8"),
            "axes": _text_input("axes", "Axes", "t,z,y,x,mu"),
            "directions": _text_input("directions", "Directions", "x,y,z,t"),
            "ignore_checksum": styled(pn.widgets.Checkbox, "upload-ignore-checksum", label="Ignore the checksum"),
        }
        read, skip = button("Read", "upload-read primary", self._read), button("Leave as is", "upload-skip", self._skip)
        self._ask = box("row wrap", self._for, *self._inputs.values(), read, skip, visible=False)
        self._forget = button("Do without the lost files", "upload-forget", self._forget_lost, visible=False)

    def draw(self) -> None:
        incoming, asking = self._incoming, self._incoming.asking
        self._notes.object = problem(self._mistake) + _notes(incoming.notes, incoming.progress)
        self._ask.visible, self._forget.visible = bool(asking), bool(incoming.lost)
        names = f'<p class="note">For <b>{escape(listed(upload.path for upload in asking))}</b>:</p>'
        for name, widget in self._inputs.items():
            widget.visible = any(name in upload.wants for upload in asking)
            if names != self._for.object:  # what was typed belongs to other files
                widget.value = widget.param.value.default
        self._for.object = names

    def _read(self) -> None:
        try:
            self._mistake = ""
            given = {name: widget.value for name, widget in self._inputs.items() if widget.visible and widget.value}
            if not given:
                raise WindetError("Say first how the file is to be read.")
            if "dims" in given:
                given["dims"] = parse_dims(given["dims"])
            self._incoming.give(Hints.of(**given))
        except WindetError as error:
            self._mistake = str(error)
        self._session.on_change()

    def _skip(self) -> None:
        self._mistake = ""
        self._incoming.give(None)
        self._session.on_change()

    def _forget_lost(self) -> None:
        self._incoming.forget_lost()
        self._session.on_change()

    def layout(self) -> pn.Column:
        return box("card form", html(_HEAD), self._ask, self._forget, self._notes)
