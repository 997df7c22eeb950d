"""What a header says about how its field was sampled."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

from windet.basics.formatting import printable
from windet.fermions import Fermion, mass_from_kappa
from windet.gauge.field import Origin
from windet.gauge.header import Header

_ROUNDING = 1e-6  # headers give six decimals
_KINDS = {  # by MILC's descriptions. Its other actions have hops that windet lacks
    "single link action": "staggered",
    "ks fermions": "staggered",
    "wilson fermions": "wilson",
    "clover fermions": "clover",
}

SeaQuarks = tuple[int | None, float | None]  # the number of flavours or tastes, and their bare mass


@dataclass(frozen=True)
class Sampling:
    """Empty, false or zero where the header is silent."""

    action: str = ""
    beta: str = ""
    quenched: bool = False  # by windet's own heat bath
    read_warnings: tuple[str, ...] = ()
    kappa: float = 0.0  # the usual one, 1/(2m + 8)
    twisted_mass: float = 0.0
    smearing: str = ""  # of the links, after they were sampled
    roughened: bool = False  # whether a step of that smearing lowered the plaquette
    pure_gauge: bool = False  # by another code's word
    quark_action: str = ""
    quarks: tuple[SeaQuarks, ...] = ()
    csw: float = 0.0
    tadpole: float = 0.0
    anisotropy: float = 0.0  # zero if the action is isotropic

    @classmethod
    def of(cls, origin: Origin) -> Self:
        header = Header(origin.header)
        beta, kappa = header.number("beta", "gauge.beta11"), header.number("kappa", "quark.kappa") or 0
        listed = [(header.number(f"quark.flavors{n}"), header.number(f"quark.mass{n}")) for n in ("", "1", "2")]
        listed += itertools.zip_longest(header.numbers("quark.dyn_flavors"), header.numbers("quark.dyn_mass"))
        listed = [each for each in listed if each != (None, None)]
        quarks = tuple((int(count) if count else None, mass) for count, mass in listed if count != 0)
        pure_gauge = "pure gauge" in header.text("action.description").lower() or bool(listed and not quarks)
        if "plus fermion" in header.text("action.description").lower() and not listed:
            quarks = ((None, None),)
        clover, u0 = header.number("quark.clover.c0") or 0, header.number("quark.clover.u0") or 1
        quark_action = printable(header.text("quark.description")[:100])
        has_no_clover_term = header.number("csw", "c_sw", "quark.clover.c0") == 0
        if has_no_clover_term and (_KINDS.get(quark_action.lower()) == "clover" or (kappa and not quark_action)):
            quark_action = "Wilson fermions"
        twisted_mass = header.number("twisted_mass") or (header.number("two_kappa_mu") or 0) / (2 * kappa or 1)
        anisotropy = header.number("gauge.aniso.xi") or 1
        return cls(
            action=printable(header.text("action", "gauge.description").lower()[:60]),
            beta=printable(header.text("beta")[:30]) if beta is None else f"{beta:.10g}",  # 7.6 and 7.600 are one
            quenched="heat bath" in header.text("sweep"),  # only windet writes this, and it survives a conversion
            read_warnings=origin.doubts,
            kappa=kappa if kappa >= _ROUNDING and not pure_gauge else 0.0,
            twisted_mass=twisted_mass,
            smearing=origin.smearing[:200] or printable(header.text("gauge.smear.description")[:60]),
            roughened=bool(origin.roughened),
            pure_gauge=pure_gauge,
            quark_action="" if pure_gauge else quark_action,
            quarks=quarks,
            csw=header.number("csw", "c_sw") or (round(clover / u0**3, 6) if 0.1 < u0 < 10 else 0.0),
            tadpole=header.number("gauge.tadpole.u0") or 0.0,
            anisotropy=0.0 if anisotropy == 1 else anisotropy,
        )

    @classmethod
    def together(cls, samplings: Sequence[Self]) -> Self:
        """Each entry from the first header that has it."""
        entries: dict[str, Any] = {
            each.name: next(filter(None, (getattr(one, each.name) for one in samplings)), each.default)
            for each in fields(cls)
        }
        return cls(**entries)

    @property
    def is_dynamical(self) -> bool:
        return bool(self.kappa or self.quark_action or self.quarks)

    @property
    def kind(self) -> str | None:
        """The fermion type, if the header names one that windet has."""
        return "clover" if self.csw else _KINDS.get(self.quark_action.lower())

    @property
    def flavors_by_mass(self) -> dict[float | None, list[int]]:
        """The numbers of flavours that are recorded for each bare mass, the lightest first."""
        from_kappa = mass_from_kappa(self.kappa) if self.kappa else None
        found: dict[float | None, list[int]] = {}
        for count, mass in sorted(self.quarks, key=lambda each: abs(each[1] or 0)) or [(None, None)]:
            found.setdefault(from_kappa if mass is None else mass, []).extend([count] if count else [])
        return found

    @property
    def recorded_mass(self) -> dict[str, object]:
        """The choices that give the lightest sea quarks' mass and type. Empty if no mass is recorded."""
        if (mass := next(iter(self.flavors_by_mass))) is None:
            return {}
        kind: dict[str, object] = {"fermion": self.kind} if self.kind else {}
        csw = {"csw": self.csw} if self.csw else {}
        return kind | csw | ({"kappa": self.kappa} if self.kappa else {"mass": mass})

    def flavors_of(self, fermion: Fermion) -> list[int] | None:
        """The numbers recorded for quarks of this operator, if any. None if the header has no such quarks."""
        if self.kind not in (None, fermion.kind) or (self.csw and abs(self.csw - fermion.csw) > 10 * _ROUNDING):
            return None
        for mass, counts in self.flavors_by_mass.items():
            if self.kappa:
                if fermion.traits.has_kappa and abs(self.kappa - fermion.kappa / 2) <= _ROUNDING:
                    return counts
            elif mass is None or abs(mass - fermion.mass) <= _ROUNDING:
                return counts
        return None
