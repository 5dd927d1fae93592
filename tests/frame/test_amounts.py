"""Running totals, fixed periods, calendars, and times that are out of order."""

import numpy as np
import pytest
import xarray as xr
from models import made
from models.made import add, cf, close, mm_per_hour, named, opened, wrf

import xscav
from xscav import AssumptionWarning, InputError, UnitsError

NAN = np.nan
AMOUNT = named("precipitation_amount")
CHUNKS = pytest.mark.parametrize("chunk", [None, 1, 2, 3])


def chunked(ds, chunk):
    return ds if chunk is None else ds.chunk({dim: chunk for dim in ds.dims if dim != "bottom_top"})


def test_one_hour_totals_sampled_every_three_hours():
    ds = made.era5((0, 3, 6), tp=([0.001, 0.002, 0], "m"))
    close(mm_per_hour(ds, accumulation="1h"), [1, 2, 0])
    with pytest.raises(UnitsError, match=r"(?s)'tp' is in 'm', an amount.*accumulation=\"1h\""):
        ds.scav.field("precipitation")


@CHUNKS
def test_running_total_with_a_round_off_dip(chunk):
    ds = cf(range(5), total=([5, 7, 7 - 1e-6, 7, 10], "kg m-2", AMOUNT))
    rate = mm_per_hour(chunked(ds, chunk), accumulation="since_start")
    close(rate, [NAN, 2, 0, 0, 3], atol=2e-6)
    assert rate[2] == 0


@CHUNKS
def test_restart_that_only_the_totals_reveal(chunk):
    ds = cf(range(5), total=([5, 7, 1, 3, 4], "mm", AMOUNT))
    ds["total"][:, 0, 0] = [0, 0.5, 1, 3, 4]  # this cell's total never falls
    with pytest.warns(AssumptionWarning, match="starts afresh.*spin-up"):
        close(mm_per_hour(chunked(ds, chunk), accumulation="since_start"), [NAN, 0.5, 1, 2, 1])


@pytest.mark.parametrize("chunk", [1, 2, 3])
@pytest.mark.parametrize(("began", "across"), [("2020-06-01_01:00:00", 9), ("2020-05-31_14:00:00", NAN)])
def test_wrf_run_started_afresh(tmp_path, chunk, began, across):
    """The second run's total is higher than the first's. With a spin-up in it, its first step is unknown."""
    ds = opened(tmp_path, wrf((0, 1), [0, 2]), wrf((2, 3), [9, 10], began), chunks={"Time": chunk})
    close(mm_per_hour(ds), [NAN, 2, across, 1])


@CHUNKS
@pytest.mark.parametrize(
    ("at", "totals", "rates"),
    [
        ((22, 23, 24, 25, 26), [20, 21, 24, 2, 3], [NAN, 1, 3, 2, 1]),
        ((23, 24, 25, 26), [0, 0.5, 2, 3], [NAN, 0.5, 2, 1]),  # the new day's total exceeds the old one's at once
        ((21, 24, 27, 30), [3, 6, 6, 9], [NAN, 1, 2, 1]),
        ((24, 48, 72), [24, 48, 12], [NAN, 2, 0.5]),
    ],
)
def test_daily_reset(chunk, at, totals, rates):
    ds = made.era5(at, tp=(np.array(totals) / 1000, "m"))
    close(mm_per_hour(chunked(ds, chunk), accumulation="daily_reset"), rates)


@pytest.mark.parametrize("at", [(4, 5, 6, 7), (22, 23, 24, 25)])
def test_daily_reset_at_another_moment_is_refused(at):
    with pytest.raises(InputError, match="since_start"):
        mm_per_hour(cf(at, total=([5, 6, 1, 2], "mm", AMOUNT)), accumulation="daily_reset")


@CHUNKS
def test_wrf_buckets(chunk):
    ds = add(wrf(range(4), [98, 1, 4, 0.5], BUCKET_MM=100.0), made.WRF_GROUND, I_RAINC=(0, ""))
    with pytest.raises(InputError, match="I_RAINNC"):
        ds.scav.field("precipitation")
    # 1000 buckets are 100 m of rain, which float32 holds only to 0.008 mm.
    add(ds, made.WRF_GROUND, I_RAINNC=([999, 1000, 1000, 1001], ""))
    close(mm_per_hour(chunked(ds, chunk).assign(Times=ds["Times"])), [NAN, 3, 3, 96.5])


def test_a_bucket_without_its_counter_is_not_rain():
    ds = cf(total=([50, 60, 70], "mm", AMOUNT))
    ds["total"][:, 0, 0] = [90, 99, 8]
    with pytest.warns(AssumptionWarning, match="bucket"):
        close(mm_per_hour(ds, accumulation="since_start"), [NAN, 9, NAN])


def test_float32_totals_are_declared():
    assert "float32" in wrf().scav.field("precipitation").attrs["assumptions"]


@CHUNKS
def test_moving_nest_is_refused(chunk):
    ds = wrf(rain=[0, 1, 2])
    ds["XLONG"][2] += 0.1
    with pytest.raises(InputError, match="moving nest"):
        mm_per_hour(chunked(ds, chunk))


def test_moving_nest_across_files_is_refused(tmp_path):
    later = wrf([1])
    later["XLAT"] += 0.1
    with pytest.raises(InputError, match="moving nest"):
        opened(tmp_path, wrf([0]), later)


def test_one_time_of_a_total_is_refused():
    for ds in (wrf([0]), wrf().isel(Time=1)):
        with pytest.raises(InputError, match="at least two times"):
            ds.scav.field("precipitation")


@pytest.mark.parametrize("every", [1, 2, 3, 6])
def test_a_total_does_not_depend_on_the_output_interval(every):
    totals = np.array([0, 1, 1, 4, 4.5, 9, 11])
    ds = wrf(range(0, 7, every), totals[::every])
    close(np.nansum(mm_per_hour(ds)) * every, 11)
    add(ds, made.WRF_GROUND, drydep_1=(1e-6 * totals[::every], "kg/m2"), graset_1=(0, "kg/m2"))
    close(ds.scav.budget()["model_dry"], 11e-6 * 6 * (1e4 / 1.25) ** 2)


def test_the_keyword_leaves_the_models_own_deposition_alone():
    ds = add(wrf(), made.WRF_GROUND, drydep_1=([1e-6, 2e-6, 3e-6], "kg/m2"), graset_1=(0, "kg/m2"))
    close(ds.scav.budget(accumulation="1h")["model_dry"], 2e-6 * 6 * (1e4 / 1.25) ** 2)


@pytest.mark.parametrize(
    ("calendar", "year", "february"),
    [("noleap", 2000, 28), ("360_day", 2001, 30), ("julian", 1900, 29), ("standard", 1900, 28), ("standard", 2000, 29)],
)
def test_months_in_each_calendar(tmp_path, calendar, year, february):
    ends = xr.date_range(f"{year}-01-01", periods=4, freq="MS", calendar=calendar, use_cftime=True).to_numpy()
    days = np.array([30, 30, 30] if calendar == "360_day" else [31, february, 31])
    within = cf(ends[1:], np.stack([ends[:-1], ends[1:]], -1), pr=(24 * days, "mm", AMOUNT))
    running = cf(ends, pr=(24 * np.r_[0, days.cumsum()], "mm", AMOUNT))
    for ds in (within, opened(tmp_path, within.isel(time=[0]), within.isel(time=[1, 2]))):
        close(mm_per_hour(ds), 1)
    for ds in (running, opened(tmp_path, running)):
        close(mm_per_hour(ds, accumulation="since_start"), [NAN, 1, 1, 1])


def test_a_mean_of_amounts_is_not_an_amount_within_its_bounds():
    """cdo's daily mean of hourly sums would come out 24 times too low."""
    ds = cf([12, 36], [(0, 24), (24, 48)], pr=(1, "mm", named("precipitation_amount", cell_methods="time: mean")))
    with pytest.raises(UnitsError, match="accumulation="):
        mm_per_hour(ds)
    close(mm_per_hour(ds, accumulation="1h"), 1)
    with pytest.raises(UnitsError, match="accumulation="):
        mm_per_hour(cf([12, 36], [(0, 24), (24, 48)], tp=(1e-3, "m")), model="era5")


def test_overlapping_bounds_are_a_running_total():
    with pytest.raises(InputError, match="since_start"):
        mm_per_hour(cf([1, 2], [(0, 1), (0, 2)], pr=([1, 2], "mm", AMOUNT)))


@pytest.mark.parametrize(("at", "message"), [((0, 1, 1), "appears twice"), ((0, 2, 1), "out of order")])
def test_duplicate_and_unsorted_times(tmp_path, at, message):
    with pytest.raises(InputError, match=message):
        mm_per_hour(wrf(at))
    with pytest.raises(InputError, match=rf"{message} in .*part000\.nc"):
        opened(tmp_path, wrf(at))


def test_gaps(tmp_path):
    with pytest.warns(AssumptionWarning, match="gap from 2020-06-01T02:00:00 to 2020-06-01T06:00:00.*missing"):
        ds = opened(tmp_path, wrf(rain=[0, 1, 2]), wrf((6, 7), [10, 11]))
    with pytest.warns(AssumptionWarning, match="mean across it"):
        close(mm_per_hour(ds), [NAN, 1, 1, 2, 1])


def test_unknown_accumulation():
    with pytest.raises(InputError, match="'hourly' is unknown"):
        mm_per_hour(wrf(), accumulation="hourly")


def test_dates_beyond_nanoseconds(tmp_path):
    def part(year):
        ds = cf([0], pr=(1, "mm/h", named("precipitation_flux")))
        return ds.assign_coords(time=("time", [0.0], {"units": f"days since {year}-01-01"}))

    with pytest.warns(xr.SerializationWarning):
        ds = opened(tmp_path, part(2261), part(2263))
    assert ds["time"].dt.year.to_numpy().tolist() == [2261, 2263]


def test_times_that_cannot_be_read(tmp_path):
    ds = cf(pr=(1, "mm/h")).assign_coords(time=("time", [0, 1, 2], {"units": "months since 2000-01-01"}))
    with pytest.raises(xscav.InputError, match=r"part000\.nc.*months since"):
        opened(tmp_path, ds)
