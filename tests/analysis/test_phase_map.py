import numpy as np

import windet
from windet.analysis.phase_map import phase_map


def test_the_map_shows_the_phase_and_hides_what_it_would_alias():
    det = windet.factorize(windet.GaugeField.random((2, 2, 2, 4), 1), 0.1)
    x, y, phase = phase_map(det, 2.5, 126, 80)
    mu, shown = x + 1j * y[:, None], np.isfinite(phase)
    np.testing.assert_allclose(np.exp(1j * phase[shown]), np.exp(1j * det.log_det(mu).imag[shown]), atol=1e-6)
    turn = 4 * abs(det.quark_number(mu)) * (x[1] - x[0])  # radians from one pixel to the next
    far = abs(mu[..., None] - det.zeros()).min(axis=-1) > 0.05
    assert shown[far & (turn < 1.5)].all()
    assert not shown[far & (turn > 2.5)].any()
    assert (turn[far] > 2.5).any()
