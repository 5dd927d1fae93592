"""Print the budget figures of docs/validation.md: python docs/figures/budgets.py

The models' files are read from $XSCAV_TEST_DATA/model_output. An argument sets another floor on cloud water [g m-3].
"""

import os
import sys
import warnings
from pathlib import Path

import numpy as np

import xscav

DAY = 86400


def real_budgets(folder, **floor):
    def opened(*patterns):
        return xscav.open_model([Path(folder, "model_output", pattern) for pattern in patterns])

    chemistry = opened("wrfchem/*")
    hours = np.datetime64("2005-01-01T00") + np.arange(chemistry.sizes["Time"]).astype("m8[h]")
    gaps = {"relative_humidity": "80 %", "convective_precipitation": "0 mm/h", "latitude": "40 degrees_north"}
    return {
        "GEOS-Chem": opened("geoschem/ts.20160102*", "merra2/*0102*").scav.budget(**floor),
        "E3SM": opened("e3sm/*").scav.budget(processes="wet", cell_area="12000 km2", **floor),
        "WRF-Chem": chemistry.assign_coords(Time=hours.astype("M8[s]")).scav.budget(**gaps, **floor),
    }


def offline_over_online(case):
    """Wet deposition by `budget()` over the ridge's own, for each way of asking."""
    online = float((case.aerosol_deposition_total[-1] * case.cell_area).sum())
    in_two_parts = xscav.Species(
        "aerosol_in_air",
        diameter=xscav.Lognormal(case.aerosol.attrs["particle_diameter"], 2),
        density="1770 kg m-3",
        cloud_borne="aerosol_in_droplets",
    )
    ways = {
        "formation": {},
        "chaumerliac1987": {"in_cloud_scheme": "chaumerliac1987"},
        "cloud_borne": {"species": in_two_parts},
        "cloud_borne, release=0": {"species": in_two_parts, "release": 0},
    }
    return {name: case.scav.budget(processes="wet", **way).total.item() / online for name, way in ways.items()}


def causes(case):
    """What the ridge itself did, and the sulfur terms offline over online."""

    def total(rate):
        per_time = (rate * case.layer_thickness * case.cell_area).sum(["level", "x"])
        return float(per_time.integrate("time", datetime_unit="s"))

    formed, made = case.precipitation_formation, total(case.sulfate_by_h2o2 + case.sulfate_by_o3)
    short, usual = (
        case.scav.budget(processes="wet", oxidation="maahs_martin", oxidation_step=step) for step in ("10 s", "10 min")
    )
    return {
        "share in droplets": total(case.aerosol_in_droplets * formed) / total(case.aerosol * formed),
        "share released": total(case.aerosol_release) / total(case.aerosol_rainout + case.aerosol_washout),
        "sulfate made, 10 s": short.sulfate_production.item() / made,
        "sulfate made, 10 min": usual.sulfate_production.item() / made,
        "SO2 washout": usual.so2_washout.item() / float((case.so2_deposition_total[-1] * case.cell_area).sum()),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    floor = {"least_cloud_water": f"{sys.argv[1]} g m-3"} if sys.argv[1:] else {}
    for model, budget in real_budgets(os.environ["XSCAV_TEST_DATA"], **floor).items():
        budget = budget.compute()
        table = (budget[[name for name in ("dry", "below_cloud", "in_cloud") if name in budget]] / budget.total).assign(
            days=budget.lifetime / DAY
        )
        print(model, f"{budget.duration.item() / 3600:g} h", table.to_dataframe().round(3), sep="\n")
    for cloud in "continental", "maritime":
        case = xscav.ridge(cloud)
        for label, found in {
            "10 min": offline_over_online(case),
            "hourly": offline_over_online(case.isel(time=slice(None, None, 6))),
            "causes": causes(case),
        }.items():
            print(cloud, label, {name: round(value, 2) for name, value in found.items()})
