"""Wang et al.'s five steps from the theory to a simple formula, under other conditions."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from xscav.errors import InputError, choose, warn
from xscav.physics.below_cloud import wang2014
from xscav.physics.constants import MICROMETRE, MM_PER_HOUR
from xscav.schemes.forms import wang_scheme
from xscav.schemes.theory import terms
from xscav.schemes.theory.fitted import RATE_COUNT, FittedScheme, fit_report
from xscav.schemes.theory.formulation import LIMITS, Floats, Formulation, coefficients, label
from xscav.units import quantities
from xscav.units.quantities import Quantity

DIAMETERS = np.geomspace(*wang2014.DIAMETER_RANGE, 201)  # twice Wang's number, to resolve the onset of impaction
DEGREE = 6
_BREAK_RANGE = (0.3e-6, 10e-6)  # m, searched for the best break


def fit_scheme(
    phase: str,
    *,
    quantile: float = 0.9,
    density: Quantity = "1000 kg m-3",
    temperature: Quantity | None = None,
    pressure: Quantity | None = None,
    rates: Quantity | None = None,
    members: Sequence[Formulation] | None = None,
) -> FittedScheme:
    """Fit A(d) R**B(d) to a quantile of the ensemble, as Wang et al. 2014 do; the result is a `scheme=`.

    The conditions are by default the paper's. `rates` are the lowest and highest rate to fit over. `members` replaces
    the ensemble: the paper's final one is `Formulation.members("rain", collision_table="vohl2007")`. The scheme holds
    for the density and the air given here, whatever those of the data it is used on.
    Look at its `report.relative_error` before you use it; a miss of more than a factor of 2 gives a warning.
    """
    paper = choose("phase", phase, terms.PHASES)
    quantile = quantities.scalar(quantile, "1", "quantile", 0, 1)
    given = {
        "temperature": f"{paper.temperature} K" if temperature is None else temperature,
        "pressure": f"{terms.PRESSURE} Pa" if pressure is None else pressure,
        "density": density,
    }
    state = {name: quantities.scalar(value, LIMITS[name][2], name, *LIMITS[name][:2]) for name, value in given.items()}
    levels = _rates([f"{rate} mm/h" for rate in paper.rates] if rates is None else rates)
    members = Formulation.members(phase) if members is None else members
    if not (isinstance(members, Sequence) and members) or any(
        not isinstance(member, Formulation) or member.phase != phase for member in members
    ):
        raise InputError(f"members must be a list of Formulations for {phase}, as Formulation.members gives.")

    target = np.quantile(coefficients(members, DIAMETERS[:, None], levels, **state), quantile, axis=0)
    if not (target > 0).all():
        smallest = DIAMETERS[(target <= 0).any(axis=1)][0] / MICROMETRE
        raise InputError(
            f"The quantile is zero at {smallest:.3g} µm, where particles may outfall the {phase}, and no power law "
            "fits zero. Choose a higher quantile or a lower density, or use a Formulation itself as the scheme."
        )
    log_rate, log_target = np.log10(levels / MM_PER_HOUR), np.log10(target)
    log_a, b = polynomial.polyfit(log_rate, log_target.T, 1)
    residual = log_target - log_a[:, None] - b[:, None] * log_rate
    r_squared = 1 - residual.var(axis=1) / log_target.var(axis=1)

    def error(fit: wang2014.Fit) -> Any:
        return wang2014.coefficient(DIAMETERS[:, None], levels, fit) / target - 1

    breaks = np.flatnonzero((_BREAK_RANGE[0] < DIAMETERS) & (_BREAK_RANGE[1] > DIAMETERS)).tolist()
    fit = min((_polynomials(log_a, b, index) for index in breaks), key=lambda fit: np.mean(np.log1p(error(fit)) ** 2))

    misses = abs(np.log1p(error(fit))).max(axis=1)
    if misses.max() > np.log(2):  # the most that Wang et al. accept
        warn(
            f"The fit misses its target by a factor of {np.exp(misses.max()):.1f} near "
            f"{DIAMETERS[misses.argmax()] / MICROMETRE:.2g} µm. See its report.relative_error; "
            "narrow rates=, or use a Formulation itself as the scheme."
        )

    conditions = ", ".join(f"{value:g} {LIMITS[name][2]}" for name, value in state.items())
    scheme = wang_scheme(
        f"{phase} fit to quantile {quantile:g} of {len(members)} formulations at {conditions}",
        phase,
        "Refitted by the method of Wang, Zhang & Moran 2014",
        fit,
    )
    report = fit_report(DIAMETERS, levels, target, error(fit)).assign(
        r_squared=("diameter", r_squared, {"units": "1", "long_name": "of the power law in the rate"}),
        break_diameter=((), fit.break_diameter, {"units": "m"}),
    )
    report.attrs["efficiencies"] = ", ".join(dict.fromkeys(label(member.efficiency) for member in members))
    return FittedScheme(**{item.name: getattr(scheme, item.name) for item in fields(scheme)}, report=report)


def _rates(ends: Quantity) -> Floats:
    values = quantities.to_si(ends, "kg m-2 s-1", "rates").values
    if values.shape != (2,) or not 0 < values[0] < values[1]:
        raise InputError("rates must be the lowest and the highest, above zero, such as ['0.1 mm/h', '20 mm/h'].")
    return np.geomspace(values[0], values[1], RATE_COUNT)


def _polynomials(log_a: Floats, b: Floats, index: int) -> wang2014.Fit:
    """Both sides are fitted up to the break's own diameter, so that neither is extrapolated."""
    size = np.log10(DIAMETERS / MICROMETRE)
    sides = (slice(index + 1), slice(index, None))
    fits = [polynomial.polyfit(size[side], values[side], DEGREE) for values in (log_a, b) for side in sides]
    return wang2014.Fit(float(DIAMETERS[index]), *(tuple(fit.tolist()) for fit in fits))
