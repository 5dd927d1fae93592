"""Which way is up, and whether the column is whole and stands on the ground."""

import re

import numpy as np
import pytest
import xarray as xr
from builders import HELD_FIXED, nothing_computes
from frame.runs import ASH, cubed_sphere, wrf_shower
from models import made
from models.made import G, add, close, named, opened

import xscav
from xscav import AssumptionWarning, InputError

pytestmark = HELD_FIXED

RAIN = {"processes": "below_cloud", "precipitation": "1 mm/h", "cloud_base": "1 km", "cloud_top": "3 km"}
TUNDRA = {"processes": "dry", "land_use": "tundra", "friction_velocity": "0.3 m/s"}
LAZY = pytest.mark.parametrize("lazy", [False, True], ids=["eager", "lazy"])


def chunked(ds, lazy):
    return ds.chunk(time=1) if lazy else ds


@LAZY
@pytest.mark.parametrize("positive", ["down", None])
def test_the_air_tells_which_way_is_up(lazy, positive):
    ds = cubed_sphere(positive)
    ds["lev"].attrs = {"positive": positive} if positive else {"axis": "Z"}
    with nothing_computes():
        found = chunked(ds, lazy).scav.budget(**RAIN)
    close(found["total"], cubed_sphere().scav.budget(**RAIN)["total"], 1e-12)
    assert lazy or not positive or "'lev' runs up from the ground, as 'pressure' shows" in found.attrs["assumptions"]


@LAZY
def test_shuffled_levels_are_refused(lazy):
    ds = cubed_sphere().isel(lev=[0, 2, 1, *range(3, 20)]).assign_coords(lev=cubed_sphere()["lev"])
    with pytest.raises(InputError, match="not in order"):
        chunked(ds, lazy).scav.budget(**RAIN).compute()


@LAZY
@pytest.mark.parametrize(
    ("levels", "words"),
    [
        (slice(3), "levels end at 500 m, where .* mm/h of precipitation still falls in"),
        (slice(5), "levels end at 1500 m"),
        (slice(1, None), "lowest layer begins about 60 m above the ground"),
        (slice(None, None, 2), "do not fill the air"),
        (2, "lowest layer begins about (199|200) m above the ground"),
    ],
)
def test_a_column_that_is_cut_thinned_or_floating_warns(lazy, levels, words):
    ds = xscav.sample_dataset().isel(height=levels)
    with pytest.warns(AssumptionWarning) as said:
        (ds.chunk(time=7) if lazy else ds).scav.budget("dust", processes=["dry", "below_cloud"]).compute()
    assert re.search(words, " ".join(str(each.message) for each in said))


def test_a_cut_top_does_not_trouble_dry_deposition():
    ds = xscav.sample_dataset()
    close(ds.isel(height=slice(2)).scav.budget("dust", processes="dry")["dry"], ds.scav.budget("dust")["dry"])


@pytest.mark.filterwarnings("ignore:The lowest layer begins")
@LAZY
@pytest.mark.parametrize("top", [50, 62])
def test_levels_aloft_have_no_dry_deposition(shared, lazy, top):
    ds = xr.load_dataset(next((shared / "model_output/e3sm").iterdir())).isel(lev=slice(top), ilev=slice(top + 1))
    with pytest.raises(InputError, match="no air for dry deposition"):
        chunked(ds, lazy).scav.deposition("so4_a1", **TUNDRA).compute()


def test_a_near_surface_variable_never_fills_the_levels(shared):
    run = wrf_shower(shared)
    labelled = run.assign(T2=run["T2"].assign_attrs(standard_name="air_temperature"))
    close(labelled.scav.field("temperature"), (run["T"] + 300) * ((run["P"] + run["PB"]) / 1e5) ** (2 / 7))
    close(*(each.scav.budget(ASH, processes="below_cloud")["total"] for each in (labelled, run)))
    flat = cubed_sphere().assign(temperature=cubed_sphere()["temperature"].isel(lev=0, drop=True))
    with pytest.warns(AssumptionWarning, match="has no levels, yet stands for temperature"):
        flat.scav.field("air_density")
    with pytest.raises(InputError, match="Pass temperature="):
        flat.rename(temperature="tas").assign(
            tas=lambda ds: ds["tas"].assign_attrs(named("air_temperature"))
        ).scav.field("air_density")


def on_pressure_levels(ground):
    levels = np.array([1000, 925, 850, 700, 600, 500, 400, 300.0])
    ds = made.cf((0, 6), lev=(levels, {"units": "hPa"}), pr=(3e-4, "kg m-2 s-1", named("precipitation_flux")))
    add(ds, made.GROUND, ps=([ground], "hPa", named("surface_air_pressure")))
    cloud = ([1e-4 * ((levels < 800) & (levels > 550))], "kg kg-1", named("mass_fraction_of_cloud_liquid_water_in_air"))
    return add(ds, made.LEVELS, ta=(280, "K", named("air_temperature")), clw=cloud, mmrso4=(1e-9, "kg kg-1"))


@pytest.mark.parametrize("whole", [False, True], ids=["variable by variable", "the whole Dataset"])
@pytest.mark.parametrize("margin", [0, 3], ids=["under the ground", "and just above it"])
def test_levels_that_are_missing_under_the_ground_hold_no_air(whole, margin):
    ground = np.array([[1013, 990, 926], [950, 840, 1001.0]])
    ds = on_pressure_levels(ground)
    above = ds["lev"] <= ds["ps"] - margin
    masked = ds.where(above) if whole else ds.assign({name: ds[name].where(above) for name in ("ta", "clw", "mmrso4")})
    how = {"processes": "wet", "relative_humidity": "80 %"}
    found, right = (each.scav.budget(**how) for each in (masked, ds))
    close(found["total"], right["total"])
    close(found["burden"], 1e-9 * ((ground - 250) * 100 / G * ds.scav.field("cell_area")).sum())


def test_unused_level_axes_are_ignored():
    ds = made.cam()[["hyai", "hybi", "hyam", "hybm", "P0", "time_bnds", "lat", "lon"]]
    add(ds, made.GROUND, PRECT=(1 / 3.6e6, "m/s"))
    slab = {"processes": "below_cloud", "layer_thickness": "1 km", "surface_air_temperature": "290 K"}
    found = ds.scav.budget(ASH, scheme=xscav.PowerLaw("1e-4 s-1", 1), cell_area="1 m2", **slab)
    close(found["total"], 1e-4 * 1e-8 * 1000 * 6 * 7200)


@pytest.mark.filterwarnings("ignore:The levels end")
def test_precipitation_at_the_ground_with_none_aloft():
    """As under P3, whose falling ice is in no variable of snow. It is carried up, as if there were no hydrometeors."""
    ds = add(made.wrf(rain=[0, 1, 2]), made.WRF_LEVELS, DUST_2=(10, "ug/kg-dryair"))
    found, right = (each.scav.budget(processes="wet")["total"] for each in (ds, ds.drop_vars("QRAIN")))
    assert right > 0
    close(found, right)


def test_spectral_element_cam_has_no_formula():
    ds = made.cam(so4_a1=(1e-9, "kg/kg"), Q=(0, "kg/kg")).drop_vars("P0")
    for name in ("lev", "ilev"):
        del ds[name].attrs["formula_terms"]
    for each in (ds, add(ds.copy(), made.LEVELS, PMID=([[55000, 80000, 95000]], "Pa"))):
        close(made.series(each, "pressure"), [55000, 80000, 95000])
        close(each.scav.budget(**TUNDRA, cell_area="1 m2")["burden"], 1e-9 * 6 * 6e4 / G)


def test_cmips_temperature_is_brought_from_pressure_levels_to_the_aerosols(tmp_path):
    sigma = {"standard_name": "atmosphere_sigma_coordinate", "positive": "down", "formula_terms": "sigma: lev ps: ps"}
    aerosol = made.cf(lev=([0.95, 0.8, 0.5], sigma), ps=(1e5, "Pa", named("surface_air_pressure")))
    add(aerosol, made.LEVELS, mmrso4=(1e-9, "kg kg-1"))
    levels = np.array([1e5, 85000, 60000, 30000])
    air = made.cf(lev=(levels, {"units": "Pa", "standard_name": "air_pressure"}))
    air = add(air, made.LEVELS, ta=([290 + 50 * np.log(levels / 1e5)], "K", named("air_temperature"))).rename(
        lev="plev"
    )
    ds = opened(tmp_path, aerosol, air)
    close(made.series(ds, "temperature"), 290 + 50 * np.log([0.95, 0.8, 0.5]))
    close(ds.scav.budget(**TUNDRA, relative_humidity="50 %", cell_area="1 m2")["burden"], 1e-9 * 6 * 65000 / G)


def test_snow_cover_that_is_missing_over_the_sea():
    ds = made.cf(snc=(np.nan, "%", named("surface_snow_area_fraction")), friction_velocity=(0.3, "m/s"))
    sea = {"land_use": "water", "temperature": "280 K", "air": "fixed"}
    close(ds.scav.dry_vd("1 um", **sea), ds.drop_vars("snc").scav.dry_vd("1 um", **sea))


def test_stacked_levels_and_times_are_refused():
    for dims in (["height", "lat"], ["time", "lat"]):
        with pytest.raises(InputError, match="unstack"):
            xscav.sample_dataset().stack(both=dims).scav.budget()
