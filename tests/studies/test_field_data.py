"""Paramonov's analysis on SYNTHETIC records: no measurement enters these tests."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xscav.errors import AssumptionWarning, InputError
from xscav.studies import field_data

DIAMETER = np.geomspace(1e-8, 1e-6, 28)
EQ_5 = 10 ** (28 + 1550 / np.log10(DIAMETER) ** 2 + 456 / np.log10(DIAMETER))


def synthetic_record(days=1, noise=0.0, humidity=87.0, humidity_effect=False):
    """Four hours of snow from 10:00 each day, starting on a Monday, scavenging by the paper's eq. 5 or 7."""
    time = pd.date_range("2010-02-01", periods=144 * days, freq="10min")
    minutes = np.arange(144) * 10
    snowing = np.tile((minutes > 600) & (minutes <= 840), days)
    humidity = np.repeat(np.broadcast_to(humidity, days), 144)
    coefficient = EQ_5 + humidity_effect * (0.00015 * humidity[:, None] / 100 - 0.00013)
    lost = (600 * coefficient * snowing[:, None]).reshape(days, 144, -1).cumsum(axis=1).reshape(len(time), -1)
    counts = 1000 * np.exp(noise * np.random.default_rng(1).standard_normal(lost.shape) - lost)
    series = {
        "precipitation": (0.2 * snowing, "mm/h"),
        "precipitation_type": (71 * snowing, "1"),
        "temperature": (-6.0, "degC"),
        "relative_humidity": (humidity, "%"),
        "wind_speed": (4.0, "m/s"),
        "wind_direction": (np.resize([350.0, 10.0], len(time)), "degrees"),
        "pressure": (1001.0, "hPa"),
    }
    variables = {name: ("time", values + np.zeros(len(time)), {"units": u}) for name, (values, u) in series.items()}
    return xr.Dataset(
        {"concentration": (("time", "diameter"), counts, {"units": "cm-3"}), **variables},
        {"time": time, "diameter": ("diameter", DIAMETER * 1e9, {"units": "nm"})},
        {"title": "synthetic data"},
    )


def changed(name, start, end, value, record=None):
    record = synthetic_record() if record is None else record
    record[name].loc[f"2010-02-01 {start}" : f"2010-02-01 {end}"] = value
    return record


def derive(record):
    return field_data.coefficients(record, field_data.episodes(record))


def test_clean_data_give_back_the_coefficient_and_the_papers_parameters():
    values = derive(synthetic_record())
    np.testing.assert_allclose(values, np.tile(EQ_5, (24, 1)), rtol=1e-9)
    fit = field_data.fit(values)
    assert [fit[name] for name in ("a", "d", "e", "r_squared")] == pytest.approx([28, 1550, 456, 1], rel=1e-5)


def test_noisy_data_give_back_eq_5():
    """Noise of 3 % a scan leaves each size's mean over 51 episodes uncertain by 0.03 sqrt(2 / 51) / 4 h."""
    values = derive(synthetic_record(51, noise=0.03))
    assert (values < 0).mean() > 0.4
    fit, sigma = field_data.fit(values), 0.03 * np.sqrt(2 / 51) / 14400
    np.testing.assert_allclose(fit.observed, EQ_5, atol=4 * sigma)
    np.testing.assert_allclose(fit.fitted, EQ_5, rtol=0.1)


@pytest.mark.parametrize("noise, tolerance", [(0, 1e-5), (0.03, 0.1)])
def test_eq_7_is_recovered(noise, tolerance):
    record = synthetic_record(51, noise, humidity=np.linspace(78, 98, 51), humidity_effect=True)
    fit = field_data.fit(derive(record), humidity=True)
    assert [fit.g, fit.h] == pytest.approx([0.00015, 0.00013], rel=tolerance)
    np.testing.assert_allclose(fit.fitted, EQ_5 + 0.00015 * 0.88 - 0.00013, rtol=tolerance)


@pytest.mark.parametrize(
    "change, reason, relaxed",
    [
        (("precipitation_type", "11:00", "11:00", 61), "types", None),
        (("precipitation", "12:00", "14:00", 0), "min_duration", "110 min"),
        (("temperature", "11:00", "11:00", -2.9), "temperature_change", "3.2 degC"),
        (("relative_humidity", "11:00", "11:00", 98), "humidity_change", "12 %"),
        (("wind_direction", "11:00", "11:00", 30), "wind_direction_deviation", "35 deg"),
        (("wind_speed", "11:00", "11:00", 6), "wind_speed_deviation", "2 m/s"),
        (("pressure", "11:00", "11:00", 1004), "pressure_deviation", None),
        (("concentration", "11:00", "11:00", 6000), "max_growth", 7),
    ],
)
def test_each_criterion_rejects_and_can_be_set(change, reason, relaxed):
    record = changed(*change)
    assert field_data.episodes(record).reason.values.tolist() == [reason]
    assert field_data.episodes(record, **{reason: relaxed}).kept.all()


def test_a_change_on_the_limit_passes():
    assert field_data.episodes(changed("temperature", "11:00", "11:00", -3)).kept.all()


def test_gaps_under_an_hour_join_and_must_stay_under_a_quarter():
    one_gap = changed("precipitation", "11:10", "11:50", 0)
    assert field_data.episodes(one_gap).kept.values.tolist() == [True]
    assert field_data.episodes(changed("precipitation", "13:00", "13:10", 0, one_gap)).reason == "min_wet_share"
    assert field_data.episodes(changed("precipitation", "11:10", "12:00", 0)).sizes["episode"] == 2


def test_a_rush_hour_peak_counts_on_weekdays_only():
    record, windows = changed("concentration", "11:00", "11:00", 2000), [("10:30", "11:30")]
    assert field_data.episodes(record).kept.all()
    assert field_data.episodes(record, rush_hours=windows).reason == "rush_hours"
    assert field_data.episodes(record.assign_coords(time=record.time - pd.Timedelta("1D")), rush_hours=windows).kept


def test_missing_samples_are_not_taken_for_scavenging():
    record = changed("concentration", "12:00", "12:00", np.nan).drop_sel(time=["2010-02-01 11:00"])
    values = derive(record).dropna("time")
    np.testing.assert_allclose(values, np.tile(EQ_5, (20, 1)), rtol=1e-9)
    assert field_data.episodes(changed("pressure", "10:00", "13:00", np.nan)).reason == "missing pressure"


def test_classes():
    record = synthetic_record(2, humidity=[88, 90], humidity_effect=True)
    values = derive(changed("precipitation_type", "11:00", "11:00", 77, record))
    humid = field_data.by_class(values, "relative_humidity")
    assert humid.category.values.tolist() == ["below 90 %", "from 90 %"]
    np.testing.assert_allclose(humid["mean"], EQ_5 + np.array([[2e-6], [5e-6]]))

    def counts(by, **options):
        return field_data.by_class(values, by, **options)["count"][:, 0].to_series().to_dict()

    assert counts("temperature") == {"below -7.5 degC": 0, "-7.5 to 0 degC": 48, "from 0 degC": 0}
    assert counts("precipitation", edges="0.2 mm/h") == {"below 0.2 mm/h": 0, "from 0.2 mm/h": 48}
    assert counts("precipitation_type") == {"ice grains": 1, "snow": 47}
    assert counts("episode_type") == {"mixed": 24, "snow": 24}


@pytest.mark.parametrize(
    "spoil, message",
    [
        (lambda r: r.drop_vars(["pressure", "wind_speed"]), r"(?s)wind_speed_deviation=None.*pressure_deviation=None"),
        (lambda r: r.assign(relative_humidity=r.relative_humidity.drop_attrs()), "reaches 87"),
        (lambda r: r.assign(precipitation=r.precipitation.assign_attrs(units="mm")), "cannot be converted.*a rate"),
        (lambda r: r.assign_coords(diameter=r.diameter.assign_attrs(units="m")), "not an aerosol's"),
        (lambda r: r.rename(diameter="size"), "Rename its size"),
        (lambda r: r.assign(concentration=r.concentration[::2]), "concentration never has values at two times"),
        (lambda r: r.assign(precipitation=r.precipitation[::6]), "precipitation never has values at two times"),
        (lambda r: r.assign(wind_direction=r.wind_direction.assign_attrs(units="rad")), "degrees"),
        (lambda r: r.assign(concentration=r.concentration - 999), "negative"),
        (lambda r: r.assign_coords(diameter=r.diameter.values), "no units"),
        (lambda r: r.isel(time=slice(None, None, -1)), "rising"),
        (lambda r: r.isel(time=slice(30)), "No kept episode"),
    ],
)
def test_bad_records_are_refused(spoil, message):
    with pytest.raises(InputError, match=message):
        derive(spoil(synthetic_record()))


def test_fits_that_the_data_cannot_support_are_refused():
    values = derive(synthetic_record())
    with pytest.raises(InputError, match="hardly varies"):
        field_data.fit(values, humidity=True)
    with pytest.raises(InputError, match="4 or more"):
        field_data.fit(values[:, :3])
    with pytest.raises(InputError, match="not above zero"):
        field_data.fit(values.copy(data=-values.values))


STAMP_AFTER_START = {"start": "0min", "middle": "30min", "end": "60min"}


def hourly(stamp):
    """Hourly means of a record whose four hours of snow are from 10:00 to 14:00."""
    record = synthetic_record()
    means = record.resample(time="1h", closed="right", label="left").mean(keep_attrs=True).isel(time=slice(1, -1))
    return means.assign_coords(time=means.time + pd.Timedelta(STAMP_AFTER_START[stamp]))


@pytest.mark.parametrize("stamp", STAMP_AFTER_START)
@pytest.mark.parametrize("said_by", ["keywords", "bounds"])
def test_hourly_means_give_back_the_coefficient_however_they_are_stamped(stamp, said_by):
    record, keywords = hourly(stamp), {"precipitation_stamp": stamp, "concentration_stamp": stamp}
    if said_by == "bounds":
        start = record.time.values - pd.Timedelta(STAMP_AFTER_START[stamp]).to_numpy()
        record["edges"] = ("time", "side"), np.stack([start, start + np.timedelta64(1, "h")], axis=1)
        record.time.attrs["bounds"], record.concentration.attrs["cell_methods"], keywords = "edges", "time: mean", {}
    values = field_data.coefficients(record, field_data.episodes(record, **keywords))
    np.testing.assert_allclose(values, np.tile(EQ_5, (3, 1)), rtol=1e-9)
    np.testing.assert_allclose(values.precipitation, 0.2 / 3600)
    assert f"concentration is stamped at the {stamp}" in values.assumptions


@pytest.mark.parametrize("gauge, scans, shift", [("start", "end", -1), ("end", "start", 1)])
def test_the_two_instruments_may_be_stamped_differently(gauge, scans, shift):
    record = hourly(scans)
    record = record.assign(record[["precipitation", "precipitation_type"]].shift(time=shift))
    episodes = field_data.episodes(record, precipitation_stamp=gauge, concentration_stamp=scans)
    np.testing.assert_allclose(field_data.coefficients(record, episodes), np.tile(EQ_5, (3, 1)), rtol=1e-9)


def test_steps_that_the_criteria_cannot_judge_give_a_warning():
    with pytest.warns(AssumptionWarning, match="2 h long"):
        field_data.episodes(
            synthetic_record().isel(time=slice(0, None, 12)), precipitation_stamp="end", concentration_stamp="instant"
        )
    with pytest.warns(AssumptionWarning, match="changes its step"):
        field_data.episodes(synthetic_record().isel(time=[*range(60), *range(60, 144, 3)]))


def test_a_stuck_instrument_gives_a_warning_and_one_that_is_off_is_missing():
    with pytest.warns(AssumptionWarning, match="2 of 24 steps repeat"):
        derive(changed("concentration", "11:00", "11:20", 900))
    values = derive(changed("concentration", "11:00", "11:20", 0)).dropna("time")
    np.testing.assert_allclose(values, np.tile(EQ_5, (20, 1)), rtol=1e-9)


def test_rush_hours_are_in_local_time():
    record = changed("concentration", "13:00", "13:00", 2000)
    assert field_data.episodes(record, local_time_offset="-5 h").reason == "rush_hours"


def test_the_total_of_a_size_distribution_counts_each_bins_width():
    """Twentyfold in one of three bins is 7.3 times their sum, but far less in number, as that bin is narrow."""
    record = (
        synthetic_record()
        .isel(diameter=[0, 1, 2])
        .assign_coords(diameter=("diameter", [10, 10.2, 50], {"units": "nm"}))
    )
    record["concentration"][66, 0] *= 20
    assert field_data.episodes(record).reason == "max_growth"
    record["concentration"].attrs["long_name"] = "dN/dlogDp"
    assert field_data.episodes(record).kept


def test_errors_follow_the_closed_form_for_noisy_scans():
    """Only an episode's first and last scan count, so the error is 0.03 sqrt(2 / 51) / 4 h, far under the steps'."""
    record, sigma = synthetic_record(51, noise=0.03), 0.03 * np.sqrt(2 / 51) / 14400
    # Each day goes on from the one before, so that dry weather holds nothing but the noise.
    record["concentration"] *= np.exp(-14400 * np.outer(np.arange(51).repeat(144), EQ_5))
    found = field_data.against_dry(record, field_data.episodes(record))
    assert found.standard_error.mean() == pytest.approx(sigma, rel=0.05)
    # The dry mean has an error of its own, from four stretches a day.
    assert found.noise_floor.mean() == pytest.approx(1.96 * sigma * np.sqrt(1 + 1 / 4), rel=0.05)
    assert "any time of day" in found.assumptions and (found.episodes == 51).all()
    values = derive(record)
    np.testing.assert_allclose(field_data.fit(values).standard_error, found.standard_error)
    np.testing.assert_allclose(field_data.by_class(values, "episode_type").standard_error[0], found.standard_error)


def test_one_episode_has_no_error_and_too_little_dry_weather_no_floor():
    record = synthetic_record()
    with pytest.warns(AssumptionWarning, match="noise floor is unknown"):
        found = field_data.against_dry(record, field_data.episodes(record))
    assert found.standard_error.isnull().all() and found.noise_floor.isnull().all() and not found.above_noise.any()


def test_a_fit_over_sizes_of_different_coverage_gives_a_warning():
    values = derive(synthetic_record())
    values[3:, 0] = np.nan
    with pytest.warns(AssumptionWarning, match="under half the steps"):
        field_data.fit(values)
