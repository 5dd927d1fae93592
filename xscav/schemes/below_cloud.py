"""The below-cloud schemes by name, a user's own, and what `scheme=` may be."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from xscav.errors import InputError, one_of
from xscav.kernels.wet import WetScheme
from xscav.physics.below_cloud import field_fits, power_law, wang2014
from xscav.physics.constants import MM_PER_HOUR
from xscav.schemes import kinds
from xscav.schemes.forms import field_scheme, no_scheme, power_law_scheme, wang_scheme
from xscav.schemes.hosts.wrfchem_wet import washout_scheme
from xscav.schemes.theory import fitted, tabulated
from xscav.schemes.theory.formulation import Formulation
from xscav.units import quantities, unit_strings
from xscav.units.quantities import Quantity

PHASES = ("rain", "snow")
DEFAULT = "wang2014"
_WANG = "Wang, Zhang & Moran 2014"
_ANY_SIZE = (0.0, np.inf)


def _table_9(
    name: str, phase: str, source: str, law: power_law.Law, sizes: tuple[float, float] | None = None
) -> WetScheme:
    return power_law_scheme(
        name, phase, f"{source}, as in Table 9 of {_WANG}", law, sizes or (law.diameters[0], law.diameters[-1])
    )


_BUILT_IN = (
    wang_scheme("wang2014", "rain", _WANG, wang2014.RAIN),
    wang_scheme("wang2014", "snow", f"{_WANG}, with two misprinted coefficients corrected", wang2014.SNOW),
    field_scheme(
        "laakso2003", "rain", "Laakso et al. 2003", field_fits.LAAKSO_2003, (1e-8, 5e-7), highest_rate=20 * MM_PER_HOUR
    ),
    field_scheme("kyro2009", "snow", "Kyro et al. 2009", field_fits.KYRO_2009, (1e-8, 1e-6)),
    field_scheme(
        "paramonov2011", "snow", "Paramonov, Gronholm & Virkkula 2011", field_fits.PARAMONOV_2011, (1e-8, 1e-6)
    ),
    _table_9("jylha1991", "rain", "Jylha 1991", power_law.JYLHA_1991_RAIN, (3e-7, 9e-7)),
    _table_9("sparmacher1993", "rain", "Sparmacher et al. 1993", power_law.SPARMACHER_1993_RAIN),
    _table_9("sparmacher1993", "snow", "Sparmacher et al. 1993", power_law.SPARMACHER_1993_SNOW),
    _table_9("scott1982", "rain", "Scott 1982", power_law.SCOTT_1982_RAIN),
    _table_9("scott1982", "snow", "Scott 1982", power_law.SCOTT_1982_SNOW),
    _table_9("baklanov2001", "rain", "Baklanov & Sorensen 2001", power_law.BAKLANOV_2001_RAIN, (0.0, 2.8e-6)),
    _table_9("baklanov2001", "snow", "Baklanov & Sorensen 2001", power_law.BAKLANOV_2001_SNOW, _ANY_SIZE),
)
SCHEMES: dict[str, dict[str, WetScheme]] = {}
for _scheme in _BUILT_IN:
    SCHEMES.setdefault(_scheme.name, {})[_scheme.phase] = _scheme
REFITS: dict[str, Callable[[], WetScheme]] = {"henzing2006_refit": fitted.henzing_scheme}  # fitted on first use
HOSTS: dict[str, Callable[[str], WetScheme]] = {"wrfchem": washout_scheme, "none": no_scheme}  # by phase, on first use
_RESERVED = frozenset({*SCHEMES, *REFITS})


@dataclass(frozen=True)
class PowerLaw:
    """Λ = a R**b at every size, with R in mm/h as the literature has it. `a` has units, as in "1e-4 s-1"."""

    a: Quantity
    b: float
    _: KW_ONLY
    name: str | None = None

    def __post_init__(self) -> None:
        _power_law(self, "rain")


def _power_law(law: PowerLaw, phase: str) -> WetScheme:
    a, b = quantities.scalar(law.a, "s-1", "a", 1e-30, 10), quantities.scalar(law.b, "1", "b", 0, 5)
    formula = f"{a:g} s-1 (R / mm h-1)^{b:g}"
    return power_law_scheme(
        law.name or formula, phase, f"the user's power law, {formula}", power_law.law((1e-6, a, b)), _ANY_SIZE
    )


def register_wet_scheme(
    name: str,
    function: Callable[[Any, Any], Any],
    *,
    diameter_units: str,
    rate_units: str,
    phase: Literal["rain", "snow", "both"] = "both",
    diameter_range: tuple[Quantity, Quantity] | None = None,
    citation: str = "the user's own scheme",
) -> None:
    """Make `function(diameter, rate)`, which returns Λ in s-1, available as `scheme=name`.

    It gets NumPy values that broadcast, in the units given, and rates above zero only. It runs as plain NumPy.
    """
    if name in _RESERVED:
        raise InputError(f"{name!r} is a built-in scheme. Choose another name.")
    if not callable(function):
        raise InputError("A scheme is a function of (diameter, rate) that returns a coefficient in s-1.")
    per_metre = 1 / unit_strings.conversion(diameter_units, "m", "diameter_units")[0]
    per_flux = 1 / unit_strings.conversion(rate_units, "kg m-2 s-1", "rate_units", water=True)[0]
    low, high = (
        (quantities.scalar(end, "m", "diameter_range", 0) for end in diameter_range) if diameter_range else _ANY_SIZE
    )
    if low > high:
        raise InputError("diameter_range must be (smallest, largest).")
    coefficient = functools.partial(_users_coefficient, name, function, per_metre, per_flux)
    for each in PHASES if one_of("phase", phase, (*PHASES, "both")) == "both" else (phase,):
        scheme = WetScheme(name, each, citation, _size, _rate, coefficient, (), (low, high), compiled=False)
        SCHEMES.setdefault(name, {})[each] = scheme


def _size(diameter: Any, density: Any, constants: Any) -> tuple[Any]:
    return (diameter,)


def _rate(rate: Any, constants: Any) -> tuple[Any]:
    return (rate,)


def _users_coefficient(
    name: str, function: Any, per_metre: float, per_flux: float, size: Any, cell: Any, _: Any
) -> Any:
    values = np.asarray(function(size[0] * per_metre, cell[0] * per_flux), float)
    if (values < 0).any() or np.isinf(values).any():
        raise InputError(f"The scheme {name!r} returned a negative or infinite coefficient.")
    return values


OneScheme: TypeAlias = str | PowerLaw | Formulation | WetScheme
SchemeChoice: TypeAlias = OneScheme | Mapping[str, OneScheme]
Schemes: TypeAlias = SchemeChoice | Sequence[SchemeChoice]


@dataclass(frozen=True, eq=False)
class Pair:
    """A scheme for each phase."""

    name: str
    by_phase: Mapping[str, WetScheme]
    filled: str | None = None  # the phase that the user's choice does not cover

    @property
    def citation(self) -> str:
        return "; ".join(f"{phase}: {scheme.citation}" for phase, scheme in self.by_phase.items())


def _covered(choice: Any) -> Mapping[str, WetScheme]:
    if isinstance(choice, PowerLaw):
        return {phase: _power_law(choice, phase) for phase in PHASES}
    if isinstance(choice, WetScheme):
        return {choice.phase: choice}
    if isinstance(choice, Formulation):
        return {choice.phase: tabulated.scheme_for(choice)}
    if isinstance(choice, str) and choice in REFITS:
        return _covered(REFITS[choice]())
    if isinstance(choice, str) and choice in HOSTS and choice not in SCHEMES:
        return {phase: HOSTS[choice](phase) for phase in PHASES}
    return kinds.choose("wet", choice, SCHEMES | {name: {} for name in (*REFITS, *HOSTS)})


def pair(choice: SchemeChoice) -> Pair:
    """The schemes that one value of `scheme=` stands for. A phase that it leaves out takes the default."""
    if not isinstance(choice, Mapping):
        chosen = dict(_covered(choice))
    else:
        chosen = {}
        for phase, each in choice.items():
            covered = _covered(each)
            if one_of("phase", phase, PHASES) not in covered:
                raise InputError(f"{next(iter(covered.values())).name!r} is not a scheme for {phase}.")
            chosen[phase] = covered[phase]
    if not chosen:
        raise InputError("scheme= is empty. Give a name, or one for each phase: {'rain': ..., 'snow': ...}.")
    by_phase = {phase: chosen.get(phase, SCHEMES[DEFAULT][phase]) for phase in PHASES}
    names = dict.fromkeys(scheme.name for scheme in (by_phase if isinstance(choice, Mapping) else chosen).values())
    return Pair("+".join(names), by_phase, next((phase for phase in PHASES if phase not in chosen), None))


def listed(choice: Any) -> list[Any]:
    """The values to compare along `scheme`; one, unless a list was given."""
    if isinstance(choice, list | tuple) and not choice:
        raise InputError("The list of schemes is empty.")
    return list(choice) if isinstance(choice, list | tuple) else [choice]


kinds.NAMES["wet"] = SCHEMES
