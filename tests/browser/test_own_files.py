import gzip
import xml.etree.ElementTree as ET

import numpy as np
import pytest

import windet
from gauge.formats.writers import nersc, saved, warm
from serving import eventually, server
from windet.ensembles import Settings
from windet.gauge.formats import encode
from windet_dashboard.state.uploads import FILE_BYTES

pytestmark = pytest.mark.slow

MU = np.linspace(0, 1, 201)
HOSTILE = '<img src=x onerror="window.broken=1">.nersc'


def upload(visitor, *files):
    payloads = [{"name": name, "mimeType": "application/octet-stream", "buffer": content} for name, content in files]
    visitor.page.locator(".dropper input[type=file]").set_input_files(payloads)


def test_a_good_file_a_bad_one_and_a_name_that_is_html(visit, tmp_path):
    visitor, (good, other) = (
        visit("tab=configuration"),
        (windet.GaugeField.random((2, 3, 2, 4), seed) for seed in (1, 2)),
    )
    upload(visitor, ("mon fichier é.gz", gzip.compress(encode(good, "ildg"))))
    visitor.says(".facts", f"Plaquette{good.plaquette:.6f}")
    visitor.says(".facts", "checksum")
    visitor.shows("local/loops", "P(x)", good.local_polyakov.real.ravel(), good.local_polyakov.imag.ravel())

    upload(visitor, ("cut.nersc", encode(good, "nersc")[:-100]))
    visitor.says(".upload-notes .error", "Copy it from its source once more")
    zone, notes = (visitor.page.locator(part).bounding_box() for part in (".dropper", ".upload-notes"))
    assert zone["y"] + zone["height"] <= notes["y"]
    visitor.says(".facts", "mon fichier é.gz")

    for path in (large := [tmp_path / "large", tmp_path / f"size=1&{HOSTILE}"]):
        with path.open("wb") as file:
            file.truncate(FILE_BYTES + 1)
    visitor.page.locator(".dropper input[type=file]").set_input_files(large)
    for path in large:
        visitor.says(".upload-notes .error", f"{path.name}: Uploads end at 64 MB")

    upload(visitor, (HOSTILE, encode(other, "nersc")))
    visitor.says(".facts", HOSTILE)
    visitor.says(".upload-notes .note", HOSTILE)
    visitor.press("Copy as Python")
    visitor.says(".strip-text", HOSTILE)
    visitor.press("Overview")
    visitor.shows("winding/exact", "m = 0.1", MU, windet.factorize(other, 0.1).log_winding(MU).real / np.log(10))
    assert visitor.page.locator("img[src=x]").count() == 0
    assert visitor.page.evaluate("window.broken") is None

    visitor.has_query(f"config={other.digest[:12]}&show=python")
    visitor.page.reload()
    visitor.says(".strip-text", HOSTILE)

    stranger = visit(f"config={other.digest[:12]}")
    stranger.says(".verdict", "That configuration is not on this server")
    assert "fichier" not in stranger.page.locator(".set-config select").inner_text()


def test_the_command_serves_a_file_and_exports_the_control_characters_of_its_name_as_escapes(visit, tmp_path):
    name, shown = "a\x01\x0b\n\ufffe\udcff<&", r"a\x01\x0b\n\ufffe\udcff<&"
    field = windet.GaugeField.random((2, 2, 2, 3), 5)
    windet.write(field, tmp_path / f"{name}.nersc")
    with server(tmp_path, "windet-dashboard", tmp_path / f"{name}.nersc", "--no-show") as (port, _):
        visitor = visit("show=python", address=f"http://127.0.0.1:{port}/")
        visitor.shows("winding/exact", "m = 0.1", MU, windet.factorize(field, 0.1).log_winding(MU).real / np.log(10))
        visitor.says(".strip-text pre", shown)
        assert str(tmp_path) not in visitor.page.content()
        assert visitor.download(visitor.page.get_by_role("button", name="PNG").first).startswith(b"\x89PNG")
        picture = ET.fromstring(visitor.download(visitor.page.get_by_role("button", name="SVG").first))
        assert shown in "".join(picture.itertext())
        assert shown in visitor.download(visitor.page.locator(".csv button")).decode("utf-8-sig")


def test_several_files_at_once_and_one_without_extents(visit):
    visitor, fields = (
        visit("tab=configuration&mu=0,0.4&ensemble=own"),
        [windet.GaugeField.random((2, 2, 2, 4), n) for n in range(4)],
    )
    text = "\n".join(map(repr, fields[3].links.view(float).ravel().tolist())).encode()
    upload(visitor, *((f"conf{n}", encode(fields[n], "npy")) for n in range(3)), ("conf3", text))
    visitor.says(".upload-notes", "does not say its extents")
    visitor.type("upload-dims", "2x2x2x2")
    visitor.press("Read")
    visitor.says(".upload-notes .error", "2×2×2×2")
    visitor.type("upload-dims", "2x2x2x4")
    visitor.press("Read")
    visitor.says(".upload-notes", "Read as bridge")

    visitor.press("Ensemble")
    visitor.says(".sentence", "Say how the fields were sampled")
    visitor.select("dynamical", "Quenched")
    visitor.says(".sentence", "4 of your 4 configurations")
    mu = np.linspace(0, 0.4, 41)
    expected = windet.ensemble(fields, 0.1, workers=1).density(mu, Settings(dynamical=False))
    visitor.has_points("density", mu, expected.value)

    visitor.press("Field by field")
    visitor.press("Open conf2")
    det, mu = windet.factorize(fields[2], 0.1), np.linspace(0, 0.4, 201)
    visitor.shows("modulus/exact", "m = 0.1", mu, det.log_det(mu).real / np.log(10))


def test_axes_directions_and_a_wrong_checksum(visit):
    visitor, field = visit("tab=configuration"), warm((2, 2, 2, 4))
    weak = warm((4, 2, 2, 3), (0.05,) * 4, fixed=True)
    upload(visitor, ("weak.npy", saved(np.moveaxis(weak.links, 4, 0))))
    visitor.says(".facts", "2×2×3×4")
    visitor.says(".upload-notes", "cannot rule out other layouts")
    assert (
        "--"
        not in visitor.page.locator(".upload-notes p").inner_text() + visitor.page.locator(".facts dl").inner_text()
    )
    visitor.type("upload-axes", "mu,t,z,y,x")
    visitor.press("Read")
    visitor.says(".facts", "4×2×2×3")
    assert visitor.page.locator(".set-config select").inner_text().count("weak.npy") == 1

    upload(visitor, ("old.nersc", nersc(warm(), CHECKSUM="1")))
    visitor.says(".upload-notes .error", "“Ignore the checksum” reads them")
    visitor.page.locator(".upload-ignore-checksum input").press("Space")
    visitor.press("Read")
    visitor.says(".facts", "checksum was ignored")

    upload(visitor, ("py.npy", saved(np.einsum("tzyxmij->txyzmij", field.links)[..., [3, 0, 1, 2], :, :])))
    visitor.says(".upload-notes .error", "“Axes” t,x,y,z,mu “Directions” t,x,y,z")
    visitor.type("upload-axes", "t,x,y,z,mu")
    visitor.type("upload-directions", "t,x,y,z")
    visitor.press("Read")
    visitor.says(".facts", f"Plaquette{field.plaquette:.6f}")
    visitor.press("Copy as Python")
    visitor.says(".strip-text", "windet.read('py.npy', axes='t,x,y,z,mu', directions='t,x,y,z')")


def test_generate_and_download(visit):
    visitor = visit("tab=configuration")
    visitor.type("make-dims", "4x4")
    visitor.says(".make-note", "four positive whole numbers")
    visitor.type("make-dims", "3x3x3x4")
    visitor.type("make-seed", "7")
    visitor.page.locator(".make-action").get_by_text("Wilson").click()
    eventually(lambda: np.testing.assert_equal(visitor.page.locator(".make-beta input").input_value(), "5.6"))
    visitor.press("Cold start")
    visitor.press("Generate")
    history = []
    field = next(windet.generate(windet.Recipe((3, 3, 3, 4), "wilson", 5.6, 7, "cold"), on_sweep=history.append))
    visitor.shows("plaquette/history", "plaquette", [s.number for s in history], [s.plaquette for s in history])
    visitor.says(".facts", "3×3×3×4")
    assert windet.read(visitor.download(visitor.page.locator(".nersc button"))).digest == field.digest

    visitor.press("Staggered")
    visitor.says(".error-fermion", "need even extents")
    visitor.type("make-dims", "12x12x12x8")
    visitor.press("Generate")
    eventually(
        lambda: np.testing.assert_array_less(0, len(visitor.curve("plaquette/history", "plaquette")[0]) % len(history))
    )
    visitor.press("Cancel")
    visitor.says(".make-note", "Cancelled")


def test_the_form_names_its_files_and_keeps_no_old_values(visit):
    visitor, field = visit("tab=configuration"), warm((2, 2, 2, 4))
    weak = warm((2, 2, 2, 4), (0.05,) * 4, fixed=True)
    upload(visitor, ("right.npy", saved(weak.links)))
    visitor.says(".upload-for", "For right.npy:")
    visitor.type("upload-directions", "y,x,z,t")
    upload(visitor, ("py.npy", saved(np.einsum("tzyxmij->txyzmij", field.links)[..., [3, 0, 1, 2], :, :])))
    visitor.says(".upload-for", "For py.npy:")
    eventually(lambda: np.testing.assert_equal(visitor.page.locator(".upload-directions input").input_value(), ""))
    visitor.type("upload-axes", "t,x,y,z,mu")
    visitor.type("upload-directions", "t,x,y,z")
    visitor.press("Read")
    visitor.says(".facts", f"Plaquette{field.plaquette:.6f}")
    visitor.says(".upload-for", "For right.npy:")
    assert visitor.page.locator(".upload-axes input").input_value() == ""
    visitor.says(".upload-notes", "right.npy: Read as npy. ")
    visitor.press("Leave as is")
    visitor.page.locator(".upload-for").wait_for(state="hidden")


def test_a_chain_that_is_still_uploading_says_so_on_every_tab_and_after_a_reload(visit):
    visitor = visit("tab=configuration&ensemble=own&dynamical=0")
    chain = [(f"conf.{n}", encode(windet.GaugeField.random((2, 1, 1, 4), n), "nersc")) for n in range(20)]
    # The link fails after the first message, which has 16 files.
    visitor.page.evaluate("""() => {
      const read = FileReader.prototype.readAsDataURL
      let left = 17
      FileReader.prototype.readAsDataURL = function (blob) { if (left-- > 0) read.call(this, blob) }
    }""")
    upload(visitor, *chain)
    visitor.says(".notice", "16 of 20 have arrived")
    assert visitor.page.locator(".upload-notes p:visible").count() == 0
    for tab in "Overview", "Ensemble":
        visitor.press(tab)
        visitor.says(".notice", "16 of 20 have arrived")
    visitor.says(".sentence", "The averages wait for all of your files")
    assert visitor.page.locator(".ensemble-csv button").is_disabled()

    warned = []
    visitor.page.once("dialog", lambda dialog: (warned.append(dialog.type), dialog.accept()))
    visitor.page.reload()
    visitor.says(".notice", "conf.16, conf.17 and 2 more. Drop them again")
    assert warned == ["beforeunload"]
    visitor.says(".sentence", "4 of the 20 fields failed")
    visitor.tick("skip_failed")
    visitor.says(".sentence", "4 left out")
    visitor.press("Configuration")
    upload(visitor, *chain)
    visitor.says(".upload-notes summary", "20 of 20 files were read")
    visitor.press("Ensemble")
    visitor.says(".sentence", "20 of your 20 configurations; 1 flavour")
    assert visitor.page.locator(".notice").count() == 0
