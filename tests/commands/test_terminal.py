"""What a user of the command sees: maps, sites and regions; tables, the bar, help, and remedies that work."""

import json
import os
import pty
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from builders import rows

import xscav
from xscav.cli import main

SAMPLE = "sample_data/winter_storm.nc"
RING = [[5, 50], [9.1, 50], [9.1, 57], [5, 57], [5, 50]]


def test_maps_sites_and_regions_by_command_and_by_recipe(xscav_command):
    Path("in").mkdir()
    Path("in/sites.csv").write_text("Name;Lat;Lon\nBremen;53,08;8,8\n")
    Path("in/west.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [RING]}))
    common = (SAMPLE, "--by", "all=*", "--units", "g/ha")
    xscav_command("accumulated", *common, "--layout", "cdo", "-o", "map.nc", "--plot", "map.png")
    assert "Bremen" in xscav_command("accumulated", *common, "--at", "in/sites.csv", "-o", "site.csv")
    xscav_command("accumulated", *common, "--at", "Bremen=53.08,8.8", "-o", "typed.csv")
    xscav_command("budget", *common, "--regions", "in/west.geojson", "-o", "west.csv")
    Path("in/r.toml").write_text(
        f"format = 1\ntitle = 'My storm'\n[input]\nfiles = '../{SAMPLE}'\n"
        "[accumulated]\nby = { all = '*' }\nunits = 'g/ha'\nat = 'sites.csv'\noutput = 'site.csv'\n"
        "[budget]\nby = { all = '*' }\nunits = 'g/ha'\nregions = 'west.geojson'\noutput = 'west.csv'\n"
        "plots = [{ kind = 'budget_bars', file = 'bars.svg', units = 'mg/m2', vmax = 50 }]"
    )
    xscav_command("run", "in/r.toml")
    cells = 1e7 * xscav.sample_dataset().scav.accumulated().total.sum("species")
    np.testing.assert_allclose(xr.load_dataset("map.nc").total_all[0], cells, rtol=1e-6)
    for name in ("site.csv", "typed.csv", "in/site.csv"):
        assert float(rows(Path(name))[0]["total [g/ha]"]) == pytest.approx(
            cells.sel(lat=53.08, lon=8.8, method="nearest")
        )
    assert rows(Path("west.csv")) == rows(Path("in/west.csv")) and Path("map.png").exists()
    assert "My storm" in Path("in/bars.svg").read_text()
    for target in ("in/sites.csv", "in/../in/sites.csv"):
        assert "never written to" in xscav_command(
            "dry", SAMPLE, "--at", "in/sites.csv", "-o", target, "--overwrite", status=1
        )


def test_no_number_is_folded_at_80_columns(xscav_command, monkeypatch):
    arguments = (
        "budget",
        SAMPLE,
        "--freq",
        "MS",
        "--regions",
        "land_use",
        "--scheme",
        "wang2014",
        "--scheme",
        "wrfchem",
    )

    def numbers(columns):
        monkeypatch.setenv("COLUMNS", str(columns))
        table = xscav_command(*arguments[:-2]).split("Deposition in")[1]
        assert max(map(len, table.splitlines())) <= columns
        return set(re.findall(r"(?<!\S)[\d.][-+e\d.]*(?!\S)", table)), table

    assert numbers(80)[0] == numbers(200)[0] and len(numbers(80)[0]) > 30
    assert "duration" in numbers(80)[1] and " 1 d" in numbers(80)[1]
    assert max(map(len, (xscav_command("inspect", SAMPLE) + xscav_command("schemes")).splitlines())) <= 80


@pytest.mark.parametrize("how", [[], ["--workers", "1"]])
@pytest.mark.slow
def test_one_bar_spans_the_run(xscav_command, how):
    text = f"format = 1\n[input]\nfiles = '{SAMPLE}'\nchunks = {{ time = 2 }}\n[dry_vd]\noutput = 'a.nc'\n"
    Path("r.toml").write_text(text + "[budget]\nfreq = '6h'\noutput = 'b.nc'")
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "xscav", "run", "r.toml", *how]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=theirs, env=os.environ | {"TERM": "xterm"}) as run:
        os.close(theirs)
        shown = b""
        try:
            while block := os.read(ours, 9999):
                shown += block
        except OSError:  # the terminal has closed
            os.close(ours)
    shares = [int(each) for each in re.findall(rb"(\d+)%", shown)]
    assert run.returncode == 0 and shares == sorted(shares) and shares[-1] == 100 and len(set(shares)) > 3


@pytest.mark.slow
def test_help_is_whole_and_its_examples_run(xscav_command):
    assert "..." not in xscav_command("--help").split("Commands:")[1]
    Path("run.nc").symlink_to(SAMPLE)
    Path("wrfout_d01_1").symlink_to(SAMPLE)
    Path("sites.csv").write_text("name,lat,lon\nBremen,53.08,8.8")
    Path("basins.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [RING]}))
    for name in set(main.commands) - {"examples", "run"}:
        examples = re.findall(r"^ +xscav (.*)", xscav_command(name, "--help").split("Examples:")[1], re.M)
        assert examples
        for each in examples:
            xscav_command(*shlex.split(each))


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ("dry -d '2,5 um'", "comma.*'2.5 um'"),
        ("dry --density '2,650 kg/m3'", "comma.*'2650 kg/m3'"),
        ("dry --set hygroscopicity=0,5", "comma.*'0.5'"),
        ("dry -d '2 500 nm'", "between thousands. Write '2500 nm'"),
        ("dry -d '1 10 um'", "two numbers"),
        ("dry -d \u201c2.5 um\u201d", "typographic quotes"),
        ("dry -d PM2.5", "range of sizes.*--diameter '0.15 um' --sigma 1.8"),
        ("dry \u2013d 1um", "typeset dash"),
        ("dry --scheme wang2014", "is a wet scheme"),
        ("wet --scheme zhang2001", "is a dry scheme"),
        ("dry -o 'C:\\out\\dry.nc'", "Windows path"),
        ("budget --freq 0D", "no length of time"),
        ("budget --freq 99999999999D", "longer than"),
        ("dry -d 1um --set 'diameter=10 um'", "given twice"),
        ("dry --density 1g/cm3 --density 2g/cm3", "given twice"),
        ("dry --set land_use=crops --set land-use=water", "twice"),
        ("wet --set surface=maybe", "true or false"),
    ],
)
def test_a_slip_is_named(xscav_command, typed, words):
    command, *rest = shlex.split(typed)
    assert re.search(words, xscav_command(command, SAMPLE, *rest, status=1))


def test_what_can_be_read_rightly_is(xscav_command):
    def summary(*arguments):
        return xscav_command(arguments[0], SAMPLE, "-d", "2.5 um", *arguments[1:])

    typeset = summary("dry", "--set", "temperature=\u22125 °C", "--density", "2\u202f650 kg m\u20133")
    assert typeset == summary("dry", "--set", "temperature=268.15 K", "--density", "2.65 g/cm3")
    assert summary("wet", "--set", "surface=false") == summary("wet") != summary("wet", "--set", "surface=True")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('output = "results\\boreal.nc"', "control character.*backslash"),
        ("diameter = 2.5 um", "diameter = 2.5 um\n.*in quotes"),
        ("surface = True", "lower case"),
        ("diameter\u00a0= '1 um'", "no-break"),
        ("```", "Markdown fence"),
        ("diameter = \u201c1 um\u201d", "typographic quotes"),
        ("surface = true\nsurface = false", "given twice"),
    ],
)
def test_a_slip_in_a_recipe_is_shown(xscav_command, line, words):
    Path("r.toml").write_text(f"format = 1\n[input]\nfiles = '{SAMPLE}'\n[wet_lambda]\n{line}\n")
    assert re.search(words, xscav_command("run", "r.toml", status=1))


def test_a_quoted_format_an_escaped_input_and_a_table(xscav_command):
    Path("r.toml").write_text('format = "1"')
    assert "Drop them" in xscav_command("run", "r.toml", status=1)
    Path("r.toml").write_text('format = 1\n[input]\nfiles = "data\\new\\test.nc"\n[dry_vd]')
    assert "an escape such as \\n" in xscav_command("run", "r.toml", status=1)
    Path("tower.csv").write_text("time,friction_velocity\n2020-01-01,0.4")
    assert "pandas.read_csv" in xscav_command("dry", "tower.csv", status=1)


def test_the_remedy_for_files_without_aerosol_works(xscav_command, shared):
    files = shared / "model_output/wrf/au-test/*T0[67]*"
    remedy = re.search("--species .*(?=\\.$)", xscav_command("budget", files, status=1).strip())[0]
    assert "aerosol" in xscav_command("budget", files, *shlex.split(remedy))
    Path("r.toml").write_text(recipe := f"format = 1\n[input]\nfiles = '{files}'\n[budget]\n")
    keys = re.search(r"table with (.*)\.$", xscav_command("run", "r.toml", status=1).strip())[1]
    Path("r.toml").write_text(recipe + "[[species]]\n" + keys.replace(", ", "\n"))
    assert "aerosol" in xscav_command("run", "r.toml")


def test_a_summary_says_when_it_counts_an_element(xscav_command):
    table = xscav_command("accumulated", SAMPLE, "--at", "Bremen=53.08,8.8", "--units", "mg S/m2")
    assert "sulfate as S" in table and "least" not in table
