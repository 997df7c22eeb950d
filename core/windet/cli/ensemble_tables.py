"""The output of `windet ensemble` for a person: one screen, or every row."""

import math
from collections.abc import Sequence

import numpy as np

from windet.basics.formatting import error_text
from windet.cli.describe import error_cell
from windet.cli.operator import Operator
from windet.cli.output import print_facts, print_line, print_table
from windet.ensembles import Average, Summary
from windet.ensembles.averaging.notes import on_duplicates
from windet.ensembles.averaging.summary import autocorrelation_range, with_error
from windet.ensembles.averaging.truncation_check import TruncationCheck
from windet.ensembles.statistics.blocks import FEWEST_BLOCKS, Blocks
from windet.results.traces import truncation_name

_MARKS = {
    "dominated": ("*", "one or two configurations carry more than half of the weight"),
    "heavy_tailed": ("~", "the weights have a heavier tail than this many configurations can sample"),
    "autocorrelated": ("τ", "the autocorrelation time is too long for the jackknife blocks, or for the chain"),
    "vanishing": ("÷", "the denominator is compatible with zero"),
    "one_sector": ("Z₃", "the chain stays in one centre sector, and this needs all three"),
    "diverging": (">", "beyond μ_c, where the series in q diverges and a root has no value"),
    "biased": ("p", "the probes are too noisy for their bias to be taken off: add --probes"),
    "unconverged": ("q", "the windings that were not estimated may matter: raise --qmax, or stay further from μ_c"),
}
_SHARE = "(%)", "the probes' share of the squared error: if it is large add --probes, and otherwise fields"
_MOST_MU, _MOST_QUARKS, _ANGLES = 11, 3, (60, 120)  # on one screen
_SUBSCRIPTS = str.maketrans("246", "₂₄₆")


def print_summary(summary: Summary, operator: Operator, everything: bool) -> None:
    _print_head(summary, operator)
    averages, check, rows = summary.averages, summary.check, _Rows(summary.ensemble.estimated)
    cumulants, canonical, imaginary = averages["cumulants"], averages["canonical"], averages["imaginary"]
    along_mu = [averages[name] for name in ("average_phase", "density", "susceptibility")]
    degrees, quality = np.degrees(imaginary.points), ("τ", "effective size", "unreliable")
    truncation = truncation_name(summary.settings.delta, summary.settings.q_max)

    first = [rows.of(f"χ{n}".translate(_SUBSCRIPTS), k, cumulants) for k, n in enumerate(cumulants.points)]
    first.append(rows.of("χ₄/χ₂", 0, averages["kurtosis"]))
    if not everything:
        first += [rows.of(f"Z^({canonical.points[k]})/Z^(0)", k, canonical) for k in _first_quarks(canonical)]
        angles = np.flatnonzero(np.isin(degrees.round(9), _ANGLES)).tolist()
        first += [rows.of(f"Z(iθ)/Z(0) at {degrees[k]:g}°", k, imaginary) for k in angles]
    print_table(("", "average", *quality), first)

    shown = range(len(check.mu)) if everything else _few_mu(along_mu)
    print_table(
        ("μ", "average phase", "density", "susceptibility", *quality),
        [rows.of(f"{check.mu[k]:g}", k, *along_mu) for k in shown],
    )
    if everything:
        print_table(("Q", "Z^(Q)/Z^(0)", *quality), [rows.of(str(q), q, canonical) for q in canonical.points])
        print_table(
            ("θ in degrees", "Z(iθ)/Z(0)", *quality), [rows.of(f"{x:g}", k, imaginary) for k, x in enumerate(degrees)]
        )
        print_table(("μ", f"{truncation}: median error", "worst error"), _error_rows(summary))
    elif known := [k for k in shown if abs(check.mu[k]) < check.mu_convergence.min() and np.isfinite(check.worst[k])]:
        k = max(known, key=lambda k: abs(check.mu[k]))
        print_line(f"At μ = {check.mu[k]:g} the truncation {truncation} is {_how_far_off(check, k)}.")
    if rows.legend:
        print_facts(dict(each for each in (*_MARKS.values(), _SHARE) if each in rows.legend))
    if not everything:
        print_line(
            "μ and χₙ are the quarks': baryons have 3μ and χₙ/3ⁿ. --all, --json and --out give every μ, Q and θ."
        )


def _print_head(summary: Summary, operator: Operator) -> None:
    result, settings, about, radii = summary.ensemble, summary.settings, summary.about, summary.check.mu_convergence
    taken_as = "dynamical" if settings.dynamical else "quenched"
    how = [f"estimated from {about['probes']} probes for each field, seed {result.seed}"] if result.estimated else []
    how += [f"truncated at {truncation_name(settings.delta, settings.q_max)}"] if settings.truncated else []
    digits, blocks = 2 if result.estimated else 4, len(Blocks(result.streams, settings.block))
    streams = f" of {len(result.streams)} streams" if len(result.streams) > 1 else ""
    facts = {name: text for name, text in operator.facts(result.members[0]).items() if name not in ("Estimate", "μ_c")}
    print_facts(
        facts
        | {
            "Quarks": f"{result.fermion.species(settings.power)}, on {taken_as} fields"
            + (", with the centre average" if settings.centre_average else ""),
            "Determinant": "; ".join(how) or "exact",
            "Configurations": f"{len(result)}{streams}, in {blocks} jackknife {'block' if blocks == 1 else 'blocks'}"
            + (f"; error bars need {FEWEST_BLOCKS}" if blocks < FEWEST_BLOCKS else ""),
            "Autocorrelation time": autocorrelation_range(summary),
            "μ_c": f"{radii.min():.{digits}f} to {radii.max():.{digits}f}, median {np.median(radii):.{digits}f}",
        }
    )
    for name, reason in result.omitted:
        print_line(f"Left out: {name}. {reason}")
    for note in *on_duplicates(result.duplicates), *summary.notes:
        print_line(note)


def _error_rows(summary: Summary) -> list[list[str]]:
    check, unknown = summary.check, "cannot be told" if summary.ensemble.estimated else "lost to rounding"
    with np.errstate(all="ignore"):  # a bound is printed with one digit, so it must be rounded up
        unit = 10 ** np.floor(np.log10(check.rounding))
        floors = np.fmax(np.ceil(check.rounding / unit) * unit, check.rounding)
    return [
        [f"{mu:g}", error_cell(median, floor, unknown), error_cell(worst, floor, unknown)]
        for mu, median, worst, floor in zip(check.mu, check.median, check.worst, floors, strict=True)
    ]


def _how_far_off(check: TruncationCheck, k: int) -> str:
    """At the k-th μ. Of an error that is not resolved, only the bound is known."""
    median, worst = (error_text(max(errors[k], check.rounding[k]), 0.01) for errors in (check.median, check.worst))
    if not check.resolved[k]:
        return f"off by less than {worst} on every field"
    return f"off by {worst} at worst, and by at most {median} on half the fields"


def _first_quarks(canonical: Average) -> np.ndarray:
    """The lowest Q above 0 that no symmetry makes vanish."""
    return 1 + np.flatnonzero(~np.isneginf(canonical.log_value.real[1:]))[:_MOST_QUARKS]


def _few_mu(averages: Sequence[Average]) -> list[int]:
    """Evenly spaced ones, and the last. Of those beyond the μ_c of an estimate or a root, one stands for all."""
    count, beyond = len(averages[0].points), averages[0].diverging & np.isnan(averages[0].log_value) & ~averages[0].lost
    spaced = [*range(0, count - 1, math.ceil((count - 1) / (_MOST_MU - 1)) or 1), count - 1]
    nearest = min((k for k in spaced if beyond[k]), key=lambda k: abs(averages[0].points[k]), default=None)
    return [k for k in spaced if not beyond[k] or k == nearest]


class _Rows:
    """Makes the rows of tables, and collects the `legend` that those need."""

    def __init__(self, estimated: bool) -> None:
        self.legend: set[tuple[str, str]] = set()
        self._estimated = estimated

    def of(self, label: str, k: int, *averages: Average) -> list[str]:
        """The averages at their k-th point, with their longest τ, their smallest size and all their marks."""
        tau = np.fmax.reduce([each.autocorrelation_time[k] for each in averages])
        size = np.fmin.reduce([each.effective_sample_size[k] for each in averages])
        marks = [mark for why, mark in _MARKS.items() if any(getattr(each, why)[k] for each in averages)]
        self.legend.update(marks)
        quality = ["" if np.isnan(x) else f"{x:.1f}" for x in (tau, size)]
        return [label, *(self._cell(each, k) for each in averages), *quality, " ".join(mark for mark, _ in marks)]

    def _cell(self, average: Average, k: int) -> str:
        if np.isnan(average.log_value[k]):
            return "lost to rounding" if average.lost[k] else "no value"
        text = with_error(average.log_value[k], average.log_error[k])
        if not self._estimated or np.isnan(share := average.probe_share[k]):
            return text
        self.legend.add(_SHARE)
        return f"{text} {f'({share:.0%})':>5}"
