"""open_model: joining, aligning, laziness, and files that cannot be read."""

import gc
import pickle
import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
from models import made
from models.made import add, cell, cf, close, hours, mm_per_hour, named, opened, save, wrf

import xscav
from xscav import AssumptionWarning, InputError, UnitsError, hdf5
from xscav.files import stored

NAN = np.nan
FLUX, AMOUNT, AIR = named("precipitation_flux"), named("precipitation_amount"), named("air_temperature")


def rain(at, rate=1, **keywords):
    return cf(at, pr=(rate, "mm/h", FLUX), **keywords)


@pytest.mark.parametrize("chunks", ["auto", {"time": 1}, {"time": 2, "lat": 1}, {"time": 4}])
def test_files_are_put_in_the_order_of_time(tmp_path, chunks):
    ds = opened(tmp_path, rain([5], 5), rain([0, 1, 2], [0, 1, 2]), rain([3, 4], [3, 4]), chunks=chunks)
    close(mm_per_hour(ds), np.arange(6))
    result = ds.scav.wet_lambda("1 um", surface_air_temperature="280 K")
    assert (result["time"] == hours(range(6))).all() and {"lat", "lon"} <= set(result.coords)


@pytest.mark.parametrize("chunk", [1, 2, 7])
def test_a_time_that_ends_one_file_and_begins_the_next(tmp_path, chunk):
    parts = rain([0, 1, 2], [0, 1, 2]), rain([2, 3, 4], [9, 3, 4]), rain([4, 5], [9, 5])
    with pytest.warns(AssumptionWarning, match="2 duplicate times"):
        close(mm_per_hour(opened(tmp_path, *parts, chunks={"time": chunk})), np.arange(6))


def test_overlapping_files_and_copies(tmp_path):
    with pytest.raises(InputError, match=r"part000.*part001.*overlap"):
        opened(tmp_path, rain([0, 1, 2]), rain([1, 2, 3]))
    with pytest.warns(AssumptionWarning, match="byte for byte"):
        assert opened(tmp_path, rain([0, 1]), rain([0, 1])).sizes["time"] == 2


def test_one_scalar_time_to_a_file(tmp_path):
    close(mm_per_hour(opened(tmp_path, *(rain([n], n).isel(time=0) for n in (1, 0, 2)))), [0, 1, 2])


def test_each_file_is_unpacked_by_its_own_scale(tmp_path):
    parts = rain([0], 0.5), rain([1], 300)
    for part, scale in zip(parts, (1e-4, 0.1), strict=True):
        part["pr"].encoding = {"dtype": "i2", "scale_factor": scale, "_FillValue": -32767}
    close(mm_per_hour(opened(tmp_path, *parts)), [0.5, 300])


@pytest.mark.parametrize(("first", "second"), [("m", "mm"), ("mm", "m"), ("K", "degC"), ("kg/kg", "mol/mol")])
def test_units_that_change_between_files(tmp_path, first, second):
    with pytest.raises(InputError, match=f"units {first!r} in .*part000.*{second!r} in .*part001"):
        opened(tmp_path, cf([0], x=(1, first)), cf([1], x=(1, second)))


def test_units_that_are_only_spelled_differently(tmp_path):
    assert opened(tmp_path, cf([0], x=(1, "CM  ")), cf([1], x=(1, "cm"))).sizes["time"] == 2


@pytest.mark.parametrize("attrs", [{"BUCKET_MM": 100.0}, {"MMINLU": "MODIFIED_IGBP_MODIS_NOAH"}])
def test_other_meanings_that_change_between_files(tmp_path, attrs):
    with pytest.raises(InputError, match=r"bucket size|classification"):
        opened(tmp_path, wrf([0]), wrf([1], **attrs))


def test_a_variable_that_some_files_lack(tmp_path):
    with pytest.warns(AssumptionWarning, match="part000.* lack 'tas'"):
        ds = opened(tmp_path, rain([0, 1]), rain([2], tas=(280, "K")))
    close(cell(ds["tas"]), [NAN, NAN, 280])


def test_fields_that_share_only_their_bounds_are_not_one_series(tmp_path):
    """CMIP's 3-hourly means and instants, which never have a stamp in common."""
    parts = rain([1.5, 4.5], bounds=[(0, 3), (3, 6)]), cf([0, 3, 6], tas=([270, 280, 290], "K", AIR))
    edges = {"lat_bnds": (("lat", "bnds"), np.ones((2, 2))), "lon_bnds": (("lon", "bnds"), np.ones((3, 2)))}
    close(cell(opened(tmp_path, *(part.assign(edges) for part in parts))["tas"]), [275, 285])


def test_a_field_in_two_collections(tmp_path):
    with pytest.warns(AssumptionWarning, match="'ps' of part001.nc and its like are left out"):
        opened(tmp_path, rain(range(5), ps=(1e5, "Pa")), cf([0, 2, 4], tas=(280, "K"), ps=(900, "hPa")))


def test_means_go_to_the_coarsest_intervals_and_keep_their_total(tmp_path):
    fine = rain(np.arange(6) + 0.5, [1, 2, 6, 0, 0, 3], bounds=[(n, n + 1) for n in range(6)])
    ds = opened(tmp_path, fine, cf([1.5, 4.5], [(0, 3), (3, 6)], tas=(280, "K")))
    close(mm_per_hour(ds), [3, 1])
    assert (ds["time_bnds"] == hours([(0, 3), (3, 6)])).all()
    assert "averaged over intervals of 10800 s" in ds.scav.field("precipitation").attrs["assumptions"]


@pytest.mark.parametrize("attrs", [AMOUNT, {}])
def test_an_amount_keeps_its_own_period_on_a_coarser_axis(tmp_path, attrs):
    fine = cf([1, 2, 3], [(0, 1), (1, 2), (2, 3)], precipitation=([1, 2, 6], "mm", attrs))
    close(mm_per_hour(opened(tmp_path, fine, cf([3], [(0, 3)], tas=(280, "K")))), [3])


def test_monthly_amounts_beside_a_longer_run(tmp_path):
    ends = np.arange("2021-01", "2021-05", dtype="M8[M]").astype("M8[ns]")
    bounds = np.stack([ends[:-1], ends[1:]], -1)
    amounts = cf(ends[:2], bounds[:2], pr=([31 * 24, 28 * 24], "mm", AMOUNT))
    with pytest.warns(AssumptionWarning, match="NaN at 1 times"):
        close(mm_per_hour(opened(tmp_path, amounts, cf(ends[:3], bounds, tas=(280, "K")))), [1, 1, NAN])


def test_means_are_matched_by_their_bounds_and_not_their_stamps(tmp_path):
    ends = cf([2, 3, 4], [(1, 2), (2, 3), (3, 4)], tas=([272, 273, 274], "K"))
    with pytest.warns(AssumptionWarning, match="NaN at 1 times"):
        ds = opened(tmp_path, rain([0, 1, 2], [1, 2, 3], bounds=[(0, 1), (1, 2), (2, 3)]), ends)
    assert (ds["time"] == hours(range(4))).all()
    close(mm_per_hour(ds), [1, 2, 3, NAN])
    close(cell(ds["tas"]), [NAN, 272, 273, 274])


def test_other_files_bounds_do_not_settle_an_amount(tmp_path):
    ds = opened(tmp_path, cf(range(4), pr=(1, "mm", AMOUNT)), cf([3], [(0, 3)], tas=(280, "K")))
    with pytest.raises(UnitsError, match="accumulation="):
        mm_per_hour(ds)
    close(mm_per_hour(ds, accumulation="1h"), 1)


def test_a_running_total_is_not_interpolated(tmp_path):
    ds = opened(tmp_path, cf([21, 24, 27], pr=([21, 24, 3], "mm", AMOUNT)), cf(range(21, 28), tas=(280, "K")))
    with pytest.raises(InputError, match="moved to the times of other files"):
        mm_per_hour(ds, accumulation="daily_reset")


def test_instants_are_interpolated_and_codes_are_not(tmp_path):
    coarse = cf([0, 3], tas=([270, 276], "K"), land_use=([4, 15], "", {"classification": "zhang2003"}))
    ds = opened(tmp_path, rain(range(4)), coarse)
    close(cell(ds["tas"]), [270, 272, 274, 276])
    close(cell(ds["land_use"]), [4, 4, 15, 15])


def test_times_that_do_not_meet_and_calendars_that_differ(tmp_path):
    with pytest.raises(InputError, match="do not meet"):
        opened(tmp_path, rain([1, 2], bounds=[(0, 1), (1, 2)]), cf([50, 51], tas=(280, "K")))
    with pytest.raises(InputError, match="different calendars"):
        opened(tmp_path, rain([0, 1]), rain([2, 3]).convert_calendar("noleap"))


def test_latitudes_in_float32_and_float64_are_one_grid(tmp_path):
    single = cf(tas=(280, "K"))
    single = single.assign_coords(lat=single["lat"].astype("f4"), lon=single["lon"].astype("f4"))
    assert opened(tmp_path, rain([0, 1, 2]), single)["tas"].shape == (3, 2, 3)
    field = rain([0, 1, 2]).scav.field("surface_air_temperature", surface_air_temperature=single["tas"])
    assert field.shape == (3, 2, 3)


@pytest.mark.parametrize("other", [rain([3, 4]), cf(tas=(280, "K"))], ids=["by time", "by collection"])
@pytest.mark.parametrize(
    "change",
    [
        lambda ds: ds.isel(lon=[0, 1]),
        lambda ds: ds.assign_coords(lat=ds["lat"].copy(data=ds["lat"] + 0.01)),
        lambda ds: ds.isel(lat=[1, 0]),
        lambda ds: ds.rename(lat="latitude", lon="longitude"),
    ],
    ids=["smaller", "shifted", "reversed", "renamed"],
)
def test_grids_that_differ_are_an_error(tmp_path, other, change):
    with pytest.raises(InputError, match=r"part00[01].*part00[01]"):
        opened(tmp_path, rain([0, 1, 2]), change(other))


def test_files_of_two_models(tmp_path):
    with pytest.raises(InputError, match=r"different models.*\(wrf\).*\(era5\)"):
        opened(tmp_path, wrf(), made.era5(tp=(0, "m")))


def test_zarr_stores(tmp_path):
    pytest.importorskip("zarr")
    for n in range(2):
        rain([2 * n, 2 * n + 1], [2 * n, 2 * n + 1], tas=(NAN, "K", AIR)).to_zarr(tmp_path / f"{n}.zarr", zarr_format=2)
    ds = pickle.loads(pickle.dumps(xscav.open_model(tmp_path / "*.zarr")))
    close(mm_per_hour(ds), np.arange(4))
    with pytest.raises(InputError, match="Every value of 'tas' is missing"):
        ds.scav.field("surface_air_temperature").compute()


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Four hours of WRF-Chem with rain and dust, in two files."""
    ds = wrf(range(4), [0, 1, 3, 3.5])
    add(ds, made.WRF_LEVELS, QRAIN=([0, 1e-4, 2e-4, 1e-5], "kg kg-1"), DUST_2=([[30, 20, 10]], "ug/kg-dryair"))
    add(ds, made.WRF_GROUND, RAINC=([0, 0.5, 0.5, 2], "mm"), HFX=([[[-20, 0, 90]]], "W m-2"))
    return ds, save(tmp_path_factory.mktemp("run"), a=ds.isel(Time=[0, 1]), b=ds.isel(Time=[2, 3]))


def results(ds):
    fields = ("precipitation", "rain_flux", "temperature", "layer_thickness", "obukhov_length", "cell_area")
    return [*map(ds.scav.field, fields), ds.scav.wet_lambda("1 um"), ds.scav.dry_vd("1 um")]


@pytest.mark.parametrize(
    "how",
    [
        xscav.open_model,
        lambda paths: xscav.open_model(
            paths, chunks={"Time": 3, "bottom_top": 1, "bottom_top_stag": 3, "west_east": 2}
        ),
        lambda paths: xr.open_mfdataset(paths, combine="nested", concat_dim="Time"),
        lambda paths: xr.concat([xr.open_dataset(path).chunk(1) for path in paths], "Time"),
    ],
    ids=["open_model", "odd chunks", "open_mfdataset", "open_dataset"],
)
def test_results_are_lazy_and_the_same_however_the_files_are_opened(run, how):
    whole, paths = run
    with made.computing_forbidden():
        lazy = results(how(paths))
    for result, expected in zip(lazy, results(whole), strict=True):
        assert result.chunks is not None and result.dtype == np.float32
        close(result, expected.to_numpy(), 1e-6)
        assert {"XLAT", "XLONG"} <= set(result.coords)


def test_opening_reads_no_field_and_opens_each_file_once(tmp_path, monkeypatch):
    paths = save(tmp_path, **{f"f{n}": wrf([n]) for n in range(4)})
    names, files, read, open_file = set(), [], stored.Source.read, hdf5.open_file
    monkeypatch.setattr(stored.Source, "read", lambda self, name, key: names.add(name) or read(self, name, key))
    monkeypatch.setattr(hdf5, "open_file", lambda path, **how: files.append(path) or open_file(path, **how))
    with made.computing_forbidden():
        xscav.open_model(paths)
    assert names == {"Times", "XLAT", "XLONG"}
    assert len(files) == len(paths) + 1  # and the first again, for the whole of its grid


def test_no_task_carries_every_file_and_few_files_stay_open(tmp_path, monkeypatch):
    import cloudpickle

    monkeypatch.setattr(stored, "MOST_OPEN", 3)
    monkeypatch.setattr(stored, "_IDLE", np.inf)
    parts = [rain([n], n) for n in range(12)]
    for part in parts:
        part["pr"].encoding["zlib"] = True
    ds = opened(tmp_path, *parts, chunks={"time": 1})
    rate = ds.scav.field("precipitation")
    assert max(cloudpickle.dumps(task).count(b"part0") for task in dict(rate.data.dask).values()) <= 4
    close(cell(rate) * 3600, np.arange(12))
    assert len(stored._handles) == 3
    assert all(each.file["pr"].get_var_chunk_cache()[0] == 0 for each in stored._handles.values())
    assert netCDF4.get_chunk_cache()[0] > 0  # the user's own setting is back


def test_files_are_let_go(tmp_path):
    (path,) = save(tmp_path, a=rain([0]))
    with xscav.open_model(path) as ds:
        close(mm_per_hour(ds), 1)
    rain([0], 2).to_netcdf(path)
    close(mm_per_hour(xscav.open_model(path)), 2)
    gc.collect()
    rain([0], 3).to_netcdf(path)


def test_a_file_that_changed_is_read_afresh_while_its_old_self_is_open(tmp_path):
    path, other = save(tmp_path, a=rain([0]), b=rain([0, 1, 2], 2))
    earlier = xscav.open_model(path)
    close(mm_per_hour(earlier), 1)
    path.write_bytes(other.read_bytes())
    close(mm_per_hour(xscav.open_model(path)), [2, 2, 2])


@pytest.mark.slow
def test_on_a_cluster_of_processes(run):
    distributed = pytest.importorskip("distributed")
    whole, paths = run
    ds = pickle.loads(pickle.dumps(xscav.open_model(paths)))
    with distributed.Client(n_workers=1, threads_per_worker=2, dashboard_address=None, set_as_default=False) as client:
        close(ds.scav.field("rain_flux").compute(scheduler=client), whole.scav.field("rain_flux").to_numpy(), 1e-6)


def test_a_task_is_far_smaller_than_what_it_reads(shared):
    import cloudpickle

    ds = xscav.open_model(shared / "host_runs/wrfchem/wrfout_mosaic_rain.nc")
    assert len(cloudpickle.dumps(ds["so4_a01"].data)) < ds["so4_a01"].nbytes / 50
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(ds["so4_a01"])), ds["so4_a01"])


def test_paths_that_name_nothing(tmp_path):
    with pytest.raises(InputError, match=r"No file matches .*wrfout_\*"):
        xscav.open_model(tmp_path / "wrfout_*")
    with pytest.raises(InputError, match="No files"):
        xscav.open_model([])
    with pytest.raises(InputError, match="is a folder"):
        xscav.open_model(tmp_path)
    with pytest.raises(InputError, match="not a Dataset"):
        xscav.open_model(rain([0]))


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA", "NETCDF4"])
@pytest.mark.parametrize("kept", [20, 200, -4])
def test_truncated_files(tmp_path, kind, kept):
    path = tmp_path / "cut.nc"
    with netCDF4.Dataset(path, "w", format=kind) as file:
        file.createDimension("time")
        file.createDimension("x", 25)
        for name in "ab":
            file.createVariable(name, "f4", ("time", "x"))[:3] = 1
    close(xscav.open_model(path)["b"], 1)
    gc.collect()
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match=r"cut\.nc is truncated"):
        xscav.open_model(path)


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (b"GRIB\0\0\0\2", "GRIB"),
        (b"\x0e\x03\x13\x01", "HDF4"),
        (b"\x1f\x8b", "gzip"),
        (b"", "empty"),
        (b"<html>", "Zarr"),
    ],
)
def test_files_that_are_not_netcdf(tmp_path, start, message):
    (tmp_path / "other.nc").write_bytes(start * 50)
    with pytest.raises(InputError, match=rf"other\.nc is not NetCDF.*{message}"):
        xscav.open_model(tmp_path / "other.nc")


@pytest.mark.parametrize("ds", [rain([0]).isel(time=[]), wrf().isel(Time=[])], ids=["cf", "wrf"])
def test_zero_times(tmp_path, ds):
    (path,) = save(tmp_path, header=ds)
    with pytest.raises(InputError, match=r"header\.nc has no times"):
        xscav.open_model(path)
    with xr.open_dataset(path) as plain, pytest.raises(InputError, match=r"header\.nc has no times"):
        plain.scav.inputs()


@pytest.mark.parametrize("how", [xscav.open_model, xr.open_dataset])
def test_an_all_missing_field(tmp_path, how):
    with pytest.raises(InputError, match=r"Every value of 'pr' is missing in .*blank\.nc"):
        mm_per_hour(how(*save(tmp_path, blank=rain([0, 1], NAN))))


def test_an_all_missing_field_that_the_profile_renames(tmp_path):
    ds = add(made.cam(), made.GROUND, PRECT_10e_20n=(NAN, "m/s"))
    with pytest.raises(InputError, match="Every value of 'PRECT_10e_20n' is missing"):
        mm_per_hour(opened(tmp_path, ds))


def test_a_missing_chunk_is_only_nan(tmp_path):
    close(mm_per_hour(opened(tmp_path, rain([0], NAN), rain([1]), chunks={"time": 1})), [NAN, 1])


def test_many_fields_that_begin_missing_are_told_from_one_opening(tmp_path, monkeypatch):
    fields = {f"pr{n}": ([NAN, n] if n else NAN, "mm/h", {}) for n in range(9)}
    ds, openings, open_file = opened(tmp_path, cf([0, 1], **fields), chunks={"time": 1}), [], hdf5.open_file
    monkeypatch.setattr(hdf5, "open_file", lambda path, **how: openings.append(path) or open_file(path, **how))
    for n in range(1, 9):
        close(mm_per_hour(ds, precipitation=f"pr{n}"), [NAN, n])
    assert len(openings) <= 2
    with pytest.raises(InputError, match="Every value of 'pr0' is missing"):
        mm_per_hour(ds, precipitation="pr0")


def test_a_file_that_has_gone(tmp_path):
    ds = opened(tmp_path, rain([0]))
    (tmp_path / "part000.nc").unlink()
    with pytest.raises(InputError, match=r"Cannot read 'pr' from .*part000\.nc"):
        mm_per_hour(ds)


def test_bad_arguments(tmp_path):
    for keywords, message in [({"chunks": 5}, "chunks must"), ({"chunks": {"x": 1}}, "'x'"), ({"model": "wfr"}, "wrf")]:
        with pytest.raises(InputError, match=message):
            opened(tmp_path, rain([0]), **keywords)


@pytest.mark.parametrize(("seed", "steps", "workers"), [(0, 200, 0), (1, 80, 2)])
@pytest.mark.slow
def test_opening_dropping_and_computing_in_any_order(shared, seed, steps, workers):
    path = shared / "user_files/era5/new_12hourly/data_stream-oper_stepType-accum.nc"
    command = [sys.executable, Path(__file__).with_name("stress.py"), path, *map(str, (seed, steps, workers))]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
