import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from builders import field, nothing_computes, weather
from hypothesis import given
from hypothesis import strategies as st

import xscav
from xscav import lazy
from xscav.operators import results

CALLS = {
    "wet_lambda": {},
    "dry_vd": {"diameter": xscav.Lognormal("1 um", 1.8), "hygroscopicity": "rural"},
    "dry_components": {},
    "wet_uncertainty": {"diameter": "1 um"},
    "deposition": {"species": "dust", "details": ["phase", "settling"]},
    "budget": {"species": "sulfate", "freq": "12h", "regions": {"west": {"lon": (0, 9)}}},
    "deplete": {"species": "dust"},
    "activation": {"ccn": "maritime"},
    "sulfur": {"ph": 4.5, "washout": True},
}


@pytest.fixture(scope="module")
def sample():
    return xscav.sample_dataset().isel(lat=slice(3, 9), lon=slice(2, 10))


def arrays(result):
    return [result] if isinstance(result, xr.DataArray) else [result[name] for name in result if name != "duration"]


@pytest.mark.parametrize("method", CALLS)
def test_every_method_is_lazy_and_agrees_with_itself_when_eager(sample, method, tmp_path):
    before, chunked = sample.copy(deep=True), sample.chunk(time=5, height=3, lat=4)
    with nothing_computes():
        result = getattr(chunked.scav, method)(**CALLS[method])
    eager, computed = getattr(sample.scav, method)(**CALLS[method]), result.compute()
    for declared, found, expected in zip(*map(arrays, (result, computed, eager)), strict=True):
        assert declared.chunks is not None
        assert declared.dtype == found.dtype == expected.dtype == ("f8" if method == "budget" else "f4")
        xr.testing.assert_allclose(found, expected, rtol=3e-6, atol=0)
        assert "standard_name" not in found.attrs
        if method != "budget":
            assert all(
                declared.chunksizes[dim] == chunked.chunksizes[dim]
                for dim in {"time", "height", "lat"} & set(declared.dims)
            )
    xr.testing.assert_identical(sample, before)
    computed.to_netcdf(tmp_path / "plain.nc")


@given(
    st.permutations(["time", "lat", "lon"]),
    st.tuples(*[st.integers(1, 5)] * 3),
    st.sampled_from(["wet_lambda", "dry_vd"]),
)
def test_results_do_not_depend_on_chunks_order_or_units(order, chunks, method):
    ds = weather()
    other = ds.transpose(*order).chunk(dict(zip(order, chunks, strict=True)))
    other["precipitation"] = (other.precipitation * 24).assign_attrs(units="mm/day")
    other["surface_air_temperature"] = (other.surface_air_temperature * 1.8 - 459.67).assign_attrs(units="degF")
    other["surface_pressure"] = (other.surface_pressure / 100).assign_attrs(units="mb")
    found, expected = getattr(other.scav, method)(["300 nm", "5000 nm"]), getattr(ds.scav, method)(["0.3 um", "5 um"])
    assert found.dims == ("diameter", *order)
    np.testing.assert_allclose(found.transpose(*expected.dims), expected, rtol=1e-11)


@pytest.mark.parametrize("method", ["wet_lambda", "dry_vd"])
def test_a_mesh_and_a_single_point(method):
    ds = weather()
    whole = getattr(ds.scav, method)("1 um")
    mesh = ds.stack(cell=["lat", "lon"]).reset_index("cell")
    np.testing.assert_allclose(getattr(mesh.scav, method)("1 um"), whole.values.reshape(4, -1))
    point = getattr(ds.isel(time=1, lat=2, lon=3).scav, method)("1 um")
    assert point.dims == ()
    assert point == pytest.approx(whole[1, 2, 3].item())


def test_more_cells_than_a_slab():
    ds = weather((1, 600, 500), "f4")
    for method in ("wet_lambda", "dry_vd"):
        whole, last = (getattr(each.scav, method)(["1 um", "5 um"]) for each in (ds, ds.isel(lat=slice(-5, None))))
        np.testing.assert_allclose(whole.isel(lat=slice(-5, None)), last, rtol=1e-6)


def test_tasks_grow_with_chunks_alone():
    def tasks(shape, sizes):
        return len(
            weather(shape).chunk(time=1).scav.dry_vd(field(np.geomspace(0.1, 10, sizes), "um", "size")).data.dask
        )

    assert tasks((4, 3, 3), 2) == tasks((4, 40, 40), 30)
    assert tasks((8, 3, 3), 2) <= 2 * tasks((4, 3, 3), 2)


def test_many_sizes_do_not_blow_up_a_chunk(monkeypatch):
    ds, sizes = weather(), field(np.geomspace(0.01, 10, 50), "um", "size")
    monkeypatch.setattr(results, "LARGEST_CHUNK", 4000)
    for method in ("wet_lambda", "dry_vd"):
        found = getattr(ds.chunk(time=2).scav, method)(sizes)
        assert np.prod(found.data.chunksize) * 8 <= 4000
        np.testing.assert_allclose(found, getattr(ds.scav, method)(sizes))


def test_an_eager_call_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setattr(lazy, "memory_limit", lambda: 2e9)
    with pytest.raises(xscav.InputError, match=r"(?s)3\.2 GB.*ds\.chunk"):
        weather((10, 100, 100)).scav.wet_lambda(field(np.geomspace(0.01, 10, 4000), "um", "size"))


def test_a_result_does_not_inherit_packing_or_attributes(tmp_path):
    ds = weather()
    ds["precipitation"].attrs.update(standard_name="lwe_precipitation_rate", comment="mine")
    ds.to_netcdf(
        tmp_path / "in.nc", encoding={"precipitation": {"dtype": "i2", "scale_factor": 0.001, "_FillValue": -32767}}
    )
    with xr.open_dataset(tmp_path / "in.nc") as packed:
        packed["lat"].attrs["owner"] = object()
        result = packed.scav.wet_lambda("1 um")
        result.to_netcdf(tmp_path / "out.nc")
    with xr.open_dataarray(tmp_path / "out.nc") as saved:
        np.testing.assert_array_equal(saved, result)
        assert (saved.units, saved.scheme, saved.lat.units) == ("s-1", "wang2014", "degrees_north")
        assert not {"comment", "standard_name"} & set(saved.attrs)
        assert "_FillValue" not in saved.lat.encoding
        assert "'precipitation'" in saved.input_precipitation
    with xr.open_dataset(tmp_path / "in.nc", mask_and_scale=False) as raw:
        np.testing.assert_allclose(raw.scav.wet_lambda("1 um"), result, rtol=1e-5)


def test_importing_xscav_leaves_numba_and_pint_alone():
    code = "import sys, xscav; sys.exit(bool({'numba', 'pint', 'matplotlib', 'scipy.special'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
