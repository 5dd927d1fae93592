from functools import partial
from types import SimpleNamespace

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from builders import AREA, CLOUD_WATER, CONCENTRATION, HELD_FIXED, RATE, THICKNESS, column, field
from hypothesis import given
from hypothesis import strategies as st

import xscav
from xscav.budgets import over_time
from xscav.budgets.integrals import KIND, SERIES

pytestmark = HELD_FIXED

LAW = xscav.PowerLaw("1e-4 s-1", 1)
SIZE = {"diameter": "1 um", "density": "1500 kg m-3"}
AEROSOL = xscav.Species("aerosol", **SIZE, activated_fraction=0.5, sulfur=0.25)
GROUND = {
    "friction_velocity": "0.475 m/s",
    "land_use": "evergreen needleleaf",
    "reference_height": "38 m",
    "air": "fixed",
    "surface_air_temperature": "293 K",
}
WET = {"scheme": LAW, "processes": "wet"}
MASS = CONCENTRATION * THICKNESS
# The public port of Petroff & Zhang gives 0.2313 cm/s here.
FLUX = {
    "dry": 0.002313 * CONCENTRATION[0],
    "below_cloud": 2e-4 * MASS[:3].sum(),
    "in_cloud": 0.5 * RATE / 2 * CONCENTRATION[3:].sum() / CLOUD_WATER,
}


def test_a_column_in_closed_form():
    found = column().scav.deposition(AEROSOL, scheme=LAW, **GROUND)
    for name, expected in {**FLUX, "total": sum(FLUX.values())}.items():
        np.testing.assert_allclose(found[name], expected, rtol=5e-4)
        assert found[name].dims == ("species", "time", "cell")


@given(
    st.sampled_from([0.5, 1, 3]),
    st.booleans(),
    st.integers(1, 4),
    st.integers(1, 5),
    st.permutations(["time", "lev", "cell"]),
)
def test_a_budget_is_the_same_for_any_interval_chunks_and_level_order(step, flip, times, levels, order):
    ds = column(np.arange(0, 6.1, step))
    ds["aerosol"] = (ds.aerosol * xr.DataArray(np.linspace(0, 2, ds.sizes["time"]), dims="time")).assign_attrs(
        units="kg m-3"
    )
    ds = ds.isel(lev=slice(None, None, -1 if flip else 1)).transpose(*order).chunk(time=times, lev=levels, cell=1)
    found = ds.scav.budget(AEROSOL, scheme=LAW, **GROUND).squeeze().compute()
    for name, flux in FLUX.items():
        assert found[name] == pytest.approx(flux * 2 * AREA * 6 * 3600, rel=5e-4)
    assert found.burden == pytest.approx(MASS.sum() * 2 * AREA)
    assert found.lifetime == pytest.approx(MASS.sum() / sum(FLUX.values()), rel=5e-4)
    assert found.coverage == 1


def test_part_of_a_cell_is_cloudy():
    ds = column()
    ds["cloud_fraction"] = (0.4 * (ds.cloud_water > 0)).assign_attrs(units="1")
    found = ds.scav.deposition(AEROSOL, **WET)
    np.testing.assert_allclose(found.in_cloud, 0.4 * FLUX["in_cloud"])
    np.testing.assert_allclose(found.below_cloud, FLUX["below_cloud"] + 0.6 * 2e-4 * (0.75 * MASS[3] + 0.25 * MASS[4]))


@pytest.mark.parametrize(("lowest", "release", "share"), [(0.4, 0.5, 0.7), (0.4, 1, 0.4), (0, 0.5, 0), (0, 0, 1)])
def test_evaporation_releases_aerosol(lowest, release, share):
    edges = field(RATE * np.array([lowest, lowest, 1, 1, 0.5, 0]), "kg m-2 s-1", "edge")
    ds = (
        column()
        .drop_vars("rain_flux")
        .assign(rain_flux_edges=edges)
        .assign_coords(edge=("edge", range(6), {"positive": "up"}))
    )
    found = ds.scav.deposition(AEROSOL, processes="in_cloud", release=release)
    np.testing.assert_allclose(found.in_cloud, share * FLUX["in_cloud"])


def test_cloud_borne_aerosol_is_counted():
    ds = column()
    ds["in_drops"] = (3e-9 * (ds.cloud_water > 0)).assign_attrs(units="kg m-3")
    found = ds.scav.budget(xscav.Species("aerosol", **SIZE, cloud_borne="in_drops"), **WET).squeeze()
    assert found.in_cloud == pytest.approx(RATE * 3e-9 / CLOUD_WATER * 2 * AREA * 7200)
    assert found.burden == pytest.approx((MASS.sum() + 3e-9 * 2000) * 2 * AREA)


@pytest.mark.parametrize(
    ("properties", "share"),
    [
        ({}, 0.9),
        ({"hygroscopicity": 0}, 0),
        ({"hygroscopicity": 0.6}, 0.9),
        ({"hygroscopicity": 0.6, "diameter": "0.02 um"}, 0),
    ],
)
def test_the_default_activated_fraction(properties, share):
    found = column().scav.deposition(xscav.Species("aerosol", **SIZE | properties), processes="in_cloud")
    np.testing.assert_allclose(found.in_cloud, share / 0.5 * FLUX["in_cloud"], atol=1e-25)


def test_ice_cloud_takes_the_ice_fraction():
    found = column().scav.deposition(AEROSOL, processes="in_cloud", temperature="240 K")
    np.testing.assert_allclose(found.in_cloud, 0.1 / 0.5 * FLUX["in_cloud"])


def test_convective_precipitation_scavenges_without_resolved_cloud():
    ds = column().drop_vars("rain_flux")
    ds["cloud_water"] = ds.cloud_water.copy(data=np.zeros(ds.cloud_water.shape))
    rates = {"precipitation": "2 mm/h", "convective_precipitation": "2 mm/h", "cloud_base": "1 km", "cloud_top": "3 km"}
    uniform = xscav.Species("1 ug m-3", **SIZE, activated_fraction=0.5)
    found = ds.scav.deposition(uniform, details="precipitation_type", **WET, **rates)
    np.testing.assert_allclose(found.in_cloud, 0.5 * RATE * 1e-9 / 1e-3)
    np.testing.assert_allclose(found.convective, found.total)
    assert (found.large_scale == 0).all()


def test_size_bins_are_summed():
    ds = xscav.sample_dataset()
    found = ds.scav.deposition("dust", processes="dry").dry
    expected = (ds.scav.dry_vd(density="2650 kg m-3") * ds.dust.isel(height=0) * 1e-9).sum("diameter")
    np.testing.assert_allclose(found[0], expected, rtol=1e-5)


def test_the_details_add_up():
    ds = xscav.sample_dataset()
    found = ds.scav.deposition("sea_salt", details=["phase", "settling", "land_class", "concentration"])
    wet = found.below_cloud + found.in_cloud
    np.testing.assert_allclose(found.rain + found.snow, wet, rtol=1e-5)
    np.testing.assert_allclose(found.settling + found.turbulent, found.dry, rtol=1e-5)
    np.testing.assert_allclose(found.dry_by_class.sum("land_class"), found.dry, rtol=1e-5)
    assert (found.dry_by_class.sel(land_class="water").where(ds.land_use != 1).max()) == 0
    water = ds.precipitation.where(ds.precipitation > 0) / 3.6e6
    np.testing.assert_allclose(found.concentration_in_precipitation, wet / water, rtol=1e-5)


def test_an_unsupported_process_is_an_error_with_a_way_out():
    with pytest.raises(
        xscav.InputError, match=r"(?s)friction_velocity.*land_use.*processes=\['below_cloud', 'in_cloud'\]"
    ):
        column().scav.deposition(AEROSOL)
    with pytest.raises(xscav.InputError, match=r"(?s)cloud_water.*processes=\['below_cloud'\]"):
        column().drop_vars("cloud_water").scav.deposition(AEROSOL, **WET)
    with pytest.raises(xscav.InputError, match="no levels"):
        column().assign(aerosol=column().aerosol.isel(lev=0, drop=True)).scav.deposition(AEROSOL, **WET)
    with pytest.raises(xscav.InputError, match="No aerosol was found"):
        column().scav.deposition()
    with pytest.raises(xscav.InputError, match="two times"):
        column([0]).scav.budget(AEROSOL, **WET)


def test_one_well_mixed_layer():
    ds = xr.Dataset({"rain": field([2.0], "mm/h"), "aerosol": field([5.0], "ug m-3")})
    found = ds.scav.deposition(AEROSOL, scheme=LAW, processes="below_cloud", layer_thickness="1 km")
    assert found.total.item() == pytest.approx(2e-4 * 5e-9 * 1000)


def test_totals_as_an_element():
    plain, sulfur = (column().scav.budget(AEROSOL, **WET, element=element) for element in (None, "S"))
    assert (sulfur.total / plain.total).item() == pytest.approx(0.25)
    assert sulfur.lifetime.item() == pytest.approx(plain.lifetime.item())
    ds = column()
    ds["aerosol"].attrs["units"] = "kgS m-3"
    already = ds.scav.budget(AEROSOL, **WET, element="S")
    assert (already.total.item(), already.mass_of.item()) == (pytest.approx(plain.total.item()), "S")
    with pytest.raises(xscav.InputError, match="nitrogen"):
        column().scav.budget(AEROSOL, **WET, element="N")


def test_regions_sum_to_the_domain():
    ds = xscav.sample_dataset()
    whole = ds.scav.budget("dust")
    boxes = {
        "west": {"lon": (-180, 8.8)},
        "south": {"lon": (8.8, 180), "lat": (0, 53)},
        "north": {"lon": (8.8, 180), "lat": (53, 90)},
    }
    share = (ds.lat - 52) / 4
    for regions in (
        boxes,
        "land_use",
        {"a": ds.land_use == 1, "b": ds.land_use != 1},
        {"a": share, "b": 1 - share},
        xr.where(ds.land_use == 1, "sea", "land"),
    ):
        parts = ds.scav.budget("dust", regions=regions)
        assert (parts.total > 0).all()
        for name in ("dry", "below_cloud", "in_cloud", "burden"):
            np.testing.assert_allclose(parts[name].sum("region"), whole[name], rtol=1e-9)
    with pytest.raises(xscav.InputError, match="'away' holds no cell"):
        ds.scav.budget("dust", regions={"away": {"lon": (100, 120)}})
    with pytest.raises(xscav.InputError, match="'y'"):
        ds.scav.budget("dust", regions={"a": xr.DataArray(np.ones(14), dims="y")})


@pytest.mark.parametrize(("calendar", "february"), [("standard", 29), ("noleap", 28), ("360_day", 30)])
def test_months_of_any_calendar(calendar, february):
    time = xr.date_range("2020-01-16", "2020-03-11", freq="1D", calendar=calendar)
    found = column(range(len(time))).assign_coords(time=time).scav.budget(AEROSOL, freq="MS", **WET)
    days = np.array([15 if calendar == "360_day" else 16, february, 10])
    np.testing.assert_allclose(found.below_cloud[0], FLUX["below_cloud"] * 2 * AREA * days * 86400)
    np.testing.assert_allclose(found.burden, MASS.sum() * 2 * AREA)
    assert found.time.dt.month.values.tolist() == [1, 2, 3]


def test_time_bounds_are_used_and_split_between_periods():
    ds = column([0, 3])
    ds["time_bnds"] = (("time", "two"), ds.time.values[:, None] + np.array([0, 3], "m8[h]"))
    ds["time"].attrs["bounds"] = "time_bnds"
    found = ds.scav.budget(AEROSOL, freq="D", **WET)
    np.testing.assert_allclose(found.below_cloud[0], FLUX["below_cloud"] * 2 * AREA * np.array([2, 4]) * 3600)


@pytest.mark.parametrize("every", [1, 2, 3])
def test_a_running_total_gives_the_same_budget_at_any_interval(every):
    total = field([5.0, 5, 9, 9, 9.5, 12, 12], "mm", "time")
    ds = xr.Dataset({"rain": total, "aerosol": field(1.0, "ug m-3")}, {"time": column(range(7)).time}).isel(
        time=slice(None, None, every)
    )
    found = ds.scav.budget(
        AEROSOL,
        scheme=LAW,
        processes="below_cloud",
        accumulation="since_start",
        layer_thickness="1 km",
        cell_area="1 km2",
    )
    assert (found.total.item(), found.coverage.item()) == (pytest.approx(1e-4 * 7 * 3600 * 1e-9 * 1e9), 1)


def test_missing_data_is_reported_as_coverage():
    ds = column().copy(deep=True)
    ds["aerosol"] = ds.aerosol.where((ds.time != ds.time[1]) | (ds.cell == 0))
    with pytest.warns(xscav.AssumptionWarning, match="coverage"):
        found = ds.scav.budget(AEROSOL, **WET).squeeze()
    assert found.coverage == pytest.approx(0.75)
    assert found.below_cloud == pytest.approx(0.75 * FLUX["below_cloud"] * 2 * AREA * 7200)


def test_gaps_duplicates_and_disorder_in_time():
    ds, hourly = column([0, 1, 2, 3, 9, 10]), FLUX["below_cloud"] * 2 * AREA * 3600
    with pytest.warns(xscav.AssumptionWarning, match="gap|coverage"):
        skipped = ds.scav.budget(AEROSOL, **WET).squeeze()
    assert (skipped.below_cloud.item(), skipped.coverage.item()) == pytest.approx((4 * hourly, 0.4))
    assert ds.scav.budget(AEROSOL, **WET, gaps="interpolate").below_cloud.item() == pytest.approx(10 * hourly)
    for hours, words in (([0, 1, 1], "twice"), ([0, 2, 1], "out of order")):
        with pytest.raises(xscav.InputError, match=words):
            column(hours).scav.budget(AEROSOL, **WET)


def test_the_models_own_deposition_stands_beside_ours():
    own = field(
        np.full((3, 2), 36.0), "ug m-2 h-1", ("time", "cell"), deposition_of="aerosol", deposition_process="wet"
    )
    found = column().assign(theirs=own).scav.budget([AEROSOL, xscav.Species("1 ug m-3", **SIZE, name="other")], **WET)
    np.testing.assert_allclose(found.model_wet, [72e-9 * 2 * AREA, np.nan])


def test_schemes_are_compared_in_one_call():
    ds = xscav.sample_dataset()
    both = ds.scav.budget("dust", scheme=["wang2014", LAW], dry_scheme=["zhang2001", "emerson2020"])
    assert both.sizes["scheme"] == 4
    np.testing.assert_allclose(both.total[3], ds.scav.budget("dust", scheme=LAW, dry_scheme="emerson2020").total)


def test_each_chunk_is_read_once_and_no_task_holds_every_size(monkeypatch):
    reads = []

    def counted(block, name, block_id=None):
        reads.append((name, block_id))
        return block

    ds = xscav.sample_dataset().chunk(time=4)
    for name in list(ds):
        ds[name] = ds[name].copy(data=da.map_blocks(counted, ds[name].data, name, meta=ds[name].data._meta))
    ds.scav.budget(freq="12h", regions={"west": {"lon": (0, 9)}}).compute()
    assert len(reads) == len(set(reads)) > 40

    from dask.callbacks import Callback

    largest = []
    monkeypatch.setattr("xscav.lazy.fused", list)  # so that each step is seen
    ds = column(cells=200).chunk(time=1)
    with Callback(posttask=lambda key, result, *_: largest.append(np.size(result))):
        ds.scav.budget(
            xscav.Species("aerosol", diameter=xscav.Lognormal("1 um", 2), density="1 g/cm3"), **GROUND
        ).compute()
    assert max(largest) <= 2 * 5 * 200  # the two edges of each layer


def test_a_lifetime_reopens_as_a_number(tmp_path):
    column().scav.budget(AEROSOL, freq="D", **WET).to_netcdf(tmp_path / "budget.nc")
    with xr.open_dataset(tmp_path / "budget.nc") as saved:
        assert saved.lifetime.dtype == saved.duration.dtype == "f8"


@pytest.mark.parametrize("hours", [[0, 10], np.arange(0, 10.5, 0.5)])
def test_depletion_is_exact_for_any_step(hours):
    found = column(hours).scav.deplete(AEROSOL, scheme=LAW, **GROUND).isel(time=-1, cell=0, species=0)
    dry, cloud = FLUX["dry"] / MASS[0], 0.5 * RATE / 2000 / CLOUD_WATER
    rates = np.array([2e-4 + dry, 2e-4, 2e-4, cloud, cloud])
    np.testing.assert_allclose(found.concentration, CONCENTRATION * np.exp(-rates * 36000), rtol=1e-3)
    assert found.dry == pytest.approx(MASS[0] * -np.expm1(-rates[0] * 36000) * dry / rates[0], rel=1e-3)


@pytest.mark.parametrize("diameter", [None, xscav.Lognormal("1 um", 2)])
def test_depletion_conserves_mass(diameter):
    ds = xscav.sample_dataset().isel(lat=slice(4), lon=slice(4, 9)).astype("f8").chunk(time=5)
    found = ds.scav.deplete(xscav.Species("sea_salt", diameter=diameter)).compute().squeeze("species")
    start = (ds.sea_salt.isel(time=0) * ds.layer_thickness).sum(["diameter", "height"]) * 1e-9
    np.testing.assert_allclose((found.remaining + found.total) / start, 1, rtol=1e-12)
    assert (found.remaining.diff("time") < 0).all()


def test_a_mode_is_depleted_size_by_size():
    z = np.linspace(-7, 7, 2801)
    sizes = field(np.clip(np.exp(np.log(1.8) * z), 1e-3, 100), "um", "size")
    rates = xr.Dataset().scav.wet_lambda(sizes, rain="2 mm/h").values
    mode = xscav.Species("aerosol", diameter=xscav.Lognormal("1 um", 1.8, median_of="mass"), density="1 g/cm3")
    found = column([0, 24]).scav.deplete(mode, processes="below_cloud").concentration[0, 1, 0, 0]
    expected = np.trapezoid(np.exp(-rates * 86400 - z * z / 2), z) / np.sqrt(2 * np.pi)
    assert found / CONCENTRATION[0] == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize("steps", [1, 2, 5])
@pytest.mark.parametrize("chunks", [None, 1, 3])
def test_a_run_that_is_summed_in_pieces_skips_the_same_steps(monkeypatch, steps, chunks):
    monkeypatch.setattr(over_time, "_pieces", partial(pieces_of, steps))
    ds, growth = column(np.arange(9.0)), np.array([1, 2, 4, np.nan, 3, 5, 9, 2, 1])
    ds["aerosol"] = (ds.aerosol * xr.DataArray(growth, dims="time")).assign_attrs(units="kg m-3")
    with pytest.warns(xscav.AssumptionWarning, match="Some of the data is missing"):
        found = (ds.chunk(time=chunks) if chunks else ds).scav.budget(AEROSOL, **WET).compute().squeeze()
    seconds = 3600 * np.nansum(growth[1:] + growth[:-1]) / 2
    np.testing.assert_allclose(found.below_cloud, FLUX["below_cloud"] * AREA * ds.sizes["cell"] * seconds, rtol=1e-6)
    np.testing.assert_allclose(found.coverage, 6 / 8)


def pieces_of(length, sums, steps):
    start, stop, _ = steps.indices(sums.shape[-1])
    return [slice(first, min(first + length, stop)) for first in range(start, stop, length)]


@pytest.mark.parametrize("size", [1, 50, 100, 2**24])
def test_a_course_in_pieces(monkeypatch, size):
    monkeypatch.setattr(over_time, "PIECE_BYTES", size)
    totals = np.array([1.0, 2, 4, 0, 3, 5, 9, 2, 1])
    sums = xr.Variable((KIND, SERIES, "time"), np.stack([totals, totals > 0, totals > 0])[:, None]).chunk(time=2)
    clock = SimpleNamespace(windows=[slice(0, 1)], steps=lambda _: slice(0, 10))
    np.testing.assert_array_equal(over_time.courses(clock, sums).squeeze(), [9, 1 + 2 + 2 + 4, 7 + 1])
