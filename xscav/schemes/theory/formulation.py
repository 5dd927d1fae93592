"""One choice of terms for the scavenging integral, and its direct quadrature."""

import functools
import itertools
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from xscav.errors import InputError, choose
from xscav.physics.below_cloud import collision_tables, rain_efficiencies, scavenging_integral
from xscav.physics.below_cloud.scavenging_integral import Term
from xscav.physics.constants import MM_PER_HOUR, Real
from xscav.schemes.theory.terms import ACKERMAN_BY_TABLE, PHASES
from xscav.units import quantities

Floats = NDArray[np.float64]

# Wide enough for any precipitation, and narrow enough to catch µm, mm/h, °C, hPa and g cm-3.
LIMITS = {
    "diameter": (1e-10, 1e-3, "m"),
    "rate": (0.0, 1000 * MM_PER_HOUR, "kg m-2 s-1"),
    "temperature": (150.0, 350.0, "K"),
    "pressure": (2e3, 1.2e5, "Pa"),
    "density": (25.0, 25e3, "kg m-3"),
}
_BLOCK = 64  # particles at a time, so that the kernel's temporaries stay in cache


@dataclass(frozen=True)
class Formulation:
    """A theoretical below-cloud coefficient: Wang et al.'s (2014) eq. 2 with one choice for each term.

    `phase` is "rain" or "snow", and only snow has a `habit`. A term is a published name or your own function of
    NumPy arrays that broadcast, all in SI. `size` is the diameter of the drop, or of the melted snow particle.

    - `spectrum(size, rate)`: collectors per volume and diameter, m-4; the rate is in kg m-2 s-1
    - `habit(size)`: the maximum dimension, m, and the area facing the flow, m2
    - rain: `fall_speed(size, temperature, pressure)`, m s-1
    - snow: `fall_speed(size, dimension, area, temperature, pressure)`
    - rain: `efficiency(diameter, density, size, speed, temperature, pressure)`, a fraction
    - snow: `efficiency(diameter, density, size, dimension, speed, temperature, pressure)`
    """

    phase: str
    _: KW_ONLY
    spectrum: str | Term
    fall_speed: str | Term
    efficiency: str | Term
    habit: str | Term | None = None

    def __post_init__(self) -> None:
        roles = choose("phase", self.phase, PHASES).roles
        if "habit" in roles and self.habit is None:
            raise InputError(f"Snow needs a habit. Pass habit= as one of: {', '.join(roles['habit'])}.")
        if "habit" not in roles and self.habit is not None:
            raise InputError("Raindrops are spheres and take no habit. Leave habit= out, or use the phase 'snow'.")
        for role in reversed(list(roles)):  # the habit first, since the others are checked against it
            self._formula(role)

    def _formula(self, role: str) -> Term:
        term = getattr(self, role)
        if callable(term):
            if type(term).__hash__ is None:
                raise InputError(f"The {role} must be hashable, as tables are kept for it. Pass a plain function.")
            return functools.partial(_checked, role, term)
        options = PHASES[self.phase].roles[role]
        formula = choose(f"{self.phase} {role}", term, options).formula
        if not isinstance(formula, Mapping):
            return formula
        if self.habit not in formula:
            valid = [name for name, option in options.items() if _suits(option.formula, self.habit)]
            raise InputError(
                f"The {role} {term!r} holds only for the habit {' or '.join(formula)}, not {label(self.habit)}. "
                f"For this habit choose from: {', '.join(valid)}."
            )
        return formula[str(self.habit)]

    @property
    def name(self) -> str:
        """The phase and the terms. Your own function appears by its name, so two of those can share a label."""
        return "/".join([self.phase, *(label(getattr(self, role)) for role in PHASES[self.phase].roles)])

    @property
    def citation(self) -> str:
        """The source of each term."""
        phase = PHASES[self.phase]
        terms = {role: getattr(self, role) for role in phase.roles}
        sources = [
            f"{role.replace('_', ' ')}: "
            + (phase.roles[role][term].source if isinstance(term, str) else f"the user's {label(term)}")
            for role, term in terms.items()
        ]
        return f"Scavenging integral and published terms as cited by {phase.review}; {'; '.join(sources)}"

    def coefficient(
        self, diameter: ArrayLike, rate: ArrayLike, temperature: ArrayLike, pressure: ArrayLike, density: ArrayLike
    ) -> Floats:
        """The coefficient [s-1] by quadrature, from plain numbers in m, kg m-2 s-1, K, Pa and kg m-3.

        The arguments broadcast as in NumPy. No precipitation gives zero, and NaN gives NaN.
        """
        result: Floats = coefficients([self], diameter, rate, temperature, pressure, density)[0]
        return result

    @staticmethod
    def members(phase: str, *, collision_table: str = "hall1980") -> tuple["Formulation", ...]:
        """Every valid combination of the terms that Wang et al. keep in their ensemble, in a fixed order.

        `collision_table` is that of Ackerman's rain efficiency. "vohl2007" gives the paper's final ensemble, with
        "ackerman1995_vohl2007" in the places of "ackerman1995". Snow uses no such table.
        """
        choose("phase", phase, PHASES)
        ackerman = choose("collision_table", collision_table, ACKERMAN_BY_TABLE)
        return _members(phase, ackerman)

    @staticmethod
    def ackerman_efficiency(table: xr.DataArray) -> Term:
        """Ackerman's rain efficiency with your own table of collision efficiencies in place of Hall's.

        The table's coordinates are `radius`, the drop's, with units, and `ratio`, of the particle's radius to it.
        """
        if not isinstance(table, xr.DataArray) or not set(table.dims) == {"radius", "ratio"} <= set(table.coords):
            raise InputError("The table must be a DataArray with the coordinates 'radius' and 'ratio' as dimensions.")
        table = table.sortby(["radius", "ratio"]).transpose("radius", "ratio")
        radii = quantities.to_si(table["radius"], "m", "radius").values
        ratios = quantities.to_si(table["ratio"], "1", "ratio").values
        values = quantities.to_si(table, "1", "table").values
        if not all(len(axis) > 1 and axis[0] > 0 and (np.diff(axis) > 0).all() for axis in (radii, ratios)):
            raise InputError("The table needs two or more distinct radii and ratios, all above zero.")
        if ratios[-1] > 1 or not ((values >= 0) & (values < 10)).all():
            raise InputError("The table's ratios and efficiencies must be fractions, none missing or negative.")
        rows = tuple(map(tuple, values.tolist()))
        own = collision_tables.ByRatio(tuple(radii.tolist()), tuple(ratios.tolist()), rows)
        return rain_efficiencies.Ackerman(own)

    def _kernel(self, *particle: Floats) -> Real:
        terms = (self._formula("fall_speed"), self._formula("efficiency"))
        if self.phase == "rain":
            return scavenging_integral.rain_kernel(*terms, *particle)
        return scavenging_integral.snow_kernel(self._formula("habit"), *terms, *particle)

    def _numbers(self, rates: Floats) -> Real:
        numbers = scavenging_integral.numbers(self._formula("spectrum"), rates[:, None])
        return np.broadcast_to(numbers, (len(rates), scavenging_integral.BINS))


def label(term: object) -> str:
    if isinstance(term, functools.partial):
        return label(term.func)
    return term if isinstance(term, str) else getattr(term, "__name__", type(term).__name__)


def _suits(formula: object, habit: object) -> bool:
    return not isinstance(formula, Mapping) or habit in formula


def _checked(role: str, function: Term, *arguments: Real) -> Real:
    """Call a user's term, and refuse what no such term can give."""
    shape = np.broadcast_shapes(*map(np.shape, arguments))
    try:
        result = function(*arguments)
        parts = [np.broadcast_to(np.asarray(part, float), shape) for part in (result if role == "habit" else [result])]
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The {role} {label(function)} failed on {len(arguments)} arrays: {error}. "
            "help(xscav.Formulation) gives its arguments; write branches with np.where."
        ) from error
    if role == "habit" and len(parts) != 2:
        raise InputError(f"The habit {label(function)} must return two arrays: maximum dimension and area.")
    if not all(((part >= 0) & (part < np.inf)).all() for part in parts):
        raise InputError(
            f"The {role} {label(function)} gave a negative, infinite or NaN value. "
            "It must be finite and zero or more for collectors of 1 µm to 10 mm."
        )
    return parts if role == "habit" else parts[0]


@functools.cache
def _members(phase: str, ackerman: str) -> tuple[Formulation, ...]:
    roles = PHASES[phase].roles
    kept = [[name for name, term in options.items() if term.in_ensemble] for options in roles.values()]
    kept = [[ackerman if name in ACKERMAN_BY_TABLE.values() else name for name in names] for names in kept]
    choices = [dict(zip(roles, names, strict=True)) for names in itertools.product(*kept)]
    return tuple(
        Formulation(phase, **choice)
        for choice in choices
        if all(_suits(roles[role][name].formula, choice.get("habit")) for role, name in choice.items())
    )


def within_limits(name: str, value: Any) -> Floats:
    low, high, units = LIMITS[name]
    labelled = hasattr(value, "magnitude") or isinstance(value, xr.DataArray)
    if labelled or np.asarray(value).dtype.kind not in "iuf":
        raise InputError(f"{name} must be plain numbers in {units} here. For values with units use xscav.ensemble.")
    array = np.asarray(value, float)
    outside = array[(array < low) | (array > high)]
    if outside.size:
        raise InputError(f"A {name} of {outside[0]:g} {units} is outside {low:g} to {high:g} {units}. Check its units.")
    return array


def coefficients(
    formulations: Sequence[Formulation],
    diameter: ArrayLike,
    rate: ArrayLike,
    temperature: ArrayLike,
    pressure: ArrayLike,
    density: ArrayLike,
) -> Floats:
    """`Formulation.coefficient` of each, along a first axis. Those that differ only in spectrum share a kernel."""
    given = {"diameter": diameter, "density": density, "temperature": temperature, "pressure": pressure}
    particle = np.broadcast_arrays(*(within_limits(name, value) for name, value in given.items()))
    rates = within_limits("rate", rate)
    shape = np.broadcast_shapes(particle[0].shape, rates.shape)
    states = np.stack([value.ravel() for value in particle])
    state_of = np.broadcast_to(np.arange(states.shape[1]).reshape(particle[0].shape), shape).ravel()
    rates = np.broadcast_to(rates, shape).ravel()

    known = ~np.isnan(states).any(axis=0)[state_of] & ~np.isnan(rates)
    out = np.tile(np.where(known, 0.0, np.nan), (len(formulations), 1))
    wet = np.flatnonzero(known & (rates > 0))
    wet = wet[np.argsort(state_of[wet], kind="stable")]
    for places in np.split(wet, np.flatnonzero(np.diff(state_of[wet] // _BLOCK)) + 1) if wet.size else []:
        used, row = np.unique(state_of[places], return_inverse=True)
        # What is the same for the whole block is worked out once.
        block = [values[:1, None] if np.ptp(values) == 0 else values[:, None] for values in states[:, used]]
        kernels: dict[object, Floats] = {}
        for formulation in formulations:
            if kernel_terms(formulation) not in kernels:
                kernel = np.broadcast_to(formulation._kernel(*block), (len(used), scavenging_integral.BINS))
                kernels[kernel_terms(formulation)] = np.ascontiguousarray(kernel)
        levels, column = np.unique(rates[places], return_inverse=True)
        for first in range(0, len(levels), 1024):
            chosen = (column >= first) & (column < first + 1024)
            target, entry = places[chosen], row[chosen] * len(levels[first : first + 1024]) + column[chosen] - first
            numbers: dict[object, Floats] = {}
            for values, formulation in zip(out, formulations, strict=True):
                spectrum = (formulation.phase, formulation.spectrum)
                if spectrum not in numbers:
                    numbers[spectrum] = formulation._numbers(levels[first : first + 1024]).T
                values[target] = (kernels[kernel_terms(formulation)] @ numbers[spectrum]).ravel()[entry]
    return out.reshape(len(formulations), *shape)


def kernel_terms(formulation: Formulation) -> Hashable:
    """What formulations that differ only in their spectrum have in common."""
    return formulation.phase, formulation.habit, formulation.fall_speed, formulation.efficiency
