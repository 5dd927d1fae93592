"""Variables that are in the units of aerosol, and that nothing accounts for."""

import re
from collections.abc import Sequence

import xarray as xr

from xscav.fields.aerosol import catalogue
from xscav.fields.aerosol.catalogue import Entry
from xscav.fields.lookup import Inputs
from xscav.fields.vocabulary import VOCABULARY
from xscav.models import gases
from xscav.models.patterns import fullmatch
from xscav.models.profile import is_aerosol
from xscav.units import unit_strings

_WATER = re.compile(
    r"\b(water(?![- ](in)?soluble)|vapou?r|humidity|liq(uid)?|ice|rain|snow|graupel|hail|condensate|"
    r"air density|density of( \w+)? air)\b",
    re.I,
)
_PARTICLES = re.compile("aerosol|particle|particulate|dust|ash|pm\\d|pollen")
_SUMS = re.compile(r"(\w+_)?pm_?(1|2[._p]?5|10)(_?(dry|total|tot|conc))?", re.I)
_SET_ASIDE = re.compile(r"(mean|instant)_(.*)")  # by open_model


def find(inputs: Inputs, *, with_sums: bool = False) -> list[str]:
    """`with_sums` adds PM2.5 and its like."""
    used, profile = _in_use(inputs), inputs.profile

    def is_accounted_for(name: str, variable: xr.Variable) -> bool:
        twin = _SET_ASIDE.fullmatch(name)
        if (
            name in used
            or "not_aerosol" in variable.attrs
            or is_aerosol(name, variable, profile)
            or (twin and profile.family == "cmaq")
        ):
            return True
        if _SUMS.fullmatch(name):
            return not with_sums
        return any(fullmatch(each, name) for each in profile.not_aerosol) or _is_gas_or_water(name, variable)

    units = ("kg m-3", "kg kg-1", *["mol mol-1"] * profile.aerosol_in_moles)
    variables = {str(name): each for name, each in inputs.ds.data_vars.variables.items() if each.ndim}
    return [name for name, each in variables.items() if _is_in(each, units) and not is_accounted_for(name, each)]


def report(inputs: Inputs, chosen: Sequence[Entry], *, warn: bool) -> None:
    given = (entry.get(key) for entry in chosen for key in ("variable", "cloud_borne", "density"))
    described = {each if isinstance(each, str) else getattr(each, "name", None) for each in given}
    if names := [name for name in find(inputs) if name not in described]:
        inputs.assume(
            f"the {inputs.profile.name} catalogue does not know {', '.join(names)}, in the units of aerosol, so they "
            f"are left out. To count one, pass "
            f"['*', xscav.Species({names[0]!r}, diameter='1 um', density='1500 kg m-3')]",
            warn=warn,
        )


def _in_use(inputs: Inputs) -> set[str | None]:
    """The names of fields, and of what belongs to a catalogued species or size."""
    profile = inputs.profile
    fields = (entry for each in profile.fields.values() for entry in each)
    return {
        *VOCABULARY,
        "density",
        *(each for each in inputs.keywords.values() if isinstance(each, str)),
        *(name for e in fields for name in (e.get("variable"), *e.get("sum", ()), *e.get("plus_any", ()))),
        *(name for each in profile.sizes.values() for entry in each for name in entry.get("water", ())),
        *(entry.get("cloud_borne") for entry in catalogue.known(inputs).values()),
    }


def _is_in(variable: xr.Variable, units: Sequence[str]) -> bool:
    text = str(variable.attrs.get("units", ""))
    fits = any(unit_strings.converts(text, each) is not None for each in units)
    return fits and (text.strip() not in ("", "1") and unit_strings.converts(text, "1") is None)


def _is_gas_or_water(name: str, variable: xr.Variable) -> bool:
    standard_name = str(variable.attrs.get("standard_name", ""))
    if re.fullmatch(r"(mass|mole)_(fraction|concentration)_of_\w+_in_air", standard_name):
        return not _PARTICLES.search(standard_name) or "_of_water_" in standard_name
    words = " ".join(str(variable.attrs.get(key, "")) for key in ("long_name", "description", "var_desc"))
    return gases.is_in_name(name) or bool(_WATER.search(f"{standard_name} {words}".replace("_", " ")))
