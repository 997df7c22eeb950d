"""The winding expansion of the lattice QCD fermion determinant.

>>> field = windet.read("conf.nersc")
>>> det = windet.factorize(field, mass=0.05)
>>> det.log_det(0.5)                              # exact, for any array of complex μ
>>> det.truncated(delta=1, q_max=6).log_det(0.5)
>>> det.canonical().log_coefficient(3)
>>> det.plot()                                    # HoloViews, for a notebook
>>> windet.estimate(field, mass=0.05)             # with errors, where no dense matrix fits

The names below and those of `windet.ensembles` are the public interface. The modules behind them may change.
"""

from windet import ensembles as ensembles
from windet.analysis.error_budget import ErrorBudget, truncation_error
from windet.analysis.truncation_advice import cheapest_truncation
from windet.analysis.truncation_goal import Advice
from windet.basics.errors import WindetError, WindetWarning
from windet.basics.home import stand_in_for_missing_home as _stand_in_for_missing_home
from windet.basics.version import __version__ as __version__
from windet.compute.condensate import condensate
from windet.compute.determinant import Determinant, factorize
from windet.compute.estimate import estimate
from windet.compute.propagator import Propagator, propagator
from windet.ensembles import Ensemble, ensemble
from windet.fermions import mass_from_kappa
from windet.gauge.field import GaugeField
from windet.gauge.formats import FormatError, read, write
from windet.gauge.generate import Recipe, generate
from windet.results.canonical import Canonical
from windet.results.condensate import Condensate
from windet.results.estimated import EstimatedDeterminant
from windet.results.truncation import Truncation

_stand_in_for_missing_home()

__all__ = [
    "Advice",
    "Canonical",
    "Condensate",
    "Determinant",
    "Ensemble",
    "ErrorBudget",
    "EstimatedDeterminant",
    "FormatError",
    "GaugeField",
    "Propagator",
    "Recipe",
    "Truncation",
    "WindetError",
    "WindetWarning",
    "cheapest_truncation",
    "condensate",
    "ensemble",
    "estimate",
    "factorize",
    "generate",
    "mass_from_kappa",
    "propagator",
    "read",
    "truncation_error",
    "write",
]
