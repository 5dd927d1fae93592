"""The units that real files and model sources give to the quantities that xscav reads."""

import csv

import numpy as np
import pytest
import xarray as xr
from models.made import close

from xscav import Species
from xscav.budgets import own_deposition
from xscav.fields.aerosol import catalogue, inventory
from xscav.fields.derived import inputs_of

# For each field: a value in SI, and how many of each unit make that value. Air has 1 kg m-3, and amounts cover 1 h.
FIELDS = {
    "precipitation": (
        1e-3,
        {
            **dict.fromkeys(("kg/m2/s", "kg m-2 s-1", "kg m**-2 s**-1", "kg/m**2/s", "kg.m-2.s-1", "KG/M2/S"), 1e-3),
            **dict.fromkeys(("mm", "kg m-2", "kg/m2", "kg/m^2", "kg.m-2", "kg/m**2", "KG/M**2"), 3.6),
            **{"mm s-1": 1e-3, "m/s": 1e-6, "mm day-1": 86.4, "mm/d": 86.4, "CM": 0.36, "cm": 0.36, "m": 0.0036},
        },
    ),
    "temperature": (283.15, {"K": 283.15, "k": 283.15, "C": 10}),
    "surface_pressure": (
        9e4,
        dict.fromkeys(("Pa", "pa", "Pascal"), 9e4) | dict.fromkeys(("hPa", "millibars", "mb", "hPa (mb)"), 900),
    ),
    "eastward_stress": (0.2, dict.fromkeys(("N/m2", "N m-2", "N/m**2", "N.m-2"), 0.2)),
    "sensible_heat_flux": (
        50,
        dict.fromkeys(("W/m2", "W m**-2", "W m-2", "W/M**2", "W/m**2", "w/m**2", "w/m2", "WATTS/M**2"), 50)
        | {"W/m^2": 50, "W.m-2": 50, "W m{-2}": 50, "J m**-2": 1.8e5, "J m-2": 1.8e5},
    ),
    "friction_velocity": (0.4, dict.fromkeys(("m s**-1", "m s-1", "M/S"), 0.4) | {"cm s-1": 40, "cm/s": 40}),
    "inverse_obukhov_length": (0.1, dict.fromkeys(("1/M", "m-1", "1/meter"), 0.1)),
    "height": (
        1000,
        dict.fromkeys(("M", "meters", "gpm"), 1000)
        | {"km": 1, "1e-4 m": 1e7, **dict.fromkeys(("Micron", "micron", "micrometers"), 1e9)}
        | dict.fromkeys(("m**2 s**-2", "m2 s-2", "m2/s2"), 9810),
    ),
    "snow_cover": (
        0.5,
        dict.fromkeys(("", "1", "-", "fraction", "FRACTION", "(0 - 1)", "Proportion", "DECIMAL", "unitless"), 0.5)
        | dict.fromkeys(("Numeric", "numerical", "none", "Dimensionless", "dimensionless", "flag"), 0.5)
        | dict.fromkeys(("%", "percent", "PERCENT"), 50),
    ),
    "leaf_area_index": (3, dict.fromkeys(("m2 m-2", "m^2/m^2", "AREA/AREA", "area/area", "m-2/m-2", "(M/M)**2"), 3)),
    "cloud_water": (
        1e-3,
        dict.fromkeys(("kg/kg", "kg kg**-1", "kg kg-1", "KG/KG", "kg/m3", "kg m-3"), 1e-3)
        | dict.fromkeys(("g kg-1", "G/M**3", "g m-3"), 1),
    ),
    "air_density": (1.1, {"KG/M**3": 1.1, "Kg m-3": 1.1}),
    "specific_volume": (0.9, {"m3 kg-1": 0.9}),
    "droplet_number": (
        1e8,
        dict.fromkeys(("m-3", "#/m3", "1/kg", "kg(-1)", "kg-1", "#/kg-dryair"), 1e8) | {"#/cm3": 100, "cm-3": 100},
    ),
    "precipitation_formation": (
        1e-7,
        dict.fromkeys(("kg/kg/s", "kg kg-1 s-1", "s-1"), 1e-7) | dict.fromkeys(("kg/kg/d", "kg/kg/day"), 8.64e-3),
    ),
    "omega": (0.5, {"Pa/s": 0.5, "Pa s-1": 0.5}),
    "so2": (1e-9, {"ppbv": 1, "ppmV": 1e-3, "ppmv": 1e-3, "mol mol-1 dry": 1e-9}),
    "cell_area": (1e6, {"m2": 1e6, "m^2": 1e6}),
    "latitude": (
        5,
        dict.fromkeys(("degrees", "degree", "Degrees", "DEGREES", "degrees_north", "degree_north", "degrees_N"), 5),
    ),
    "longitude": (5, dict.fromkeys(("degrees_east", "degree_east", "degrees_E"), 5)),
}
# How many make 1 ug m-3, of a species of 100 g/mol
AEROSOL = {
    **dict.fromkeys(("micrograms m-3", "micrograms/m**3", "ug m-3", "ug/m3", "ug m^-3", "ugN/m3", "ugS/m3"), 1),
    **{"ug/kg-dryair": 1, "ng kg-1": 1000, "molec cm-3": 6.02214076e9, "molec/cm3": 6.02214076e9},
}
# How many make 1 mg m-2 in an hour, of the same species
DEPOSITED = {
    **dict.fromkeys(("mg/m2", "mgN/m2", "mgS/m2"), 1),
    **{"g ha-1": 10, "mol ha-1": 0.1, "kg ha-1": 0.01, "kg/hectare": 0.01, "1e-12 kg m-2": 1e6, "mmol/m2": 0.01},
    **{
        "ug/m2": 1000,
        "g/m^2": 1e-3,
        "ug/m2/s": 1000 / 3600,
        "molec cm-2 s-1": 6.02214076e14 / 3600,
        "kg s-1": 1e-6 / 3600,
    },
}
# Tested with their models, which alone make sense of them
WITH_A_PROFILE = {"XXX", "kg m-2 s-2", "<YYYYDDD,HHMMSS>", "CATEGORY", "m2 m-3", "eta_level", "level"}
# Of quantities that xscav does not read
NOT_READ = {
    *("RT", "ha-1", "m**2/hectare", "m2 ha-1", "number/hectare", "1/m2", "K/s", "dBZ", "s", "seconds", "1e-2 cm s-1"),
    *("Eta", "YYYY-MM-DD hh:mm:ss", "ppbC", "s m-1", "Dobsons", "K m-2 kg-1 s-1", "J/kg", "MW", "N/A", "k*m", "m/k"),
    *("m2/m3", "m2/s", "n/a", "number", "xxx", "day as %Y%m%d.%f", "KG/(M*S)", "M**3/M**3", "K m+2 kg-1 s-1", "K/d"),
    *("K/day", "Dobson Units", "K s-1", "W m-2 s-1", "m3 m-3", "mmol or ug m^-2", "mol or ug m^-2"),
}


def check(units):
    """Read a value in these units, padded as they may be. False if no table has them."""
    key = units.strip()

    def holding(count, **attrs):
        return xr.Dataset(
            {"x": ("time", [float(count)], {"units": units, **attrs})}, {"time": [np.datetime64("2020", "ns")]}
        )

    for name, (value, counts) in FIELDS.items():
        if key in counts:
            density = {} if name == "air_density" else {"air_density": "1 kg m-3"}
            close(holding(counts[key]).scav.field(name, **{name: "x"}, **density, accumulation="1h"), value, 1e-12)
            return True
    if key in AEROSOL:
        inputs = inputs_of(holding(AEROSOL[key]), {"air_density": "1 kg m-3"})
        close(
            inventory.concentration(inputs, *catalogue.select(inputs, Species("x", molar_mass="100 g/mol"))),
            1e-9,
            1e-12,
        )
    if key in DEPOSITED:
        inputs = inputs_of(holding(DEPOSITED[key]), {"accumulation": "1h", "cell_area": "1 m2"})
        own = own_deposition.fluxes(inputs, {"x": {"process": "dry"}}, {"name": "x", "molar_mass": "100 g/mol"})
        close(own["model_dry"].flux, 1e-6 / 3600, 1e-12)
    return key in AEROSOL or key in DEPOSITED


@pytest.mark.parametrize(
    "table", [*(counts for _, counts in FIELDS.values()), AEROSOL, DEPOSITED], ids=[*FIELDS, "aerosol", "deposited"]
)
def test_units(table):
    assert all(map(check, table))


def test_every_string_seen_in_real_files(shared):
    with (shared / "reference" / "unit_strings.csv").open(encoding="utf-8") as file:
        seen = {row["units"] for row in csv.DictReader(file)}
    for units in seen:
        if " since " in units:
            ds = xr.Dataset({"rain": ("time", [0, 0.1], {"units": "mm"})}, {"time": ("time", [0, 1], {"units": units})})
            seconds = {"days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}[units.split()[0]]
            close(ds.scav.field("rain", accumulation="since_start")[1], 0.1 / seconds)
        else:
            assert check(units) or units.strip() in WITH_A_PROFILE | NOT_READ, units
