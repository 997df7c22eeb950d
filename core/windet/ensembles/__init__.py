"""Averages over gauge fields: `run` computes the members, `averages` the physics, `export` the files."""

from windet.ensembles.archive import load, save
from windet.ensembles.averages import Ensemble, TruncationCheck
from windet.ensembles.export import to_csv, to_netcdf
from windet.ensembles.jackknife import Estimate
from windet.ensembles.run import ensemble
from windet.ensembles.settings import Settings
from windet.ensembles.summary import Summary, summarise

__all__ = [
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
