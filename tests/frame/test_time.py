"""What a time stamp stands for. Each total is a steady flux times the days that the calendar gives."""

import numpy as np
import pytest
import xarray as xr
from builders import CONCENTRATION, HELD_FIXED, column, nothing_computes
from frame.runs import ASH, DAY, days, globe, months
from models import made
from models.made import close, opened

import xscav
from xscav import AssumptionWarning, InputError

pytestmark = HELD_FIXED

LENGTHS = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
WATER = {"processes": "dry", "land_use": "water", "cell_area": "1 km2"}


def hours(count):
    return np.timedelta64(count, "h")


def unbounded(ds):
    return ds.drop_vars("time_bnds")


STAMPS = {
    "start": lambda edges: edges[:-1],
    "middle": lambda edges: edges[:-1] + np.diff(edges) / 2,
    "06:00": lambda edges: edges[:-1] + hours(6),
    "the 2nd": lambda edges: edges[:-1] + hours(24),
    "the 15th": lambda edges: edges[:-1] + hours(14 * 24),
    "the last day": lambda edges: edges[1:] - hours(24),
}


@pytest.mark.parametrize("stamp", STAMPS)
def test_monthly_means_however_they_are_stamped(stamp, tmp_path):
    ds = unbounded(globe(months(), stamps=STAMPS[stamp](months())))
    for each in (ds, ds.chunk(time=5), opened(tmp_path, ds)):
        close(days(each, freq="MS"), LENGTHS)


@pytest.mark.parametrize("stamp", STAMPS)
def test_one_month_alone_or_one_a_year(stamp):
    ds = unbounded(globe(months(36), stamps=STAMPS[stamp](months(36)))).assign_attrs(frequency="mon")
    close(days(ds.isel(time=[1])), 28)
    close(days(ds.isel(time=1)), 28)
    with pytest.warns(AssumptionWarning, match="gaps|coverage"):
        close(days(ds.isel(time=[6, 18, 30])), 93)


@pytest.mark.parametrize(("calendar", "lengths"), [("noleap", LENGTHS), ("360_day", [30] * 12)])
def test_cam_stamps_a_month_at_its_end(calendar, lengths, tmp_path):
    edges = months(calendar=calendar)
    ds = globe(edges, stamps=edges[1:]).rename(wetso4="so4_a1DDF").assign_attrs(source="CAM")
    ds["so4_c1DDF"] = xr.zeros_like(ds["so4_a1DDF"])
    for each in (ds, unbounded(ds), unbounded(opened(tmp_path, ds))):
        found = each.scav.budget(freq="MS")
        close(found["duration"] / DAY, lengths)
        assert found["time"].dt.month.to_numpy().tolist() == list(range(1, 13))


def test_stamps_that_end_whole_years_are_taken_so_aloud():
    with pytest.warns(AssumptionWarning, match="end its month"):
        close(days(unbounded(globe(months(), stamps=months()[1:])), freq="MS"), LENGTHS)


def test_a_mean_of_unknown_length_needs_the_keyword():
    ds = unbounded(globe(months(1), stamps=months(1)[:1]))
    with pytest.raises(InputError, match="averaging="):
        days(ds)
    close([days(ds, averaging=each) for each in ("1 month", "1 year", "3 months", "6h")], [31, 365, 90, 0.25])


def test_the_keyword_beats_the_bounds():
    ds = globe(np.arange("2001-01-01", "2001-01-05", dtype="M8[D]").astype("M8[s]"))
    close([days(ds), days(ds, averaging="instant"), days(ds, averaging="1 day")], [3, 2, 3])
    with pytest.raises(InputError, match="would overlap"):
        days(ds, averaging="1 month")
    with pytest.raises(InputError, match="'hourly' is unknown"):
        days(ds, averaging="hourly")


def test_months_that_nothing_labels():
    ds = unbounded(globe(months()))
    del ds["wetso4"].attrs["cell_methods"], ds["time"].attrs["bounds"]
    with pytest.warns(AssumptionWarning, match="nothing says whether|Nothing says whether"):
        close(days(ds), 365)
    close(days(ds, averaging="1 month"), 365)


def test_bounds_that_where_has_spread_over_the_cells():
    for ds in (globe(months()), globe(months(calendar="noleap")).chunk(time=5)):
        with pytest.warns(AssumptionWarning, match="coverage"):
            close(days(ds.where((ds["lat"] > 0) & (ds["lon"] >= 0))), 365 / 2)


@pytest.mark.parametrize(
    ("count", "average", "right"),
    [
        (24, lambda ds: ds.resample(time="YS").mean(), 730),
        (24, lambda ds: ds.resample(time="YE").mean(), 730),
        (12, lambda ds: ds.resample(time="YS").mean(), 365),
        (18, lambda ds: ds.resample(time="YS").mean(), 365 + 181),
        (12, lambda ds: ds.resample(time="QS-DEC").mean(), 365),
        (12, lambda ds: ds.coarsen(time=3).mean(), 365),
        (12, lambda ds: ds.coarsen(time=2).mean(), 365),
    ],
)
def test_monthly_bounds_that_were_averaged(count, average, right):
    with pytest.warns(AssumptionWarning, match="do not fit the stamps"):
        close(days(average(globe(months(count)))), right)


@pytest.mark.parametrize("count", [24, 48, 60])
def test_hourly_bounds_that_were_averaged(count):
    ds = globe(np.datetime64("2001-01-01", "s") + hours(1) * np.arange(count + 1))
    for each in (ds.resample(time="D").mean(), ds.coarsen(time=6).mean()):
        with pytest.warns(AssumptionWarning, match="do not fit the stamps"):
            close(days(each), count / 24)


def test_instants_that_were_resampled_say_so():
    ds = xscav.sample_dataset().resample(time="6h").mean()
    with pytest.warns(AssumptionWarning, match="written every 2 h and have been resampled"):
        ds.scav.budget("dust", processes="dry")
    assert ds.scav.budget("dust", processes="dry", averaging="6h")["duration"] == 30 * 3600


def test_a_period_attribute_that_has_gone_stale(tmp_path):
    hourly = opened(tmp_path, made.ioapi(range(1, 73), description="wet deposition", ASO4J=(1e-3, "kg ha-1")))
    daily = hourly[["WETDEP_ASO4J"]].resample(TSTEP="D", closed="right", label="right").sum()
    with pytest.warns(AssumptionWarning) as said:
        close(daily.scav.budget(accumulation="1 day")["model_wet"], 72e-3 * 6 * 100)
    assert not [each for each in said if "If they were summed" in str(each.message)]
    with pytest.warns(AssumptionWarning) as said:
        daily.scav.budget().compute()
    assert [each for each in said if "If they were summed, pass accumulation='1 d'" in str(each.message)]


def test_amounts_in_a_month_of_the_calendar():
    ds = made.cf(months(3)[:-1], pr=(24 * np.array(LENGTHS[:3]), "mm", made.named("precipitation_amount")))
    close(made.mm_per_hour(ds, accumulation="1 month"), 1)


def era5_means(starts):
    monthly = {"GRIB_stepType": "avgua"}
    fields = {"t2m": (288, "K", monthly), "sp": (1e5, "Pa", monthly), "zust": (0.3, "m s**-1", monthly)}
    return made.era5(np.array(starts, "M8[ns]"), True, **fields)


@pytest.mark.filterwarnings("ignore:.*(gaps|coverage)")
@pytest.mark.parametrize("starts", [["2019-07-01"], ["2017-07-01", "2018-07-01", "2019-07-01"]])
def test_era5s_julys(starts):
    ds = era5_means(starts)
    flux = ds.scav.deposition(ASH, processes="dry", land_use="water")["dry"].mean()
    close(ds.scav.budget(ASH, **WATER)["total"], flux * 6e6 * 31 * len(starts) * DAY)


def test_seasons_follow_the_interval():
    edges = months(calendar="noleap")
    weather = {
        "land_use": "deciduous broadleaf",
        "friction_velocity": "0.4 m/s",
        "temperature": "283 K",
        "air": "fixed",
    }
    ds = globe(edges, stamps=edges[1:], lat=[45], lon=[0])
    by_month = [ds.isel(time=0).scav.dry_vd("1 um", season=n, **weather).item() for n in range(1, 13)]
    close(ds.scav.dry_vd("1 um", **weather).squeeze(), by_month)
    with nothing_computes():
        lazily = ds.chunk(time=5).scav.dry_vd("1 um", **weather)
    close(lazily.squeeze(), by_month)
    with pytest.warns(AssumptionWarning, match="more than a season"):
        globe(edges[::12], lat=[45]).scav.dry_vd("1 um", **weather)


@pytest.mark.parametrize(
    ("values", "attrs", "first"),
    [
        ([20010130, 20010131, 20010201], {}, "2001-01-30"),
        ([2001013000, 2001013100, 2001020100], {}, "2001-01-30"),
        ([20010130.5, 20010131.5, 20010201.5], {"units": "day as %Y%m%d.%f"}, "2001-01-30T12"),
        ([0, 24, 48], {"units": "hours", "long_name": "ANALYSIS time from 20010130"}, "2001-01-30"),
        (np.array([0, 24, 48], "m8[h]"), {"long_name": "time from 2001-01-30 06:00"}, "2001-01-30T06"),
    ],
)
def test_times_that_are_numbers(values, attrs, first, tmp_path):
    ds = unbounded(globe(months(3))).assign_coords(time=("time", values, attrs))
    del ds["wetso4"].attrs["cell_methods"]
    for each in (ds, opened(tmp_path, ds)):
        close(days(each), 2)
        assert each.scav.budget().attrs["time_coverage_start"].startswith(first)


def test_times_without_a_date_give_durations_but_no_periods():
    ds = unbounded(globe(months(3))).assign_coords(time=("time", [0, 24, 48], {"units": "hours"}))
    close(days(ds, averaging="instant"), 2)
    with pytest.raises(InputError, match="freq= needs dates"):
        days(ds, freq="D")
    with pytest.raises(InputError, match="needs times"):
        days(ds.assign_coords(time=[0, 1, 2]))


def test_a_budget_covers_the_time_that_the_aerosol_covers(tmp_path):
    ds = column(range(8))
    ds["aerosol"].attrs |= {"particle_diameter": "1 um", "particle_density": "1 g/cm3"}
    weather, aerosol = ds.drop_vars("aerosol"), ds[["aerosol"]].isel(time=slice(2, 6))
    right = ds.isel(time=slice(2, 6)).scav.budget(processes="wet")
    found = opened(tmp_path, weather, aerosol).scav.budget(processes="wet")
    xr.testing.assert_allclose(found, right)
    with pytest.warns(AssumptionWarning, match="coverage"):
        merged = xr.merge([weather, aerosol], join="outer", compat="override").scav.budget(processes="wet")
    close(merged["total"], right["total"])


def test_a_steps_rain_meets_the_aerosol_at_both_of_its_ends():
    rising = np.array([1.0, 3, 7])
    ds = xr.Dataset({"rain": ("time", [9.0, 2, 4], {"units": "mm"})}, {"time": column().time})
    ds["aerosol"] = ("time", rising * CONCENTRATION[0], {"units": "kg m-3"})
    species = xscav.Species("aerosol", diameter="1 um", density="1 g/cm3")
    slab = {"layer_thickness": "1 m", "cell_area": "1 m2", "accumulation": "1h", "processes": "below_cloud"}
    found = ds.scav.budget(species, scheme=xscav.PowerLaw("1e-4 s-1", 1), **slab)
    close(found["total"], 1e-4 * 3600 * CONCENTRATION[0] * (2 * 2 + 4 * 5))


def test_inputs_shows_the_frame():
    with nothing_computes():
        frame = xscav.sample_dataset().chunk(time=4).scav.inputs().frame
    assert "2021-01-15T00:00:00 to 2021-01-16T00:00:00; instants" in frame["Time"]
    assert "8 levels along 'height', from the ground up" in frame["Column"]
    assert "14 along 'lat' × 18 along 'lon'" in frame["Cells"]
    assert "a calendar month" in str(unbounded(globe(months())).scav.inputs())
