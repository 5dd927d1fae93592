import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from builders import rows

import xscav
from xscav.files import writing
from xscav.schemes import below_cloud, dry, in_cloud

SAMPLE = "sample_data/winter_storm.nc"
RECIPE = f"format = 1\n[input]\nfiles = '{SAMPLE}'\n[budget]\nspecies = 'dust'\noutput = 'out.csv'\n"
REPOSITORY = Path(__file__).parents[2]


def cf_failures(*paths):
    from compliance_checker.runner import CheckSuite, ComplianceChecker

    CheckSuite.load_all_available_checkers()
    for path in map(str, paths):
        ComplianceChecker.run_checker(path, ["cf:1.11"], 0, "normal", output_filename="cf.json", output_format="json")
        report = json.loads(Path("cf.json").read_text())["cf:1.11"]
        yield from (
            (path, message)
            for check in report["high_priorities"] + report["medium_priorities"]
            for message in check["msgs"]
        )


def test_the_sample_file_is_what_the_generator_makes():
    with xr.open_dataset(REPOSITORY / SAMPLE) as stored:
        xr.testing.assert_allclose(stored, xscav.sample_dataset(), atol=0)
        assert "ynthetic" in stored.title
    assert (REPOSITORY / SAMPLE).stat().st_size < 2e6


def test_the_host_sample_ends_with_xscav_beside_wrf_chem(xscav_command):
    table = xscav_command("run", "recipes/host.toml").split("xscav beside the host")[1]
    ratios = [float(line.split()[-1]) for line in table.splitlines() if "_a0" in line]
    np.testing.assert_allclose(ratios, [1] * 8, rtol=0.05)
    cut = Path("host_data/wrfchem_ridge.nc")
    assert cut.stat().st_size < 2e6 and Path("output/host_comparison.png").is_file()
    xscav_command("budget", cut, "--emulate", "host", "--scheme", "wang2014", "--species", "so4_a02", "-o", "b.nc")
    with xr.open_dataset("b.nc", decode_timedelta=False) as found:
        assert (found.attrs["scheme"], found.attrs["in_cloud_scheme"]) == ("wang2014", "wrfchem")
    assert "no emulation" in xscav_command("budget", SAMPLE, "--emulate", "host", status=1)


def test_inspect_wet_dry_and_schemes(xscav_command):
    assert "precipitation - snow" in xscav_command("inspect", SAMPLE)
    assert "2.5 um" in xscav_command("wet", SAMPLE, "-d", "2.5 um", "-d", "1 um", "--surface", "-o", "wet.nc")
    xscav_command("dry", SAMPLE, "--set", "land_use=crops", "--density", "2 g/cm3", "-o", "dry.zarr")
    ds = xscav.sample_dataset()
    with xr.open_dataset("wet.nc") as wet, xr.open_dataset("dry.zarr") as velocity:
        np.testing.assert_array_equal(wet.wet_lambda, ds.scav.wet_lambda(["2.5 um", "1 um"], surface=True))
        np.testing.assert_array_equal(velocity.dry_vd, ds.scav.dry_vd(land_use="crops", density="2000 kg m-3"))
    listing = xscav_command("schemes")
    assert all(name in listing for name in (*below_cloud.SCHEMES, *dry.SCHEMES, *in_cloud.SCHEMES))


def test_a_budget_in_every_format(xscav_command):
    table = xscav_command(
        "budget", SAMPLE, "--freq", "12h", "--regions", "land_use", "-o", "b.nc", "-o", "b.zarr", "-o", "b.csv"
    )
    expected = xscav.sample_dataset().scav.budget(freq="12h", regions="land_use")
    assert f"{expected.total[0, 0, 0].item():.3g}" in table
    for name in ("b.nc", "b.zarr"):
        with xr.open_dataset(name) as saved:
            xr.testing.assert_allclose(saved.total, expected.total)
            assert (saved.xscav_version, saved.scheme) == (xscav.__version__, "wang2014")
            assert saved.input_files.endswith(SAMPLE)
    np.testing.assert_allclose([float(row["total [kg]"]) for row in rows(Path("b.csv"))], expected.total.values.ravel())
    assert list(cf_failures("b.nc")) == []


@pytest.mark.parametrize("recipe", ["sample", "compare_schemes", "ridge"])
@pytest.mark.slow
def test_the_recipes_that_need_no_files(xscav_command, recipe):
    text = Path(f"recipes/{recipe}.toml").read_text()
    if recipe == "ridge":
        Path("recipes/ridge.toml").write_text(text := text.replace('"10 min"', '"10 min", duration = "1 h"'))
    xscav_command("run", f"recipes/{recipe}.toml")
    assert len(list(Path("output").iterdir())) == text.count("../output/")
    assert list(cf_failures(*Path("output").glob("*.nc"))) == []
    for path in Path("output").glob("*.nc"):
        with xr.open_dataset(path) as saved:
            assert saved.recipe == text


@pytest.mark.parametrize(
    ("recipe", "patterns", "shortest", "longest"),
    [
        ("geos_chem", ["geoschem/ts.20160102*", "merra2/*0102*"], 0.01, 30),
        ("e3sm", ["e3sm/*"], 0.01, 1e4),
        ("wrf_chem", ["wrfchem/*"], 0.05, 1e4),
        ("era5", ["era5/SURF*"], 0.05, 30),
    ],
)
@pytest.mark.filterwarnings("ignore:.*SOAGC")
@pytest.mark.slow
def test_the_model_recipes_on_real_files(xscav_command, shared, recipe, patterns, shortest, longest):
    for path in (path for pattern in patterns for path in (shared / "model_output").glob(pattern)):
        shutil.copyfile(path, Path("recipes", path.name))
    text = Path(f"recipes/{recipe}.toml").read_text()
    for key in ("start", "step", "relative_humidity", "convective_precipitation", "latitude") * (recipe == "wrf_chem"):
        text = text.replace(f"# {key} =", f"{key} =")
    Path("recipes/mine.toml").write_text(text)
    xscav_command("run", "recipes/mine.toml")
    with xr.open_dataset(f"output/{recipe}_budget.nc") as saved:
        assert (saved.coverage == 1).all()
        assert shortest < (saved.burden.sum() / (saved.total / saved.duration).sum()) / 86400 < longest
    assert list(cf_failures(f"output/{recipe}_budget.nc")) == []


def test_only_an_error_that_asks_for_a_keyword_says_where_keywords_go(xscav_command):
    Path("empty.toml").touch()
    assert "[fields]" not in xscav_command("run", "empty.toml", status=1)
    xr.Dataset({"rain": ("x", [1.0], {"units": "mm/h"})}).to_netcdf("rain.nc")
    Path("dry.toml").write_text('format = 1\n[input]\nfiles = "rain.nc"\n[dry_vd]')
    assert "[fields]" in xscav_command("run", "dry.toml", status=1)


def test_the_cmaq_recipe_on_real_meteorology(xscav_command, shared):
    for path in (shared / "model_output/mcip/au-test").iterdir():
        shutil.copyfile(path, Path("recipes", path.name))
    with xr.open_dataset("recipes/METCRO3D_au-test_v1") as met:
        made = met[["TFLAG"]].assign(ASO4J=xr.ones_like(met.TA).assign_attrs(units="micrograms/m**3"))
        made.to_netcdf("recipes/CCTM_CONC.nc")
        column = met.ZF.isel(LAY=-1).sum(["ROW", "COL"]).mean().item()
    xscav_command("run", "recipes/cmaq.toml")
    with xr.open_dataset("output/cmaq_budget.nc") as saved:
        assert saved.burden.item() == pytest.approx(1e-9 / 3 * column * 1e8 / 0.959, rel=0.005)


@pytest.mark.parametrize(
    ("pattern", "command"),
    [
        ("wrf/au-test/*T0[67]*", "wet"),
        ("wrf/au-test/*T0[67]*", "dry"),
        ("mcip/au-test/*", "wet"),
        ("merra2/*0102*", "wet"),
        ("e3sm/*", "wet"),
        ("wrfchem/*", "dry"),
        ("era5/era5_t*", "wet --set temperature=280K"),
        ("gfs/*", "dry"),
        ("cmip/*Had*", "wet"),
    ],
)
def test_gridded_results_from_real_files_follow_cf(xscav_command, shared, pattern, command):
    xscav_command(*command.split(), shared / "model_output" / pattern, "-d", "1 um", "-o", "out.nc")
    assert list(cf_failures("out.nc")) == []


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8-sig", "\n"), ("utf-8", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\n")]
)
def test_a_recipe_as_other_editors_save_it(xscav_command, encoding, newline):
    Path("plain.toml").write_text(RECIPE)
    xscav_command("run", "plain.toml")
    expected = Path("out.csv").read_bytes()
    Path("other.toml").write_bytes(f"# µm\n{RECIPE}".replace("\n", newline).encode(encoding))
    xscav_command("run", "other.toml", "--overwrite")
    assert Path("out.csv").read_bytes() == expected


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("species", "speces", "Did you mean 'species'"),
        ("[budget]", "[budgte]", "Did you mean 'budget'"),
        ("species = 'dust'", "land_use = 'crops'", "belongs under [fields]"),
        ("species = 'dust'", "freq = 3", "must be text"),
        ("species = 'dust'", 'scheme = \'__import__("os").mkdir("ran")\'', "Unknown wet scheme"),
        ("[budget]", "[fields]\nland_us = 'crops'\n[budget]", "Did you mean 'land_use'"),
        (
            "[budget]",
            "[[species]]\nvariable = 'dust'\ndiameter = { median = '1 um', sigm = 2 }\n[budget]",
            "Did you mean 'sigma'",
        ),
        ("format = 1", "format = 2", "Upgrade xscav"),
        ("format = 1", "", "format = 1"),
        ("'dust'", "dust", "line 5"),
        ("winter_storm", "summer*", "No file matches"),
        ("out.csv", "out.txt", ".nc, .zarr or .csv"),
        ("out.csv", SAMPLE, "inputs are never written to"),
    ],
)
def test_a_faulty_recipe_is_refused_before_any_computing(xscav_command, monkeypatch, old, new, words):
    monkeypatch.setattr(xr.Dataset, "compute", lambda *_: pytest.fail("it computed"))
    Path("bad.toml").write_text(RECIPE.replace(old, new))
    assert words in xscav_command("run", "bad.toml", "--overwrite", status=1)
    assert not Path("ran").exists()


def test_paths_count_from_the_recipe(xscav_command):
    Path("runs [2]").mkdir()
    Path("runs [2]/r.toml").write_text(RECIPE.replace("sample_data/winter_storm", "../sample_data/*"))
    xscav_command("run", "runs [2]/r.toml")
    assert Path("runs [2]/out.csv").exists()


def test_names_stay_text_in_a_spreadsheet(xscav_command):
    Path("r.toml").write_text(RECIPE + "[budget.regions]\n'=1+1' = { lon = [0, 9] }\n'@x' = { lon = [9, 20] }\n")
    xscav_command("run", "r.toml")
    assert [row["region"] for row in rows(Path("out.csv"))] == ["'=1+1", "'@x"]


def test_errors_are_short_unless_asked(xscav_command):
    xscav.sample_dataset().drop_vars("friction_velocity").to_netcdf("bare.nc")
    assert "--set name=value" in xscav_command("dry", "bare.nc", status=1)
    done = subprocess.run(
        [sys.executable, "-m", "xscav", "wet", "none.nc", "--traceback"], capture_output=True, text=True, check=False
    )
    assert done.returncode == 1
    assert "Traceback" in done.stderr


def test_nothing_is_replaced_unasked_and_inputs_never(xscav_command):
    Path("old.nc").write_text("old")
    Path("link.nc").symlink_to(SAMPLE)
    Path("notes.zarr").mkdir()
    assert "--overwrite" in xscav_command("wet", SAMPLE, "-o", "old.nc", status=1)
    assert "never written to" in xscav_command("wet", SAMPLE, "-o", "link.nc", "--overwrite", status=1)
    assert "no Zarr store" in xscav_command("wet", SAMPLE, "-o", "notes.zarr", "--overwrite", status=1)
    assert Path("old.nc").read_text() == "old"


def run_limited(setup, output):
    code = f"import os, signal, resource, xscav.cli, xscav.files.targets as w; {setup}; xscav.cli.main()"
    return subprocess.run(
        [sys.executable, "-c", code, "wet", SAMPLE, "-o", output, "--overwrite"],
        capture_output=True,
        text=True,
        check=False,
    )


@pytest.mark.parametrize("output", ["old.nc", "old.csv"])
@pytest.mark.slow
def test_a_full_disk_keeps_the_old_file(xscav_command, output):
    Path(output).write_text("old")
    done = run_limited(
        "signal.signal(signal.SIGXFSZ, signal.SIG_IGN); resource.setrlimit(resource.RLIMIT_FSIZE, (20000, 20000))",
        output,
    )
    assert (done.returncode, "Cannot write" in done.stderr, "Traceback" in done.stderr) == (1, True, False)
    assert Path(output).read_text() == "old"
    assert not list(Path().glob(".*"))


@pytest.mark.parametrize("kill", ["SIGTERM", "SIGKILL"])
@pytest.mark.slow
def test_a_kill_keeps_the_old_file(xscav_command, kill):
    Path("old.nc").write_text("old")
    assert run_limited(f"w._move_into_place = lambda *_: os.kill(os.getpid(), signal.{kill})", "old.nc").returncode != 0
    assert Path("old.nc").read_text() == "old"
    if kill == "SIGKILL":  # it cannot tidy up, so the next run does
        xscav_command("wet", SAMPLE, "-o", "old.nc", "--overwrite")
    assert not list(Path().glob(".*"))


def test_a_large_result_is_written_a_part_at_a_time(xscav_command, monkeypatch):
    monkeypatch.setattr(writing, "SLAB", 50_000)
    ds = xscav.sample_dataset().assign_coords(distance=lambda ds: ds.lat * ds.lon)
    result = ds.chunk(time=2).scav.deposition()
    xscav.save(result, "big.nc")
    with xr.open_dataset("big.nc") as saved:
        xr.testing.assert_equal(saved, result)
    assert list(cf_failures("big.nc")) == []


@pytest.mark.parametrize("change", [None, "recipe", "input"])
def test_an_interrupted_budget_resumes_only_if_nothing_changed(xscav_command, parts_saved, change):
    text = RECIPE.replace("[budget]", "chunks = { time = 3 }\n[budget]\nfreq = '6h'").replace("out.csv", "out.nc")
    Path("r.toml").write_text(text)
    xscav_command("run", "r.toml", status=1)
    assert not Path("out.nc").exists()
    if change == "recipe":
        Path("r.toml").write_text(text + "gaps = 'skip'\n")
    elif change == "input":
        Path(SAMPLE).touch()
    assert ("starts afresh" if change else "Resuming: 2 of 4") in xscav_command("run", "r.toml")
    assert len(parts_saved) == (7 if change else 5)
    assert not Path("out.nc.resume").exists()
    with xr.open_dataset("out.nc") as found:
        np.testing.assert_allclose(found.total, xscav.sample_dataset().scav.budget("dust", freq="6h").total, rtol=1e-6)
