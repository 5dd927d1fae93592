"""Small datasets whose right answers can be worked out by hand."""

import contextlib
import csv

import dask
import numpy as np
import pytest
import xarray as xr

MM_PER_HOUR = 1 / 3600

# For tests whose aerosol is held fixed under heavy rain, or is a mean. tests/hosts tests these warnings.
HELD_FIXED = pytest.mark.filterwarnings("ignore:Wet (removal takes|deposition comes from means)")


def field(values, units, dims="cell", **attrs):
    values = np.asarray(values)
    return xr.DataArray(values, dims=dims if values.ndim else (), attrs={"units": units, **attrs})


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def columns(path):
    """A CSV file's columns, as numbers where they are."""

    def numbers(values):
        try:
            return np.array([float(value or "nan") for value in values])
        except ValueError:
            return np.array(values)

    table = rows(path)
    return {name: numbers([row[name] for row in table]) for name in table[0]}


@contextlib.contextmanager
def nothing_computes():
    def refuse(*args, **kwargs):
        raise AssertionError("something was computed while the result was being built")

    with dask.config.set(scheduler=refuse):
        yield


def weather(shape=(4, 5, 6), dtype="f8", seed=0):
    """Random surface weather on (time, lat, lon), with half the cells dry and every land class possible."""
    random, dims = np.random.default_rng(seed), ("time", "lat", "lon")

    def uniform(low, high, units):
        return field(random.uniform(low, high, shape).astype(dtype), units, dims)

    ds = xr.Dataset(
        {
            "precipitation": uniform(0, 10, "mm h-1"),
            "surface_air_temperature": uniform(255, 300, "K"),
            "surface_pressure": uniform(7e4, 1.03e5, "Pa"),
            "friction_velocity": uniform(0.02, 1.2, "m s-1"),
            "sensible_heat_flux": uniform(-60, 300, "W m-2"),
            "relative_humidity": uniform(0.3, 1, "1"),
            "land_use": (dims[1:], random.integers(1, 27, shape[1:]), {"classification": "zhang2003"}),
        },
        {
            "time": xr.date_range("2020-01-15", periods=shape[0], freq="61D"),
            "lat": ("lat", np.linspace(-40, 60, shape[1]), {"units": "degrees_north"}),
            "lon": ("lon", np.linspace(0, 50, shape[2]), {"units": "degrees_east"}),
        },
    )
    ds["precipitation"].values[random.random(shape) < 0.5] = 0
    return ds


THICKNESS = np.array([100.0, 400, 500, 1000, 1000])  # the top two layers are cloud
CONCENTRATION = np.array([10.0, 8, 6, 4, 2]) * 1e-9
RATE, CLOUD_WATER, AREA = 2 * MM_PER_HOUR, 5e-4, 1e8


def column(hours=(0, 1, 2), edges=(1, 1, 1, 1, 0.5, 0), cells=2):
    """Steady warm rain that forms in a cloud, with `edges` times RATE through each layer edge."""
    flux = RATE * (np.array(edges[1:]) + np.array(edges[:-1])) / 2

    def layered(values, units):
        return field(
            np.broadcast_to(np.asarray(values)[:, None], (len(hours), 5, cells)), units, ("time", "lev", "cell")
        )

    return xr.Dataset(
        {
            "rain_flux": layered(flux, "kg m-2 s-1"),
            "temperature": layered([290.0] * 5, "K"),
            "pressure": layered([1e5, 9.7e4, 9.2e4, 8.4e4, 7.4e4], "Pa"),
            "layer_thickness": layered(THICKNESS, "m"),
            "cloud_water": layered([0, 0, 0, CLOUD_WATER, CLOUD_WATER], "kg m-3"),
            "aerosol": layered(CONCENTRATION, "kg m-3"),
            "cell_area": field(np.full(cells, AREA), "m2"),
        },
        {
            "time": np.datetime64("2020-01-31T22:00", "s") + (np.array(hours) * 3600).astype("m8[s]"),
            "lev": ("lev", np.arange(5), {"axis": "Z", "positive": "up"}),
        },
    )
