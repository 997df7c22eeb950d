"""Averages over gauge fields."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
import panel as pn
from cachetools import LRUCache

from windet import ensembles
from windet.basics.errors import Unavailable, WindetError
from windet.basics.unsettled import Choices, Unsettled
from windet.drawing.spec import Drawing, Figure
from windet.drawing.style import STALE
from windet.ensembles import Summary
from windet.ensembles.averaging.names import QUARKS_NOT_BARYONS
from windet.ensembles.files.exports import require_netcdf
from windet.fermions import MOST_FLAVORS, TASTES, TREE_LEVEL_CSW
from windet.figures import ensemble as figures
from windet.figures import members as linked
from windet.figures.member_values import Members, MembersAt, Untruncated
from windet.results.traces import truncation_name
from windet_dashboard import exports
from windet_dashboard.components.card import Card
from windet_dashboard.components.cumulants import tiles
from windet_dashboard.components.form import Tie
from windet_dashboard.components.member_view import MemberView
from windet_dashboard.components.widgets import box, button, download, html, problem, styled
from windet_dashboard.state import ensemble_members as members
from windet_dashboard.state.choices import SWITCHES, in_words
from windet_dashboard.state.session import Pending, Session
from windet_dashboard.state.settings import DECLARED
from windet_dashboard.tabs.tab import Content, Tab

POINTS, QUARKS = 41, 18
_LINKED, _LIST = tuple(figure.name for figure in linked.FIGURES), "field-list"
_SAMPLED = {"Quenched or dynamical?": None, "Quenched": False, "Dynamical": True}


def _of_averages(summary: Summary, source: str, is_whole: bool) -> tuple[Content, str]:
    """What the chosen μ does not move: the sentence with the plots, and the markup of the cumulants."""
    sentence = figures.sentence(summary, source) if is_whole else f"{source}. The averages will change."
    return Content(sentence, figures.draw(summary)), tiles(summary, is_whole)


def _of_fields(found: Members, mu: float, tolerance: float) -> tuple[MembersAt, list[Drawing]]:
    return (fields := MembersAt(found, mu, tolerance)), linked.draw(fields)


class Ensemble(Tab):
    idle = "config", "pins", "centre", "gauge"
    folded = *_LINKED, _LIST

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.summary: Summary | None = None
        self._own = members.OwnChain(session)
        # For this page alone, since they hold the names of its files.
        self._of_averages, self._of_fields = lru_cache(maxsize=1)(_of_averages), lru_cache(maxsize=1)(_of_fields)
        self._truncated: LRUCache[Hashable, Members] = LRUCache(1)
        self._fields: MembersAt | None = None
        self._settled: ensembles.Settings | None = None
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
        sampled = styled(
            pn.widgets.Select,
            "set-dynamical inline",
            DECLARED["dynamical"].doc,
            DECLARED["dynamical"].label,
            options=_SAMPLED,
        )
        centre = styled(pn.widgets.Checkbox, "set-average", DECLARED["average"].doc, label="Centre average")
        # Each shows what it comes to, also where it is left open. Another theory has its own default for the centre.
        self.form.tie(
            Tie(
                sampled,
                "dynamical",
                self._as_settled("dynamical"),
                lambda chosen: {"dynamical": chosen, "average": None},
            )
        )
        self.form.tie(Tie(centre, "average", lambda chosen: bool(self._as_settled("centre_average")(chosen))))
        self._for_own = sampled, self.form.switch("estimate", "Estimate")
        switches = sampled, centre, self._for_own[1]
        which = self.form.choice("ensemble", "segments tight", lambda chosen: {"ensemble": chosen, "average": None})
        species = self.species(tastes=range(1, TASTES * MOST_FLAVORS + 1))
        tip = "Which fields break the truncation, and which carry the averages?"
        self._jump = button("", "jump", lambda: session.change(plot=() if self._has_fields else _LINKED), tip)
        self.add_tools(which, *species, *switches, *self._files, self._jump, *notes)

        self._offer: Choices = {}
        self._accept = button("", "accept-offer primary", lambda: session.change(**self._offer))
        self._overrules = {name: self.form.switch(name, label) for name, label in SWITCHES.items()}
        self._answers = box("tools answers", self._accept, *self._overrules.values())
        self.layout.insert(-1, self._answers)

        self._ticks = styled(pn.widgets.CheckBoxGroup, "set-members", DECLARED["omit"].doc, inline=True)
        self.form.tie(Tie(self._ticks, "omit", self._complement, lambda ticked: {"omit": self._complement(ticked)}))
        everything = button("All", "members-all", lambda: session.change(omit=()))
        nothing = button("None", "members-none", lambda: session.change(omit=self._complement(())))
        self._chooser = box("tools members", everything, nothing, self._ticks)
        self.layout.insert(-1, self._chooser)

        self.cumulants = html(name="cumulants")
        self.layout.insert(-1, self.cumulants)
        self.members = MemberView(self.form, self._axes, POINTS)
        self.others, self.order = {_LIST: self.members.layout}, [*self.order, _LIST]

    def draw(self) -> Content:
        own = members.own(self.session) if self._uses_own_files else []
        paths = Counter(item.path for item in own)
        labels = {item.path if paths[item.path] == 1 else f"{item.path} {item.key}": item.key for item in own}
        self.form.adjust(self._ticks, options=labels)
        self.form.adjust(self._chooser, visible=bool(own))
        for switch in self._for_own:  # the shipped ones are quenched, and exact
            self.form.adjust(switch, visible=self._uses_own_files)
        self._own = members.OwnChain(self.session)
        self.summary, self._fields, self._settled, settings, refusal = None, None, None, self.settings, Unsettled()
        try:
            chain = self._own.candidates(self._choices) if self._uses_own_files else members.shipped(self.session)
            for ensemble, source in chain:
                self._settled = ensemble.settled(self._choices)
                if found := self._summarise(ensemble):
                    self.summary = found.summary
                    self._fields, drawings = self._of_fields(found, settings.point, settings.tolerance)
                    averages, self.cumulants.object = self._of_averages(found.summary, source, self._own.is_whole)
                    return Content(averages.sentence, [*averages.drawings, *drawings])
            raise Pending
        except members.StillArriving as reason:
            return Content(str(reason))
        except Unsettled as error:
            raise WindetError((refusal := error).worded(in_words).rstrip(".") + ".") from None
        finally:
            self._settled = self._settled or self._own.settled
            self._show_answers(refusal)
            for widget in self._files:
                self.form.adjust(widget, disabled=not (self.summary and self._own.is_whole))

    def _show_answers(self, refusal: Unsettled) -> None:
        """A button for what the refusal suggests, and a switch for each way to overrule it."""
        offer = refusal.offer.items()
        self._offer = {name: getattr(self.settings, name) if value is ... else value for name, value in offer}
        words = in_words(self._offer).replace("“", "").replace("”", "")
        self.form.adjust(self._accept, visible=bool(offer), label=f"They were made so: {words}")
        asked = {name for part in refusal.args if not isinstance(part, str) for name in part}
        for name, switch in self._overrules.items():
            self.form.adjust(switch, visible=self._uses_own_files and (name in asked or getattr(self.settings, name)))
        self.form.adjust(self._answers, visible=any(each.visible for each in self._answers))

    def _as_settled(self, name: str) -> Callable[[object], object]:
        return lambda chosen: getattr(self._settled, name, None) if chosen is None else chosen

    def show(self, content: Content) -> None:
        super().show(content)
        self.form.adjust(self._jump, label="All averages" if self._has_fields else "Field by field")
        look = {"opacity": str(1 if self.summary else STALE)}
        self.form.adjust(self.cumulants, visible=not self.settings.plot, styles=look)
        if self._has_fields:  # until then, HoloViews is not loaded
            drawings = [each for each in content.drawings if each.figure.name in _LINKED]
            self.members.show(self._fields, drawings, self._own.keys)

    def make_card(self, figure: Figure) -> Card:
        return self.members.card(figure) if figure.name in _LINKED else super().make_card(figure)

    def companions(self, enlarged: Sequence[str]) -> Sequence[str]:
        return [_LIST] if set(enlarged) & set(_LINKED) else []

    def fixed(self) -> dict[str, object]:
        fixed: dict[str, object] = {"config": self.settings.config, "pins": (), "centre": 0, "gauge": False}
        stored = {"mass": members.SHIPPED_MASS, "csw": TREE_LEVEL_CSW, "stout": 0}
        if self._own.why_estimated:
            fixed["estimate"] = True
        return fixed if self._uses_own_files else fixed | stored

    @property
    def most_delta(self) -> int:
        return super().most_delta if self._uses_own_files else members.SHIPPED_DELTA

    @property
    def _has_fields(self) -> bool:
        """Whether the plots of the single fields are in view."""
        return bool(self.companions(self.settings.plot))

    @property
    def _uses_own_files(self) -> bool:
        return self.settings.ensemble == "own"

    @property
    def _choices(self) -> ensembles.Settings:
        settings = self.settings
        delta = math.inf if settings.delta == math.inf else min(settings.delta, self.most_delta)
        dynamical = settings.dynamical if self._uses_own_files else None
        count = {name: value for name, value in settings.count.items() if name in settings.stated or not dynamical}
        return ensembles.Settings(
            delta=delta,
            q_max=settings.qmax,
            dynamical=dynamical,
            centre_average=settings.average,
            positive_determinant=settings.positive_determinant,
            **count,
        )

    def _complement(self, keys: tuple[str, ...]) -> list[str]:
        """The ticked files from those left out, or the other way round."""
        return [key for key in self._ticks.values if key not in keys]

    def _summarise(self, ensemble: ensembles.Ensemble) -> Members | None:
        choices, h, mu = self._choices, ensemble.fermion.block_size(ensemble.dims), self.settings.mu
        fields = tuple(zip(ensemble.names, (det.digest for det in ensemble.members), strict=True))
        left_out = ensemble.omitted, ensemble.duplicates, ensemble.ignore_header
        quarks, uncut = min(QUARKS, math.ceil(choices.power) * h), replace(choices, delta=math.inf, q_max=0)
        key = "ensemble", fields, left_out, ensemble.fermion, uncut, mu, self._own.probes
        seconds = 0.1 + len(ensemble) * (0.02 if ensemble.estimated else 2e-5 * h)
        ask = partial(self.session.from_worker, "Averages", seconds=seconds, private=self._uses_own_files)
        if not (exact := ask(key, partial(Untruncated.of, ensemble, np.linspace(*mu, POINTS), uncut, quarks))):
            return None
        if ensemble.estimated:
            return ask((key, choices), partial(Members.of, ensemble, choices, exact))
        if (key, choices) not in self._truncated:  # it takes less time than the way to a worker
            self._truncated[key, choices] = Members.of(ensemble, choices, exact)
        return self._truncated[key, choices]

    def _file(self, suffix: str, write: Callable[[Summary], bytes]) -> tuple[str, bytes]:
        assert self.summary
        return f"windet-averages_{self.caption()[1]}.{suffix}", write(self.summary)

    def about(self) -> dict[str, object]:
        """The ensemble's own mass and truncation, which need not be the sliders'."""
        if not self.summary:
            return {}
        ensemble = self.summary.ensemble
        about: dict[str, object] = {
            "ensemble": self.settings.ensemble,
            "configurations": len(ensemble),
            "omitted": len(ensemble.omitted),
            "complete": self._own.is_whole,
            "convention": QUARKS_NOT_BARYONS,
        }
        about |= {"notes": " ".join(self.summary.notes)} if self.summary.notes else {}
        return about | self.summary.about | {"sha256": [det.digest for det in ensemble.members]}

    def caption(self) -> tuple[str, str]:
        if not self.summary:
            return "", "ensemble"
        ensemble, choices = self.summary.ensemble, self.summary.settings
        operator, species = ensemble.fermion, ensemble.fermion.species(choices.power)
        beta = f" at β = {ensemble.recipe.beta:g}" if ensemble.recipe else ""
        switches = {
            "centre average": choices.centre_average,
            "dynamical": choices.dynamical,
            "estimated": ensemble.estimated,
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
            fields = ", ".join(f"({item.path!r}, {item.code})" for item in members.chosen(self.session))
            delta, q_max = probes.cut if (probes := self._own.probes) else settings.truncation
            cut = f"{delta=}, {q_max=}"
            cut += f", estimate=True, mu_max={probes.mu_max}" if probes else ""
            cut += f", stout={settings.stout}, rho={settings.rho!r}" if settings.smearing else ""
            cut += "".join(f", {name}=True" for name in ("ignore_header", "skip_failed") if getattr(settings, name))
            load = f"windet.ensemble([{fields}], {exports.operator_arguments(settings.operator)}, {cut})"
        quarks = f", quarks={self.summary.averages['canonical'].points[-1]}" if self.summary else ""
        return [
            f"ensemble = {load}",
            f"settings = windet.ensembles.{self._choices!r}",
            exports.mu_line(self.session, POINTS),
            "pressure = ensemble.pressure(mu, settings)  # .value .error .unreliable",
            "density, phase = ensemble.density(mu, settings), ensemble.average_phase(mu, settings)",
            "z_q, mu_q = ensemble.canonical(settings=settings), ensemble.chemical_potential(settings=settings)",
            "z_theta = ensemble.imaginary(np.linspace(-np.pi, np.pi, 73), settings)",
            "cumulants, kurtosis = ensemble.cumulants(settings), ensemble.kurtosis(settings)",
            "zero = ensemble.lee_yang_zero(settings)",
            f"summary = windet.ensembles.summarise(ensemble, mu, settings{quarks})  # .verdict .shifts .shift_shares",
            "errors = ensemble.truncation_check(mu, settings).errors  # [field, μ], in the order of ensemble.names",
        ]
