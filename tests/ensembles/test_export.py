import csv
import io
from dataclasses import replace

import h5netcdf
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ensembles.chains import small
from windet import Recipe, __version__
from windet.ensembles import Settings, summarise, to_csv, to_netcdf

NAMES = ["=1+1", "a,=b", "@x;-y", "Zoë\n=2", "\udcff", " +3"]


@pytest.fixture(scope="module")
def summary():
    ensemble = replace(
        small(),
        names=NAMES,
        omitted=[("-bad", "The file is empty.")],
        duplicates=[("copy", "=1+1")],
        recipe=Recipe((2, 2, 2, 4), seed=5),
    )
    return summarise(ensemble, [0, 0.5, 200], Settings(flavors=2, centre_average=True), quarks=6)


def test_csv(summary):
    lines = to_csv(summary).decode().splitlines()
    about = list(csv.reader(line for line in lines if line[0] == "#"))
    for row in (
        ["# format_version", "1"],
        ["# version", __version__],
        ["# dims", "2", "2", "2", "4"],
        ["# flavors", "2"],
        ["# centre_average", "1"],
        ["# recipe_seed", "5"],
        ["# omitted", "'-bad", "The file is empty."],
        ["# duplicate", "copy", "'=1+1"],
    ):
        assert row in about
    _, names, hashes, _ = zip(*(row for row in about if row[0] == "# configuration"), strict=True)
    assert names == ("'=1+1", "a,=b", "'@x;'-y", "Zoë\\n=2", "\\udcff", "' +3")
    assert list(hashes) == [det.digest for det in small().members]

    table = list(csv.DictReader(line for line in lines if line[0] != "#"))

    def column(quantity, name):
        return [float(row[name]) for row in table if row["quantity"] == quantity]

    for quantity, average in summary.averages.items():
        assert_array_equal(column(quantity, "point"), average.points)
        for name in "value", "error", "effective_sample_size", "unreliable", "autocorrelation_time":
            assert_array_equal(column(quantity, name), getattr(average, name))
        assert_array_equal(column(f"shift_{quantity}", "error"), summary.shifts[quantity].error)
    assert_array_equal(column("truncation_worst", "value"), summary.check.worst)


def test_netcdf(summary):
    with h5netcdf.File(io.BytesIO(to_netcdf(summary)), "r") as file:
        for name, value in {"format_version": 1, "version": __version__, "mass": 0.1, "flavors": 2}.items():
            assert file.attrs[name] == value
        for name, average in summary.averages.items():
            (axis,) = file[name].dimensions
            assert_array_equal(file[axis][:], average.points)
            assert_array_equal(file[name][:], average.value)
            assert_array_equal(file[f"{name}_error"][:], average.error)
            assert_array_equal(file[f"{name}_unreliable"][:], average.unreliable)
            assert_array_equal(file[f"{name}_samples"][:], average.samples)
            assert_array_equal(file[f"shift_{name}_samples"][:], summary.shifts[name].samples)
            assert_array_equal(file[f"shift_share_{name}"][:], summary.shift_shares[name])
        assert file.attrs["verdict"] == summary.verdict
        assert file["canonical"].attrs["long_name"] == "Z^(Q) / Z^(0)"
        assert np.isneginf(file["canonical_ln_abs"][1])
        assert_array_equal(file["truncation_median"][:], summary.check.median)

        def text(name):
            return [entry.decode() for entry in file[name][:]]

        assert text("configuration_sha256") == [det.digest for det in small().members]
        assert text("configuration_name")[:4] == ["=1+1", "a,=b", "@x;-y", "Zoë\\n=2"]
        assert (text("omitted_reason"), text("duplicate_of")) == (["The file is empty."], ["=1+1"])
