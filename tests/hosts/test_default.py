"""The papers' schemes on the hosts' runs, and the warnings about what output can carry."""

import numpy as np
import pytest
import xarray as xr
from hosts import host_runs
from hosts.host_runs import BINS, FINE, NOT_BY_DEFAULT, WEATHER, ratio, run, truth, wet
from numpy.testing import assert_allclose

import xscav
from xscav import AssumptionWarning
from xscav.fields.aerosol import catalogue, inventory
from xscav.fields.derived import inputs_of

pytestmark = pytest.mark.filterwarnings("ignore::xscav.RangeWarning")


@pytest.mark.parametrize("case", ["case_a", "a_convective", "mosaic_rain", "mosaic_snow"])
def test_fine_species_are_within_a_factor_of_one_and_a_half(shared, case):
    ds = run(shared, case).drop_vars(NOT_BY_DEFAULT, errors="ignore")
    found = ratio(shared, case, BINS[:2] if "mosaic" in case else FINE, "wet", ds)
    assert (np.abs(np.log(found)) < np.log(1.5)).all()


@pytest.mark.parametrize("case", ["mosaic_rain", "mosaic_snow"])
@pytest.mark.parametrize("dropped", [[], NOT_BY_DEFAULT])
def test_cloud_borne_aerosol_leaves_with_the_droplets_and_lands_with_them(shared, case, dropped):
    found = run(shared, case).drop_vars(dropped).scav.budget(BINS, processes=["dry", "in_cloud"], details="cloud_borne")
    assert_allclose(found["in_cloud"], truth(shared, case, BINS, "in_cloud"), rtol=0.15)
    assert_allclose(found["dry_cloud_borne"], truth(shared, case, BINS, "dry_cloud_borne"), rtol=0.03)


def slab(**more):
    """Four layers of 500 m under 2 mm/h."""
    heights = xr.Variable("z", [250.0, 750, 1250, 1750], {"units": "m", "positive": "up", "axis": "Z"})
    fields = {"precipitation": (2.0, "mm/h"), "temperature": ([280.0] * 4, "K"), "air_density": ([1.0] * 4, "kg m-3")}
    fields |= {"cloud_water": ([0.0] * 4, "g m-3"), **more}
    return xr.Dataset(
        {n: (("z",) * np.ndim(v), v, {"units": units}) for n, (v, units) in fields.items()}, {"z": heights}
    )


ASH = xscav.Species("1 ug m-3", diameter="1 um", density="1000 kg m-3", activated_fraction=1)
LINEAR = xscav.PowerLaw("1e-4 s-1", 1)


def test_convective_rain_washes_only_under_its_cloud():
    ds = slab(convective_precipitation=(2.0, "mm/h"))
    found = ds.scav.deposition(
        ASH, processes="wet", scheme=LINEAR, cloud_base="1 km", cloud_top="1.5 km", details="precipitation_type"
    )
    assert_allclose(found["below_cloud"], 2e-4 * 1e-9 * 1000, rtol=1e-6)
    assert_allclose(found["convective"], found["total"], rtol=1e-6)


def test_so_does_a_models_own_convective_flux():
    flux = ([2.0, 2, 1, 0], "mm/h")
    ds = slab(
        rain_flux=flux,
        snow_flux=([0.0] * 4, "mm/h"),
        convective_flux=flux,
        convective_formation=([0, 0, 1e-6, 0], "kg m-3 s-1"),
    )
    assert_allclose(
        ds.scav.deposition(ASH, processes="below_cloud", scheme=LINEAR)["total"], 2e-4 * 1e-9 * 1000, rtol=1e-6
    )


def test_falling_snow_is_not_cloud():
    snow = {
        "rain_water": ([0.0] * 4, "g m-3"),
        "snow_water": ([0.3, 0.3, 0.1, 0], "g m-3"),
        "temperature": ([260.0] * 4, "K"),
    }
    found = [
        slab(**snow, cloud_water=([0, 0, 0.1, 0], "g m-3"), cloud_fraction=(cover, "1")).scav.deposition(
            ASH, processes="below_cloud", scheme=LINEAR
        )
        for cover in ([1.0, 1, 1, 0], [0.0, 0, 1, 0])
    ]
    assert_allclose([each["total"] for each in found], 2e-4 * 1e-9 * 1000, rtol=1e-5)


@pytest.mark.parametrize(
    ("least", "water"),
    [({}, 1e-5), ({"least_cloud_water": "0.1 g m-3"}, 1e-4), ({"least_cloud_water": "0 g m-3"}, 2e-6)],
)
def test_the_floor_on_cloud_water(least, water):
    found = slab(cloud_water=([0, 0.002, 0, 0], "g m-3")).scav.deposition(ASH, processes="in_cloud", **least)
    assert_allclose(found["total"], 2 / 3600 / water * 1e-9, rtol=1e-5)


def test_the_rate_at_the_ground_scales_the_hydrometeors(shared):
    ds = run(shared, "case_a")
    lowest = (ds.scav.field("rain_flux") + ds.scav.field("snow_flux")).isel(LAY=0)
    assert_allclose(
        lowest[:-1], (ds["RN"][:-1].variable + ds["RN"][1:].variable) / 2 * 10 / 3600, rtol=1e-4, atol=1e-12
    )
    found = [ds.assign(RN=ds["RN"] * share).scav.budget("AECJ", processes="in_cloud")["total"] for share in (1, 0.5, 0)]
    assert_allclose(found[1], found[0] / 2, rtol=0.05)
    assert found[2] == 0


@pytest.mark.parametrize(("species", "mode"), [("AECI", "AIT"), ("AECJ", "ACC"), ("ASOIL", "COR")])
@pytest.mark.parametrize(
    "dropped", [[], ["AH2OI", "AH2OJ", "AH2OK", "NUMATKN", "NUMACC", "NUMCOR"]], ids=["water", "elmo"]
)
def test_wet_sizes_are_cmaqs_own(shared, species, mode, dropped):
    ds = host_runs.cmaq(shared, *WEATHER, "case_a/CCTM_CONC*", "case_a/*ELMO*").isel(TSTEP=[7], LAY=slice(12)).load()
    inputs = inputs_of(ds.drop_vars(dropped), {})
    size = (
        inventory.resolve(inputs, catalogue.known(inputs)[species], tuple(ds.dims))
        .bins[0]
        .population.wet(inputs, ground=False)
    )
    assert_allclose(size.diameter * np.exp(-3 * size.width**2) * 1e6, ds[f"WET_DG{mode}"], rtol=2e-3)
    assert_allclose(size.density, ds[f"WET_DENS{mode}"], rtol=2e-3)


def test_wet_sizes_follow_wrfchems_water_and_not_the_humidity(shared):
    ds = run(shared, "mosaic_rain").isel(Time=slice(4))
    dried = ds.assign(water_a04=ds["water_a04"] * 0).scav.deposition("oin_a04", processes="dry")
    assert_allclose(
        dried["dry"],
        ds.drop_vars("water_a04").scav.deposition("oin_a04", processes="dry", surface_relative_humidity="0 %")["dry"],
        rtol=1e-4,
    )


def test_gocarts_dust_stays_dry(shared):
    ds = run(shared, "gocart_ls").drop_vars(["DUSTWDLOAD_3", "WETDEP_3"])
    found = ds.scav.budget("DUST_3", processes="dry", details="settling")
    assert_allclose(found["settling"], truth(shared, "gocart_ls", ["DUST_3"], "dry_settling"), rtol=0.03)


def test_a_raw_run_begins_before_its_surface_layer(shared):
    path = shared / "host_runs/wrfchem/wrfout_first_two_times.nc"
    with xr.open_dataset(path) as plain:
        for ds in (xscav.open_model(path), plain):
            assert_allclose(ds.scav.field("surface_air_temperature"), plain["T2"][[1, 1]])
            assert_allclose(ds.scav.field("friction_velocity"), plain["UST"][[1, 1]])
            found = ds.scav.budget("DUST_3")
            assert found["coverage"] == 1 and "zero at the run's first stamp" in found.attrs["assumptions"]


def test_more_lands_than_there_was(shared):
    ds = run(shared, "mosaic_snow")
    with pytest.warns(AssumptionWarning, match=r"More oin_a04 lands than there was.* never held over 3\.9\de\+04 kg"):
        assert "lands than there was" in ds.scav.budget(BINS).attrs["assumptions"]
    lazy = ds.chunk().scav.accumulated("oin_a04", processes="wet")
    with pytest.warns(AssumptionWarning, match="More oin_a04 lands"):
        lazy["below_cloud"].compute()


def test_removal_that_outruns_the_output(shared):
    with pytest.warns(AssumptionWarning, match="times the burden of oin_a04 in each output interval of 3 h"):
        run(shared, "mosaic_snow").isel(Time=slice(None, None, 18)).scav.budget("oin_a04")


def test_wet_deposition_from_means():
    ds = xscav.sample_dataset()
    mean = ds.mean("time", keep_attrs=True).expand_dims(time=ds["time"].to_numpy()[:1])
    mean["land_use"] = ds["land_use"]
    with pytest.warns(AssumptionWarning, match="comes from means over"):
        found = wet(mean.scav.budget(averaging="1 day")) / wet(ds.scav.budget())
    assert (found > 9.5).all() and (found < 15.5).all()  # as the warning says
    with pytest.warns(AssumptionWarning, match="comes from means over"):
        mean.scav.deposition(averaging="1 day")
    assert "comes from means" not in mean.scav.budget(averaging="1 day", processes="dry").attrs["assumptions"]
