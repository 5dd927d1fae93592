"""Files as people download them. The right values are from plain xarray, and xscav's own Vd or Λ."""

import gc

import numpy as np
import pytest
import xarray as xr
from builders import HELD_FIXED
from models.made import G, close

import xscav
from xscav import AssumptionWarning, InputError, Species

pytestmark = HELD_FIXED

X = Species("1 ug m-3", name="x", diameter="2.5 um", density="1500 kg m-3")
SIZE = {"diameter": "2.5 um", "density": "1500 kg m-3"}
SLAB = {"processes": "below_cloud", "layer_thickness": "1 km"}
AIR = {"friction_velocity": "0.3 m/s", "temperature": "288 K", "air": "fixed", "land_use": "water"}
LINEAR = xscav.PowerLaw("1e-4 s-1", 1)


@pytest.fixture(scope="module")
def files(shared):
    return lambda pattern: sorted((shared / "user_files").glob(pattern))


@pytest.fixture(scope="module")
def model(files):
    return lambda pattern: xscav.open_model(files(pattern))


def mean_rate(ds, **keywords):
    return ds.scav.field("precipitation", **keywords).astype(float).mean().item()


@pytest.mark.parametrize("pattern", ["*avgad*", "*"])
def test_era5_monthly_means_stamped_at_six(files, model, pattern):
    ds, raw = model(f"era5/monthly_new/{pattern}"), xr.load_dataset(files("era5/monthly_new/*avgad*")[0])["tp"]
    rate = ds.scav.field("precipitation", accumulation="1 day").compute()
    close(rate * 86400, raw.to_numpy() * 1000)
    close(rate.sel(valid_time="2024-04").mean() * 86400, 0.985, 1e-3)
    found = ds.scav.budget(X, **SLAB, scheme=LINEAR, freq="MS", accumulation="1 day", snow="0 mm/h", cell_area="1 m2")
    assert (found["time"].dt.month == raw["valid_time"].dt.month.to_numpy()).all()
    close(
        found["total"][0], 1e-10 * 3600 * 1000 * raw.sum(["latitude", "longitude"]) * raw["valid_time"].dt.days_in_month
    )


@pytest.mark.parametrize("how", [xscav.open_model, xr.open_dataset])
@pytest.mark.parametrize(
    ("name", "count", "rate"), [("era5land/monthly/*", 12, 7.7875e-5), ("era5/monthly_date/*", 490, 3.7434e-5)]
)
@pytest.mark.filterwarnings("ignore:Some of the data is missing")
def test_era5_months_on_other_axes(files, how, name, count, rate):
    with how(files(name)[0]) as ds:
        close(mean_rate(ds.compute(), accumulation="1 day"), rate, 1e-4)
        found = ds.scav.budget(X, **SLAB, accumulation="1 day", freq="MS")
    assert found.sizes["time"] == count
    close(found["duration"], found["time"].dt.days_in_month * 86400)


@pytest.mark.parametrize(
    ("pattern", "accumulation", "rate"),
    [
        ("era5land/one_download/*", "1 day", 1.565e-4),
        ("era5/through_cdo/*", "1h", 1.2600e-5),
        ("era5land/hourly/*", "daily_reset", 6.94151e-5),
        ("era5/old/*", "1h", 7.8414e-6),
        ("era5/new_12hourly/*", "1h", 3.0413e-5),
    ],
)
def test_era5s_precipitation(model, pattern, accumulation, rate):
    close(mean_rate(model(pattern).compute(), accumulation=accumulation), rate, 4e-4)


def test_a_file_with_strings_that_is_open_in_xarray_too(files, model):
    with xr.open_dataset(files("era5/new_12hourly/*instant*")[0]) as theirs:
        for _ in range(3):
            close(model("era5/new_12hourly/*")["t2m"], theirs["t2m"])
            gc.collect()


@pytest.mark.filterwarnings("ignore:The lowest layer begins")
def test_fall3d_counts_grams(model):
    ash = Species("CON", diameter="50 um", density="2300 kg m-3")
    close(
        model("fall3d/*realistic*").scav.budget(ash, processes="below_cloud", rain_flux="1 mm/h")["burden"],
        3.208e7,
        1e-3,
    )


def test_fall3ds_own_running_total(model):
    ds = model("fall3d/*operational*")
    ds["tephra_grn_load"].attrs |= {"deposition_of": "ash", "deposition_process": "dry", "accumulation": "since_start"}
    close(ds.scav.budget(processes=[])["model_dry"], 1.6549e10, 1e-4)


def test_gchps_cubed_sphere(model):
    ds = model("gchp/*")
    close(ds.scav.field("latitude"), ds["lats"])
    close(ds.scav.field("cell_area").sum(), 4 * np.pi * 6371e3**2, 2e-3)
    ozone = Species("SpeciesConc_O3", molar_mass="48 g/mol", **SIZE)
    found = ds.scav.budget(ozone, processes="dry", averaging="1h", surface_pressure="1000 hPa", **AIR)
    assert found["burden"].dims == ("species",)
    close(found["burden"], 3.05e12, 5e-3)


@pytest.mark.filterwarnings("ignore:.*(gap|missing)")
def test_the_cams_regional_ensemble_has_its_date_in_words(model):
    with pytest.warns(AssumptionWarning, match="stay dry"):
        found = model("cams_regional/*").scav.budget(Species("pm2p5_so4_conc", **SIZE), processes="dry", **AIR)
    assert (found.attrs["time_coverage_start"], found["duration"]) == ("2025-07-01T00:00:00", 455 * 3600)
    assert found["dry"] > 0


def test_a_cesm_series_with_unused_levels(model):
    close(model("cam/*").scav.budget(X, **SLAB, surface_air_temperature="290 K")["total"], 8.55794e8)


def test_name_marks_its_levels_by_their_standard_name(model):
    ash = Species("volcanic_ash_air_concentration_0", **SIZE)
    close(model("name/*").scav.budget(ash, processes="below_cloud", rain_flux="1 mm/h")["burden"], 1.67639e6)


def test_icon_is_in_radians(model):
    ds = model("icon/*")
    close(np.abs(ds.scav.field("latitude")), 45)
    close(ds.scav.field("cell_area"), 6.376e13, 1e-4)


def test_ebas_counts_carbon(model):
    ds = model("station/WUKR*")
    found = ds.scav.deposition(Species("elemental_carbon", **SIZE), processes="dry", **AIR)
    close(found["dry"][0], 1e-9 * ds["elemental_carbon"] * ds.scav.dry_vd("2.5 um", **AIR))
    assert found["mass_of"] == "C"


def test_merra2_masks_a_level_just_above_the_ground(model):
    ds = model("merra2/*asm_Np*")
    assert ds.scav.dry_vd("1 um", friction_velocity="0.3 m/s", land_use="desert").notnull().all()
    found = ds.scav.budget(Species("1e-9 kg/kg", **SIZE), processes="below_cloud", rain_flux="1 mm/h")
    close(found["burden"], 1e-9 * (ds["PS"].mean("time") / G * ds.scav.field("cell_area")).sum(), 3e-3)
    without_vapour = ds.drop_vars("QV").scav.budget(Species("1e-9 kg/kg", **SIZE), **AIR, processes="dry")
    close(
        without_vapour["burden"], 2.057e5, 2e-3
    )  # the ground's pressure counts the vapour, and a mixing ratio does not


def test_merra2s_half_hours(model):
    assert (
        model("merra2/*tavg1*").scav.budget(X, processes="dry", friction_velocity="0.3 m/s", land_use="water")[
            "duration"
        ]
        == 172800
    )


def test_geos_chems_ground_is_its_lowest_edge(model):
    ds = model("geoschem/*")
    close(ds.scav.field("surface_pressure"), 100 * ds["Met_PEDGE"][:, 0])
    methane = Species("SpeciesConcVV_CH4", molar_mass="16.04 g/mol", **SIZE)
    close(
        ds.scav.budget(methane, processes="below_cloud", rain_flux="1 mm/h", temperature="280 K")["burden"],
        1.18728e10,
        4e-4,
    )


def test_one_day_of_cmaq_without_map_factors(model):
    ds = model("cmaq/*")
    with pytest.warns(AssumptionWarning, match="no map factors"):
        found = ds.scav.budget(Species("PM25_FRM", **SIZE), processes="dry", averaging="1 day", **AIR)
    close(found["dry"], 1e-9 * ds["PM25_FRM"].sum() * 108e3**2 * 86400 * ds.scav.dry_vd("2.5 um", **AIR))


def test_cams_global(model):
    ds = model("cams/*")
    flux = ds["pm10"] * ds.scav.dry_vd("2.5 um", **AIR) * ds.scav.field("cell_area")
    found = ds.scav.budget(Species("pm10", **SIZE), processes="dry", **AIR)
    close(found["dry"], np.trapezoid(flux.sum(["latitude", "longitude"]), dx=86400))


def test_areas_are_those_of_cdo(model):
    ds = model("cmip_area/*")
    for hidden in (["cell_area"], ["cell_area", "lat_bnds", "lon_bnds"]):
        close(ds.drop_vars(hidden).scav.field("cell_area"), ds["cell_area"], 4e-4)


def test_a_tower_with_two_air_temperatures(model):
    ds = model("station/sgp*")
    with pytest.raises(InputError, match="as in surface_air_temperature='air_temperature'"):
        ds.scav.field("surface_air_temperature")
    close(ds.scav.field("surface_air_temperature", temperature="air_temperature"), ds["air_temperature"])


@pytest.mark.parametrize(
    ("pattern", "species", "words"),
    [
        ("hysplit/*", Species("ASH", **SIZE), "has no units"),
        ("emep/*", X, "a header without data"),
        ("era5land/zip/*", X, "a zip archive"),
    ],
)
def test_clear_refusals(model, pattern, species, words):
    with pytest.raises(InputError, match=words):
        model(pattern).scav.budget(species, processes="dry", **AIR)
