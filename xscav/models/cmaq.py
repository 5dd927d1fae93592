"""CMAQ and MCIP, in the I/O API's layout: TFLAG, singleton dimensions, and names shared between files."""

import re
from pathlib import Path

import xarray as xr

from xscav.models import ioapi, marks

_PER_HECTARE = re.compile(r"/\s*(hectare|ha)\b|\bha-1", re.I)
_SUMS = re.compile("DRY|WET|TOTAL|[DW]D(EP)?_")  # names that tell their process already
_COPIED = {"TA", "PRES", "RH", "DENS", "ZH", "ZF", "QV", "TEMP2", "PRSFC"}  # from MCIP, into the model's own files
_CLASSIFICATIONS = {"USGS": "usgs", "MODIS": "modis", "NLCD40": "nlcd40", "NLCD50": "nlcd50", "NLCD-MODIS": "nlcd50"}
_COMBINED = re.compile(r"A(SO4|NO3|NH4|EC|OM)IJ")


def prepare(ds: xr.Dataset) -> xr.Dataset:
    step, ds = ioapi.step_of(ds), ioapi.with_times(ds)
    if "LUFRAC" in ds and "LAY" in ds["LUFRAC"].dims:  # MCIP 5 keeps the classes along LAY, in a file of their own
        ds = ds.rename_dims(LAY="land_class")
    if (first := re.search(r"Layer\s+(\d+)\s+to\s+1\b", str(ds.attrs.get("FILEDESC", "")))) and int(first[1]) > 1:
        for name in (name for name in ds if "LAY" in ds.variables[name].dims):
            ds.variables[name].attrs[marks.ALOFT] = int(first[1])
    if ds.sizes.get("LAY") == 1:
        ds = ds.isel(LAY=0, drop=True)
    for name, axis, direction in (("LAT", "latitude", "north"), ("LON", "longitude", "east")):
        if name in ds:
            ds[name].attrs |= {"units": f"degrees_{direction}", "standard_name": axis}
            ds = ds.set_coords(name)
    land_use = _land_use(ds)
    described = " ".join(str(ds[name].attrs.get("var_desc", "")) for name in land_use).upper()
    for word, classification in _CLASSIFICATIONS.items():
        for each in land_use if word in described else ():
            ds[each].attrs["classification"] = classification
    if version := _version(ds):
        ds.attrs.setdefault(marks.VERSION, version)
    if version or "CONCENTRATION FILE" in str(ds.attrs.get("FILEDESC", "")).upper():
        for name in _COPIED & set(ds):
            ds[name].attrs[marks.COPY] = 1
    return _mark_intervals(ds, step) if step else ds


def _version(ds: xr.Dataset) -> str | None:
    """From the program's name, or else the file's, as the model's scripts make them."""
    for text in (ds.attrs.get("EXEC_ID", ""), Path(ds.encoding.get("source", "")).name):
        if found := re.match(r"(?:CMAQ_)?CCTM(?:_[A-Z0-9]+)*?_?v([45])\.?(\d)", str(text).strip()):
            return f"{found[1]}.{found[2]}"
    return None


def _land_use(ds: xr.Dataset) -> list[str]:
    return [str(name) for name in ds if re.fullmatch(r"DLUSE|LUFRAC(_\d+)?", str(name))]


def reconcile(parts: list[xr.Dataset]) -> list[xr.Dataset]:
    return _with_all_layers(_common_classification(parts))


def _with_all_layers(parts: list[xr.Dataset]) -> list[xr.Dataset]:
    """ACONC may hold a few layers. Beside the weather's whole column, the others are NaN."""
    count = max(part.sizes.get("LAY", 0) for part in parts)
    whole = {name for part in parts if part.sizes.get("LAY") == count for name in part}

    def padded(part: xr.Dataset) -> xr.Dataset:
        layered = [name for name in part if "LAY" in part.variables[name].dims]
        own = [name for name in layered if marks.COPY not in part.variables[name].attrs]
        if marks.AVERAGED not in part.attrs or not own or whole & set(own):
            return part
        below = int(part[own[0]].attrs.get(marks.ALOFT, 1)) - 1
        widths = {"LAY": (below, max(count - below - part.sizes["LAY"], 0))}
        marks.note(
            part, f"the concentrations are known in {part.sizes['LAY']} of the {count} layers, and NaN in the rest"
        )
        return part.drop_vars(layered).assign({n: part[n].variable.pad(widths, keep_attrs=True) for n in layered})

    return [padded(part) for part in parts]


def _common_classification(parts: list[xr.Dataset]) -> list[xr.Dataset]:
    """The file of fractions need not name the classification that the grid's file does."""
    variables = [part.variables[name] for part in parts for name in _land_use(part)]
    named = {variable.attrs["classification"] for variable in variables if "classification" in variable.attrs}
    for variable in variables if len(named) == 1 else ():
        variable.attrs.setdefault("classification", *named)
    return parts


def _mark_intervals(ds: xr.Dataset, step: int) -> xr.Dataset:
    kind = f"{ds.attrs.get('FILEDESC', '')} {Path(ds.encoding.get('source', '')).name}".upper()
    deposited = [str(name) for name in ds if _PER_HECTARE.search(str(ds.variables[name].attrs.get("units", "")))]
    for name in {"RN", "RC", *deposited} & set(ds):
        ds.variables[name].attrs[marks.ACCUMULATION] = f"{step} s"
    time, late = ioapi.time_name(ds), ioapi.seconds(int(ds.attrs.get("STIME", 0))) == step
    processes = [word for word in ("DRY", "WET") if re.search(rf"{word}[ _]?DEP", kind)]
    if averaged := not deposited and re.search("ACONC|AELMO|APMDIAG|AVERAGED OVER", kind):
        ds.attrs[marks.AVERAGED] = 1
    if not deposited and not averaged and any(_COMBINED.fullmatch(str(name)) for name in ds) and time:
        marks.note(ds, "the sums that `combine` made are taken as means over the step after each stamp, as ACONC's are")
        ds[time].attrs |= {marks.STAMP: "start", marks.STEP: step}
    if averaged and late:
        marks.note(
            ds,
            "the means begin one step after midnight, so their stamps are taken as ends, as AVG_FILE_ENDTIME makes "
            "them. If the run began then, set the file's attribute STIME to 0",
            warn=ds.sizes.get("TSTEP", 1) * step % 86400 != 0,
        )
    if option := re.search(r"(M3DRY|STAGE) DRY DEPOSITION", kind):
        ds.attrs[marks.DRY_OPTION] = option[1].lower()
    if time and (deposited or averaged):
        # The model stamps deposition at each step's end. Of a post-processed file, only the first time tells.
        ends = late or (bool(deposited) and len(processes) == 1)
        ds[time].attrs |= {marks.STAMP: "end" if ends else "start", marks.STEP: step}
    # Deposition files reuse the names of the concentrations.
    if len(processes) == 1:
        part = "2" * bool(re.search("SUB-GRID|WETDEP2|WET_DEP_2", kind) and "ALL CLOUD TYPES" not in kind)
        ds = ds.rename_vars({name: f"{processes[0]}DEP{part}_{name}" for name in deposited if not _SUMS.match(name)})
    return ds
