"""The mountain case as a CF Dataset, under the names of xscav's vocabulary."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xscav.kernels.loops import Array
from xscav.physics.air import moist_air
from xscav.physics.cloud import twomey1959
from xscav.physics.cloud.twomey1959 import AEROSOL_MEDIAN, AEROSOL_WIDTH
from xscav.physics.constants import AIR_MOLAR_MASS
from xscav.physics.sulfur import gas_transfer
from xscav.physics.sulfur.chemistry import SULFATE_MOLAR_MASS, SULFUR_MOLAR_MASS
from xscav.studies.ridge import state as s
from xscav.studies.ridge.flow import Grid
from xscav.version import __version__

Entries = dict[str, tuple[Array, str, str]]  # name: (values, units, long name)

START = np.datetime64("2000-01-01T00:00", "ns")  # the case has no date of its own
ALOFT = ("time", "level", "x")
PLACES = {"air": s.IN_AIR, "droplets": s.IN_CLOUD, "rain": s.IN_RAIN}
STANDARD_NAMES = {
    "temperature": "air_temperature",
    "pressure": "air_pressure",
    "relative_humidity": "relative_humidity",
    "air_density": "air_density",
    "layer_thickness": "cell_thickness",
    "cloud_water": "mass_concentration_of_cloud_liquid_water_in_air",
    "cloud_fraction": "cloud_area_fraction_in_atmosphere_layer",
    "updraft": "upward_air_velocity",
    "droplet_number": "number_concentration_of_cloud_liquid_water_particles_in_air",
    "precipitation": "precipitation_flux",
    "cell_area": "cell_area",
    "altitude": "altitude",
    "terrain": "surface_altitude",
    "potential_temperature": "air_potential_temperature",
    "surface_pressure": "surface_air_pressure",
}


class Snapshot(NamedTuple):
    """The case at one time. The last axis of all but `record` is the tracer."""

    state: Array
    record: Array
    landing: Array  # in each m2 and second
    deposited: Array  # in each m2 since the start
    inflow: Array  # since the start
    outflow: Array


class Frame(NamedTuple):
    """One output: the tracers, where they are, and what only the dynamics can tell, by its dimensions."""

    tracers: Snapshot
    grid: Grid
    dynamics: dict[tuple[str, ...], Entries]


def _weather(state: Array, record: Array, grid: Grid) -> Entries:
    temperature, density, vapour = state[s.HEAT] * grid.exner, grid.density, state[s.VAPOUR]
    humidity = moist_air.relative_humidity(vapour / (1 + vapour), temperature, grid.pressure)
    return {
        "temperature": (temperature, "K", "air temperature"),
        "pressure": (grid.pressure, "Pa", "air pressure"),
        "relative_humidity": (humidity, "1", "relative humidity over liquid water"),
        "air_density": (density, "kg m-3", "air density"),
        "layer_thickness": (grid.thickness, "m", "layer thickness"),
        "height": (grid.altitude - grid.terrain, "m", "height above the ground"),
        "updraft": (grid.updraft, "m s-1", "vertical wind"),
        "wind": (grid.wind, "m s-1", "wind across the ridge"),
        "vapour": (density * vapour, "kg m-3", "water vapour"),
        "cloud_water": (density * state[s.CLOUD_WATER], "kg m-3", "cloud water"),
        "cloud_fraction": (1.0 * (state[s.CLOUD_WATER] > 0), "1", "cloud fraction"),
        "droplet_number": (density * state[s.DROPLETS], "m-3", "cloud droplets"),
        "rain_water": (density * state[s.RAIN_WATER], "kg m-3", "rain water"),
        "rain_number": (density * state[s.RAINDROPS], "m-3", "raindrops"),
        "rain_flux": (record[s.RAIN_FLUX], "kg m-2 s-1", "rain flux, the mean of the layer's top and bottom"),
        "precipitation_formation": (density * record[s.FORMATION], "kg m-3 s-1", "formation of rain"),
        "precipitation_evaporation": (density * record[s.EVAPORATION], "kg m-3 s-1", "evaporation of rain"),
    }


def _composition(state: Array, record: Array, density: Array) -> Entries:
    entries: Entries = {}
    for name, tracer in {"so2": s.SO2, "h2o2": s.H2O2, "o3": s.O3}.items():
        entries[name] = (AIR_MOLAR_MASS * state[tracer], "mol mol-1", f"{name.upper()} in air and droplets")
    entries["ph"] = (record[s.PH], "1", "pH of the droplets, missing outside the cloud")
    kinds = {
        "aerosol": (s.MASS, density, "kg m-3", "dry aerosol"),
        "aerosol_number": (s.NUMBER, density, "m-3", "aerosol particles"),
        "sulfate": (s.SULFATE, SULFATE_MOLAR_MASS * density, "kg m-3", "sulfate made by oxidation"),
    }
    for name, (kind, scale, units, words) in kinds.items():
        aloft = state[s.IN_AIR + kind] + state[s.IN_CLOUD + kind]
        entries[name] = (scale * aloft, units, f"{words} in air and droplets")
        for where, place in PLACES.items():
            entries[f"{name}_in_{where}"] = (scale * state[place + kind], units, f"{words} in {where}")
    rates = {
        "aerosol_rainout": (record[s.RAINOUT], "aerosol passing from droplets to rain"),
        "aerosol_washout": (record[s.WASHOUT], "aerosol captured from the air by rain"),
        "aerosol_release": (record[s.RELEASE], "aerosol released by evaporating rain"),
        "sulfate_by_h2o2": (SULFATE_MOLAR_MASS * record[s.BY_H2O2], "sulfate made by H2O2"),
        "sulfate_by_o3": (SULFATE_MOLAR_MASS * record[s.BY_O3], "sulfate made by O3"),
    }
    return entries | {name: (density * rate, "kg m-3 s-1", words) for name, (rate, words) in rates.items()}


def _ground(landing: Array, deposited: Array) -> Entries:
    kinds = {
        "precipitation": (s.RAIN_WATER, 1.0, "rain at the ground"),
        "aerosol_deposition": (s.IN_RAIN + s.MASS, 1.0, "wet deposition of aerosol"),
        "sulfate_deposition": (
            s.IN_RAIN + s.SULFATE,
            SULFATE_MOLAR_MASS,
            "wet deposition of sulfate made by oxidation",
        ),
        "so2_deposition": (s.RAIN_SO2, gas_transfer.SO2.molar_mass, "wet deposition of dissolved SO2"),
    }
    entries: Entries = {}
    for name, (tracer, scale, words) in kinds.items():
        entries[name] = (scale * landing[tracer], "kg m-2 s-1", f"{words}, positive down")
        entries[f"{name}_total"] = (scale * deposited[tracer], "kg m-2", f"{words} since the start")
    return entries


def _closure(run: Snapshot, grid: Grid) -> Entries:
    """For each substance, stored + outflow + deposited - inflow stays at its first value."""
    substances = {
        "water": ([s.VAPOUR, s.CLOUD_WATER, s.RAIN_WATER], 1.0),
        "aerosol": ([place + s.MASS for place in PLACES.values()], 1.0),
        "sulfur": ([s.SO2, s.RAIN_SO2, *(place + s.SULFATE for place in PLACES.values())], SULFUR_MOLAR_MASS),
    }
    terms = {
        "stored": ((run.state * grid.mass).sum(axis=(2, 3)), "in the domain"),
        "inflow": (run.inflow, "blown in since the start"),
        "outflow": (run.outflow, "blown out since the start"),
        "deposited": (grid.spacing * run.deposited.sum(axis=2), "deposited since the start"),
    }
    return {
        f"{name}_{term}": (scale * amounts[tracers].sum(axis=0), "kg", f"{name} {words}")
        for name, (tracers, scale) in substances.items()
        for term, (amounts, words) in terms.items()
    }


def _variables(dims: tuple[str, ...], entries: Entries) -> dict[str, xr.Variable]:
    variables = {}
    for name, (values, units, words) in entries.items():
        standard = {"standard_name": STANDARD_NAMES[name]} if name in STANDARD_NAMES else {}
        attrs = {"units": units, "long_name": words, **standard}
        variables[name] = xr.Variable(dims, np.ascontiguousarray(values), attrs)
    return variables


def _coordinates(count: int, interval: float, grid: Grid, altitude: Array) -> dict[str, xr.Variable]:
    times = START + np.rint(1e9 * interval * np.arange(count)).astype("timedelta64[ns]")
    coords = {
        "time": xr.Variable("time", times, {"standard_name": "time", "long_name": "time", "axis": "T"}),
        **_variables(("level",), {"level": (grid.level, "m", "height of the layer far upwind")}),
        **_variables(("x",), {"x": (grid.x, "m", "distance downwind of the crest")}),
        **_variables(ALOFT[-altitude.ndim :], {"altitude": (altitude, "m", "altitude of the middle of the layer")}),
    }
    coords["level"].attrs.update(axis="Z", positive="up")
    coords["x"].attrs.update(axis="X", standard_name="projection_x_coordinate")
    coords["altitude"].attrs.update(positive="up")
    coords["time"].attrs.update(units_metadata="leap_seconds: none")
    for variable in coords.values():
        variable.encoding["_FillValue"] = None
    coords["time"].encoding.update(units="seconds since 2000-01-01", dtype="float64")
    return coords


def _over_time(grids: list[Grid]) -> Grid:
    """One grid whose fields are (time, level, x)."""
    fields = [name for name, values in grids[0]._asdict().items() if np.ndim(values) == 2]
    series: dict[str, Any] = {name: np.stack([getattr(grid, name) for grid in grids]) for name in fields}
    return grids[0]._replace(**series)


def _dynamics(frames: list[Frame]) -> dict[str, xr.Variable]:
    variables: dict[str, xr.Variable] = {}
    for dims, entries in frames[0].dynamics.items():
        for name, (_, units, words) in entries.items():
            series = np.stack([frame.dynamics[dims][name][0] for frame in frames])
            variables |= _variables(("time", *dims), {name: (series, units, words)})
    return variables


def dataset(frames: list[Frame], interval: float, options: dict[str, Any], assumptions: list[str]) -> xr.Dataset:
    """Frames `interval` seconds apart. Rates are those of the step that ends at each time."""
    snapshots, grid = [frame.tracers for frame in frames], _over_time([frame.grid for frame in frames])
    altitude = grid.altitude if frames[0].dynamics else frames[0].grid.altitude  # the prescribed wave is steady
    run = Snapshot(*(np.moveaxis(np.stack(series), -1, 0) for series in zip(*snapshots, strict=True)))
    aloft = _weather(run.state, run.record, grid) | _composition(run.state, run.record, grid.density)
    fixed: Entries = {
        "cell_area": (np.full_like(grid.x, grid.spacing), "m2", "area of a cell one metre long along the ridge"),
        "terrain": (grid.terrain, "m", "height of the ground"),
    }
    variables = {
        **_variables(ALOFT, aloft),
        **_variables(("time", "x"), _ground(run.landing, run.deposited)),
        **_variables(("x",), fixed),
        **_variables(("time",), _closure(run, grid)),
        **_dynamics(frames),
    }
    # What lets `ds.scav` find the aerosol, and set the case's own deposition beside its budget.
    variables["aerosol"].attrs.update(
        particle_diameter=f"{AEROSOL_MEDIAN} m",
        particle_sigma=np.exp(AEROSOL_WIDTH),
        particle_density=f"{s.AEROSOL_DENSITY:g} kg m-3",
        hygroscopicity=twomey1959.AMMONIUM_SULFATE_KAPPA,
    )
    for name in ("aerosol_in_air", "aerosol_in_droplets", "sulfate", "sulfate_in_air", "sulfate_in_droplets"):
        variables[name].attrs["not_aerosol"] = "a diagnostic of the case, which a budget is not to add"
    variables["aerosol_deposition"].attrs.update(deposition_of="aerosol", deposition_process="wet")
    variables["temperature"].attrs.update(units_metadata="temperature: on_scale")
    attrs = {
        "Conventions": "CF-1.11",
        "title": f"Mountain case, {options['cloud']} {'air' if options['cloud'] == 'dry' else 'cloud'}",
        "source": f"xscav {__version__}",
        "history": "made by xscav.ridge",
        "references": "Chaumerliac et al. 1987, J. Geophys. Res. 92 (D3), doi:10.1029/JD092iD03p03114",
        **options,
        "initial_aerosol": (
            f"lognormal, dry number median diameter {1e6 * AEROSOL_MEDIAN:.4f} um, "
            f"geometric standard deviation {np.exp(AEROSOL_WIDTH):g}"
        ),
        "assumptions": "; ".join(assumptions),
    }
    return xr.Dataset(variables, _coordinates(len(snapshots), interval, grid, altitude), attrs).set_coords("terrain")
