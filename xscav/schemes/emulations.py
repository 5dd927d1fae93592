"""What `emulate=` stands for: the named schemes that make up a host model's own removal."""

from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

from xscav.errors import InputError, choose
from xscav.fields.aerosol import catalogue, slots
from xscav.fields.lookup import Inputs
from xscav.models import marks

Emulate: TypeAlias = Literal["host", "cmaq", "wrfchem"]


class Parts(NamedTuple):
    host: str
    scheme: str
    dry_scheme: str
    in_cloud_scheme: str
    dry_doubt: str | None = None  # what is assumed in choosing the dry scheme


def _cmaq(inputs: Inputs) -> Parts:
    option = inputs.ds.attrs.get(marks.DRY_OPTION)
    doubt = "no DRYDEP file tells the run's dry option, so it is M3Dry, the default; else pass dry_scheme='stage'"
    return Parts("cmaq", "none", str(option or "m3dry"), "cmaq", None if option else doubt)


def _has_mosaic(inputs: Inputs) -> bool:
    return any(str(entry.get("size")).startswith("mosaic") for entry in catalogue.known(inputs).values())


def _wrfchem(inputs: Inputs) -> Parts:
    if not _has_mosaic(inputs):
        inputs.assume("the data has no MOSAIC aerosol, so this is not its host's own removal but MOSAIC's", warn=True)
    elif slots.DRY in inputs.ds and inputs.ds.sizes.get(inputs.time.dim, 0) > 1:
        return Parts("wrfchem", "wrfchem", "wrfchem_velocity", "wrfchem")
    doubt = (
        f"without {slots.DRY}, the run is taken to have had aer_drydep_opt=301 (Zhang 2001). xscav does not have the "
        "other options, and WRF-Chem's default differs from it by factors of 0.14 to 11"
    )
    return Parts("wrfchem", "wrfchem", "wrfchem_zhang2001", "wrfchem", doubt)


def _host(inputs: Inputs) -> Parts:
    family = inputs.profile.family
    if family == "cmaq":
        return _cmaq(inputs)
    if family == "wrf" and _has_mosaic(inputs):
        return _wrfchem(inputs)
    model = (
        "WRF-Chem without MOSAIC, as with GOCART or MADE" if family == "wrf" else f"the model {inputs.profile.name!r}"
    )
    raise InputError(
        f"There is no emulation of {model}: only of CMAQ, and of WRF-Chem with MOSAIC.\n"
        "  Leave emulate= out for the papers' schemes, or apply another model's with emulate='cmaq' or 'wrfchem'."
    )


EMULATIONS: dict[str, Callable[[Inputs], Parts]] = {"host": _host, "cmaq": _cmaq, "wrfchem": _wrfchem}


def parts(inputs: Inputs, name: str) -> Parts:
    return choose("emulation", name.lower().replace("-", "") if isinstance(name, str) else name, EMULATIONS)(inputs)
