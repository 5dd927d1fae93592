"""Make wrfchem_ridge.nc from the whole run: python sample_data/cut_wrfchem.py wrfout_mosaic_rain.nc"""

import sys
from pathlib import Path

import xarray as xr

UNUSED = ["RAINPROD", "DRYDEPVEL", "W", "MU", "MUB", "DNW", "PBLH", *(f"num_cw0{n}" for n in range(1, 5))]

with xr.open_dataset(sys.argv[1], decode_cf=False) as run:
    cut = run.drop_vars(UNUSED).isel(Time=slice(12), south_north=slice(1)).load()
cut.attrs["comment"] = "Two hours and one row of a run of WRF-Chem 4.7.1. The weather and the aerosol are invented."
packed = {name: {"zlib": True, "complevel": 9, "shuffle": True, "_FillValue": None} for name in cut if name != "Times"}
for variable in cut.variables.values():
    variable.encoding = {}
cut["Times"] = xr.Variable("Time", cut["Times"].to_numpy().view("S19")[:, 0], encoding={"char_dim_name": "DateStrLen"})
cut.to_netcdf(Path(__file__).with_name("wrfchem_ridge.nc"), encoding=packed, unlimited_dims=[])
