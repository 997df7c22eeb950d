import numpy as np
import pytest

from gauge.formats.writers import DIMS, bare_ildg, changed, ildg, ildg_records, lime, scidac, scidac_records, warm
from windet.basics.errors import WindetWarning
from windet.gauge.formats import FormatError, MissingExtents, read

RECORDS = ildg_records(warm())
SCIDAC = scidac_records(warm())


def edited(records, old, new):
    changed = {name: text.replace(old, new) for name, text in records.items() if isinstance(text, str)}
    assert records | changed != records
    return lime(records | changed)


@pytest.mark.parametrize("writer", [ildg, scidac, bare_ildg])
@pytest.mark.parametrize("dtype", [">c8", ">c16"])
def test_precisions(writer, dtype):
    assert np.array_equal(read(writer(warm(), dtype), DIMS).links, warm().links.astype(dtype))


@pytest.mark.parametrize("dtype", [">c8", "<c8", ">c16", "<c16"])
@pytest.mark.parametrize("rows", [2, 3])
def test_rows_and_byte_orders(dtype, rows):
    misleading = {"scidac-private-record-xml": "<precision>D</precision>"}
    field = read(lime(misleading | ildg_records(warm(), dtype, rows)))
    assert abs(field.links - warm().links).max() < 50 * np.finfo(dtype).eps
    assert field.origin.checks == ("checksum", "plaquette", "unitarity")


def test_phases_in_two_rows_are_found_by_grids_plaquette():
    phased = changed(warm(), np.s_[..., 3, :, :], np.exp(0.2j))
    grid = {"xlf-info": None, "grid-format": f"<plaquette>{phased.plaquette}</plaquette>"}
    with pytest.raises(FormatError, match="phases"):
        read(lime(ildg_records(phased, rows=2) | grid))


VARIATIONS = {
    "order": lime(dict(reversed(RECORDS.items()))),
    "unknown record": lime({"private": bytes(range(253))} | RECORDS),
    "unpadded end": lime(RECORDS | {"ildg-data-lfn": "x"})[:-7],
    "final line end": lime(RECORDS) + b"\n",
    "upper case": lime({k.upper(): v.upper() if isinstance(v, str) else v for k, v in RECORDS.items()}),
    "no field": edited(RECORDS, "<field>su3gauge</field>", ""),
    "no precision": edited(RECORDS, "<precision>64</precision>", ""),
    "blanks": edited(RECORDS, ">", ">\r\n  "),
    "malformed": edited(RECORDS, "<ildgFormat>", '\ufeff<ildgFormat xmlns="é&>'),
    "prefix and attribute": edited(RECORDS, "<lx>", '<ildg:lx unit="a">'),
    "comment": edited(RECORDS, "<lx>", "<!-- <lx>9</lx> --><lx>"),
    "prefixed sum": edited(RECORDS, "<suma>", "<suma>0x"),
}


@pytest.mark.parametrize("name", VARIATIONS)
def test_variations(name):
    field = read(VARIATIONS[name])
    assert (field.digest, field.origin.checks) == (warm().digest, ("checksum", "plaquette", "unitarity"))


def test_no_checksum():
    assert read(lime(RECORDS | {"scidac-checksum": None})).origin.checks == ("plaquette", "unitarity")


def test_a_wrong_plaquette_beside_a_right_checksum():
    with pytest.warns(WindetWarning, match="plaquette 0.9,"):
        assert read(lime(RECORDS | {"xlf-info": "plaquette = 0.9"})).digest == warm().digest


@pytest.mark.parametrize(
    ("info", "header"),
    [
        (
            "beta = 5.600000, kappa = 0.150000, mu = 0.500000, c2_rec = 0.000000\n mubar = 0.1",
            {"BETA": "5.600000", "KAPPA": "0.150000", "TWISTED_MASS": "0.500000"},
        ),
        ("Kappa=1.6E-01 mu = -4e-3", {"KAPPA": "1.6e-01", "TWISTED_MASS": "-4e-3"}),
        ("beta = 6, 2*kappa*mu = 0.1", {"BETA": "6", "TWO_KAPPA_MU": "0.1"}),
        ('beta = "5,7", kappa = 1.3D-01,mu=0,5', {"BETA": "5,7", "KAPPA": "1.3d-01", "TWISTED_MASS": "0,5"}),
    ],
)
def test_the_couplings_are_kept_in_the_header(info, header):
    assert read(lime(RECORDS | {"xlf-info": info})).origin.header == header


def test_missing_extents():
    with pytest.raises(MissingExtents, match=r"384 sites.*--dims"):
        read(bare_ildg(warm(), ">c8"))
    with pytest.raises(FormatError, match="make 768 sites, but the file holds 384"):
        read(bare_ildg(warm()), (2, 4, 6, 16))  # as many bytes, were it single precision


FAULTS = {
    "checksum": lime(RECORDS | {"ildg-binary-data": warm().links[::-1].astype(">c16").tobytes()}),
    "no links": lime(RECORDS | {"ildg-binary-data": None}),
    "several fields": lime(RECORDS) * 2,
    "corrupted after the record 'scidac-checksum'": lime(RECORDS) + bytes(200),
    "truncated: the record 'ildg-binary-data'": lime(RECORDS)[:5000],
    "truncated at its start": lime(RECORDS)[:50],
    "another gauge group.*su2gauge": edited(RECORDS, "su3", "su2"),
    r"another gauge group, SU\(4\)": lime(RECORDS | {"ildg-binary-data": bytes(384 * 4 * 16 * 16)}),
    "colors is '2'": edited(SCIDAC, "<colors>3", "<colors>2"),
    "datacount is '1'": edited(SCIDAC, "<datacount>4", "<datacount>1"),
    "one part": edited(SCIDAC, "<volfmt>0", "<volfmt>2"),
    "precision is '16'": edited(RECORDS, ">64<", ">16<"),
    "stores '1' rows": edited(RECORDS, "<lx>", "<rows>1</rows><lx>"),
    "extents in ildg-format": edited(RECORDS, "<lt>8</lt>", ""),
    "disagree": lime(RECORDS | {"scidac-private-file-xml": "<dims>8 6 4 2</dims>"}),
    "no ildg-format record": lime({"ildg-binary-data": bytes(576)}),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_faults(cause):
    with pytest.raises(FormatError, match=cause):
        read(FAULTS[cause])
