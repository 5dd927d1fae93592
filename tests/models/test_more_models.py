"""FLEXPART, GCHP, MERRA-2, CAMS, CAMx and EMEP; ERA5's accumulations; and whole folders."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from builders import HELD_FIXED
from click.testing import CliRunner
from models import made
from models.made import GROUND, IOAPI, WRF_LEVELS, G, R, add, cell, close, ioapi, opened

import xscav
from xscav import AssumptionWarning, InputError, Species
from xscav.cli import main

pytestmark = HELD_FIXED
AIR = {"friction_velocity": "0.3 m/s", "surface_air_temperature": "288 K", "air": "fixed", "land_use": "water"}
DRY = {"processes": "dry", "surface_relative_humidity": "50 %", **AIR}


@pytest.fixture(scope="module")
def files(shared):
    return shared / "user_files"


@pytest.mark.parametrize("how", [xscav.open_model, xr.open_dataset])
def test_flexpart(files, how):
    with how(next((files / "flexpart").iterdir())) as whole:
        ds = whole.sel(longitude=slice(120, 160), latitude=slice(25, 55)).compute()
    close(ds.scav.field("layer_thickness"), [500, 500, 1000, 3000])
    found = ds.scav.budget(processes="below_cloud", rain_flux="1 mm/h").squeeze()
    area, depth = ds.scav.field("cell_area"), xr.DataArray([500, 500, 1000, 3000], dims="height")
    close(found["burden"], 1e-12 * (ds["spec001_mr"] * area * depth).sum() / 16)
    close(
        [found["model_wet"], found["model_dry"]],
        [1e-12 * (ds[f"{k}D_spec001"][:, :, -1] * area).sum() for k in "WD"],
        1e-3,
    )
    assert (found["duration"], found["model_coverage"]) == (48 * 3600, 1)
    _, particles = made.resolved(ds, "spec001_mr")
    close([particles.diameter, np.exp(particles.width), particles.density], [0.4e-6, 3.3, 1900])


def test_flexparts_gases_are_no_aerosol():
    ds = made.cf(**{f"spec00{n}_mr": (1, "ng m-3") for n in (1, 2, 3)}).assign_attrs(title="FLEXPART model output")
    unit = "1e-12 kg m-2"
    add(ds, GROUND, DD_spec001=(0, unit, {"dquer": -9e-3}), DD_spec002=(0, unit, {"dquer": 2.0, "density": 1e3}))
    assert (ds.scav.inputs().species, ds.scav.inputs().unmatched) == (("spec002_mr",), ("spec003_mr",))


def test_gchp_writes_means(files):
    ozone = Species("SpeciesConc_O3", molar_mass="48 g/mol", diameter="1 um", density="1500 kg m-3")
    keywords = {
        "processes": "dry",
        "surface_pressure": "1000 hPa",
        "temperature": "288 K",
        "friction_velocity": "0.3 m/s",
    }
    day = xr.load_dataset(next((files / "gchp").iterdir()))
    found = day.scav.budget(ozone, **keywords)
    assert (found.attrs["time_coverage_start"], found["duration"]) == ("2018-01-01T00:00:00", 86400)
    hours = day.isel(time=[0, 0]).assign_coords(time=("time", made.hours([0, 1]), {"time_increment": 10000}))
    assert hours.scav.budget(ozone, **keywords)["duration"] == 7200
    assert hours.scav.budget(ozone, **keywords, averaging="instant")["duration"] == 3600


def test_merra2s_months_with_and_without_a_time_variable(files, tmp_path):
    ash = Species("1 ug m-3", diameter="1 um", density="1500 kg m-3")
    found = xscav.open_model(files / "merra2/*tavgM*").scav.budget(
        ash, processes="dry", **AIR, cell_area="1 m2", freq="MS"
    )
    close(found["duration"] / 86400, [31, 29, 31])
    months = [
        made.geos(np.array([f"2020-0{n}-01T00:30"], "M8[s]"), "MERRA2 Time-Averaged", T2M=(288, "K")) for n in (7, 8, 9)
    ]
    ds = opened(tmp_path, *(each.assign_attrs(ShortName="M2TMNXSLV") for each in months))
    close(ds.scav.budget(ash, processes="dry", **AIR, freq="MS")["duration"] / 86400, [31, 31, 30])


def merra2(at, title, levels=None, **variables):
    ds = made.geos(at, f"MERRA2 {title}", levels=levels, **variables)
    return ds if levels is None else ds.assign_coords(lev=ds["lev"].assign_attrs(units="layer", positive="down"))


def test_merra2s_aerosol_needs_no_temperature(tmp_path):
    ratios = {
        name: (np.r_[np.zeros(71), 1e-9][None], "kg kg-1") for name in ("DU002", "SS003", "SO4", "BCPHOBIC", "SO2")
    }
    ds = opened(tmp_path, merra2([0, 3], "Instantaneous", 72, **ratios, DELP=(1400, "Pa"), AIRDENS=(1.2, "kg m-3")))
    found = ds.scav.budget(**DRY, cell_area="1 m2")
    assert found["species"].to_numpy().tolist() == ["DU002", "SS003", "SO4", "BCPHOBIC"]
    close(found["burden"], 6e-9 * 1400 / G)
    velocity = xr.Dataset().scav.dry_vd("2.8 um", density="2650 kg m-3", reference_height=f"{700 / G / 1.2} m", **AIR)
    close(found["dry"][0], 6 * 1.2e-9 * 10800 * velocity, 1e-4)


def test_merra2s_edges_and_own_deposition(tmp_path):
    edges = merra2(
        [1.5, 4.5], "Time-Averaged", 73, PLE=(np.linspace(1, 1e5, 73)[None], "Pa"), PFLLSAN=(0, "kg m-2 s-1")
    )
    ds = opened(tmp_path, edges, merra2([1.5, 4.5], "Time-Averaged", 72, T=(280, "K")))
    close(made.series(ds, "surface_pressure"), 1e5)
    fluxes = {"DUDP001": 1, "DUSD001": 2, "DUWT001": 3, "DUSV001": -4, "SUDP003": 5, "SUDP002": 6}
    ds = merra2([0.5, 1.5], "Time-Averaged", **{name: (1e-9 * v, "kg m-2 s-1") for name, v in fluxes.items()})
    found = ds.scav.budget(processes=[], cell_area="1 m2") / (6e-9 * 7200)
    close([found["model_dry"][0], found["model_wet"][0], found["model_dry"][1]], [3, 7, 5])
    sulfur = ds.scav.budget(processes=[], cell_area="1 m2", element="S")["model_dry"].sum()
    close(sulfur, 6e-9 * 7200 * 32.06 * (5 / 96.06 + 6 / 64.06), 1e-4)


def on_model_levels(numbers, new=True, **variables):
    dim = "model_level" if new else "level"
    ds = made.era5([0, 3], new).assign_coords({dim: (dim, numbers, {"long_name": "model_level_number"})})
    return add(ds, ("valid_time" if new else "time", dim, "latitude", "longitude"), **variables)


@pytest.mark.parametrize(("count", "new", "lowest"), [(60, False, 1012.0493), (137, True, 1012.0494)])
def test_ecmwfs_model_levels(tmp_path, count, new, lowest):
    """ECMWF's tables give the lowest level's pressure [hPa] under 1013.25 hPa, and a height of 10 m."""
    air = on_model_levels(np.arange(1, count + 1), new, aermr05=(1e-9, "kg kg**-1"), t=(288.15, "K"))
    ds = opened(tmp_path, air, on_model_levels([1], new, lnsp=(np.log(101325), "~")))
    close(made.series(ds, "pressure")[:, -1], 100 * lowest, 2e-6)
    close(made.series(ds, "reference_height"), 10, 2e-3)
    close(
        ds.scav.budget(
            processes="dry", friction_velocity="0.3 m/s", cell_area="1 m2", surface_relative_humidity="50 %"
        )["burden"],
        6e-9 * 101325 / G,
    )
    few = ds.isel({"model_level" if new else "level": slice(-2, None)})
    close(made.series(few, "layer_thickness")[:, -1], (1 - 0.99763) * R * 288.15 / G, 2e-3)


@pytest.mark.filterwarnings("ignore:.*(gap|missing)")
def test_the_cams_regional_ensemble(files):
    ds = xscav.open_model(files / "cams_regional/*")
    found = ds.scav.deposition(**DRY)
    assert found["species"].to_numpy().tolist() == [f"pm2p5_{each}_conc" for each in ("so4", "no3", "nh4", "total_om")]
    mode = xscav.Lognormal("0.33 um", 1.8, median_of="mass")
    keywords = {"density": "1800 kg m-3", "hygroscopicity": 0.507, "surface_relative_humidity": "50 %", **AIR}
    close(found["dry"][0], 1e-9 * ds["pm2p5_so4_conc"] * ds.scav.dry_vd(mode, **keywords).item())
    aloft = (
        ds.isel(level=[0, 0, 0]).assign_coords(level=("level", [0.0, 50, 100], {"units": "m"})).drop_attrs(deep=False)
    )
    close(aloft.scav.field("layer_thickness"), [25, 50, 50])


@pytest.mark.parametrize(
    ("pattern", "wrong", "right"),
    [
        ("era5land/hourly/*", "1h", "daily_reset"),
        ("era5land/hourly/*", "1 day", "daily_reset"),
        ("era5/monthly_new/*", "1h", "1 day"),
        ("era5/monthly_new/*", "daily_reset", "1 day"),
        ("era5/monthly_date/*", "1 month", "1 day"),
    ],
)
def test_a_wrong_accumulation_is_caught(files, pattern, wrong, right):
    with pytest.raises(InputError, match=f"Pass accumulation='{right}'"):
        xscav.open_model(files / pattern).scav.field("precipitation", accumulation=wrong).compute()


def test_monthly_means_hold_a_days_amount(files):
    with pytest.warns(AssumptionWarning, match="monthly means are for one day"):
        xscav.open_model(files / "era5land/monthly/*").scav.field("precipitation", accumulation="1 month").compute()


def test_hourly_amounts_are_no_running_total_and_no_days(files):
    ds = xscav.open_model(files / "era5/through_cdo/*").compute()
    for kind in ("daily_reset", "since_start"):
        with pytest.raises(InputError, match="no running total"):
            ds.scav.field("precipitation", accumulation=kind)
    with pytest.warns(AssumptionWarning, match="yet they are 1 h apart"):
        ds.scav.field("precipitation", accumulation="1 day")


def camx(at, kind, layers=1, **variables):
    ds = ioapi(at, layers, kind, **variables).assign_attrs(IOAPI_VERSION="IOAPI-CAMx", CAMx_NAME=kind, ITZON=6)
    ds = add(
        ds.assign(ETFLAG=ds["TFLAG"] + np.array([0, 10000], "i4")), IOAPI[2:], latitude=([50, 50.1], "Degrees north")
    )
    return add(ds, IOAPI[2:], longitude=([[5, 5.1, 5.2]], "Degrees east"))


def test_camx(tmp_path):
    tops = ([[40, 200]], "m")
    masses = dict.fromkeys(("PSO4", "CCRS", "PH2O"), (2, "micrograms m-3"))
    air = {"temperature": (288, "K"), "pressure": ([[1010, 998]], "mb"), "humidity": (1e4, "ppm"), "z": tops}
    ds = opened(
        tmp_path,
        camx([0, 1], "AVERAGE", 2, **masses, z=tops),
        camx(
            [0, 1], "DEPOSITION", D_PSO4=(3, "g ha-1"), W_PSO4=(4, "g ha-1"), D_SO2=(1, "mol ha-1"), L_PSO4=(1, "g l-1")
        ),
        camx([0, 1, 2], "3D METEOROLOGY", 2, **air),
        camx([0], "SURFACE", water=(0.25, "fraction"), crops=(0.75, "fraction")),
    )
    found = ds.scav.budget(processes="dry", friction_velocity="0.3 m/s", cell_area="1 ha")
    assert (found.attrs["model"], found.attrs["time_coverage_start"]) == ("camx", "2020-06-01T06:00:00")
    close(found["burden"], 6e4 * 200 * 2e-9)
    close([found["model_dry"][0], found["model_wet"][0]], [12 * 3e-3, 12 * 4e-3])
    close(ds.scav.budget(processes=[], element="S", cell_area="1 ha")["model_dry"].sum(), 12e-3 * (3 * 0.33375 + 32.06))
    close(made.series(ds, "vapour_mixing_ratio"), 0.00622, 1e-3)
    close(cell(ds.scav.field("land_use_fraction")), [0.25, 0.75])


@pytest.mark.parametrize(("kind", "stamps", "days"), [("daily", [12, 36], 2), ("monthly", [360, 1092], 61)])
def test_emep(files, tmp_path, kind, stamps, days):
    with xr.open_dataset(files / "emep/Base_day.nc", decode_times=False) as header:
        attrs = header.attrs | {"period_type": kind}
    ds = made.cf(stamps, SURF_ug_SO4=(3, "ug/m3"), SURF_ugS_SO4=(1, "ugS/m3"), SURF_ug_NO3_C=(1, "ug/m3"))
    add(ds, GROUND, **{f"SURF_ug_{name}": (9, "ug/m3") for name in ("SIA", "PM25_rh50", "SO2")}, WDEP_PREC=(24, "mm"))
    add(ds, GROUND, DDEP_SOX_m2Grid=(5, "mgS/m2"), DDEP_SO2_m2Grid=(4, "mgS/m2"), DDEP_SOX_m2Conif=(9, "mgS/m2"))
    ds = opened(tmp_path, add(ds, GROUND, WDEP_SOX=(7, "mgS/m2"), Area_Grid_km2=(7900, "km2")).assign_attrs(attrs))
    found = ds.scav.budget(**DRY)
    assert (found["species"].to_numpy().tolist(), found["duration"]) == (["SO4", "NO3_C"], days * 86400)
    own = ds.scav.budget(processes=[], element="S")
    close([own["model_dry"].sum(), own["model_wet"].sum()], np.array([5, 7]) * 12 * 7900)
    close(made.series(ds) @ found["duration"].to_numpy().repeat(2) / 2, 48, 0.001)
    close(made.resolved(ds, "NO3_C")[1].diameter, 3e-6)


def test_a_whole_folder_of_wrf(tmp_path):
    run = add(made.wrf(), WRF_LEVELS, DUST_1=(1, "ug/kg-dryair"))
    made.save(tmp_path, wrfout_d01=run, wrfrst_d01=add(made.wrf([2]), WRF_LEVELS, PH_2=(0, "m2 s-2")))
    xr.Dataset({"U_BXS": ("bdy_width", [1.0])}, attrs={"TITLE": "OUTPUT FROM REAL_EM"}).to_netcdf(
        tmp_path / "wrfbdy_d01"
    )
    xr.Dataset({"code": ("west_east", np.arange(9))}).to_netcdf(tmp_path / "mask.nc")
    (tmp_path / "namelist.input").write_text("&time_control /")
    (tmp_path / "rsl.error.0000").touch()
    (tmp_path / "logs").mkdir()
    xscav.save(run.scav.budget(processes="dry"), tmp_path / "budget.nc")
    found = xscav.open_model(tmp_path / "*").scav.budget(processes="dry")
    close(found["dry"], run.scav.budget(processes="dry")["dry"])
    for name in ("wrfrst_d01", "wrfbdy_d01", "mask.nc", "namelist.input", "rsl.error", "logs", "budget.nc"):
        assert name in found.attrs["assumptions"]
    (tmp_path / "GRIBFILE.AAA").write_bytes(b"GRIB")
    with pytest.warns(AssumptionWarning, match="GRIBFILE.AAA .* left out"):
        xscav.open_model(tmp_path / "*")


def test_a_damaged_part_of_the_run_is_never_set_aside(shared, tmp_path):
    for path in sorted((shared / "model_output/wrf/au-test").iterdir())[:2]:
        shutil.copyfile(path, tmp_path / path.stem)
    (tmp_path / "WRFOUT_d01_2022-12-07T0200Z").touch()
    with pytest.raises(InputError, match="0200Z is not NetCDF: it is empty"):
        xscav.open_model(tmp_path / "*")


def generated(recipe):
    """By name, files that the recipe's patterns match."""
    if recipe == "camx":
        return {"run.depn.nc": camx([0, 1], "DEPOSITION", D_PSO4=(3, "g ha-1"), W_SO2=(1, "mol ha-1"))}
    if recipe == "emep":
        ds = made.cf([360, 1092], DDEP_OXN_m2Grid=(5, "mgN/m2"), WDEP_RDN=(7, "mgN/m2"))
        return {"Base_month.nc": ds.assign_attrs(model="EMEP_MSC-W", period_type="monthly")}
    if recipe == "cmaq_combine":
        return {"COMBINE_DEP_1": ioapi([0, 1], DD_S_TOT=(1, "kgS ha-1")), "GRIDCRO2D": ioapi(None, MSFX2=(1, "1"))}
    if recipe == "cams":
        ground = made.era5([0, 3], True, t2m=(288, "K"), d2m=(280, "K"), zust=(0.3, "m s**-1"))
        air = on_model_levels([59, 60], aermr11=(1e-9, "kg kg**-1"), t=(288, "K"))
        return {"cams_ml.nc": air, "cams_lnsp.nc": on_model_levels([1], lnsp=(11.5, "~")), "cams_sfc.nc": ground}
    air = {"SO4": (1e-9, "kg kg-1"), "DELP": (1400, "Pa"), "AIRDENS": (1.2, "kg m-3"), "RH": (0.5, "1")}
    ground = {"USTAR": (0.3, "m s-1"), "T2M": (288, "K"), "PS": (1e5, "Pa"), "LAI": ([[np.nan, 2]], "1")}
    return {
        "MERRA2_aer.nc4": merra2([0, 3], "Instantaneous", 72, **air),
        "MERRA2_flx.nc4": merra2([0.5, 1.5, 2.5], "Time-Averaged", **ground),
        "MERRA2_const.nc4": merra2([-9000], "Constants", FRLAND=(0.9, "1"), FRLANDIC=(0, "1")),
    }


def require_a_budget(folder, recipe):
    shutil.copy(Path(__file__).parents[2] / "recipes" / f"{recipe}.toml", folder)
    done = CliRunner().invoke(main, ["run", str(folder / f"{recipe}.toml")])
    assert done.exit_code == 0, done.output
    saved = xr.load_dataset(folder.parent / "output" / f"{recipe}_budget.nc", decode_timedelta=False)
    assert sum(saved[name].sum() for name in ("total", "model_dry", "model_wet") if name in saved) > 0
    return saved


@pytest.mark.parametrize("recipe", ["camx", "emep", "cmaq_combine", "cams", "merra2"])
def test_a_recipe_on_generated_files(tmp_path, recipe):
    (folder := tmp_path / "recipes").mkdir()
    for name, ds in generated(recipe).items():
        ds.to_netcdf(folder / name)
    require_a_budget(folder, recipe)


@pytest.mark.parametrize(
    ("recipe", "source", "name"),
    [("cams_regional", "cams_regional", "ENS_1.nc"), ("era5_land", "era5land/hourly", "data_0.nc")],
)
def test_a_recipe_on_a_real_file(files, tmp_path, recipe, source, name):
    (folder := tmp_path / "recipes").mkdir()
    shutil.copyfile(next((files / source).iterdir()), folder / name)
    require_a_budget(folder, recipe)


def test_flexparts_recipe(files, tmp_path):
    (folder := tmp_path / "recipes").mkdir()
    with xr.open_dataset(next((files / "flexpart").iterdir())) as whole:
        whole.sel(longitude=slice(120, 160), latitude=slice(25, 55)).to_netcdf(folder / "grid_conc_1.nc")
    assert require_a_budget(folder, "flexpart").sizes["time"] == 2


def test_gchps_recipe_on_its_real_grid(files, tmp_path):
    (folder := tmp_path / "recipes" / "OutputDir").mkdir(parents=True)
    ds = xr.load_dataset(next((files / "gchp").iterdir())).rename(SpeciesConc_O3="SpeciesConcVV_SO4")
    ds.to_netcdf(folder / "GEOSChem.SpeciesConc.nc4")
    levels, met = ds["SpeciesConcVV_SO4"].dims, ds.drop_vars("SpeciesConcVV_SO4")
    add(met, levels, Met_T=(280, "K"), Met_RH=(50, "%"), Met_QL=([[0] * 10 + [1e-4] * 5 + [0] * 57], "kg kg-1"))
    add(met, levels[:1] + levels[2:], Met_USTAR=(0.3, "m s-1"), Met_PSC2WET=(1e3, "hPa"), Met_PRECTOT=(2, "mm day-1"))
    met.to_netcdf(folder / "GEOSChem.StateMet.nc4")
    assert (require_a_budget(folder.parent, "gchp")["coverage"] == 1).all()
