"""What each quantity of a summary is called, in files and in sentences, and how its numbers are written."""

import math
from typing import NamedTuple

import numpy as np

from windet.basics.formatting import mantissa_and_exponent

QUARKS_NOT_BARYONS = "mu and chi_n are those of quarks. Baryons have mu_B = 3 mu and the cumulants chi_n / 3^n."


class Quantity(NamedTuple):
    axis: str
    meaning: str  # in files
    words: str  # in a sentence, with the point at {}


QUANTITIES = {
    "pressure": Quantity("mu", "[p(mu) - p(0)] / T^4", "the pressure"),
    "average_phase": Quantity("mu", "<Re det^Nf> / <|det|^Nf>", "the average phase"),
    "density": Quantity("mu", "quark number per spatial site", "the density"),
    "susceptibility": Quantity("mu", "d density / d mu", "the susceptibility"),
    "polyakov_loop": Quantity("mu", "<L>, the Polyakov loop", "⟨L⟩"),
    "conjugate_polyakov_loop": Quantity("mu", "<L*>, the conjugate Polyakov loop", "⟨L*⟩"),
    "canonical": Quantity("Q", "Z^(Q) / Z^(0)", "Z^({q})/Z^(0)"),
    "chemical_potential": Quantity("Q_from", "mu(Q -> Q + 3), at the density (Q + 3/2) / V", "μ({q} → {next})"),
    "imaginary": Quantity("theta", "Z(i theta) / Z(0), with fugacity exp(i theta)", "Z(iθ)/Z(0) at {degrees:g}°"),
    "cumulants": Quantity("order", "chi_n, the n-th derivative of p/T^4 by the quarks' mu/T at mu = 0", "χ{order}"),
    "kurtosis": Quantity("mu_zero", "chi_4 / chi_2 at mu = 0", "χ₄/χ₂"),
    "lee_yang_zero": Quantity("part", "Re mu (0) and Im mu (1) of the nearest zero of Z", "{part} μ of the zero"),
}
ALONG_MU = [name for name, each in QUANTITIES.items() if each.axis == "mu"]
_SUBSCRIPTS = str.maketrans("246", "₂₄₆")


def point_name(quantity: str, point: float) -> str:
    """Without the μ of those that run along it."""
    q = int(point)
    order, part, degrees = str(q).translate(_SUBSCRIPTS), "Im" if q else "Re", round(math.degrees(point), 9)
    return QUANTITIES[quantity].words.format(q=q, next=q + 3, order=order, part=part, degrees=degrees)


def with_error(log_value: complex, log_error: float) -> str:
    """A point of an `Average`, as far as the error's second digit. Plain decimals, unless those would be long."""
    sign, logs = "-" if log_value.imag else "", np.array([log_value.real, log_error])
    value_exponent, error_exponent = np.floor(logs / math.log(10))
    if not np.isfinite(log_error):
        return sign + (f"{math.exp(logs[0]):.4g}" if abs(value_exponent) < 4 else _scientific(logs[0], 3))
    if (-9 if value_exponent > -2 else -5) <= error_exponent <= 3 and value_exponent < 5:
        decimals, pair = int(1 - error_exponent), np.exp(logs) * [math.cos(log_value.imag), 1]
        return " ± ".join(f"{round(each, decimals):z.{max(decimals, 0)}f}" for each in pair.tolist())
    digits = int(np.clip(value_exponent - error_exponent + 1, 1, 12))
    return f"{sign}{_scientific(log_value.real, digits)} ± {_scientific(log_error, 1)}"


def _scientific(log: float, digits: int) -> str:
    """exp(log), even outside the range of a double."""
    if log == -math.inf:
        return "0"
    return "{}e{:+03d}".format(*mantissa_and_exponent(log, digits))
