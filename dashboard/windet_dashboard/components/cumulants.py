"""The cumulants of an ensemble as markup: four numbers are read better than they are plotted."""

import numpy as np

from windet.drawing.style import BLUE, ORANGE
from windet.ensembles.averaging.summary import Summary, with_error
from windet.ensembles.statistics.jackknife import Average

_REASONS = {
    "dominated": "too few fields carry it",
    "heavy_tailed": "heavy-tailed weights",
    "autocorrelated": "chain too slow",
    "vanishing": "denominator near 0",
    "one_sector": "one centre sector",
    "diverging": "beyond μ<sub>c</sub>",
    "lost": "rounding",
    "biased": "too few probes",
    "unconverged": "too few windings",
}
_QUARKS = """<div><dt><small>Of quarks.</small></dt>
<dd><small>Baryons: μ<sub>B</sub> = 3μ, χ<sub>n</sub>/3<sup>n</sup></small></dd></div>"""
_TILE = """<div title="{tip}"><dt><i class="key {shape}" style="color:{colour}"></i>{name}</dt>
<dd><b>{value}</b> <small>{remark}</small></dd></div>"""


def tiles(summary: Summary, is_whole: bool = True) -> str:
    """A definition list. The marks are those of the plots, and each comes with its reason. A part has none."""
    cumulants = summary.averages["cumulants"]
    tip = "Derivative {} of p/T⁴ by the quarks’ μ/T, at μ = 0."
    rows = [_tile(f"χ<sub>{n}</sub>", tip.format(n), cumulants, k, is_whole) for k, n in enumerate(cumulants.points)]
    tip = "9 in a dilute gas of baryons, and 6/π² for free massless quarks in the continuum."
    rows.append(_tile("χ<sub>4</sub>/χ<sub>2</sub>", tip, summary.averages["kurtosis"], 0, is_whole))
    rows.append(_QUARKS)
    return f'<dl class="tiles" aria-label="Cumulants at μ = 0">{"".join(rows)}</dl>'


def _tile(name: str, tip: str, average: Average, k: int, is_whole: bool) -> str:
    reasons = [words for mask, words in _REASONS.items() if getattr(average, mask)[k]]
    remarks = [f"unreliable: {', '.join(reasons)}"] if reasons else []
    value = "no value"
    if not np.isnan(average.log_value[k]):
        value = with_error(average.log_value[k], average.log_error[k]).replace("-", "−")
        remarks += ["no error bar"] if np.isnan(average.log_error[k]) else []
    if average.probe_share[k] > 0:
        remarks.append(f"probes: {average.probe_share[k]:.0%} of error²")
        tip += " More probes remove only their share of the squared error; the rest needs more fields."
    shape, colour = ("ring", ORANGE) if average.unreliable[k] else ("dot", BLUE)
    if not is_whole:
        shape, remarks = "none", ["so far"]
    return _TILE.format(tip=tip, shape=shape, colour=colour, name=name, value=value, remark="; ".join(remarks))
