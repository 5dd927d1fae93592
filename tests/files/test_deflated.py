"""Our unpacking of compressed chunks against the NetCDF library's."""

import subprocess
import sys

import netCDF4
import numpy as np
import pytest
import xarray as xr

import xscav
from xscav.files import stored

SHAPE = (7, 50, 61)
VALUES = np.random.default_rng(0).uniform(0, 100, SHAPE)


def written(path, dtype="f4", steps=range(7), **how):
    with netCDF4.Dataset(path, "w") as file:
        for dim, size in zip("tyx", (None, *SHAPE[1:]), strict=True):
            file.createDimension(dim, size)
        for name in ("whole", "v"):
            own = {"zlib": True, "chunksizes": (2, 45, 50)} | (how if name == "v" else {})
            variable = file.createVariable(name, dtype if name == "v" else "f4", ("t", "y", "x"), **own)
            for step in steps if name == "v" else range(7):
                variable[step] = VALUES[step].astype(dtype)
    return path


def both(path, name, box):
    """(our own unpacking or None, what a read gives, what the library gives)"""
    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        expected = file[name][box]
    source = stored.Source(path)
    stored.dataset(source)
    found = source._unpacked(name, box), source.read(name, box), expected
    source.close()
    return found


@pytest.mark.parametrize("shuffle", [True, False])
@pytest.mark.parametrize("dtype", ["f4", "f8", "i2", "u1", "i8"])
def test_any_box_of_any_type(tmp_path, dtype, shuffle):
    path, random = written(tmp_path / "a.nc", dtype, shuffle=shuffle), np.random.default_rng(1)
    boxes = [[slice(int(random.integers(n // 3)), n - int(random.integers(n // 3))) for n in SHAPE] for _ in range(5)]
    for box in (*boxes, [slice(0, n) for n in SHAPE], [slice(2, 4), slice(0, 45), slice(0, 50)]):
        ours, _, expected = both(path, "v", tuple(box))
        np.testing.assert_array_equal(ours, expected, strict=True)


@pytest.mark.parametrize(
    "how",
    [
        {"steps": [0, 1, 6]},
        {"steps": range(5)},
        {"fletcher32": True},
        {"zlib": False},
        {"dtype": ">f4", "endian": "big"},
        {"chunksizes": (1, 5, 5)},
    ],
    ids=["chunks never written", "shorter than its dimension", "checksummed", "plain", "big-endian", "tiny chunks"],
)
def test_all_else_is_left_to_the_library(tmp_path, how):
    ours, found, expected = both(written(tmp_path / "a.nc", **how), "v", tuple(slice(0, n) for n in SHAPE))
    assert ours is None
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("chunk", [(1, 50, 61), (2, 50, 61), (1, 25, 61)])
def test_chunks_that_lie_end_to_end_and_those_that_nearly_do(tmp_path, chunk):
    path = written(tmp_path / "a.nc", chunksizes=chunk)
    for steps, rows in ((slice(0, 6), 0), (slice(1, 5), 0), (slice(2, 7), 0), (slice(0, 4), 25), (slice(0, 4), 10)):
        ours, _, expected = both(path, "v", (steps, slice(rows, min(rows + chunk[1], 50)), slice(0, 61)))
        np.testing.assert_array_equal(ours, expected, strict=True)


def test_small_variables_beside_compressed_ones(tmp_path):
    with netCDF4.Dataset(written(tmp_path / "a.nc"), "a") as file:
        file.createVariable("y", "f8", ("y",))[:] = VALUES[0, :, 0]
        file.createVariable("x", "i4", ("t",))[:] = np.arange(7)  # named as a dimension that it does not lie along
        file.createVariable("short", "f4", ("t",))[:3] = 1
        file.createVariable("blank", "f4", ("y",))
        file.createVariable("one", "f8", ())[...] = 4
    with netCDF4.Dataset(tmp_path / "a.nc") as file:
        file.set_auto_maskandscale(False)
        expected = {name: file[name][...] for name in ("y", "x", "short", "blank", "one")}
    source = stored.Source(tmp_path / "a.nc")
    stored.dataset(source)
    for name, values in expected.items():
        source.close()
        np.testing.assert_array_equal(source.read(name, tuple(slice(0, n) for n in values.shape)), values, strict=True)
        assert ((source.path, source.stamp, False) in stored._handles) == (name not in ("y", "one"))


def test_a_damaged_chunk_is_an_error(tmp_path):
    path, rain = tmp_path / "a.nc", {"units": "mm/h", "standard_name": "precipitation_flux"}
    xr.Dataset({"pr": (("t", "y", "x"), VALUES, rain)}).to_netcdf(path, encoding={"pr": {"zlib": True}})
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    with pytest.raises(xscav.InputError, match="damaged"):
        xscav.open_model(path)["pr"].compute()


def test_every_large_compressed_variable_of_the_real_files(shared):
    compared = 0
    for path in (each for each in sorted(shared.rglob("*")) if each.is_file()):
        with path.open("rb") as file:
            if file.read(4) != b"\x89HDF":
                continue
        source = stored.Source(path)
        with source.opened() as file:
            large = {name: each.shape for name, each in file.variables.items() if each.size >= 4096}
        for name, shape in list(large.items())[:: len(large) // 4 + 1]:
            if (ours := source._unpacked(name, tuple(slice(0, n) for n in shape))) is not None:
                with source.opened() as file:
                    np.testing.assert_array_equal(ours, file[name][:], strict=True, err_msg=f"{path}: {name}")
                compared += 1
        source.close()
    assert compared > 40


ENDING = """
import atexit, sys, threading, time
atexit.register(lambda: print(float(ds["whole"].compute(scheduler="sync").max())))  # it runs after xscav's own
import xscav
ds = xscav.open_model(sys.argv[1])
print(float(ds["v"].max()))
threading.Thread(target=lambda: time.sleep(1000), daemon=True).start()  # Python now never frees `ds`
"""


def test_a_program_that_never_frees_its_dataset_ends_well(tmp_path):
    done = subprocess.run([sys.executable, "-c", ENDING, written(tmp_path / "a.nc")], capture_output=True, check=False)
    assert done.returncode == 0
    assert np.float32(done.stdout.split()[0]) == VALUES.astype("f4").max()
    assert np.float32(done.stdout.split()[1]) == VALUES.astype("f4").max()
