"""Where the cells lie, their areas, and which dimensions are space. The Earth's area is the witness."""

import numpy as np
import pytest
import xarray as xr
from builders import nothing_computes
from frame.runs import ASH, EARTH, EAST, NORTH, cubed_sphere, earths, globe, months, with_bounds, wrf_shower
from models.made import close, opened

import xscav
from xscav import AssumptionWarning, InputError

MONTH = months(2)


@pytest.mark.parametrize("dim", ["member", "sensitivity"])
@pytest.mark.parametrize("how", [{}, {"coords": "all"}], ids=["as usual", "with every coordinate"])
def test_members_are_kept_apart(shared, dim, how):
    for run, species in ((wrf_shower(shared), ASH), (xscav.sample_dataset(), "dust")):
        one = run.scav.budget(species, processes="dry")["total"].item()
        members = xr.concat([run] * 3, dim, data_vars="all", **how)
        for ds in (members, members.chunk({dim: 1})):
            found = ds.scav.budget(species, processes="dry")["total"]
            assert found.sizes[dim] == 3
            close(found, one)


def test_an_extra_dimension_is_kept_beside_one_area_for_all():
    found = xr.concat([globe(MONTH)] * 2, "trial", data_vars="all").scav.budget(cell_area="1 m2")
    close(found["model_wet"] / found["duration"], np.full((1, 2), 72e-12))


@pytest.mark.parametrize("lazy", [False, True])
def test_coarsened_wrf_keeps_its_mass(shared, lazy):
    run = wrf_shower(shared)
    coarse = run.coarsen(south_north=2, west_east=2).mean()
    with nothing_computes(), pytest.warns(AssumptionWarning) if not lazy else nothing_computes():
        area = (coarse.chunk(Time=3) if lazy else coarse).scav.field("cell_area")
    with pytest.warns(AssumptionWarning, match="4 times as large") if lazy else nothing_computes():
        close(area.sum(["south_north", "west_east"]), run.scav.field("cell_area")[0].sum(), 1e-3)


def test_bounds_and_area_variables_that_have_gone_stale():
    ds = with_bounds(globe(MONTH, 10), 10)
    with_area = ds.assign(cell_area=ds.scav.field("cell_area"))
    finer = np.arange(-2.5, 355, 5)
    for stale in (
        ds.coarsen(lat=2, lon=3).mean(),
        with_area.coarsen(lat=3, lon=2).mean(),
        ds.interp(lon=finer, kwargs={"fill_value": "extrapolate"}),
        with_area.interp(lon=finer, kwargs={"fill_value": "extrapolate"}),
        with_area.assign(cell_area=xr.full_like(with_area["cell_area"], 4 * EARTH / 648)),
    ):
        with pytest.warns(AssumptionWarning, match="The spacing is used"):
            close(earths(stale), 1)
    close(earths(with_area.coarsen(lat=2).mean(), cell_area="cell_area"), 0.5)  # a keyword beats it


def test_areas_that_exceed_the_earth_warn():
    with pytest.warns(AssumptionWarning, match="72 times the Earth"):
        globe(MONTH).scav.budget(cell_area=f"{EARTH} m2")


def test_a_cubed_spheres_counters_are_not_its_latitudes():
    sea = {"processes": "dry", "land_use": "water", "friction_velocity": "0.3 m/s"}
    for ds in (cubed_sphere(), cubed_sphere().chunk()):
        close(ds.scav.budget(regions={"north": {"lat": (0, 90)}}, **sea)["dry"], ds.scav.budget(**sea)["dry"] / 2)


def test_counters_or_radians_labelled_as_degrees_warn():
    for lat, lon, words in (
        (range(1, 7), range(1, 9), "count 1, 2"),
        (np.radians([-75, -25, 25, 75]), np.radians(range(0, 360, 30)), "radians"),
    ):
        with pytest.warns(AssumptionWarning, match=words):
            globe(MONTH, lat=lat, lon=lon).scav.budget()


@pytest.mark.parametrize("bounded", [False, True])
def test_radians(bounded):
    ds = with_bounds(globe(MONTH), 30) if bounded else globe(MONTH)
    ds = ds.assign({name: np.radians(ds[name]) for name in ("lat_bnds", "lon_bnds") if bounded})
    ds = ds.assign_coords({name: np.radians(ds[name]).assign_attrs(units="radian") for name in ("lat", "lon")})
    close(earths(ds), 1)
    close(earths(ds, regions={"lat": (0, 90)}), 0.5)


@pytest.mark.parametrize(
    "columns",
    [[0, 1, 2, 3, 4, 5, 6, 70, 71], [70, 71, 0, 1, 2], [3, 4, 5, 20, 21, 22], [9, 7, 8, 6], list(range(71, -1, -1))],
)
def test_any_cut_of_a_regular_grid(columns):
    ds = globe(MONTH, 5).isel(lon=columns)
    close(earths(ds), len(columns) / 72)
    close(earths(ds.stack(cell=["lat", "lon"])), len(columns) / 72)


def test_scattered_points_have_no_area():
    with pytest.raises(InputError, match="Pass cell_area="):
        earths(globe(MONTH, lon=[3, 4.2, 17, 55, 57]))


@pytest.mark.parametrize("lon", [np.arange(0, 361, 30), np.arange(-180, 181, 30)])
def test_a_repeated_meridian_counts_once(lon):
    ds = globe(MONTH, lon=lon)
    for each in (
        ds,
        with_bounds(ds, 30),
        ds.assign(
            cell_area=xr.full_like(ds["wetso4"][0], 1) * 0 + with_bounds(ds, 30).isel(lon=0).scav.field("cell_area")
        ),
    ):
        if "cell_area" in each:
            each["cell_area"].attrs = {"units": "m2"}
        close(earths(each), 1)


def test_tiles_that_overlap_count_once_aloud():
    ds = globe(MONTH)
    tiles = xr.concat([ds.isel(lat=slice(4)), ds.isel(lat=slice(2, None))], "lat", data_vars="minimal")
    with pytest.warns(AssumptionWarning, match="2 of the places along 'lat' repeat"):
        close(earths(tiles), 1)


def test_half_size_polar_cells():
    """GEOS-Chem's 4 x 5 grid, whose polar rows reach from 88 degrees."""
    area = globe(MONTH, lat=[-89, *range(-86, 87, 4), 89], lon=range(-180, 180, 5)).scav.field("cell_area").sum("lon")
    close(area[[0, 1, -1]], EARTH / 2 * np.diff(np.sin(np.radians([90, 88, 84])))[[0, 1, 0]] * -1, 1e-9)


def test_minus_90_is_270(tmp_path):
    ds = globe(MONTH)
    share = xr.DataArray(np.arange(12.0) < 3, {"lon": ds["lon"]})  # 0 to 60 east
    turned = share.assign_coords(lon=(share["lon"] + 180) % 360 - 180).sortby("lon")
    close(earths(ds, regions={"east": turned}), 0.25)
    other = xr.Dataset({"share": turned.astype(float)}).assign_coords(lon=("lon", turned["lon"].data, EAST))
    close(opened(tmp_path, ds, other)["share"], share)


def test_a_curvilinear_grid_without_corners():
    """A grid of one degree whose pole has been moved keeps the areas that it had."""
    north, east = np.meshgrid(np.radians(np.arange(-10, 11.0)), np.radians(np.arange(15.0)), indexing="ij")
    x, y, z = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
    x, z = (x - z) / 2**0.5, (x + z) / 2**0.5
    dims = ("rlat", "rlon")
    ds = xr.Dataset(
        coords={"lat": (dims, np.degrees(np.arcsin(z)), NORTH), "lon": (dims, np.degrees(np.arctan2(y, x)), EAST)}
    )
    close(ds.scav.field("cell_area"), EARTH / (4 * np.pi) * np.radians(1) ** 2 * np.cos(north), 5e-4)
    rolled = ds.roll(rlon=5, roll_coords=True).scav.field("cell_area")
    close(rolled, EARTH / (4 * np.pi) * np.radians(1) ** 2 * np.cos(north), 5e-4)
    with pytest.raises(InputError, match="Pass cell_area="):
        ds.isel(rlon=[0, 1, 2, 9]).scav.field("cell_area")


def test_a_slice_the_wrong_way_round_is_refused():
    with pytest.raises(InputError, match="'height' has length zero"):
        xscav.sample_dataset().sel(height=slice(5000, 0)).scav.budget()
