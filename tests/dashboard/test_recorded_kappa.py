from dataclasses import replace

import pytest

import windet
from ensembles.chains import fields
from windet.gauge.field import Origin
from windet_dashboard.state import catalogue


def test_one_click_takes_the_kappa_of_the_file(open_page, service, tmp_path):
    (field,) = fields(1)
    windet.write(replace(field, origin=Origin(header={"KAPPA": "0.150000"})), tmp_path / "a.nersc")
    service.configurations |= catalogue.from_disk([tmp_path / "a.nersc"])[0]
    page = open_page(tab="configuration")
    offer, own = page.controls._offer, {"config": field.digest[:12], "fermion": "wilson", "tab": "configuration"}
    assert not offer.visible
    for change, offered in [
        ({}, True),
        ({"fermion": "staggered"}, False),
        ({"tab": "ensemble", "ensemble": "confined"}, False),
        ({"tab": "overview"}, True),
    ]:
        page.session.change(**own | change)
        assert offer.visible == offered, change
    assert offer.label == "Use the file’s κ = 0.15"
    offer.clicks += 1
    assert (page.session.settings.mass, offer.visible) == (pytest.approx(-2 / 3), False)
