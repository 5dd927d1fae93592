"""Programs written against release 0.1.0 still run, and what it stored still opens. `freeze.py` made the folder."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from release import calls

import xscav
from xscav.cli import main
from xscav.recipe import reading

FROZEN = Path(__file__).parent / "v0_1_0"
SURFACE = json.loads((FROZEN / "surface.json").read_text("utf-8"))
NUMBERS = json.loads((FROZEN / "numbers.json").read_text("utf-8"))
pytestmark = pytest.mark.filterwarnings("ignore::xscav.errors.AssumptionWarning")


@pytest.mark.parametrize("name", SURFACE["calls"])
def test_a_call_keeps_its_parameters(name):
    """Those given by position keep their places, and a new one is a keyword with a default."""
    then, now = SURFACE["calls"][name], calls.surface()["calls"][name]
    assert set(then) <= set(now)
    by_position = [each for each in then if " POSITIONAL" in each]
    assert now[: len(by_position)] == by_position
    assert all(len(each.split()) > 2 for each in set(now) - set(then))


@pytest.mark.parametrize("part", ["errors", "commands"])
def test_errors_keep_their_bases_and_commands_their_flags(part):
    now = calls.surface()[part]
    for name, then in SURFACE[part].items():
        assert set(then) <= set(now[name]), name


@pytest.mark.parametrize("path", sorted((FROZEN / "recipes").iterdir()), ids=lambda path: path.stem)
def test_a_recipe_is_still_read(path):
    asked = [
        line.strip("[]") for line in path.read_text("utf-8").splitlines() if line.strip("[]") in reading.OPERATIONS
    ]
    assert [task.operation for task in reading.load(path).tasks] == asked != []


def test_the_sample_recipe_still_writes_its_outputs(tmp_path):
    assert CliRunner().invoke(main, ["examples", str(tmp_path)]).exit_code == 0
    recipe = shutil.copy(FROZEN / "recipes" / "sample.toml", tmp_path / "recipes")
    done = CliRunner().invoke(main, ["run", str(recipe)])
    assert done.exit_code == 0, done.output
    assert len(list((tmp_path / "output").iterdir())) == 7


@pytest.mark.parametrize("how", [xr.load_dataset, xscav.open_model], ids=["xarray", "open_model"])
@pytest.mark.parametrize("name", calls.OPENED)
def test_a_saved_dataset_gives_the_same_numbers(name, how):
    model, call = calls.OPENED[name]
    np.testing.assert_allclose(np.ravel(call(how(FROZEN / "opened" / f"{model}.nc"))), NUMBERS[name], rtol=1e-5)


def test_a_users_profile_gives_the_same_numbers():
    ds = xr.load_dataset(FROZEN / "opened" / "mine.nc").drop_attrs(deep=False)
    found = ds.scav.budget(**calls.MINE, model=FROZEN / "profile.toml")
    names = ("dry", "below_cloud", "model_dry", "duration")
    np.testing.assert_allclose(calls.lines(found, *names), NUMBERS["mine budget"], rtol=1e-5)


@pytest.mark.parametrize("name", calls.REAL)
def test_real_files_give_the_same_numbers(shared, name):
    patterns, call = calls.REAL[name]
    np.testing.assert_allclose(np.ravel(call(calls.real(shared, patterns))), NUMBERS[name], rtol=1e-5)


@pytest.mark.parametrize("name", [name for name in calls.RESULTS if name.endswith(".nc")])
def test_a_saved_result_keeps_its_layout_and_values(name, tmp_path):
    xscav.save(calls.RESULTS[name](calls.small_sample()), tmp_path / name)
    then, now = (xr.load_dataset(folder / name, decode_timedelta=False) for folder in (FROZEN / "results", tmp_path))
    assert set(then.attrs) <= set(now.attrs)
    for key, variable in then.variables.items():
        assert (now[key].dims, now[key].attrs.get("units")) == (variable.dims, variable.attrs.get("units"))
        xr.testing.assert_allclose(now[key].variable, variable, rtol=1e-5, atol=0)


def test_a_saved_table_keeps_its_columns_and_values(tmp_path):
    xscav.save(calls.RESULTS["budget.csv"](calls.small_sample()), tmp_path / "budget.csv")
    then, now = (
        next(csv.DictReader((f / "budget.csv").read_text().splitlines())) for f in (FROZEN / "results", tmp_path)
    )
    assert list(then) == list(now)
    for column, value in then.items():
        assert now[column] == value or float(now[column]) == pytest.approx(float(value), rel=1e-5)


@pytest.mark.parametrize(
    ("name", "draw"), [("budget.nc", "budget_bars"), ("budget.nc", "time_series"), ("deposition.nc", "field_map")]
)
def test_a_saved_result_is_still_drawn(name, draw):
    figure = getattr(xscav.plot, draw)(xr.load_dataset(FROZEN / "results" / name, decode_timedelta=False))
    assert any(ax.has_data() for ax in figure.axes)


def test_another_versions_resume_state_is_computed_afresh(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    calls.resumable()
    shutil.copytree(FROZEN / "budget.nc.resume", "budget.nc.resume")
    done = CliRunner().invoke(main, ["run", "resumable.toml"])
    assert done.exit_code == 0 and "starts afresh" in " ".join(done.output.split())
    expected = calls.small_sample().scav.budget("dust", processes="dry", freq="2h")
    np.testing.assert_allclose(xr.load_dataset("budget.nc")["dry"].squeeze(), expected["dry"].squeeze())
