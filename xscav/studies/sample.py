"""The sample data: a synthetic winter storm that crosses a coast, farmland and wooded hills."""

from typing import Any

import numpy as np
import xarray as xr

from xscav.models import marks
from xscav.physics.air import lognormal, moist_air
from xscav.physics.cloud import hydrometeors
from xscav.physics.constants import FREEZING_POINT, MM_PER_HOUR, STANDARD_PRESSURE

_SEED = 2014
_EDGES = np.array([0, 60, 200, 500, 900, 1500, 2300, 3300, 4600], float)  # m above the ground
_DIAMETERS = np.array([0.1, 0.4, 1.5, 5.0])  # µm
_LAPSE_RATE = 6e-3  # K m-1
_LEVEL, _GROUND, _MAP = ("time", "height", "lat", "lon"), ("time", "lat", "lon"), ("lat", "lon")


def sample_dataset() -> xr.Dataset:
    """A day of made-up weather and size-resolved aerosol on a small grid. It is the same on every call."""
    random = np.random.default_rng(_SEED)
    hours = np.arange(0, 25, 2.0)
    lat, lon = np.linspace(52, 55.25, 14), np.linspace(6, 12.8, 18)
    height, thickness = (_EDGES[1:] + _EDGES[:-1]) / 2, np.diff(_EDGES)
    t, z = hours[:, None, None, None], height[:, None, None]
    y, x = np.linspace(0, 1, len(lat))[:, None], np.linspace(0, 1, len(lon))

    def ripple() -> Any:
        """A smooth random pattern from -1 to 1."""
        waves = [np.sin(a * x + b * y + phase) for a, b, phase in random.uniform((-9, -9, 0), (9, 9, 6), (4, 3))]
        return sum(waves) / 4

    inland = x - 0.25 - 0.08 * np.sin(5 * y)
    sea, terrain = inland < 0, 600 * np.clip(inland - 0.25, 0, None) * (1.5 + ripple())
    woods = np.where(y + 0.3 * ripple() > 0.5, 4, 7)
    land_use = np.where(sea, 1, np.where(inland + 0.2 * ripple() > 0.42, woods, np.where(ripple() > 0.25, 14, 15)))
    land_use[5:7, 7] = 21

    # A band of cloud, tilted and moving east, with mild sea air ahead of cold hills.
    band = np.exp(-(((x + 0.2 * (y - 0.5) - (t / 16 - 0.25)) / 0.2) ** 2)) * (1 + 0.3 * ripple())
    band = np.where(band > 0.03, band, 0)
    ground_temperature = np.where(sea, 279.0, 277.5 - 6 * inland - 2 * y) - _LAPSE_RATE * terrain
    ground_temperature = ground_temperature + np.where(sea, 0, 1.2) * np.cos((t - 13) * np.pi / 12)
    temperature = ground_temperature - _LAPSE_RATE * z
    ground_pressure = (STANDARD_PRESSURE - 1500 * band) * np.exp(-terrain / moist_air.scale_height(ground_temperature))
    pressure = ground_pressure * np.exp(-z / moist_air.scale_height((ground_temperature + temperature) / 2))

    in_cloud = np.array([0, 0, 0, 0.3, 1, 1, 0.6, 0])[:, None, None]
    cloud_fraction = np.clip(2 * band, 0, 1) * (in_cloud > 0)
    cloud_water = 4e-4 * in_cloud * cloud_fraction
    path = in_cloud * thickness[:, None, None]
    rate = 2.5 * MM_PER_HOUR * band * (1 + terrain / 800)
    flux = rate * (np.cumsum(path[::-1], axis=0)[::-1] - path / 2) / path.sum()
    frozen = np.clip((FREEZING_POINT + 1.5 - temperature) / 2, 0, 1)
    humidity = np.maximum(np.clip(0.72 + 0.22 * band - z / 2e4, 0, 0.97), cloud_fraction)

    friction = np.where(sea, 0.3, np.where(np.isin(land_use, (4, 7, 21)), 0.55, 0.35)) * (1 + 0.8 * band)
    heat_flux = np.where(sea, 40, 45 * np.clip(np.cos((t - 12) * np.pi / 9), 0, None) * (1 - 0.6 * band) - 15)

    def aerosol(at_ground: Any, depth: float, median: float) -> Any:
        """µg m-3 in each size bin, thinned under the band and behind it."""
        edges = np.r_[1e-3, np.sqrt(_DIAMETERS[1:] * _DIAMETERS[:-1]), 1e3]
        shares = -np.diff(lognormal.share_above(edges, median, np.log(2.0)))
        washed = (1 - 0.6 / (1 + np.exp((x - (t / 16 - 0.25)) * 10))) / (1 + 30 * band)
        return shares[:, None, None, None, None] * at_ground * washed * np.exp(-z / depth)

    plume = np.exp(-((x - 0.55) ** 2 + (y - 0.4) ** 2) / 0.05)
    gas = np.exp(-z / 2000) * np.ones_like(temperature)
    ice = hydrometeors.ice_share(temperature)
    variables: dict[str, tuple[Any, Any, str, dict[str, Any]]] = {
        "precipitation": (_GROUND, rate / MM_PER_HOUR, "mm h-1", {"standard_name": "lwe_precipitation_rate"}),
        "snow": (_GROUND, rate * frozen[:, :1] / MM_PER_HOUR, "mm h-1", {"standard_name": "lwe_snowfall_rate"}),
        "rain_flux": (_LEVEL, flux * (1 - frozen), "kg m-2 s-1", {}),
        "snow_flux": (_LEVEL, flux * frozen, "kg m-2 s-1", {}),
        "temperature": (_LEVEL, temperature, "K", {"standard_name": "air_temperature"}),
        "pressure": (_LEVEL, pressure / 100, "hPa", {"standard_name": "air_pressure"}),
        "relative_humidity": (_LEVEL, 100 * humidity, "%", {"standard_name": "relative_humidity"}),
        "layer_thickness": (("height",), thickness, "m", {"standard_name": "cell_thickness"}),
        "cloud_water": (_LEVEL, 1e3 * cloud_water * (1 - ice), "g m-3", {}),
        "cloud_ice": (_LEVEL, 1e3 * cloud_water * ice, "g m-3", {}),
        "cloud_fraction": (_LEVEL, cloud_fraction, "1", {}),
        "updraft": (_LEVEL, (0.5 * band - 0.02) * np.sin(np.pi * z / _EDGES[-1]), "m s-1", {}),
        "so2": (("height", *_MAP), ((0.3 + 3 * plume) * gas)[0], "ppb", {}),
        "h2o2": (("height",), np.full(len(height), 0.2), "ppb", {}),
        "o3": (("height",), 35 + height / 300, "ppb", {}),
        "surface_air_temperature": (_GROUND, ground_temperature - FREEZING_POINT, "degC", {}),
        "surface_pressure": (_GROUND, ground_pressure / 100, "hPa", {"standard_name": "surface_air_pressure"}),
        "friction_velocity": (_GROUND, friction, "m s-1", {}),
        "sensible_heat_flux": (_GROUND, heat_flux, "W m-2", {"standard_name": "surface_upward_sensible_heat_flux"}),
        "sulfate": (
            ("diameter", *_LEVEL), aerosol(1 + 4 * plume, 1500, 0.35), "ug m-3",
            {"particle_density": "1770 kg m-3", "hygroscopicity": 0.6, "sulfur_fraction": 0.3338},
        ),
        "sea_salt": (
            ("diameter", *_LEVEL), aerosol(12 * np.exp(-3 * np.clip(inland, 0, None)), 700, 3), "ug m-3",
            {"particle_density": "2200 kg m-3", "hygroscopicity": 1.16},
        ),
        "dust": (
            ("diameter", *_LEVEL), aerosol(np.where(sea, 0.5, 2 + ripple()), 3000, 2.5), "ug m-3",
            {"particle_density": "2650 kg m-3", "hygroscopicity": 0.0, "activated_fraction": 0.3},
        ),
    }  # fmt: skip
    time = np.datetime64("2021-01-15", "ns") + (hours * 3600).astype("m8[s]")
    coords = {
        "time": ("time", time, {"standard_name": "time", "axis": "T", marks.STEP: 7200.0}, {"dtype": "f8"}),
        "height": ("height", height, {"standard_name": "height", "units": "m", "axis": "Z", "positive": "up"}),
        "lat": ("lat", lat, {"standard_name": "latitude", "units": "degrees_north", "axis": "Y"}),
        "lon": ("lon", lon, {"standard_name": "longitude", "units": "degrees_east", "axis": "X"}),
        "diameter": ("diameter", _DIAMETERS, {"long_name": "dry particle diameter", "units": "um"}),
    }
    ds = xr.Dataset(coords=coords, attrs={"title": "Synthetic winter storm", "Conventions": "CF-1.11"})
    ds.attrs["comment"] = (
        "Synthetic: made by xscav.sample_dataset(). It is not model output, and shows no real place or day."
    )
    for name, (dims, values, units, attrs) in variables.items():
        shape = [ds.sizes[dim] for dim in dims]
        values = np.broadcast_to(np.squeeze(values, axis=1) if dims == _GROUND else values, shape)
        ds[name] = (
            dims,
            values.astype("f4"),
            {"long_name": f"synthetic {name.replace('_', ' ')}", "units": units, **attrs},
        )
    ds["land_use"] = (_MAP, land_use.astype("i2"), {"long_name": "synthetic land class", "classification": "zhang2003"})
    return ds
