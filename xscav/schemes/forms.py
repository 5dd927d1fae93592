"""The forms that several below-cloud schemes share."""

import functools
from typing import Any

from xscav.kernels.wet import WetScheme
from xscav.physics.below_cloud import field_fits, power_law, wang2014


def _power_of_the_rate(name: str, phase: str, citation: str, size_terms: Any, *more: Any, **named: Any) -> WetScheme:
    formulas = (size_terms, power_law.cell_terms, power_law.coefficient)
    return WetScheme(name, phase, citation, *formulas, *more, log_coefficient=power_law.log_coefficient, **named)  # type: ignore[misc]


def wang_scheme(name: str, phase: str, citation: str, fit: wang2014.Fit) -> WetScheme:
    """A scheme of the form of Wang et al. 2014."""
    sizes = (wang2014.DIAMETER_RANGE, (fit.break_diameter,))
    return _power_of_the_rate(name, phase, citation, wang2014.size_terms, fit, *sizes)


def power_law_scheme(name: str, phase: str, citation: str, law: power_law.Law, sizes: tuple[float, float]) -> WetScheme:
    breaks = tuple(law.diameters[1:-1])
    return _power_of_the_rate(name, phase, citation, power_law.size_terms, law, sizes, breaks, needs_float64=False)


def field_scheme(
    name: str, phase: str, citation: str, fit: field_fits.FieldFit, sizes: tuple[float, float], **more: Any
) -> WetScheme:
    humid = fit.humidity_slope != 0
    cell_terms = field_fits.humidity_terms if humid else field_fits.rate_terms
    formulas = (field_fits.size_terms, cell_terms, field_fits.coefficient)
    return WetScheme(
        name,
        phase,
        citation,
        *formulas,
        fit,
        sizes,
        needs=("relative_humidity",) * humid,
        least_rate=field_fits.TRACE,
        **more,
    )


@functools.cache
def no_scheme(phase: str) -> WetScheme:
    return WetScheme("none", phase, "no below-cloud scavenging, as in CMAQ", _any_size, _any_rate, _nothing, ())


def _any_size(diameter: Any, density: Any, constants: Any) -> tuple[Any]:
    return (diameter,)


def _any_rate(rate: Any, constants: Any) -> tuple[Any]:
    return (rate,)


def _nothing(size: Any, cell: Any, constants: Any) -> Any:
    return 0 * size[0] * cell[0]
