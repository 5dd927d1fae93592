"""Inputs are safe, two runs do not share an output, and an interrupted or damaged run goes on."""

import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import xscav
from xscav import InputError
from xscav.files import writing

SAMPLE = "sample_data/winter_storm.nc"
TWO_TASKS = (
    f"format = 1\n[input]\nfiles = '{SAMPLE}'\nchunks = {{ time = 3 }}\n"
    "[dry_vd]\ndiameter = '1 um'\noutput = 'vd.nc'\n[budget]\nspecies = 'dust'\nfreq = '6h'\noutput = 'b.nc'\n"
)


@pytest.fixture
def days(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ds = xscav.sample_dataset().isel(lat=slice(3), lon=slice(3))
    for n in range(2):
        ds.isel(time=slice(6 * n, 6 * n + 6)).to_netcdf(f"day{n}.nc", format="NETCDF3_64BIT")
    return [Path("day0.nc"), Path("day1.nc")]


@pytest.mark.parametrize(
    "make",
    [
        lambda: xscav.open_model("day*").scav.dry_vd("1 um"),
        lambda: (100 * xscav.open_model("day*").scav.dry_vd("1 um").compute()).mean("time"),
        lambda: xscav.open_model("day*").isel(time=[0]).load(),
        lambda: xscav.open_model("day*").resample(time="D").mean(),
        lambda: xr.load_dataset("day1.nc").scav.budget(),
        lambda: xr.open_mfdataset("day*", data_vars="minimal").scav.dry_vd("1 um"),
    ],
)
def test_save_never_replaces_an_input(days, make):
    before = days[1].read_bytes()
    Path("soft.nc").symlink_to("day1.nc")
    os.link("day1.nc", "hard.nc")
    Path("folder").mkdir()
    result = make()
    for name in ("day1.nc", "soft.nc", "hard.nc", "folder/../day1.nc", Path.cwd() / "day1.nc"):
        with pytest.raises(InputError, match="never written to"):
            xscav.save(result, name, overwrite=True)
    assert days[1].read_bytes() == before


def test_a_result_and_fresh_data_may_be_saved_again(days):
    xscav.save(vd := xscav.open_model("day*").scav.dry_vd("1 um"), "vd.nc")
    xscav.open_model("vd.nc").close()
    xscav.save(vd, "vd.nc", overwrite=True)
    xscav.save(xr.load_dataset("vd.nc").assign_attrs(comment="seen"), "vd.nc", overwrite=True)
    xscav.save(xscav.sample_dataset(), "sample.nc")
    xscav.open_model("sample.nc").scav.dry_vd("1 um")
    xscav.save(xscav.sample_dataset(), "sample.nc", overwrite=True)
    assert xr.load_dataset("vd.nc").comment == "seen"


@pytest.mark.parametrize("change", ["cut", "repacked"])
def test_an_input_that_changes_stops_the_run(days, change):
    budget = xscav.open_model("day*").scav.budget("dust")
    if change == "cut":
        os.truncate(days[1], days[1].stat().st_size - 2000)
    else:
        (xr.load_dataset(days[1]) * 1).to_netcdf("new.nc", format="NETCDF3_64BIT")
        Path("new.nc").replace(days[1])
    with pytest.raises(InputError, match=r"day1\.nc has changed"):
        xscav.save(budget, "b.nc")
    assert sorted(Path().iterdir()) == days


def test_a_change_after_the_last_read_stops_it_too(xscav_command, monkeypatch):
    write = writing.FORMATS[".nc"]
    monkeypatch.setitem(writing.FORMATS, ".nc", lambda *both: (write(*both), Path(SAMPLE).touch()))
    assert "has changed" in xscav_command("dry", SAMPLE, "-o", "vd.nc", status=1)
    with pytest.raises(InputError, match="has changed"):
        xscav.save(xr.open_dataset(SAMPLE, chunks={}).scav.dry_vd("1 um"), "vd.nc")
    assert not Path("vd.nc").exists()


@pytest.mark.parametrize(("name", "overwrite"), [("out.nc", False), ("out.zarr", False), ("out.nc", True)])
def test_of_two_runs_with_one_output_the_second_fails(days, name, overwrite):
    ds, begun, may_end = xscav.open_model("day*"), threading.Event(), threading.Event()
    keywords = {"progress": lambda share: (begun.set(), may_end.wait(30)), "overwrite": overwrite}
    first = threading.Thread(target=xscav.save, args=(ds.scav.dry_vd("1 um"), name), kwargs=keywords)
    first.start()
    begun.wait(30)
    with pytest.raises(InputError, match="another run is writing it"):
        xscav.save(ds.scav.wet_lambda("1 um"), name, overwrite=overwrite)
    may_end.set()
    first.join()
    assert list(xr.load_dataset(name)) == ["dry_vd"]


def test_a_file_that_appears_meanwhile_is_kept(days):
    with pytest.raises(InputError, match="exists"):
        xscav.save(xscav.open_model("day*").scav.dry_vd("1 um"), "vd.nc", progress=lambda _: Path("vd.nc").touch())
    assert Path("vd.nc").read_bytes() == b""


def test_a_tilde_is_the_home(xscav_command, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    xscav.save(xscav.sample_dataset().scav.dry_vd("1 um"), "~/a.nc")
    xscav_command("dry", SAMPLE, "--output=~/b.nc")
    xscav_command("examples", "~/c")
    assert sorted(each.name for each in Path("home").iterdir()) == ["a.nc", "b.nc", "c"] and not Path("~").exists()


@pytest.mark.parametrize("damage", [None, "cut", "flipped", "no state", "bad state"])
def test_a_recipe_of_two_tasks_resumes_with_the_same_command(xscav_command, parts_saved, damage):
    Path("r.toml").write_text(TWO_TASKS)
    xscav_command("run", "r.toml", status=1)
    written, part, state = Path("vd.nc").stat(), Path("b.nc.resume/periods_0_to_0.npz"), Path("b.nc.resume/state.json")
    if damage in ("cut", "flipped"):
        content = part.read_bytes()
        place = content.index(b"\n", content.index(b"descr")) + 7
        part.write_bytes(content[:99] if damage == "cut" else content[:place] + b"\x01" + content[place + 1 :])
    elif damage:
        state.unlink() if damage == "no state" else state.write_bytes(b"\xff\0")
    assert "Resuming: vd.nc was finished" in xscav_command("run", "r.toml")
    assert len(parts_saved) == {None: 5, "cut": 6, "flipped": 6}.get(damage, 7)
    assert Path("vd.nc").stat().st_mtime_ns == written.st_mtime_ns and not list(Path().glob("*.resume"))
    expected = xscav.sample_dataset().scav.budget("dust", freq="6h")
    np.testing.assert_allclose(xr.load_dataset("b.nc").dry, expected.dry, rtol=1e-6)
    assert "exists" in xscav_command("run", "r.toml", status=1)


@pytest.mark.slow
def test_a_damaged_compile_cache_is_made_afresh(tmp_path):
    code = "import xarray, xscav; print(xarray.Dataset().scav.wet_lambda('1 um', rain='1 mm/h').item())"

    def loads():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DEBUG_CACHE": "1"}
        said = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, check=True).stdout
        assert float(said.split()[-1]) == pytest.approx(10**-6.2609, rel=1e-5)  # a0 of Wang's Table 8
        return b"data loaded" in said and b"data saved" not in said

    assert not loads()
    for n, path in enumerate(sorted(tmp_path.rglob("*.nbc"))):
        content = path.read_bytes()  # zeros within the machine code leave the pickle around it whole
        path.write_bytes(content[:99] if n else content[:300] + bytes(900) + content[1200:])
    assert not loads() and loads()


@pytest.mark.parametrize("how", [[], ["--workers", "2"]])
@pytest.mark.slow
def test_ctrl_c_ends_quietly(xscav_command, how):
    Path("r.toml").write_text(TWO_TASKS.replace("time = 3", "time = 1, lat = 2").replace("'dust'", "'*'"))
    command = [Path(sys.executable).with_name("xscav"), "run", "r.toml", *how]
    default = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.default_int_handler)}
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, start_new_session=True, **default
    ) as run:
        while not Path("b.nc.resume/state.json").exists() and run.poll() is None:
            time.sleep(0.02)
        time.sleep(0.3)
        os.killpg(run.pid, signal.SIGINT)
        assert (run.communicate(timeout=60)[1].split(), run.returncode) == ([b"Aborted!"], 1)
    assert not list(Path().glob(".*"))


def test_a_store_is_an_input_too(days):
    xscav.save(xscav.open_model("day*", chunks={"time": 3}), "run.zarr")
    vd = xscav.open_model("run.zarr").scav.dry_vd("1 um")
    for name in ("run.zarr", "run.zarr/vd.nc"):
        with pytest.raises(InputError, match="never written to"):
            xscav.save(vd, name, overwrite=True)
    next(each for each in Path("run.zarr/friction_velocity/c").rglob("*") if each.is_file()).unlink()
    with pytest.raises(InputError, match="has changed"):  # Zarr reads a lost chunk as missing values
        xscav.save(vd, "vd.nc")
