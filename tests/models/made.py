"""Small files in each model's layout, made from the models' documentation. Values are easy to check."""

import dask
import numpy as np
import xarray as xr

import xscav
from xscav.fields.aerosol import catalogue, inventory
from xscav.fields.derived import inputs_of

G, R = 9.81, 287.04
START = np.datetime64("2020-06-01T00:00:00", "ns")
HOUR = np.timedelta64(3600, "s")


def hours(values, start=START):
    return start + (np.asarray(values, float) * 3600).astype("m8[s]")


def add(ds, dims, **variables):
    """Each variable is (values, units) or (values, units, attributes). A row runs along the first dimension."""
    sizes = {**ds.encoding.get("sizes", {}), **ds.sizes}
    for name, (values, units, *attrs) in variables.items():
        values = np.asarray(values, "f4")
        values = values.reshape(values.shape + (1,) * (len(dims) - values.ndim))
        full = np.broadcast_to(values, [sizes[dim] for dim in dims]).copy()
        ds[name] = (dims, full, {"units": units, **(attrs[0] if attrs else {})})
    return ds


def save(folder, **datasets):
    for name, ds in datasets.items():
        ds.to_netcdf(folder / f"{name}.nc")
    return [folder / f"{name}.nc" for name in datasets]


def opened(folder, *datasets, **keywords):
    """The datasets, through files and open_model."""
    count = len(list(folder.iterdir()))
    return xscav.open_model(save(folder, **{f"part{count + n:03}": ds for n, ds in enumerate(datasets)}), **keywords)


def cell(array):
    """The values in the first cell of a field whose last two dimensions are the map."""
    return array.to_numpy()[..., 0, 0]


def series(ds, name="precipitation", **keywords):
    return cell(ds.scav.field(name, **keywords))


def mm_per_hour(ds, name="precipitation", **keywords):
    return series(ds, name, **keywords) * 3600


def close(actual, expected, rtol=1e-5, atol=0.0):
    actual = np.asarray(actual)
    np.testing.assert_allclose(actual, np.broadcast_to(expected, actual.shape), rtol=rtol, atol=atol)


def resolved(ds, species, **keywords):
    """A species's one bin, and its dry particles."""
    inputs = inputs_of(ds, keywords)
    (entry,) = catalogue.select(inputs, species)
    (part,) = inventory.resolve(inputs, entry, tuple(ds.dims)).bins
    return part, part.population.dry


def computing_forbidden():
    def refuse(*_, **__):
        raise AssertionError("something was computed")

    return dask.config.set(scheduler=refuse)


WRF_GROUND = ("Time", "south_north", "west_east")
WRF_LEVELS = ("Time", "bottom_top", "south_north", "west_east")


def wrf(at=(0, 1, 2), rain=0.0, began="2020-06-01_00:00:00", **attrs):
    """Three layers, 100, 200 and 400 m thick, of air with a density of 1 kg m-3, over ground 50 m high."""
    ds = xr.Dataset(
        {"Times": ("Time", np.array([str(t)[:19].replace("T", "_") for t in hours(at)], "S19"))},
        attrs={"TITLE": " OUTPUT FROM WRF V4.5 MODEL", "DX": 1e4, "DY": 1e4, "MMINLU": "USGS", "CU_PHYSICS": 1}
        | {"SIMULATION_START_DATE": began, "MP_PHYSICS": 6, "BUCKET_MM": -1.0, **attrs},
    )
    ds.encoding["sizes"] = {"south_north": 2, "west_east": 3, "bottom_top": 3, "bottom_top_stag": 4}
    add(ds, WRF_GROUND, RAINNC=(rain, "mm"), RAINC=(0, "mm"), T2=(288, "K"), PSFC=(1e5, "Pa"), Q2=(0, "kg kg-1"))
    add(ds, WRF_GROUND, UST=(0.4, "m s-1"), HFX=(0, "W m-2"), LU_INDEX=(7, ""), HGT=(50, "m"), MAPFAC_M=(1.25, ""))
    add(ds, WRF_GROUND, XLAT=([[50, 50.1]], "degree_north"), XLONG=([[[5, 5.1, 5.2]]], "degree_east"))
    add(ds, WRF_LEVELS, T=(-10, "K"), P=(-100, "Pa"), PB=([[99500, 97700, 94200]], "Pa"), ALT=(1, "m3 kg-1"))
    add(ds, WRF_LEVELS, QVAPOR=(0, "kg kg-1"), QCLOUD=([[0, 0, 5e-4]], "kg kg-1"), QRAIN=(0, "kg kg-1"))
    edges = ("Time", "bottom_top_stag", *WRF_GROUND[1:])
    add(ds, edges, PH=(-G, "m2 s-2"), PHB=(G * np.array([[51, 151, 351, 751]]), "m2 s-2"))
    return ds.set_coords(["XLAT", "XLONG"])


IOAPI = ("TSTEP", "LAY", "ROW", "COL")


def ioapi(at, layers=1, description="", step=10000, **variables):
    """`at` are hours from 1 June 2020, which is day 153; None for a static file."""
    flags = [(0, 0)] if at is None else [(2020153 + hour // 24, hour % 24 * 10000) for hour in at]
    ds = xr.Dataset(
        {"TFLAG": (("TSTEP", "VAR", "DATE-TIME"), np.repeat(np.array(flags, "i4")[:, None], len(variables), 1))},
        attrs={"IOAPI_VERSION": "3.2", "TSTEP": 0 if at is None else step, "STIME": flags[0][1], "GDTYP": 2}
        | {"FILEDESC": description, "XCELL": 1e3, "YCELL": 1e3, "XORIG": 0.0},
    )
    ds.encoding["sizes"] = {"LAY": layers, "ROW": 2, "COL": 3}
    return add(ds, IOAPI, **{name: (v[0], v[1].ljust(16), *v[2:]) for name, v in variables.items()})


GROUND = ("time", "lat", "lon")
LEVELS = ("time", "lev", "lat", "lon")


def cf(at=(0, 1, 2), bounds=None, lev=None, **variables):
    """Two by three cells of one degree. `lev` is (values, attributes), and `bounds` are pairs of hours."""
    ds = xr.Dataset(
        coords={
            "time": hours(at) if np.asarray(at).dtype.kind in "fi" else at,
            "lat": ("lat", [50.1, 51.1], {"units": "degrees_north"}),
            "lon": ("lon", [5.1, 6.1, 7.1], {"units": "degrees_east"}),
        }
        | ({} if lev is None else {"lev": ("lev", *lev)})
    )
    if bounds is not None:
        ds["time_bnds"] = (("time", "bnds"), hours(bounds) if np.asarray(bounds).dtype.kind in "fi" else bounds)
        ds["time"].attrs["bounds"] = "time_bnds"
        ds["time"].encoding |= {"units": "hours since 2020-01-01", "dtype": "f8"}
    return add(ds, GROUND, **variables)


def named(standard_name, **attrs):
    return {"standard_name": standard_name, **attrs}


def era5(at=(0, 1, 2), new=False, **variables):
    ds = cf(at, **variables).rename(lat="latitude", lon="longitude").isel(latitude=[1, 0])
    if not new:
        return ds.assign_attrs(history="2020-07-01 by grib_to_netcdf-2.16.0")
    ds = ds.assign_coords(number=0, expver=("time", ["0001"] * len(at)))
    return ds.rename(time="valid_time").assign_attrs(GRIB_centre="ecmf")


def geos(at, title, step=None, levels=None, **variables):
    """A meteorology file, whose layers and edges are both `lev`, counted from the ground with nothing to say so."""
    ds = cf(at, lev=levels and (np.arange(1.0, levels + 1), {"units": "1"}))
    ds.attrs = {"Title": title} | ({"Delta_Time": f"{step:02}0000"} if step else {})
    return add(ds, LEVELS if levels else GROUND, **variables)


def cam(**variables):
    """Two hourly means on three hybrid layers, top-down, whose edges are at 400, 700, 900 and 1000 hPa."""
    hybrid = {"units": "hPa", "positive": "down", "long_name": "hybrid level"}
    a, b = np.array([0.4, 0.2, 0.1, 0]), np.array([0, 0.5, 0.8, 1])
    middle = lambda edges: (edges[1:] + edges[:-1]) / 2  # noqa: E731
    terms = "a: hya{0} b: hyb{0} p0: P0 ps: PS"
    ds = cf((1, 2), [(0, 1), (1, 2)], (1000 * middle(a + b), hybrid | {"formula_terms": terms.format("m")}))
    ds = ds.assign_coords(ilev=("ilev", 1000 * (a + b), hybrid | {"formula_terms": terms.format("i")}))
    ds = ds.assign(hyai=("ilev", a), hybi=("ilev", b), hyam=("lev", middle(a)), hybm=("lev", middle(b)))
    ds = add(ds.assign(P0=((), 1e5, {"units": "Pa"})), GROUND, PS=(1e5, "Pa"), TREFHT=(280, "K"))
    return add(ds, LEVELS, T=(280, "K"), **variables).assign_attrs(source="CAM")
