"""Small runs whose totals are known in closed form, and the real ones that the tests of the frame share."""

import numpy as np
import xarray as xr

import xscav

EARTH, DAY, FLUX = 4 * np.pi * 6371e3**2, 86400, 1e-12  # m2, s, kg m-2 s-1
NORTH, EAST = {"units": "degrees_north"}, {"units": "degrees_east"}
ASH = xscav.Species("10 ug m-3", name="ash", diameter="3 um", density="2000 kg m-3")


def globe(edges, step=30.0, stamps=None, lat=None, lon=None):
    """CMIP's layout: a steady wet flux everywhere, as means between these times, stamped in the middle by default."""
    lat = np.arange(step / 2 - 90, 90, step) if lat is None else np.asarray(lat, float)
    lon = np.arange(0, 360, step) if lon is None else np.asarray(lon, float)
    edges = np.asarray(edges)
    flux = np.full((len(edges) - 1, len(lat), len(lon)), FLUX)
    stamps = edges[:-1] + np.diff(edges) / 2 if stamps is None else stamps
    return xr.Dataset(
        {
            "wetso4": (("time", "lat", "lon"), flux, {"units": "kg m-2 s-1", "cell_methods": "area: time: mean"}),
            "time_bnds": (("time", "bnds"), np.stack([edges[:-1], edges[1:]], -1)),
        },
        {"time": ("time", stamps, {"bounds": "time_bnds"}), "lat": ("lat", lat, NORTH), "lon": ("lon", lon, EAST)},
    )


def with_bounds(ds, step):
    for name in ("lat", "lon"):
        ds = ds.assign({f"{name}_bnds": ((name, "bnds"), ds[name].to_numpy()[:, None] + [-step / 2, step / 2])})
    return ds


def months(count=12, start="2001-01-01", calendar="standard"):
    return np.asarray(xr.date_range(start, periods=count + 1, freq="MS", calendar=calendar))


def days(ds, **keywords):
    """The days for which the globe's flux has been counted."""
    return ds.scav.budget(**keywords)["model_wet"].squeeze().to_numpy() / (FLUX * EARTH * DAY)


def earths(ds, **keywords):
    """The share of the Earth over which it has been counted."""
    found = ds.scav.budget(**keywords)
    return (found["model_wet"] / found["duration"]).squeeze().to_numpy() / (FLUX * EARTH)


def wrf_shower(shared):
    return xscav.open_model(sorted((shared / "model_output/wrf/au-test").iterdir())[:9]).load()


def cubed_sphere(positive="up"):
    """GCHP's layout, with 4 cells to a face, 12 in each hemisphere, and 20 levels from the ground up."""
    edges = np.linspace(1000, 200, 21)
    pressure = (edges[1:] + edges[:-1]) / 2
    density = pressure * 100 / (287.04 * 270)
    cells = ("nf", "Ydim", "Xdim")
    north = np.add.outer([0, 0, 65, 0, 0, -65], [[-15.0, -15], [15, 15]])
    east = np.add.outer([350, 80, 35, 170, 260, 35], [[-20.0, 20], [-20, 20]]) % 360
    ds = xr.Dataset(
        coords={
            "time": xr.date_range("2019-07-01", periods=2, freq="3h"),
            "lev": ("lev", np.arange(1.0, 21), {"positive": positive}),
            "Ydim": ("Ydim", [1.0, 2], NORTH),
            "Xdim": ("Xdim", [1.0, 2], EAST),
            "lats": (cells, north, NORTH),
            "lons": (cells, east, EAST),
        }
    )
    by_level = {
        "dust": (np.linspace(20, 1, 20), "ug m-3"),
        "temperature": (np.full(20, 270.0), "K"),
        "pressure": (pressure, "hPa"),
        "layer_thickness": (4000 / (9.81 * density), "m"),
    }
    for name, (profile, units) in by_level.items():
        values = np.broadcast_to(profile[:, None, None, None], (2, 20, 6, 2, 2))
        ds[name] = (("time", "lev", *cells), values, {"units": units})
    ds["dust"].attrs |= {"particle_diameter": "2 um", "particle_density": "2650 kg m-3"}
    return ds.assign(cell_area=(cells, np.full((6, 2, 2), EARTH / 24), {"units": "m2"}))
