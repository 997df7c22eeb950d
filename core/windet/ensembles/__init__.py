"""The public names for averages over gauge fields."""

from windet.ensembles.averaging.averages import Ensemble
from windet.ensembles.averaging.settings import Settings
from windet.ensembles.averaging.summary import Summary, summarise
from windet.ensembles.averaging.truncation_check import TruncationCheck
from windet.ensembles.files.archive import save
from windet.ensembles.files.exports import to_csv, to_netcdf
from windet.ensembles.running.run import ensemble, load
from windet.ensembles.statistics.average import Average
from windet.ensembles.statistics.derived import derive

__all__ = [
    "Average",
    "Ensemble",
    "Settings",
    "Summary",
    "TruncationCheck",
    "derive",
    "ensemble",
    "load",
    "save",
    "summarise",
    "to_csv",
    "to_netcdf",
]
