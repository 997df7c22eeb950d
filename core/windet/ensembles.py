"""The public names for averages over gauge fields."""

from windet.analysis.ensembles.averages import Ensemble
from windet.analysis.ensembles.jackknife import Average, Estimate
from windet.analysis.ensembles.settings import Settings
from windet.analysis.ensembles.summary import Summary, summarise
from windet.analysis.ensembles.truncation_check import TruncationCheck
from windet.compute.ensemble import ensemble, load
from windet.store.ensemble_archive import save
from windet.store.ensemble_exports import to_csv, to_netcdf

__all__ = [
    "Average",
    "Ensemble",
    "Estimate",
    "Settings",
    "Summary",
    "TruncationCheck",
    "ensemble",
    "load",
    "save",
    "summarise",
    "to_csv",
    "to_netcdf",
]
