"""The runs and measures that the tests and docs/figures/cloud.py share."""

import functools

import numpy as np
import pandas as pd

from xscav.kernels.loops import evaluate
from xscav.physics.cloud import twomey1959
from xscav.physics.sulfur import chemistry, oxidation
from xscav.studies.ridge import ridge

CLOUDS = ("continental", "maritime")
PPB = 1e-9
run = functools.cache(ridge)


def closure(ds, substance):
    """The largest relative change of a total that should not change."""
    total = sum(ds[f"{substance}_{term}"] for term in ("stored", "outflow", "deposited")) - ds[f"{substance}_inflow"]
    return float(abs(total / total[0] - 1).max())


def deposited(ds, name):
    """The whole run's total [kg for each metre of ridge]."""
    return float((ds[f"{name}_total"][-1] * ds.cell_area).sum())


def in_cloud_mean(ds, name):
    """The last mean, weighted by cloud water."""
    end = ds.isel(time=-1)
    return float(end[name].weighted(end.cloud_water * end.layer_thickness).mean())


def rain_peak(ds):
    """(amount [kg m-2], place [m]) of the most rain."""
    total = ds.precipitation_total[-1]
    return float(total.max()), float(total.idxmax())


def made(ds, oxidant):
    """Sulfate production [kg s-1] in the whole domain, over time."""
    return (ds[f"sulfate_by_{oxidant}"] * ds.layer_thickness * ds.cell_area).sum(("level", "x"))


def figure_10(ds):
    """The cloudy times at the paper's point: near the ground, 10 km upwind of the crest."""
    point = ds.isel(level=0).sel(x=-10.5e3, method="nearest")
    return point.isel(time=point.cloud_water.values > 0)


def kreidenweis_parcel(shared, law):
    """(ppt of sulfate by H2O2, ppt by O3, last pH, ppb of S(IV) left) along PySDM's trajectory, in 10 s steps."""
    table = pd.read_csv(shared / "reference" / "sulfur_pysdm.csv")
    table["water"] = 1e-3 * table["liquid water mixing ratio"] * table["rhod"]
    so2, h2o2, o3, hno3 = 0.2 * PPB, 0.5 * PPB, 50 * PPB, 0.1 * PPB
    sulfate = table["aq_S_VI_ppb"][0] * PPB
    nh3, total = sulfate + 0.1 * PPB, np.zeros(2)
    for time in np.arange(205.0, 2600.0, 10.0):
        water, temperature, pressure = (np.interp(time, table["t"], table[name]) for name in ("water", "T", "p"))
        cell = (so2, h2o2, o3, sulfate, nh3, hno3, chemistry.CO2, water, 1.5e-5, temperature, pressure, 10.0)
        *rates, ph = evaluate(chemistry.production, *cell, dtype="f8", constants=(oxidation.LAWS[law],))
        step = 10.0 * np.array(rates) / (chemistry.SULFATE_MOLAR_MASS * chemistry.air_moles(temperature, pressure))
        so2, h2o2, o3, sulfate, total = (
            so2 - step.sum(),
            h2o2 - step[0],
            o3 - step[1],
            sulfate + step.sum(),
            total + step,
        )
    return 1e12 * total[0], 1e12 * total[1], float(ph), so2 / PPB


def activation_table(shared):
    """PySDM's runs with a power-law spectrum, with eq. 5's droplet number over PySDM's as `ratio`."""
    table = pd.read_csv(shared / "reference" / "activation_pysdm.csv").dropna()
    ours = [
        twomey1959.droplets(row.w_m_s, row.T0_K, row.p0_Pa, twomey1959.spectrum(row.C_m3_at_1pct, row.k)).number
        for row in table.itertuples()
    ]
    return table.assign(ratio=ours / table["N_Scrit_below_Smax_m3"])
