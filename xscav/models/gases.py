"""The gases that models write beside their aerosol, and the sulfur and nitrogen in each."""

import functools
import tomllib
from importlib import resources
from typing import Any

_ATOMIC_MASSES = {"sulfur": 32.06, "nitrogen": 14.007}  # g/mol
_ALSO_IONS = {"NO3", "CL", "BR", "I", "N", "H"}  # by name alone, these may well be aerosol


@functools.cache
def _gases() -> dict[str, dict[str, Any]]:
    tables = tomllib.loads((resources.files("xscav.models") / "gases.toml").read_text("utf-8"))
    found: dict[str, dict[str, Any]] = {name.upper(): {} for name in tables["neither"].split()}
    for table, element, atoms in (
        *(("sulfur", "sulfur", 1), ("nitrogen", "nitrogen", 1), ("two_nitrogens", "nitrogen", 2)),
        ("weighed", None, 0),
    ):
        for name, mass in tables[table].items():
            share = {element: atoms * _ATOMIC_MASSES[element] / mass} if element else {}
            found[name.upper()] = {"molar_mass": f"{mass} g/mol", **share}
    return found


def described(name: str) -> dict[str, Any]:
    """Its molar mass and its share of sulfur or nitrogen, as far as they are known."""
    return _gases().get(name.upper(), {})


def is_known(name: str) -> bool:
    return name.upper() in _gases()


def is_in_name(variable: str) -> bool:
    """Whether a variable is a gas's, as `SpeciesConc_O3` and `so2_conc` are."""
    name = variable.removesuffix("_conc").rsplit("_", 1)[-1]
    return is_known(name) and name.upper() not in _ALSO_IONS
