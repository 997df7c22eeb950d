"""The cumulants and the nearest zero of an ensemble as markup: a few numbers are read better than they are plotted."""

import numpy as np

from windet.drawing.style import BLUE, ORANGE
from windet.ensembles.averaging.names import with_error
from windet.ensembles.averaging.summary import Summary
from windet.ensembles.statistics.average import Average

_REASONS = {
    "dominated": "too few fields carry it",
    "heavy_tailed": "heavy-tailed weights",
    "outlier": "hangs on one field",
    "negative": "noise makes a Z negative",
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
    tip = "The nearest Lee-Yang zero, at which Z vanishes. Its distance is the radius of the pressure’s Taylor series."
    rows.append(_tile("zero at μ =", tip, summary.averages["lee_yang_zero"], slice(None), is_whole))
    rows.append(_QUARKS)
    return f'<dl class="tiles" aria-label="Cumulants at μ = 0">{"".join(rows)}</dl>'


def _tile(name: str, tip: str, average: Average, k: int | slice, is_whole: bool) -> str:
    """Of one point, or of two that are the parts of a complex number."""
    reasons = [words for mask, words in _REASONS.items() if getattr(average, mask)[k].any()]
    logs, errors = np.atleast_1d(average.log_value[k], average.log_error[k])
    if average.negative[k].any():
        value, remarks = "no value", [_REASONS["negative"]]
    else:
        value, remarks = "no value", [f"unreliable: {', '.join(reasons)}"] if reasons else []
    if not np.isnan(logs).any():
        parts = [text.replace("-", "−").replace(" ", "&nbsp;") for text in map(with_error, logs, errors)]
        value = "{} + {}&nbsp;i".format(*(f"({x})" if "±" in x else x for x in parts)) if len(parts) > 1 else parts[0]
        remarks += ["no error bar"] if np.isnan(errors).any() else []
    if (share := average.probe_share[k].max()) > 0:
        remarks.append(f"probes: {share:.0%} of error²")
        tip += " More probes remove only their share of the squared error; the rest needs more fields."
    shape, colour = ("ring", ORANGE) if reasons else ("dot", BLUE)
    if not is_whole:
        shape, remarks = "none", ["so far"]
    return _TILE.format(tip=tip, shape=shape, colour=colour, name=name, value=value, remark="; ".join(remarks))
