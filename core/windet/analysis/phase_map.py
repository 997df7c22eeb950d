"""The phase of det D over the complex μ plane."""

import numpy as np

from windet.basics.logarithms import LOST, wrap
from windet.results.exact import ExactResult


def phase_map(det: ExactResult, right: float, columns: int, rows: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Re μ from 0 to `right`, one period of Im μ, and the phase on that grid in single precision.

    The phase is NaN where it turns too fast for the grid, and would show a false pattern. By the
    Cauchy-Riemann equations the slopes of ln|det D|, which never wraps, give that speed.
    """
    x, y = np.linspace(0, right, columns), np.pi / det.dims[3] * np.linspace(-1, 1, rows)
    log_det, aspect = det.log_det(x + 1j * y[:, None]), (y[1] - y[0]) / (x[1] - x[0])
    with np.errstate(invalid="ignore"):
        up, across = np.gradient(log_det.real)
        resolved = np.hypot(across * aspect, up / aspect) < 2
    trusted = det.log_det_error(x + 1j * y[rows // 3]) < LOST
    return x, y, np.where(resolved & trusted, wrap(log_det).imag, np.nan).astype(np.float32)
