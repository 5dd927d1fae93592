"""The cases of docs/validation.md that read Vohl's full table or the HI-SCALE record. wet.py prints their numbers."""

import warnings
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import xarray as xr
from scipy.interpolate import RegularGridInterpolator

from xscav import AssumptionWarning, Formulation, ensemble, field_data
from xscav.physics.below_cloud import wang2014
from xscav.physics.below_cloud.rain_efficiencies import Ackerman
from xscav.physics.constants import MICROMETRE, MM_PER_HOUR
from xscav.schemes.theory.formulation import coefficients
from xscav.schemes.theory.terms import ACKERMAN_BY_TABLE, DENSITY, PHASES, PRESSURE

MICRONS = np.round(np.geomspace(1e-3, 1e2, 101), 12)
NO_WEATHER = dict.fromkeys(
    [
        "types",
        "temperature_change",
        "humidity_change",
        "wind_direction_deviation",
        "wind_speed_deviation",
        "pressure_deviation",
    ]
)
# The site is rural, and both files hold windows centred on their stamps.
HISCALE = NO_WEATHER | {"rush_hours": None, "precipitation_stamp": "middle", "concentration_stamp": "middle"}
HISCALE_NAMES = {"dN_dlogDp": "concentration", "size": "diameter", "precip": "precipitation"}
HISCALE_FILES = ("sfc_SMPS_HISCALE_IOP2.nc", "precip_HISCALE.nc")


def members(table, microns=MICRONS, density=DENSITY):
    diameter = xr.DataArray(np.array(microns), dims="diameter", attrs={"units": "um"})
    found = ensemble("rain", diameter, "1 mm/h", density=f"{density} kg m-3", collision_table=table)
    return found.assign_coords(diameter=diameter.values)


def percentile_over_fit(values):
    return values.quantile(0.9, "member") / wang2014.coefficient(
        values.diameter.values * MICROMETRE, MM_PER_HOUR, wang2014.RAIN
    )


def medians(table):
    """Of Ackerman's members, and of the others."""
    values = members(table)
    ackerman = (values.efficiency == ACKERMAN_BY_TABLE[table]).values
    return values[ackerman].median("member"), values[~ackerman].median("member")


def full_vohl_table(shared):
    """Ackerman's efficiency with every entry of the table, read by SciPy and not by xscav."""
    table = pd.read_csv(shared / "tables" / "vohl2007_blend.csv", index_col=0).ffill(axis=1)
    nodes = table.index.values * MICROMETRE, np.arange(table.shape[1] + 1) * MICROMETRE
    read = RegularGridInterpolator(nodes, np.pad(table.values, ((0, 0), (1, 0))))

    def efficiency(diameter, drop_diameter):
        radii = [np.clip(size / 2, *axis[[0, -1]]) for size, axis in zip((drop_diameter, diameter), nodes, strict=True)]
        return np.maximum(read(tuple(np.broadcast_arrays(*radii))), 1e-4)

    ackerman = Ackerman(SimpleNamespace(efficiency=efficiency))
    return lambda *arguments: ackerman(*arguments)


def thinning_error(shared):
    """The relative error of Λ, by member, size and rate. The sizes include every column of the full table."""
    thinned = [each for each in Formulation.members("rain", collision_table="vohl2007") if "vohl" in each.efficiency]
    efficiency = full_vohl_table(shared)
    full = [replace(each, efficiency=efficiency) for each in thinned]
    sizes = np.union1d(MICRONS, np.arange(2, 101, 2))[:, None] * MICROMETRE
    state = (np.geomspace(0.01, 100, 5) * MM_PER_HOUR, PHASES["rain"].temperature, PRESSURE, DENSITY)
    return coefficients(thinned, sizes, *state) / coefficients(full, sizes, *state) - 1


def report_vohl(shared):
    def spans(values, *ranges):
        parts = {ends: values.sel(diameter=slice(*ends)) for ends in ranges}
        return {ends: f"{part.min():.3g} to {part.max():.3g}" for ends, part in parts.items()}

    error = abs(thinning_error(shared))
    print(f"Vohl's table, thinned over full: at most {error.max():.1%}, median {np.median(error):.2%}")
    (hall, others), (vohl, _) = map(medians, ACKERMAN_BY_TABLE)
    print("Vohl's over Hall's, by um:", spans(vohl / hall, (0, 2), (3, 6), (6, 10), (10.1, 100)))
    print("Vohl's over the other members:", spans(vohl / others, (2, 3.9), (3.9, 100)))
    print("Hall's over the other members:", spans(hall / others, (3.9, 100)))
    print(
        "With Vohl's, 90th percentile / fit:", spans(percentile_over_fit(members("vohl2007")), (0, 2), (2, 6), (6, 100))
    )
    sizes = [2.2, 2.5, 3, 4, 6, 10]
    for density in (1000, 1500, 2000, 2650):
        for table in ACKERMAN_BY_TABLE:
            print(
                f"{density} kg m-3, {table}, {sizes} um:",
                percentile_over_fit(members(table, sizes, density)).values.round(2),
            )
    hall, vohl = (members(table, density=1500).quantile([0.1, 0.5, 0.9], "member") for table in ACKERMAN_BY_TABLE)
    print(
        "At 1500 kg m-3 the 10th, 50th and 90th percentile rise at most", (vohl / hall).max("diameter").values.round(2)
    )


def hiscale(shared, join="inner"):
    files = [xr.load_dataset(shared / "user_files" / "station" / name) for name in HISCALE_FILES]
    return xr.merge(files, join=join).rename(HISCALE_NAMES)


def sham_rain(record, seed, coefficient=0.0):
    """The record with its real rain blanked, and three five-hour showers put into dry weather that remove this much."""
    dry = ((record.precipitation == 0) & record.concentration.notnull().all("diameter")).values
    free = [first for first in range(len(dry) - 7) if dry[first : first + 8].all()]
    random, starts = np.random.default_rng(seed), np.zeros(3)
    while np.diff(starts).min() < 9:
        starts = np.sort(random.choice(free, 3))
    rain = np.where(dry, 0.0, np.nan)
    for first in starts:
        rain[first + 1 : first + 7] = 1
    wet_hours = np.cumsum(rain == 1) - (rain == 1) / 2  # up to the middle of each window
    left = xr.DataArray(np.exp(-coefficient * 3600 * wet_hours), dims="time")
    return record.assign(precipitation=record.precipitation.copy(data=rain), concentration=record.concentration * left)


def sham_trials(record, count, coefficient=0.0):
    """What `against_dry` makes of many such records, at three sizes."""
    record = record.sel(diameter=[51.4, 101.8, 201.7])
    records = (sham_rain(record, seed, coefficient) for seed in range(count))
    found = [field_data.against_dry(each, field_data.episodes(each, **HISCALE, max_growth=None)) for each in records]
    return xr.concat(found, "trial", coords="minimal", compat="override")


def report_station(shared):
    record = hiscale(shared)
    episodes = field_data.episodes(record, **HISCALE)
    measured, found = field_data.coefficients(record, episodes), field_data.against_dry(record, episodes)
    found = found.dropna("diameter", subset=["mean"])
    print(episodes.to_pandas(), f"{measured.sizes['time']} steps, {measured.precipitation.mean() * 3600:.2f} mm/h")
    print(f"{found.sizes['diameter']} sizes, {found.diameter.values[[0, -1]]} m;", end=" ")
    print(f"{(measured.sel(diameter=found.diameter) < 0).mean():.0%} of values negative;", end=" ")
    above = found.diameter[found.above_noise].values
    print(
        f"{len(above)} above the noise, from {above.min():.3g} m; {(found['mean'] > found.margin).sum():d} above zero"
    )
    table = found.sel(diameter=[30e-9, 50e-9, 100e-9, 200e-9, 300e-9], method="nearest")
    for scheme in ("laakso2003", "wang2014"):
        table[scheme] = (
            "diameter",
            xr.Dataset()
            .scav.wet_lambda(table.diameter, rain=measured.precipitation, scheme=scheme)
            .mean("time")
            .values,
        )
    print(
        (1e6 * table[["mean", "margin", "dry_mean", "noise_floor", "laakso2003", "wang2014"]])
        .to_pandas()
        .round(1)
        .to_string()
    )
    fit = field_data.fit(measured)
    print(f"Fit: R2 {fit.r_squared:.2f}; {fit.assumptions.split('; ')[-1]}")
    for stamp in ("start", "end"):
        other = field_data.episodes(
            record, **HISCALE | {"precipitation_stamp": stamp, "concentration_stamp": "instant"}
        )
        print(
            f"Stamps read as the {stamp}:",
            (1e6 * field_data.against_dry(record, other)["mean"].sel(diameter=table.diameter)).values.round(1),
        )
    for coefficient in (0, 2e-5, 1e-4):
        trials = sham_trials(record, 200, coefficient)
        covered = abs(trials["mean"] - coefficient) < trials.margin
        print(f"Sham rain, {coefficient:g} s-1: {trials.above_noise.mean():.1%} above the noise,", end=" ")
        print(f"{covered.mean():.1%} within the margin")


def report(shared):
    report_vohl(shared)
    with warnings.catch_warnings(action="ignore", category=AssumptionWarning):
        report_station(shared)
