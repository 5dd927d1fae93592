"""The field analysis on a real hourly record, HI-SCALE's, against the same sums in pandas."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import xscav
from xscav import AssumptionWarning, field_data

pytestmark = pytest.mark.filterwarnings("ignore:.*read zero too often")
CASES = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "docs" / "figures" / "rain.py")))
# The first and last wet window of each rain that has scans and lasts two hours, read off the gauge's file.
RAINS = [
    (pd.Timestamp(start), pd.Timestamp(end))
    for start, end in [
        ("2016-09-01 07", "2016-09-01 13"),
        ("2016-09-10 02", "2016-09-10 07"),
        ("2016-09-16 14", "2016-09-16 18"),
    ]
]
SECONDS = np.array([(end - start).total_seconds() for start, end in RAINS])


@pytest.fixture(scope="module")
def record(shared):
    return CASES.hiscale(shared)


@pytest.fixture(scope="module")
def episodes(record):
    return field_data.episodes(record, **CASES.HISCALE)


def test_the_episodes_are_the_steps_between_wet_windows(record, episodes):
    assert episodes.reason.values.tolist() == ["missing concentration", "min_duration", "", "", ""]
    assert list(zip(episodes.start.values[2:], episodes.end.values[2:], strict=True)) == RAINS
    assert "rain and snow are not told apart" in episodes.assumptions
    rain = record.precipitation.to_series().astype(float).rolling(2).mean()
    expected = pd.concat([rain[start:end][1:] for start, end in RAINS])
    np.testing.assert_allclose(field_data.coefficients(record, episodes).precipitation * 3600, expected)


def test_stamps_that_nothing_explains_give_a_warning(record):
    with pytest.warns(AssumptionWarning, match="60 min long.*precipitation_stamp="):
        field_data.episodes(record, **CASES.NO_WEATHER)


def test_the_mean_its_error_and_the_noise_floor(record, episodes):
    scans, rain = record.concentration.to_pandas().loc[:, 40:200], record.precipitation.to_series()
    found = field_data.against_dry(record.sel(diameter=slice(40, 200)), episodes)

    def coefficient(start, end):
        return np.log(scans.loc[start] / scans.loc[end]) / (end - start).total_seconds()

    def on_dry_days(start, end):
        days = [(start + shift, end + shift) for shift in pd.to_timedelta(range(-30, 30), "D")]
        inside = [(a, b) for a, b in days if a in rain.index and b in rain.index and (rain[a:b] == 0).all()]
        return pd.DataFrame([coefficient(*day) for day in inside]).dropna()

    weights, each = SECONDS / SECONDS.sum(), np.array([coefficient(*rain) for rain in RAINS])
    error = np.sqrt(3 / 2 * weights**2 @ (each - weights @ each) ** 2)
    np.testing.assert_allclose(found["mean"], weights @ each)
    np.testing.assert_allclose(found.margin, 4.3027 * error, rtol=1e-4)
    dry = [on_dry_days(*rain) for rain in RAINS]
    spread = np.sqrt(weights**2 @ [days.var() for days in dry] + (weights @ [days.sem() for days in dry]) ** 2)
    np.testing.assert_allclose(found.dry_mean, weights @ [days.mean() for days in dry])
    np.testing.assert_allclose(found.noise_floor, stats.t.ppf(0.975, min(map(len, dry)) - 1) * spread)


def test_sizes_that_read_zero_stay_out_of_the_statistics_and_the_fit_says_it_is_noise(record, episodes):
    scans = record.concentration.to_pandas()
    counted = (pd.concat([scans[start:end] for start, end in RAINS]) > 0).all()
    with pytest.warns(AssumptionWarning, match=f"{(~counted).sum()} of 110 sizes read zero"):
        measured = field_data.coefficients(record, episodes)
    with pytest.warns(AssumptionWarning, match="15 steps in 3 episodes, cannot be told from zero"):
        fit = field_data.fit(measured)
    np.testing.assert_allclose(fit.diameter, 1e-9 * scans.columns[counted])
    assert (field_data.by_class(measured, "precipitation")["mean"].notnull().any("category") == counted.values).all()


def test_the_way_of_joining_the_files_does_not_matter(shared, record, episodes):
    with pytest.warns(AssumptionWarning, match="differ from the others"):
        opened = xscav.open_model([shared / "user_files" / "station" / name for name in CASES.HISCALE_FILES])
    for other in CASES.hiscale(shared, "outer"), opened.rename(CASES.HISCALE_NAMES):
        found = field_data.against_dry(other, field_data.episodes(other, **CASES.HISCALE))
        xr.testing.assert_allclose(found, field_data.against_dry(record, episodes), atol=0)


def test_a_known_coefficient_comes_back_from_the_real_noise(record):
    without, scavenged = (CASES.sham_trials(record, 30, each) for each in (0, 2e-4))
    np.testing.assert_allclose(scavenged["mean"] - without["mean"], 2e-4)
    assert without.above_noise.mean() < 0.1 and scavenged.above_noise.mean() > 0.9
