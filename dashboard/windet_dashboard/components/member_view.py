"""An ensemble field by field: the linked plots, their controls, and the list that names the selected fields."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from windet.drawing.live.axes import Axes
from windet.drawing.markup import typeset
from windet.drawing.spec import Drawing, Figure, Key
from windet.drawing.style import INK, STALE
from windet.figures.member_values import MembersAt
from windet.figures.members import FIGURES, key_of
from windet_dashboard.components.card import Card
from windet_dashboard.components.form import Form
from windet_dashboard.components.widgets import box, button, html, table

if TYPE_CHECKING:
    from windet.drawing.linked import LinkedPlots

_WORST, _NAMED = 20, 2  # fields in the list while none is selected, and in the line below a plot
_OUTLINED = Key("ring", "selected", INK)
_HEADER = "Error", "μ<sub>c</sub>", "Weight", "Polyakov loop"
_NAME = """<button class="link" title="Select it" onclick="windet.select([{row}])">\
<i class="key {shape}" style="color:{colour}"></i>{name}</button>"""
_OPEN = """ <button class="link open" title="Show this field on the first screen" aria-label="Open {name}"
 onclick="windet.change({{tab: 'overview', config: '{key}', centre: 0, delta: '{delta}'}})">Open</button>"""


class MemberView:
    """A selection is one of fields, not of rows: it survives a growing chain, and another operator."""

    def __init__(self, form: Form, axes: Axes, points: int) -> None:
        self._form, self._axes = form, axes
        self.cards: list[Card] = []
        self._shown: MembersAt | None = None
        self._keys: Mapping[str, str] = {}
        self._chosen: set[str] = set()  # by digest. Some may not be among those shown
        self._breaking = button("Select those beyond it", "select-breaking", self._select_breaking, disabled=True)
        self._clear = button("Clear", "select-none", lambda: self._select([]), disabled=True)
        self.verdict, self.list = html(name="member-verdict"), html(name="member-list")
        tools = box("tools", form.point_slider(points, "Chosen μ"), form.tolerance(), self._breaking, self._clear)
        title = html("<h2>Which fields break the truncation?</h2>")
        self.layout = box("card form of-field-list", title, tools, self.verdict, self.list, sizing_mode="stretch_both")

    @cached_property
    def linked(self) -> "LinkedPlots":
        from windet.drawing.linked import LinkedPlots  # HoloViews is slow to import

        linked = LinkedPlots("members", FIGURES, self._axes)
        linked.source.selected.on_change("indices", lambda attr, old, new: self._on_selection())
        return linked

    @property
    def selected(self) -> list[int]:
        """Their rows, with the worst first. The browser may still be ahead or behind."""
        rows = set(self.linked.source.selected.indices)
        return [row for row in self._shown.worst_first() if row in rows] if self._shown else []

    def card(self, figure: Figure) -> Card:
        self.cards.append(card := Card(figure, self.linked.plots[figure.name]))
        return card

    def show(self, fields: MembersAt | None, drawings: Sequence[Drawing], keys: Mapping[str, str]) -> None:
        """Without `fields`, the last ones stay and are faded. Those with `keys`, by digest, can be opened."""
        for pane in self.verdict, self.list:
            self._form.adjust(pane, styles={"opacity": str(1 if fields else STALE)})
        self._form.adjust(self._breaking, disabled=not (fields and fields.breaks.any()))
        if fields and fields is not self._shown:
            self._shown, self._keys, chosen = fields, keys, self._chosen
            self.linked.show(drawings)
            self._select([row for row, det in enumerate(fields.ensemble.members) if det.digest in chosen])
            self._chosen = chosen
            self.verdict.object = f'<p role="status">{typeset(fields.sentence())}</p>'
        self._name_selected()

    def _select(self, rows: list[int]) -> None:
        if set(rows) != set(self.linked.source.selected.indices):
            self.linked.source.selected.indices = rows

    def _on_selection(self) -> None:
        if self._shown:
            self._chosen = {self._shown.ensemble.members[row].digest for row in self.selected}
        self._name_selected()

    def _select_breaking(self) -> None:
        self._select(np.flatnonzero(self._shown.breaks).tolist() if self._shown else [])

    def _name_selected(self) -> None:
        if not (fields := self._shown):
            return
        selected, count = self.selected, len(fields.names)
        self._form.adjust(self._clear, disabled=not selected)
        note = "Tap a field, or drag a box around several."
        caption = f"The worst {_WORST} of {count}" if count > _WORST else "The worst first"
        if selected:
            more = ", …" if len(selected) > _NAMED else ""
            names = ", ".join(escape(fields.names[row]) for row in selected[:_NAMED])
            note, caption = f"<b>{len(selected)} selected:</b> {names}{more}", f"{len(selected)} selected"
        for card in self.cards:
            card.set_note(f'<p class="selected">{note}</p>', [_OUTLINED] if selected else [])
        rows = [self._row(fields, row) for row in selected or fields.worst_first()[:_WORST]]
        self.list.object = table([caption, *_HEADER], rows, as_markup=str)

    def _row(self, fields: MembersAt, row: int) -> list[str]:
        name, mark = escape(fields.names[row]), key_of(fields, row)
        markup = _NAME.format(row=row, name=name, shape=mark.shape, colour=mark.colour)
        if key := self._keys.get(fields.ensemble.members[row].digest):
            markup += _OPEN.format(name=name, key=escape(key), delta=fields.settings.delta)
        return [markup, *fields.cells(row)]
