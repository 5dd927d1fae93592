"""Each family of models against what people do in xarray, alone and in pairs.

An outcome is right, warned or refused; anything else is a fault. What is right follows from conservation: the
untouched data's fluxes, summed with NumPy over the cells and times that the operations kept.
`PYTHONPATH=tests python tests/frame/matrix.py` tries every pair, and prints the counts of docs/frame.md.
"""

import collections
import functools
import itertools
import os
import re
import sys
import tempfile
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path

import dask
import numpy as np
import pint
import xarray as xr

import xscav

ASH = xscav.Species("1e-8 kg/kg", name="ash", diameter="3 um", density="2000 kg m-3")
SLAB = {"processes": ["dry", "below_cloud"], "layer_thickness": "1 km"}
UNITS = pint.UnitRegistry(force_ndarray_like=True)


@dataclass(frozen=True)
class Family:
    files: tuple
    dims: tuple  # time, level, y and x
    cut: dict
    species: object
    keywords: dict = field(default_factory=dict)
    keep: str = ".*"
    rain_by_steps: bool = False  # each value is the mean over the step before it


FAMILIES = {
    "sample": Family(
        (), ("time", "height", "lat", "lon"), {"time": slice(2, 10), "lat": slice(4), "lon": slice(4, 12)}, "dust"
    ),
    "wrf-chem": Family(
        ("host_runs/wrfchem/wrfout_mosaic_rain.nc",),
        ("Time", "bottom_top", "south_north", "west_east"),
        {"Time": slice(11, 19), "west_east": slice(24, 32)},
        "oin_a03",
        keep="(?!.*_(a|cw)0[124]|WET_DEP|DRY_DEP).*",
    ),
    "wrf": Family(
        ("model_output/wrf/au-test/*T0[2-9]*",),
        ("Time", "bottom_top", "south_north", "west_east"),
        {"south_north": slice(4, 8), "west_east": slice(3, 11)},
        ASH,
        keep="RAIN(C|NC|SH)|P|PB|PHB?|T|T2|PSFC|Q2|Q(VAPOR|CLOUD|RAIN|SNOW|ICE)|UST|HFX|HGT|LU_INDEX|MAPFAC_M|sim.*",
    ),
    "cmaq": Family(
        ("host_runs/cmaq/case_a/CCTM_CONC*", "host_runs/cmaq/case_a/*CRO*"),
        ("TSTEP", "LAY", "ROW", "COL"),
        {"TSTEP": slice(4, 12), "ROW": slice(4), "COL": slice(8)},
        "ASOIL",
        keep="(?!A(?!SOIL|H2OK)|LUFRAC).*",
    ),
    "merra2": Family(
        ("model_output/merra2/*0102*",),
        ("time", "lev", "lat", "lon"),
        {},
        ASH,
        {"land_use": "crops"},
        keep="PREC(TOT|CON|SNO)|PF.*|T|T2M|PS|QV|Q[LI]|CLOUD|USTAR|HFLUX|DQR.*|time_bnds",
    ),
    "e3sm": Family(
        ("model_output/e3sm/*",),
        ("time", "lev", None, "ncol_155w_to_158w_70n_to_73n"),
        {"time": slice(8, 16), "ncol_155w_to_158w_70n_to_73n": slice(2)},
        "dst_a3",
        {"land_use": "tundra", "friction_velocity": "0.3 m/s", "cell_area": "1e4 km2"},
        keep="PREC.*|hy..|P0|PS|T|Q|TREFHT|QREFHT|CLD(LIQ|ICE)|CLOUD|dst_[ac]3|dgn._a03|SHFLX|time_bnds",
    ),
    "era5": Family(
        ("model_output/era5/SURF*",),
        ("time", None, "latitude", "longitude"),
        {"time": slice(168, 176), "latitude": slice(4), "longitude": slice(8)},
        ASH,
        SLAB | {"land_use": "tundra", "accumulation": "1h"},
        rain_by_steps=True,
    ),
    "era5 monthly": Family(
        ("user_files/era5/monthly_new/*",),
        ("valid_time", None, "latitude", "longitude"),
        {"valid_time": slice(8), "latitude": slice(4), "longitude": slice(8)},
        ASH,
        SLAB
        | {"land_use": "water", "accumulation": "1 day", "friction_velocity": "0.3 m/s", "surface_pressure": "1e5 Pa"},
    ),
    "gfs": Family(
        ("model_output/gfs/*",),
        ("time", None, "grid_yt", "grid_xt"),
        {"grid_yt": slice(4), "grid_xt": slice(40, 48)},
        ASH,
        SLAB | {"land_use": "crops"},
        keep="prateb_ave|bucket_start|fricv|tmp2m|pressfc|mol",
        rain_by_steps=True,
    ),
    "cmip": Family(
        ("model_output/cmip/prsn*",),
        ("time", None, "lat", "lon"),
        {"time": slice(8), "lat": slice(4), "lon": slice(4)},
        ASH,
        SLAB
        | {
            "land_use": "crops",
            "rain": "1 mm/h",
            "friction_velocity": "0.3 m/s",
            "temperature": "270 K",
            "pressure": "1e5 Pa",
        },
    ),
}


@dataclass(frozen=True)
class State:
    """A Dataset on its way, and what of the untouched one it stands for."""

    ds: xr.Dataset
    t: str
    z: str | None
    y: str | None
    x: str
    half_x: bool = False
    half_t: bool = False
    averaged: bool = False  # then only what is linear in the fields must be kept

    def to(self, ds, **changes):
        return replace(self, ds=ds, **changes)

    def levels(self, pick, edges):
        edge = {"bottom_top": "bottom_top_stag", "lev": "ilev"}.get(self.z)
        return self.to(self.ds.isel({self.z: pick} | ({edge: edges} if edge in self.ds.dims else {})))

    @property
    def top_down(self):
        return self.ds[self.z].attrs.get("positive") == "down" and self.ds[self.z][0] < self.ds[self.z][-1]


def west(s):
    return s.ds["west"] > 0.5


def rejoined(s, dim):
    middle = s.ds.sizes[dim] // 2
    halves = [s.ds.isel({dim: part}) for part in (slice(middle), slice(middle, None))]
    return s.to(xr.concat(halves, dim, data_vars="all", coords="different", compat="equals"))


def merged(s):
    parts = [s.ds[list(s.ds)[first::2]] for first in (0, 1)]
    return s.to(xr.merge(parts, compat="override", combine_attrs="override"))


def quantified(s):
    held = {}
    for name, each in s.ds.data_vars.variables.items():
        change = {"Pa": "hPa", "K": "K", "mm": "m", "m": "km", "hPa": "Pa", "cm": "inch"}
        if (units := str(each.attrs.get("units")).strip()) in change and each.dtype.kind == "f":
            data = UNITS.Quantity(each.to_numpy().astype(float), units).to(change[units])
            held[name] = xr.Variable(each.dims, data, {k: v for k, v in each.attrs.items() if k != "units"})
    return s.to(s.ds.assign(held))


def through_netcdf(s):
    with tempfile.TemporaryDirectory() as folder:
        if any(hasattr(each.data, "magnitude") for each in s.ds.variables.values()):
            raise TypeError("NetCDF would drop the units")
        s.ds.to_netcdf(Path(folder) / "saved.nc")
        return s.to(xr.load_dataset(Path(folder) / "saved.nc", decode_timedelta=False))


def resampled(s):
    step = (s.ds.indexes[s.t][1] - s.ds.indexes[s.t][0]).total_seconds()
    return s.to(s.ds.resample({s.t: "2MS" if step > 2e6 else f"{2 * step:.0f}s"}).mean(), averaged=True)


def finer(s):
    """Twice as many columns over the same ground."""
    ds = s.ds if s.x in s.ds.indexes else s.ds.assign_coords({s.x: np.arange(float(s.ds.sizes[s.x]))})
    old = ds[s.x].to_numpy().astype(float)
    step = old[1] - old[0]
    if s.y is None or not np.allclose(np.diff(old), step, rtol=1e-3) or not np.ptp(ds["position"].to_numpy()):
        raise ValueError("nothing places these cells along an even axis")
    new = np.stack([old - step / 4, old + step / 4], axis=-1).ravel()
    placed = [name for name in ("XLAT", "XLONG", "LAT", "LON", "lat", "lon") if name in ds.coords and ds[name].ndim > 1]
    positions = ds[placed].interp({s.x: new}, kwargs={"fill_value": "extrapolate"})
    fine = ds.interp({s.x: new}, "nearest", kwargs={"fill_value": "extrapolate"})
    return s.to(fine.assign_coords({name: positions[name] for name in placed}), averaged=True)


def cut(s, *, top):
    first = top == bool(s.top_down)
    gone = {"height": 4 if top else 1, "bottom_top": 24 if top else 2, "LAY": 22 if top else 2}.get(
        s.z, 62 if top else 3
    )
    pick = slice(gone, None) if first else slice(-gone)
    return s.levels(pick, pick)


def reverse(s):
    return s.levels(slice(None, None, -1), slice(None, None, -1))


# These change nothing that a budget may depend on, so they must give the same numbers and no warning.
HARMLESS = {
    "transpose": lambda s: s.to(s.ds.transpose(*list(s.ds.dims)[::-1])),
    "roll": lambda s: s.to(s.ds.roll({s.x: 3}, roll_coords=True)),
    "sortby": lambda s: s.to(s.ds.sortby("position", ascending=False)),
    "reverse levels": reverse,
    "stack": lambda s: s.to(s.ds.stack(cell=[s.y, s.x])),
    "squeeze": lambda s: s.to(s.ds.expand_dims(run=["a"]).squeeze()),
    "concat in time": lambda s: rejoined(s, s.t),
    "concat in space": lambda s: rejoined(s, s.x),
    "concat members": lambda s: s.to(xr.concat([s.ds] * 2, "copy", data_vars="all", coords="all")),
    "merge": merged,
    "ds[[...]]": lambda s: s.to(s.ds[[name for name in s.ds if "bnds" not in name]]),
    "pint": quantified,
    "netcdf": through_netcdf,
    "chunk": lambda s: s.to(s.ds.chunk({s.t: 3})),
    "isel cells": lambda s: s.to(s.ds.isel({s.x: np.flatnonzero(west(s))}), half_x=True),
    "sel times": lambda s: s.to(s.ds.sel({s.t: s.ds[s.t][s.ds["early"].to_numpy() > 0.5]}), half_t=True),
    "where, dropping": lambda s: s.to(s.ds.where(west(s).compute(), drop=True), half_x=True),
}
OPERATIONS = HARMLESS | {
    "where": lambda s: s.to(s.ds.where(west(s)), half_x=True),
    "where by level": lambda s: s.to(s.ds.where(s.ds[s.z] != s.ds[s.z][0 if s.top_down else -1])),
    "stride cells": lambda s: s.to(s.ds.isel({s.x: slice(None, None, 2)}), averaged=True),
    "stride times": lambda s: s.to(s.ds.isel({s.t: slice(None, None, 2)}), averaged=True),
    "stride levels": lambda s: s.levels(slice(None, -1, 2), slice(None, None, 2)),
    "cut the top": functools.partial(cut, top=True),
    "cut the foot": functools.partial(cut, top=False),
    "one level": lambda s: s.to(s.ds.isel({s.z: s.ds.sizes[s.z] // 2})),
    "resample": resampled,
    "coarsen times": lambda s: s.to(s.ds.coarsen({s.t: 2}).mean(), averaged=True),
    "coarsen cells": lambda s: s.to(s.ds.coarsen({s.x: 2}).mean(), averaged=True),
    "interp": finer,
    "mean over time": lambda s: s.to(s.ds.mean(s.t)),
    "mean over x": lambda s: s.to(s.ds.mean(s.x), averaged=True),
    "mean over levels": lambda s: s.to(s.ds.mean([s.z] if s.z else 1 / 0)),
}


@functools.cache
def untouched(name, shared, early=False):
    """(the State, kg s-1 of each line by time and column, the seconds of each time or None for instants)"""
    family = FAMILIES[name]
    t, z, y, x = family.dims
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ds = xscav.open_model([str(shared / each) for each in family.files]) if family.files else xscav.sample_dataset()
    ds = ds[[each for each in ds if re.fullmatch(family.keep, each)]].isel(family.cut).load()
    column = np.arange(ds.sizes[x])
    ds = ds.assign_coords(position=(x, column * 1.0), west=(x, 1.0 * (column < len(column) / 2)))
    ds = ds.assign_coords(early=(t, 1.0 * (np.arange(ds.sizes[t]) < max(ds.sizes[t] / 2, 2))))
    ds = ds.isel({t: ds["early"].to_numpy() > 0.5}) if early else ds
    own = {
        "units": "kg m-2 s-1",
        "deposition_of": getattr(family.species, "name", family.species),
        "deposition_process": "dry",
    }
    ds["steady"] = ((t, *filter(None, [y]), x), np.full([ds.sizes[d] for d in (t, y, x) if d], 1e-9), own)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fluxes = ds.scav.deposition(family.species, **family.keywords).isel(species=0).assign(model_dry=ds["steady"])
        area = ds.scav.field("cell_area", cell_area=family.keywords.get("cell_area"))
    masses = (fluxes.astype(float) * area).sum([y] if y else [], skipna=False).transpose(t, x)
    bounds = ds.get(ds[t].attrs.get("bounds"))
    return State(ds, t, z, y, x), masses, None if bounds is None else seconds(bounds.to_numpy())


def seconds(times):
    return np.array(
        [
            (each - times.flat[0]) / np.timedelta64(1, "s")
            if times.dtype.kind == "M"
            else (each - times.flat[0]).total_seconds()
            for each in times.flat
        ]
    ).reshape(times.shape)


def expected(name, shared, state):
    """kg by line, and the seconds in which that lands."""
    start, masses, bounds = untouched(name, shared, state.half_t)
    masses = masses.isel({start.x: start.ds["west"].to_numpy() > (0.5 if state.half_x else -1)})
    rates = {line: each.to_numpy().sum(axis=1) for line, each in masses.items()}
    if bounds is not None:
        lengths = np.diff(bounds)[:, 0]
        return {line: each @ lengths for line, each in rates.items()}, lengths.sum()
    stamps = seconds(start.ds[start.t].to_numpy())
    by_steps = ["below_cloud"] * FAMILIES[name].rain_by_steps
    totals = {line: np.trapezoid(each, stamps) for line, each in rates.items()}
    totals |= {line: rates[line][1:] @ np.diff(stamps) for line in by_steps}
    return {line: each for line, each in totals.items() if line != "total"}, stamps[-1]


@functools.cache
def warnings_when_untouched(name, shared):
    return frozenset(attempt(name, untouched(name, shared)[0].ds)[1])


OF_THE_OUTPUT = ("Wet removal takes", "Wet deposition comes from means", "More ")  # these excuse no wrong sum


def attempt(name, ds):
    family = FAMILIES[name]
    with warnings.catch_warnings(record=True) as caught, dask.config.set(scheduler="synchronous"):
        warnings.simplefilter("always")
        found = ds.scav.budget(family.species, **family.keywords).compute()
    said = [str(each.message) for each in caught if each.category is xscav.AssumptionWarning]
    return found, [text for text in said if not text.startswith(OF_THE_OUTPUT)]


def outcome(name, shared, *operations):
    """("right", "warned", "refused" or "impossible", the words); or ("WRONG" or "CRASHED", how)."""
    state = untouched(name, shared)[0]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for operation in operations:
                state = OPERATIONS[operation](state)
    except Exception as error:  # xarray itself cannot do it, as with levels where there are none
        return "impossible", repr(error)
    try:
        found, said = attempt(name, state.ds)
    except xscav.InputError as error:
        return "refused", str(error)
    except Exception as error:
        return "CRASHED", repr(error)
    if said := [text for text in said if text not in warnings_when_untouched(name, shared)]:
        return "warned", said[0]
    right, duration = expected(name, shared, state)
    # A stride or a mean of instants ends early, and `duration` says so. It then has the right rate.
    scale = float(found["duration"]) / duration if state.averaged and untouched(name, shared)[2] is None else 1
    if state.averaged and "cell_area" in FAMILIES[name].keywords:  # the user has said what each value stands for
        scale *= state.ds.sizes.get(state.x, 1) / (1 if state.half_x else 2)
    for line in ["model_dry"] if state.averaged else right:
        if not np.allclose(found[line], scale * right[line], rtol=0.02 if state.averaged else 1e-4, atol=0):
            return "WRONG", f"{line} is {found[line].to_numpy().ravel()}, not {scale * right[line]}"
    return "right", ""


def pairs():
    return list(itertools.permutations(OPERATIONS, 2))


if __name__ == "__main__":
    folder, totals = Path(os.environ["XSCAV_TEST_DATA"]), collections.Counter()
    for family_name in sys.argv[1:] or FAMILIES:
        counts = collections.Counter()
        for steps in [*((each,) for each in OPERATIONS), *pairs()]:
            kind, words = outcome(family_name, folder, *steps)
            counts[kind] += 1
            if kind.isupper():
                print(family_name, steps, kind, words[:200], flush=True)
        print(family_name, dict(counts), flush=True)
        totals += counts
    print(dict(totals))
