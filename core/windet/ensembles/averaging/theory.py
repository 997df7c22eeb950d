"""Which theory an average belongs to. What the fields do not show, the user must say; nothing is guessed.

The command, the library and the page all ask here, before any job or by the first average.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from windet.basics.formatting import listed
from windet.basics.unsettled import Choices, Unsettled, as_keywords
from windet.ensembles.averaging.settings import Settings
from windet.fermions import KINDS, Fermion
from windet.results.sampling import Sampling

_IGNORE = {"ignore_header": True}
_TMLQCD_DEFAULT = 0.125
# What all headers of one ensemble agree on. Each gives a text, which is empty where a header is silent.
_SHARED: dict[str, Callable[[Sampling], object]] = {
    "gauge actions": lambda each: each.action,
    "couplings": lambda each: each.beta and f"β = {each.beta}",
    "tadpole factors": lambda each: each.tadpole and f"u₀ = {each.tadpole:.10g}",
    "sea quarks": lambda each: "none" if each.quenched or each.pure_gauge else each.is_dynamical and _sea_quarks(each),
    "smearings": lambda each: each.smearing or "none",
}


class UnknownTheory(Unsettled):
    """In Python, some of its choices belong to `Settings`, and the others to `windet.ensemble`."""

    def __str__(self) -> str:
        def spell(choices: Choices) -> str:
            own = {name: value for name, value in choices.items() if hasattr(Settings, name)}
            others = {name: value for name, value in choices.items() if name not in own}
            calls = ("windet.ensemble(…, ", others), ("Settings(", own)
            return " and ".join(f"{call}{as_keywords(keywords)})" for call, keywords in calls if keywords)

        return self.worded(spell)


@dataclass(frozen=True)
class Theory:
    """An operator, and what the headers of its fields say.

    `assumed` names those of "mass" and "csw" that are defaults, and not the user's word.
    """

    fermion: Fermion
    sampling: Sequence[Sampling] = ()
    assumed: Sequence[str] = ()
    ignore_header: bool = False

    def require_one(self) -> None:
        """Raise if the headers belong to different theories."""
        if self._mixture and not self.ignore_header:
            advice = " Average each kind apart. If the headers are wrong, give "
            raise UnknownTheory(self._mixture, advice, _IGNORE, ".")

    def settle(self, settings: Settings, why_estimated: str | None = None) -> Settings:
        """The settings with nothing left open. Raises `UnknownTheory` if that would take a guess.

        `why_estimated` is None for exact members, and otherwise a sentence or empty.
        """
        self.require_one()
        dynamical = self._is_dynamical(settings)
        self._require_headers_to_fit(self._other_action() if dynamical else self._other_sampling())
        power = self._power(settings, dynamical)
        if dynamical:
            self._require_headers_to_fit(self._other_quarks(power) or self._other_symmetry(settings))
        if why_estimated is not None:
            self._require_weights(settings, dynamical, power, why_estimated)
        centre_average = not dynamical if settings.centre_average is None else settings.centre_average
        return replace(settings, dynamical=dynamical, centre_average=centre_average, **self.fermion.counted(power))

    def overruled(self, settings: Settings) -> list[str]:
        """What `ignore_header` has overruled under these settled settings, as sentences."""
        found = [self._mixture, self._other_sampling()]
        if settings.dynamical:
            found[1:] = self._other_action(), self._other_quarks(settings.power), self._other_symmetry(settings)
        return [f"The headers are ignored. {sentence}" for sentence in found if sentence]

    @property
    def has_one_mass(self) -> bool:
        """False if the headers show further sea quarks, such as the strange one of 2+1 flavours."""
        return len(self._header.flavors_by_mass) == 1

    @cached_property
    def _distinct(self) -> Counter[Sampling]:
        return Counter(self.sampling)

    @cached_property
    def _header(self) -> Sampling:
        return Sampling.together([*self._distinct])

    @cached_property
    def _mixture(self) -> str:
        for what, entry in _SHARED.items():
            counts: Counter[object] = Counter()
            for sampling, count in self._distinct.items():
                counts[entry(sampling) or ""] += count
            del counts[""]
            if len(counts) > 1:
                kinds = listed(f"{count} with {value}" for value, count in counts.items())
                return f"The fields belong to no single theory: they have different {what} ({kinds})."
        return ""

    @property
    def _unknowns(self) -> dict[str, object]:
        """All that a dynamical chain needs, as far as the user has not said it."""
        names = [name for name in self.assumed if name == "mass" or self.fermion.traits.has_csw]
        return dict.fromkeys([*names, self.fermion.traits.count], ...)

    @property
    def _suggestion(self) -> Choices:
        """What the headers say, with a gap for each choice that they lack. Empty if no choice would fit them."""
        header = self._header
        if self.ignore_header or not (header.is_dynamical or header.quenched or header.pure_gauge):
            return {}
        if not header.is_dynamical:
            return {"dynamical": False}
        if self._other_action():
            return {}
        known = header.recorded_mass or {"fermion": header.kind or ..., "mass": ...}
        if not header.kind and (not header.kappa or not self.fermion.traits.has_kappa):
            known = {"fermion": ...} | known
        elif not header.kind and self.fermion.traits.has_csw:
            known = {"fermion": self.fermion.kind} | known
        traits = KINDS[header.kind or ("wilson" if header.kappa else self.fermion.kind)]
        if known.get("fermion") == "clover":
            known.setdefault("csw", ...)
        return known | {traits.count: sum(next(iter(header.flavors_by_mass.values()))) or ..., "dynamical": True}

    def _refusal(self, *parts: str | Choices, otherwise: Choices | None = None) -> UnknownTheory:
        """It ends with what the headers suggest, and with no full stop, so that the flags can be copied."""
        if suggestion := self._suggestion:
            return UnknownTheory(*parts, " The headers suggest: ", suggestion, offer=suggestion)
        return UnknownTheory(*parts, offer=otherwise)

    def _is_dynamical(self, settings: Settings) -> bool:
        if settings.dynamical is not None:
            return settings.dynamical
        if self._distinct and all(each.quenched for each in self._distinct):
            return False
        if self._header.is_dynamical:
            self._require_headers_to_fit(self._other_action())
        question = "Say how the fields were sampled: windet does not guess it."
        if self._suggestion:
            raise self._refusal(question)
        dynamical = {"dynamical": True, "fermion": ..., "mass": ...} | self._unknowns
        advice = " Give ", {"dynamical": False}, " if there were no sea quarks, and otherwise ", dynamical, "."
        raise UnknownTheory(question, *advice)

    def _power(self, settings: Settings, dynamical: bool) -> float:
        try:
            power = self.fermion.power(settings.flavors, settings.tastes)
        except Unsettled as refusal:
            raise self._refusal(*refusal.args) from None
        missing = {name: value for name, value in self._unknowns.items() if getattr(settings, name, None) is None}
        if dynamical and missing:
            cause = "Dynamical fields need the quarks that they were sampled with, and there is no default for those."
            advice = () if self._suggestion else (" Give ", missing, ".")
            raise self._refusal(cause, *advice, otherwise=missing)
        return power

    def _require_headers_to_fit(self, contradiction: str) -> None:
        if contradiction and not self.ignore_header:
            raise self._refusal(contradiction, " If the headers are wrong, give ", _IGNORE, ".")

    def _other_sampling(self) -> str:
        """Why the fields cannot be quenched. Like the three that follow, it is empty if the headers allow it."""
        header = self._header
        if not header.is_dynamical:
            return self._other_lattice()
        found = f"{_sea_quarks(header)}.{_leftover(header)}"
        return f"The fields are taken as quenched, but the headers give sea quarks: {found}"

    def _other_lattice(self) -> str:
        anisotropy = self._header.anisotropy
        return f"The headers give the anisotropy {anisotropy:g}, and windet has none." if anisotropy else ""

    def _other_action(self) -> str:
        header = self._header
        if quenched := sum(count for each, count in self._distinct.items() if each.quenched or each.pure_gauge):
            some = "1 of them is" if quenched == 1 else f"{quenched} of them are"
            return f"The fields are taken as dynamical, but the headers say that {some} quenched."
        if header.twisted_mass:
            return f"The headers give a twisted mass (mu = {header.twisted_mass:.10g}), which windet cannot represent."
        if header.quark_action and not header.kind:
            return f"The headers give the quark action “{header.quark_action}”, which windet cannot represent."
        return self._other_lattice()

    def _other_quarks(self, power: float) -> str:
        header, fermion = self._header, self.fermion
        counts = header.flavors_of(fermion)
        smearing = header.smearing if header.quark_action else ""  # none of MILC's known actions has any
        as_many = not counts or power * fermion.traits.tastes in (*counts, sum(counts))
        if counts is not None and as_many and not smearing:
            return ""
        kappa = f"κ = {fermion.kappa / 2:.7g}" if header.kappa and fermion.traits.has_kappa else ""
        taken = ", ".join(filter(None, [str(fermion), kappa, fermion.species(power), smearing]))
        return f"The fields are taken as sampled with {taken}, but the headers give {_sea_quarks(header)}."

    def _other_symmetry(self, settings: Settings) -> str:
        if self.has_one_mass or not settings.centre_average:
            return ""
        return "The centre average is wrong for sea quarks of several masses, which the headers give."

    def _require_weights(self, settings: Settings, dynamical: bool, power: float, why_estimated: str) -> None:
        """An estimate gives det D(μ)/det D(0), and neither the size nor the sign of det D(0)."""
        start = f"{why_estimated} " if why_estimated else ""
        if not dynamical:
            raise UnknownTheory(
                f"{start}Estimates serve only dynamical fields. Quenched ones need the weight det D(0), and an "
                "estimate gives only det D(μ)/det D(0)."
            )
        if power % 2 and not (self.fermion.has_positive_determinant or settings.positive_determinant):
            raise UnknownTheory(
                f"{start}An estimate cannot see the sign of det D(0), which an odd number of flavours keeps, and for "
                f"{self.fermion} it may be negative. Take exact determinants. If it is positive on every field, give ",
                {"positive_determinant": True},
                ".",
            )


def require_mass(sampling: Sampling) -> None:
    """For a command on one field that was given no mass: the default must not stand in for a recorded one."""
    if recorded := sampling.recorded_mass:
        cause = f"No mass was given, and the header records sea quarks: {_sea_quarks(sampling)}."
        cause += _leftover(sampling)
        advice = " Give any mass, or ", _IGNORE, " for the default. The header suggests: ", recorded
        raise Unsettled(cause, *advice)


def _leftover(header: Sampling) -> str:
    return " tmLQCD writes that κ into quenched fields too." if header.kappa == _TMLQCD_DEFAULT else ""


def _sea_quarks(header: Sampling) -> str:
    noun = "tastes" if header.kind == "staggered" else "flavours"

    def parts() -> Iterable[str]:
        yield header.quark_action and f"“{header.quark_action}”"
        for mass, counts in header.flavors_by_mass.items():
            size = f"κ = {header.kappa:.10g}" if header.kappa else "" if mass is None else f"m = {mass:.10g}"
            yield " at ".join(filter(None, [f"{'+'.join(map(str, counts))} {noun}" if counts else "", size]))
        yield f"c_sw = {header.csw:.10g}" if header.csw else ""
        yield f"twisted mass {header.twisted_mass:.10g}" if header.twisted_mass else ""

    return ", ".join(filter(None, parts())) or "of no stated kind"
