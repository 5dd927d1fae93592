"""Record what a release offers and stores, for the tests of every later one.

With that release installed, run `PYTHONPATH=tests python tests/release/freeze.py tests/release/vX_Y_Z`.
XSCAV_TEST_DATA must name the real files. What it writes is never edited afterwards.
"""

import contextlib
import json
import os
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from click.testing import CliRunner
from models import made
from release import calls

import xscav
from xscav.cli import main
from xscav.recipe import resume

PROFILE = r"""format = 1
name = "mine"
title = "A model of the user's own"
static = ["SURFACE"]

[time]
dimension = "time"
stamp = "end"

[vertical]
level = "lev"
positive = "up"

[fields]
precipitation = [{ sum = ["RAIN_LS", "RAIN_CONV"], units = "mm", accumulation = "1h" }, "PRATE"]
friction_velocity = { variable = "UST", units = "cm/s", wrong_units = ["?"] }
surface_air_temperature = { variable = "TC", units = "degC" }
surface_pressure = { constant = "1000 hPa" }
relative_humidity = { constant = "70 %" }
land_use = { variable = "SURFACE", classification = "usgs" }

[sizes]
coarse = { median = "2 um", sigma = 1.8, median_of = "mass" }

[[species]]
variables = 'ASH(\d)'
name = 'ash \1'
size = "coarse"
substance = "dust"

[[deposition]]
variables = 'FALL(\d)'
species = 'ash \1'
process = "dry"
"""


def model_files():
    """The files of one small run in each layout that `open_model` leaves marks of its own on."""
    wrf = made.add(
        made.wrf(rain=[98, 1, 4], BUCKET_MM=100.0), made.WRF_GROUND, I_RAINC=(0, ""), I_RAINNC=([0, 1, 1], "")
    )
    made.add(wrf, made.WRF_LEVELS, DUST_2=([[10, 6, 2]], "ug/kg-dryair"))
    made.add(wrf, made.WRF_GROUND, drydep_2=([0, 1e-7, 3e-7], "kg/m2"))
    ground = {"RN": ([0, 0.1, 0.2, 0.3], "cm"), "RC": (0, "cm"), "USTAR": (0.4, "m/s"), "TEMP2": (288, "K")}
    cmaq = [
        made.ioapi(range(4), **ground, PRSFC=(1e5, "Pa"), Q2=(5e-3, "kg/kg")),
        made.ioapi(None, DLUSE=(2, "category", {"var_desc": "USGS24"}), MSFX2=(1.1, "(M/M)**2"), LAT=(50, "deg")),
        made.ioapi(range(3), description="Concentrations averaged over", ASO4J=([2, 3, 4], "ug m-3")),
        made.ioapi(range(1, 4), description="hourly dry deposition", ASO4J=([1e-4, 2e-4, 3e-4], "kg ha-1")),
    ]
    geos = [
        made.geos([0.5, 1.5, 2.5], "MERRA2 time-averaged", 1, PRECTOT=([1e-4, 2e-4, 6e-4], "kg m-2 s-1")),
        made.geos([0, 3], "MERRA2 instantaneous", PS=([1e5, 9.9e4], "Pa"), T2M=(280, "K"), USTAR=(0.3, "m s-1")),
    ]
    months = xr.date_range("2019-01-01", periods=3, freq="MS").to_numpy()
    era5 = made.era5(months, True, tp=([1e-3, 2e-3, 3e-3], "m"), t2m=(283, "K"), sp=(1e5, "Pa"), zust=(0.3, "m s**-1"))
    cam = made.cam(so4_a1=([[1e-10, 5e-10, 1e-9]], "kg/kg"), Q=(2e-3, "kg/kg"))
    made.add(cam, made.GROUND, PRECT=(1e-7, "m/s"), USTAR=(0.3, "m/s"), so4_a1DDF=(1e-13, "kg/m2/s"))
    mine = made.cf(RAIN_LS=([1, 2, 0], ""), RAIN_CONV=(0.5, ""), UST=(35, "?"), TC=(12, ""), SURFACE=(7, ""))
    made.add(mine, made.GROUND, ASH1=([5, 4, 3], "ug m-3"), FALL1=(0.01, "ug m-2 s-1"))
    return {"wrf": [wrf], "cmaq": cmaq, "geos": geos, "era5": [era5], "cam": [cam], "mine": [mine]}


def freeze(folder):
    root = Path(xscav.__file__).parents[1]
    shutil.copytree(root / "recipes", folder / "recipes")
    (folder / "profile.toml").write_text(PROFILE, "utf-8")
    (folder / "surface.json").write_text(json.dumps(calls.surface(), indent=1) + "\n", "utf-8")
    for part in ("opened", "results"):
        (folder / part).mkdir()
    for name, datasets in model_files().items():
        with tempfile.TemporaryDirectory() as scratch:
            model = folder / "profile.toml" if name == "mine" else None
            made.opened(Path(scratch), *datasets, model=model).to_netcdf(folder / "opened" / f"{name}.nc")
    for name, make in calls.RESULTS.items():
        xscav.save(make(calls.small_sample()), folder / "results" / name)
    numbers = {
        name: call(xr.load_dataset(folder / "opened" / f"{model}.nc")) for name, (model, call) in calls.OPENED.items()
    }
    shared = Path(os.environ["XSCAV_TEST_DATA"])
    numbers |= {name: call(calls.real(shared, patterns)) for name, (patterns, call) in calls.REAL.items()}
    lines = [f" {json.dumps(name)}: {json.dumps(np.ravel(value).tolist())}" for name, value in numbers.items()]
    (folder / "numbers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
    interrupted(folder)


def interrupted(folder):
    """What a budget leaves behind when it is stopped just before its output is written."""
    resume.discard = lambda _: None
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        calls.resumable()
        assert CliRunner().invoke(main, ["run", "resumable.toml"]).exit_code == 0
        shutil.copytree("budget.nc.resume", folder / "budget.nc.resume")


if __name__ == "__main__":
    warnings.simplefilter("ignore", xscav.AssumptionWarning)
    freeze(Path(sys.argv[1]).resolve())
