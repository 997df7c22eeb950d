"""What headers say about how the fields were sampled, and when that does not fit an average."""

import contextlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from windet.gauge.field import Origin

_MOST_NAMED = 4


@dataclass(frozen=True)
class Sampling:
    """Empty or false where the header is silent."""

    action: str = ""
    beta: str = ""
    quenched: bool = False
    doubts: tuple[str, ...] = ()  # that reading the file raised

    @classmethod
    def of(cls, origin: Origin) -> "Sampling":
        header = origin.header
        beta = header.get("BETA", "").strip()[:30]
        with contextlib.suppress(ValueError):  # 7.6 and 7.600 are one coupling
            beta = f"{float(beta):.10g}"
        # Only windet's heat bath writes this entry, and it survives a conversion.
        return cls(
            header.get("ACTION", "").strip().lower()[:30], beta, "heat bath" in header.get("SWEEP", ""), origin.doubts
        )


def mixture_notes(samplings: Sequence[Sampling]) -> list[str]:
    notes = []
    for what, values in (
        ("gauge actions", [each.action for each in samplings if each.action]),
        ("couplings", [f"β = {each.beta}" for each in samplings if each.beta]),
    ):
        if len(counts := Counter(values)) > 1:
            named = [f"{count} with {value}" for value, count in counts.items()]
            listed = ", ".join(named[:_MOST_NAMED]) + (", …" if len(named) > _MOST_NAMED else "")
            notes.append(f"The headers give different {what} ({listed}), so the averages belong to no single theory.")
    return notes


def dynamical_notes(samplings: Sequence[Sampling]) -> list[str]:
    """For fields that are taken as dynamical."""
    if quenched := sum(each.quenched for each in samplings):
        return [f"The fields are taken as dynamical, but the headers say that {quenched} of them are quenched."]
    return []
