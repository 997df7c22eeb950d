"""Averages over gauge fields."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache, partial

import numpy as np
import panel as pn

from windet import ensembles
from windet.basics.errors import Unavailable
from windet.drawing.spec import Figure
from windet.ensembles import Summary
from windet.fermions import TREE_LEVEL_CSW
from windet.figures import ensemble as figures
from windet.figures.members import FIGURES as LINKED
from windet.figures.members import Members, MembersAt, summarise_members
from windet.results.traces import truncation_name
from windet.store.ensemble_exports import require_netcdf
from windet_dashboard import exports
from windet_dashboard.components.card import Card
from windet_dashboard.components.form import Tie
from windet_dashboard.components.member_view import MemberView
from windet_dashboard.components.widgets import box, button, download, html, problem, styled
from windet_dashboard.state import ensemble_members as members
from windet_dashboard.state.session import Pending, Session
from windet_dashboard.state.settings import DECLARED
from windet_dashboard.tabs.tab import Content, Tab

POINTS, QUARKS = 41, 18
_LINKED, _LIST = tuple(figure.name for figure in LINKED), "field-list"


class Ensemble(Tab):
    idle = "config", "pins", "centre", "gauge"

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.summary: Summary | None = None
        self._averages = lru_cache(maxsize=1)(figures.draw)  # the chosen μ does not move them
        self._fields: MembersAt | None = None
        writers, notes = [("CSV", "csv", ensembles.to_csv)], []
        try:
            require_netcdf()
            writers.append(("NetCDF", "nc", ensembles.to_netcdf))
        except Unavailable as error:
            notes.append(html(problem(str(error))))
        self._files = [
            download(
                label, f"ensemble-{suffix}", partial(self._file, suffix, write), "All averages, with their settings."
            )
            for label, suffix, write in writers
        ]
        self._dynamical = self.form.switch("dynamical", "Dynamical")
        switches = (
            self.form.switch("average", "Centre average"),
            self.form.switch("truncate", "Truncated"),
            self._dynamical,
        )
        which = self.form.choice("ensemble", "segments tight")
        self.add_tools(which, self.species(), *switches, *self._files, *notes)

        self.members = MemberView(self.form, self._axes, POINTS)
        self.others, self.order = {_LIST: self.members.layout}, [*self.order, _LIST]

        self._ticks = styled(pn.widgets.CheckBoxGroup, "set-members", DECLARED["omit"].doc, inline=True)
        self.form.tie(Tie(self._ticks, "omit", self._complement, lambda ticked: {"omit": self._complement(ticked)}))
        everything = button("All", "members-all", lambda: session.change(omit=()))
        nothing = button("None", "members-none", lambda: session.change(omit=self._complement(())))
        self._chooser = box("tools members", everything, nothing, self._ticks)
        self.layout.insert(-1, self._chooser)

    def draw(self) -> Content:
        own = members.own(self.session) if self._uses_own_files else []
        names = [item.name for item in own]
        labels = {item.name if names.count(item.name) == 1 else f"{item.name} {item.key}": item.key for item in own}
        self.form.adjust(self._ticks, options=labels)
        self.form.adjust(self._chooser, visible=bool(own))
        self.form.adjust(self._dynamical, visible=self._uses_own_files)  # the shipped ones are quenched
        self.summary, self._fields, settings = None, None, self.settings
        try:
            for ensemble, source in members.candidates(self.session):
                if found := self._summarise(ensemble):
                    self.summary, self._fields = found.summary, MembersAt(found, settings.point, settings.tolerance)
                    drawings = [*self._averages(found.summary), *self._fields.draw()]
                    return Content(figures.sentence(found.summary, source), drawings)
            raise Pending
        finally:
            for widget in self._files:
                self.form.adjust(widget, disabled=self.summary is None)

    def show(self, content: Content) -> None:
        """HoloViews is not loaded for plots that are out of view."""
        super().show(content)
        if self.members.cards:
            drawings = [each for each in content.drawings if each.figure.name in _LINKED]
            self.members.show(self._fields, drawings, members.keys(self.session) if self._uses_own_files else {})

    def make_card(self, figure: Figure) -> Card:
        return self.members.card(figure) if figure in LINKED else super().make_card(figure)

    def companions(self, enlarged: Sequence[str]) -> Sequence[str]:
        return [_LIST] if set(enlarged) & set(_LINKED) else []

    def fixed(self) -> dict[str, object]:
        fixed: dict[str, object] = {"config": self.settings.config, "pins": (), "centre": 0, "gauge": False}
        stored = {"mass": members.SHIPPED_MASS, "csw": TREE_LEVEL_CSW, "stout": 0}
        return fixed if self._uses_own_files else fixed | stored

    @property
    def most_delta(self) -> int:
        return super().most_delta if self._uses_own_files else members.SHIPPED_DELTA

    @property
    def _uses_own_files(self) -> bool:
        return self.settings.ensemble == "own"

    @property
    def _choices(self) -> ensembles.Settings:
        settings = self.settings
        delta = settings.delta if settings.delta == math.inf else min(settings.delta, self.most_delta)
        dynamical = settings.dynamical and self._uses_own_files
        return ensembles.Settings(
            settings.flavors, settings.truncate, delta, settings.qmax, dynamical, settings.average
        )

    def _complement(self, keys: tuple[str, ...]) -> list[str]:
        """The ticked files from those left out, or the other way round."""
        return [key for key in self._ticks.values if key not in keys]

    def _summarise(self, ensemble: ensembles.Ensemble) -> Members | None:
        choices, h, mu = self._choices, ensemble.fermion.block_size(ensemble.dims), self.settings.mu
        fields = tuple(zip(ensemble.names, (det.digest for det in ensemble.members), strict=True))
        key = "ensemble", fields, ensemble.omitted, ensemble.fermion, choices, mu
        call = partial(summarise_members, ensemble, np.linspace(*mu, POINTS), choices, min(QUARKS, choices.flavors * h))
        return self.session.from_worker(
            "Averages", key, call, 0.1 + 2e-5 * len(ensemble) * h, private=self._uses_own_files
        )

    def _file(self, suffix: str, write: Callable[[Summary], bytes]) -> tuple[str, bytes]:
        assert self.summary
        return f"windet-ensemble_{self.caption()[1]}.{suffix}", write(self.summary)

    def about(self) -> dict[str, object]:
        """The ensemble's own mass and truncation, which need not be the sliders'."""
        if not self.summary:
            return {}
        ensemble = self.summary.ensemble
        about: dict[str, object] = {
            "ensemble": self.settings.ensemble,
            "configurations": len(ensemble),
            "omitted": len(ensemble.omitted),
        }
        about |= {"notes": " ".join(self.summary.notes)} if self.summary.notes else {}
        return about | self.summary.about | {"sha256": [det.digest for det in ensemble.members]}

    def caption(self) -> tuple[str, str]:
        if not self.summary:
            return "", "ensemble"
        ensemble, choices = self.summary.ensemble, self.summary.settings
        operator, species = ensemble.fermion, ensemble.fermion.species(choices.flavors)
        beta = f" at β = {ensemble.recipe.beta:g}" if ensemble.recipe else ""
        switches = {
            "centre average": choices.centre_average,
            "truncated": choices.truncated,
            "dynamical": choices.dynamical,
        }
        how = [name for name, on in switches.items() if on]
        words = (
            f"{len(ensemble)} fields{beta}",
            ensemble.smearing,
            str(operator),
            species,
            truncation_name(choices.delta, choices.q_max),
            *how,
        )
        return " · ".join(filter(None, words)), exports.file_stem(
            self.settings.ensemble,
            exports.smearing_stem(self.smearing),
            operator.kind,
            f"m{operator.mass:g}",
            species,
            *how,
        )

    def python(self) -> list[str]:
        settings = self.settings
        load = f"windet_dashboard.example_ensemble({settings.ensemble!r}, {settings.fermion!r})"
        if self._uses_own_files:
            fields = ", ".join(item.code for item in members.chosen(self.session))
            cut = f"delta={settings.delta}, q_max={settings.qmax}"
            cut += f", stout={settings.stout}, rho={settings.rho!r}" if settings.smearing else ""
            load = f"windet.ensemble([{fields}], {exports.operator_arguments(settings.operator)}, {cut})"
        return [
            f"ensemble = {load}",
            f"settings = windet.ensembles.{self._choices!r}",
            exports.mu_line(self.session, POINTS),
            "phase = ensemble.average_phase(mu, settings)  # .value .error .unreliable",
            "density, susceptibility = ensemble.density(mu, settings), ensemble.susceptibility(mu, settings)",
            "z_q = ensemble.canonical(settings=settings)",
            "z_theta = ensemble.imaginary(np.linspace(-np.pi, np.pi, 73), settings)",
        ]
