"""Maps, groups and units, against closed forms and the budget."""

import numpy as np
import pytest
import xarray as xr
from builders import AREA, HELD_FIXED, RATE, column, nothing_computes
from frame import runs
from real_files import opened

import xscav
from xscav import AssumptionWarning, InputError, UnitsError

pytestmark = [HELD_FIXED, pytest.mark.filterwarnings("ignore:More .* lands", "ignore::xscav.errors.RangeWarning")]
DAY = 86400
WASHOUT = {"processes": "below_cloud", "scheme": xscav.PowerLaw("1e-4 s-1", 0), "release": 0}
AEROSOL = xscav.Species("aerosol", diameter="1 um", density="1500 kg m-3")


def close(found, expected, rtol=1e-6):
    np.testing.assert_allclose(found, expected, rtol=rtol)


@pytest.fixture(scope="module")
def sample():
    return xscav.sample_dataset().isel(time=slice(3, 8), lat=slice(3, 8), lon=slice(3, 9))


@pytest.mark.filterwarnings("ignore:The levels end")
def test_the_concentration_is_weighted_by_the_precipitation():
    """A loss rate that does not depend on the rain takes the same mass from 1, 2 and 5 times as much water."""
    ds = column(edges=(1, 1, 1, 1, 1, 0))
    ds["rain_flux"] = ds.rain_flux.copy(data=ds.rain_flux.data * np.array([1, 2, 5])[:, None, None])
    found = ds.drop_vars("cloud_water").scav.accumulated(AEROSOL, **WASHOUT, cloud_fraction=0.0)
    water = RATE * 3600 * (0.5 + 2 + 2.5)
    close(found.precipitation, water)
    close(found.concentration_in_precipitation, 1e-4 * 13.2e-6 * 7200 / (water / 1000))


def test_times_without_aerosol_add_no_water_to_the_concentration():
    ds = column(hours=range(5))
    whole = ds.scav.accumulated(AEROSOL, **WASHOUT).concentration_in_precipitation
    ds["aerosol"] = ds.aerosol.where(ds.time < ds.time[3])
    with pytest.warns(AssumptionWarning, match="missing"):
        half = ds.scav.accumulated(AEROSOL, **WASHOUT)
    close(half.coverage, 0.5)
    close(half.concentration_in_precipitation, whole)


def test_cmaqs_map_by_substance_is_its_own_files_summed(shared):
    ds = opened(shared, "cmaq")
    species = ["ASO4*", "AEC*", "AOTHRJ", "ASOIL"]
    with nothing_computes():
        found = ds.scav.accumulated(species, by="substance", units="kg ha-1", emulate="host")
    found, budget = found.compute(), ds.scav.budget(species, emulate="host").compute()
    assert list(found.species) == ["sulfate", "black_carbon", "other", "dust"]
    with xr.open_dataset(shared / "host_runs/cmaq/case_a/CCTM_WETDEP1_v55_20221207.nc") as own:
        close(found.model_wet.sel(species="sulfate"), (own.ASO4I + own.ASO4J + own.ASO4K).sum(["TSTEP", "LAY"]), 1e-5)
    for name in ("dry", "in_cloud", "total", "burden", "model_dry"):
        close((found[name] * found.cell_area / 1e4).sum(), budget[name].sum(), 1e-5)


def test_groups_add_their_species_and_share_a_lifetime(sample):
    apart = sample.scav.budget(freq="6h")
    by = {"primary": ["dust", "sea*"], "sulfate": "sulfate"}
    found, both = sample.scav.budget(freq="6h", by=by), apart.sel(species=["dust", "sea_salt"]).sum("species")
    assert list(found.species) == ["primary", "sulfate"]
    close(found.total[0], both.total)
    close(found.lifetime[0], both.burden / (both.total / apart.duration))
    close(sample.scav.deposition(by=by).dry[0], sample.scav.deposition(["dust", "sea_salt"]).dry.sum("species"))
    assert "sulfate: in no group" in sample.scav.budget(by={"a": "dust", "b": "sea_salt"}).attrs["assumptions"]


def test_a_group_with_part_of_the_models_own_has_none(shared):
    ds = opened(shared, "cmaq").drop_vars("DRYDEP_AECI")
    with pytest.warns(AssumptionWarning, match="model_dry` of black_carbon is NaN, since the data has none for AECI"):
        assert ds.scav.budget("AEC*", by="substance", processes="dry").model_dry.isnull().all()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"by": "substanse"}, "Did you mean 'substance'"),
        ({"by": {"a": "dsut"}}, "Did you mean 'dust'"),
        ({"units": "cm/s"}, "does not fit"),
        ({"units": "kilos"}, "cannot be read"),
        ({"units": "kg N/ha", "element": "S"}, "counts N"),
        ({"units": "Tg C"}, "carbon"),
    ],
)
def test_bad_groups_and_units(sample, keywords, message):
    with pytest.raises(InputError, match=message):
        sample.scav.budget(**keywords)


def test_rates_in_other_units(sample):
    for method, units, factor in (("dry_vd", "cm/s", 100), ("wet_lambda", "h-1", 3600), ("wet_lambda", "1/day", DAY)):
        si, found = (getattr(sample.chunk().scav, method)("1 um", units=each) for each in (None, units))
        assert (found.attrs["units"], found.dtype, found.chunks) == (units, si.dtype, si.chunks)
        close(found, si * factor)
    si, parts = (sample.scav.dry_components("1 um", units=each) for each in (None, "cm s-1"))
    close(parts.settling, 100 * si.settling)
    xr.testing.assert_identical(parts.surface_resistance, si.surface_resistance)
    close(sample.scav.field("precipitation", units="mm/h"), 3600 * sample.scav.field("precipitation"))
    close(sample.scav.field("temperature", units="degC") + 273.15, sample.scav.field("temperature"))
    with pytest.raises(UnitsError, match="accumulated"):
        sample.scav.deposition(units="kg/ha")


def test_a_budget_as_a_mass_a_rate_and_a_mean_over_its_area():
    ds = column()
    kg = ds.scav.budget(AEROSOL, **WASHOUT)
    for units, factor, burden in (
        ("Tg", 1e-9, 1e-9),
        ("kt", 1e-6, 1e-6),
        ("t/d", 1e-3 * 12, 1e-3),
        ("kg ha-1", 1e4 / (2 * AREA), 1e4 / (2 * AREA)),
        ("mg m-2 yr-1", 1e6 / (2 * AREA) * 12 * 366, 1e6 / (2 * AREA)),  # 2020
    ):
        found = ds.scav.budget(AEROSOL, **WASHOUT, units=[units, "h"])
        close([found.total, found.burden, found.lifetime], [kg.total * factor, kg.burden * burden, kg.lifetime / 3600])
    assert (found.burden.units, found.duration.units) == ("mg m-2", "s")


def test_units_that_name_an_element_count_it(sample):
    found = sample.scav.accumulated("sulfate", units="kg S ha-1")
    close(found.total, sample.scav.accumulated("sulfate").total * 1e4 * 32.06 / 96.06, 2e-3)
    assert (found.total.units, found.mass_of.item()) == ("kg ha-1", "S")


@pytest.mark.parametrize(
    ("calendar", "days"),
    [("standard", [365, 366]), ("noleap", [365, 365]), ("360_day", [360, 360]), ("all_leap", [366] * 2)],
)
def test_a_year_is_as_long_as_the_calendar_has_it(calendar, days):
    ds = runs.globe(runs.months(24, "2003-01-01", calendar))
    for units in ("kg m-2", "kg m-2 yr-1", "kg/m2/a"):
        close(ds.scav.accumulated(freq="YS", units=units).model_wet[0, :, 0, 0], runs.FLUX * DAY * np.array(days))
    close(ds.scav.accumulated(units="kg m-2 yr-1").model_wet, runs.FLUX * DAY * np.mean(days))
    monthly = ds.scav.accumulated(freq="MS")
    close(ds.scav.accumulated(freq="MS", units="kg m-2 month-1").model_wet, monthly.model_wet)
    weather = {"land_use": "water", "friction_velocity": "0.3 m/s", "obukhov_length": "1e4 m", "pressure": "1e5 Pa"}
    ds["temperature"] = (ds.wetso4 * 0 + 280).drop_attrs().assign_attrs(units="K")
    si, yearly = (ds.scav.dry_vd("1 um", **weather, units=each) for each in (None, "m/yr"))
    close((yearly / si)[:, 0, 0], DAY * np.repeat(days, 12))


def test_a_wet_total_says_so_itself(sample):
    assert "(below cloud, in cloud only)" in sample.scav.deposition("dust", processes="wet").total.long_name


@pytest.mark.parametrize(
    ("freq", "first_two"),
    [
        *((each, ["2001-02-01", "2001-03-01"]) for each in ("monthly", "M", "1M", "MS")),
        *((each, ["2001-01-01", "2002-01-01"]) for each in ("annual", "1Y", "yearly")),
        ("daily", ["2001-02-01", "2001-02-02"]),
        ("W", ["2001-01-29", "2001-02-05"]),
        ("240H", ["2001-02-01", "2001-02-11"]),
        ("QS-DEC", ["2000-12-01", "2001-03-01"]),
        ("YS-JUL", ["2000-07-01", "2001-07-01"]),
    ],
)
def test_periods_by_their_usual_names(freq, first_two):
    found = runs.globe(runs.months(12, "2001-02-01"), step=90).scav.budget(freq=freq)
    assert list(found.time.dt.strftime("%Y-%m-%d")[:2]) == first_two
    close(found.duration.sum(), 365 * DAY)


def test_one_period_is_computed_without_reading_the_whole_run():
    ds, read = column(hours=np.arange(0, 241, 6)).chunk(time=4), []

    def counted(block, block_id=None):
        read.append(block_id[0])
        return block

    ds["aerosol"].data = ds.aerosol.data.map_blocks(counted, meta=ds.aerosol.data._meta)
    ds.scav.budget(AEROSOL, **WASHOUT, freq="D").isel(time=4).compute()
    assert 0 < len(set(read)) <= 4
