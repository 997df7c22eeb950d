"""The output of `windet ensemble` for a person: one screen, or every row."""

import math

import numpy as np

from windet.cli.describe import error_cell
from windet.cli.operator import operator_facts
from windet.cli.output import print_facts, print_line, print_table
from windet.ensembles import Average, Summary
from windet.ensembles.averaging.names import ALONG_MU, point_name, with_error
from windet.ensembles.averaging.notes import on_duplicates
from windet.ensembles.averaging.shifts import rounded_share
from windet.ensembles.averaging.summary import autocorrelation_range
from windet.ensembles.statistics.blocks import FEWEST_BLOCKS, Blocks
from windet.results.traces import truncation_name

Point = tuple[str, int, float]  # a quantity, a row of it, and that row's point

_MARKS = {
    "dominated": ("*", "one or two configurations carry more than half of the weight"),
    "heavy_tailed": ("~", "the weights have a heavier tail than this many configurations can sample"),
    "outlier": ("!", "one configuration gives most of the error"),
    "autocorrelated": ("τ", "the autocorrelation time is too long for the jackknife blocks, or for the chain"),
    "vanishing": ("÷", "a denominator, or Z itself, is compatible with zero"),
    "negative": ("<0", "noise has made a Z negative, so there is no value"),
    "one_sector": ("Z₃", "the chain stays in one centre sector, and this needs all three"),
    "diverging": (">", "beyond μ_c, where the series in q diverges and a root has no value"),
    "biased": ("p", "the probes are too noisy for their bias to be taken off: add --probes"),
    "unconverged": ("q", "the windings that were not estimated may matter: raise --qmax, or stay further from μ_c"),
}
_SHARE = "(%)", "the probes' share of the squared error: if it is large add --probes, and otherwise fields"
_SHIFT = "|truncated − exact| in units of the error; the largest of its row"
_BOUND = "a bound on |truncated − exact| in units of the error; the largest of its row"
_TABLES = ("average_phase", "pressure", "density"), ("susceptibility", "polyakov_loop", "conjugate_polyakov_loop")
_MOST_MU, _FIRST = 11, {"chemical_potential": 0, "canonical": 3, "imaginary": 2 * math.pi / 3}  # on one screen
_QUALITY = "shift", "τ", "effective size", "unreliable"


def print_summary(summary: Summary, everything: bool) -> None:
    print_line(summary.verdict)
    print()
    _print_head(summary)
    averages, rows, mu = summary.averages, _Rows(summary), summary.check.mu
    points = [(name, k, x) for name, k, x in _points(summary) if everything or math.isclose(x, _FIRST.get(name, x))]
    print_table(("", "average", *_QUALITY), [rows.of(point_name(name, x), k, name) for name, k, x in points])

    shown = range(len(mu)) if everything else _few_mu(averages["average_phase"])
    for table in _TABLES if everything else _TABLES[:1]:
        names = [name for name in table if name in averages]
        header = "μ", *(point_name(name, 0).removeprefix("the ") for name in names), *_QUALITY
        print_table(header, [rows.of(f"{mu[k]:g}", k, *names) for k in shown])
    if everything:
        truncation = truncation_name(summary.settings.delta, summary.settings.q_max)
        print_table(("", f"{truncation} minus exact", "shift"), _shift_rows(summary))
        print_table(("μ", f"{truncation}: median error of det D", "worst error"), _error_rows(summary))
    marks = dict(each for each in (*_MARKS.values(), _SHARE) if each in rows.legend)
    print_facts({"shift": _BOUND if summary.ensemble.estimated else _SHIFT} | marks)
    if not everything:
        print_line("μ and χₙ are the quarks': baryons have 3μ and χₙ/3ⁿ. --all, --json and --out give the rest.")


def _print_head(summary: Summary) -> None:
    result, settings, about, radii = summary.ensemble, summary.settings, summary.about, summary.check.mu_convergence
    taken_as = "dynamical" if settings.dynamical else "quenched"
    how = [f"estimated from {about['probes']} probes for each field, seed {result.seed}"] if result.estimated else []
    how += [f"truncated at {truncation_name(settings.delta, settings.q_max)}"] if settings.truncated else []
    digits, blocks = 2 if result.estimated else 4, len(Blocks(result.streams, settings.block))
    streams = f" of {len(result.streams)} streams" if len(result.streams) > 1 else ""
    print_facts(
        operator_facts(result.members[0], result.smearing)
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


def _shift_rows(summary: Summary) -> list[list[str]]:
    rows = []
    for name, shift in summary.shifts.items():
        for k in np.flatnonzero(~np.isnan(summary.shift_shares[name])).tolist():
            label = point_name(name, shift.points[k]) + (f" at μ = {shift.points[k]:g}" if name in ALONG_MU else "")
            rows.append([label, _number(shift, k), _share(summary.shift_shares[name][k], summary.ensemble.estimated)])
    return rows


def _points(summary: Summary) -> list[Point]:
    """Of all averages that do not run along μ."""
    names = "cumulants", "kurtosis", "lee_yang_zero", "chemical_potential", "canonical", "imaginary"
    found = (name for name in names if name in summary.averages)
    return [(name, k, x) for name in found for k, x in enumerate(summary.averages[name].points.tolist())]


def _number(average: Average, k: int) -> str:
    if np.isnan(average.log_value[k]):
        return "lost to rounding" if average.lost[k] else "no value"
    return with_error(average.log_value[k], average.log_error[k])


def _share(share: float, is_bound: bool) -> str:
    if not np.isfinite(share):
        return "" if np.isnan(share) else "no bound" if is_bound else "∞"
    text = f"{max(rounded_share(share, is_bound), 0.001):.3g}"
    return f"< {text}" if is_bound or share < 0.001 else text


def _few_mu(phase: Average) -> list[int]:
    """Evenly spaced ones, and the last. Of those beyond the μ_c of an estimate or a root, one stands for all."""
    count, beyond = len(phase.points), phase.diverging & np.isnan(phase.log_value) & ~phase.lost
    spaced = [*range(0, count - 1, math.ceil((count - 1) / (_MOST_MU - 1)) or 1), count - 1]
    nearest = min((k for k in spaced if beyond[k]), key=lambda k: abs(phase.points[k]), default=None)
    return [k for k in spaced if not beyond[k] or k == nearest]


class _Rows:
    """Makes the rows of tables, and collects the `legend` that those need."""

    def __init__(self, summary: Summary) -> None:
        self.legend: set[tuple[str, str]] = set()
        self._summary, self._estimated = summary, summary.ensemble.estimated

    def of(self, label: str, k: int, *names: str) -> list[str]:
        """Some averages at their k-th point, with their largest shift, longest τ, smallest size and all their marks."""
        averages = [self._summary.averages[name] for name in names]
        share = np.fmax.reduce([self._summary.shift_shares[name][k] for name in names])
        tau = np.fmax.reduce([each.autocorrelation_time[k] for each in averages])
        size = np.fmin.reduce([each.effective_sample_size[k] for each in averages])
        marks = [mark for why, mark in _MARKS.items() if any(getattr(each, why)[k] for each in averages)]
        self.legend.update(marks)
        quality = [_share(share, self._estimated), *("" if np.isnan(x) else f"{x:.1f}" for x in (tau, size))]
        return [label, *(self._cell(each, k) for each in averages), *quality, " ".join(mark for mark, _ in marks)]

    def _cell(self, average: Average, k: int) -> str:
        text = _number(average, k)
        if not self._estimated or np.isnan(share := average.probe_share[k]):
            return text
        self.legend.add(_SHARE)
        return f"{text} {f'({share:.0%})':>5}"
