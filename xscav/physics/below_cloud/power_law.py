"""Λ = A R**B with R in mm/h (Wang et al. 2014, eq. 5), and the single-valued laws of that paper's Table 9."""

from typing import Any, NamedTuple

import numpy as np

from xscav.physics.constants import MM_PER_HOUR, Real


class Law(NamedTuple):
    """A [s-1] and B, at one or more diameters [m]."""

    diameters: Any
    a: Any
    b: Any


def law(*points: tuple[float, float, float]) -> Law:
    """From (diameter, A, B) in order of size. With one point, its diameter does not matter."""
    return Law(*(np.array(column) for column in zip(*points, strict=True)))


JYLHA_1991_RAIN = law((0.5e-6, 1.0e-4, 0.64))
SCOTT_1982_RAIN = law((10e-6, 3.56e-4, 0.78))
SCOTT_1982_SNOW = law((10e-6, 2.44e-4, 1.0))
BAKLANOV_2001_RAIN = law((1e-6, 8.4e-5, 0.79))
BAKLANOV_2001_SNOW = law((1e-6, 8.0e-5, 0.31))
SPARMACHER_1993_RAIN = law(
    (0.23e-6, 2.34e-7, 0.59), (0.46e-6, 3.14e-7, 0.60), (0.98e-6, 2.56e-7, 0.94), (2.16e-6, 1.72e-6, 0.61)
)
SPARMACHER_1993_SNOW = law((0.46e-6, 1.60e-6, 0.62), (0.98e-6, 8.10e-7, 0.89), (1.66e-6, 3.49e-6, 1.09))


def size_terms(diameter: Real, density: Real, law: Law) -> tuple[Real, Real]:
    """(ln A, B), linear in ln d between the law's diameters."""
    log_a, b = np.log(law.a[0]) + 0 * diameter, law.b[0] + 0 * diameter
    for n in range(1, len(law.diameters)):
        way = np.clip(np.log(diameter / law.diameters[n - 1]) / np.log(law.diameters[n] / law.diameters[n - 1]), 0, 1)
        log_a, b = log_a + way * np.log(law.a[n] / law.a[n - 1]), b + way * (law.b[n] - law.b[n - 1])
    return log_a, b


def cell_terms(rate: Real, constants: Any) -> tuple[Real]:
    """(ln R,) for a rate in kg m-2 s-1."""
    return (np.log(rate / MM_PER_HOUR),)


def log_coefficient(size: tuple[Real, Real], cell: tuple[Real], constants: Any) -> Real:
    """ln Λ from (ln A, B) and (ln R,)."""
    return size[0] + size[1] * cell[0]


def coefficient(size: tuple[Real, Real], cell: tuple[Real], constants: Any) -> Real:
    """Λ [s-1]."""
    return np.exp(log_coefficient(size, cell, constants))
