"""The winding expansion of the lattice QCD fermion determinant.

>>> field = windet.read("conf.nersc")
>>> det = windet.factorize(field, mass=0.05)
>>> det.log_det(0.5)                              # exact, for any array of complex μ
>>> det.truncated(delta=1, q_max=6).log_det(0.5)
>>> det.canonical().log_coefficient(3)

The names below and those of `windet.ensembles` are the public interface. The modules behind them may change.
"""

__version__ = "0.1.0"

from windet.analysis.canonical import Canonical
from windet.analysis.condensate import Condensate, condensate
from windet.analysis.laboratory import Advice, ErrorBudget, cheapest_truncation, truncation_error
from windet.determinant import Determinant
from windet.ensembles import Ensemble, ensemble
from windet.errors import WindetError, WindetWarning
from windet.gauge.field import GaugeField
from windet.gauge.formats import FormatError, read, write
from windet.gauge.generate import Recipe, generate
from windet.problem import factorize
from windet.traces import Truncation

__all__ = [
    "Advice",
    "Canonical",
    "Condensate",
    "Determinant",
    "Ensemble",
    "ErrorBudget",
    "FormatError",
    "GaugeField",
    "Recipe",
    "Truncation",
    "WindetError",
    "WindetWarning",
    "cheapest_truncation",
    "condensate",
    "ensemble",
    "factorize",
    "generate",
    "read",
    "truncation_error",
    "write",
]
