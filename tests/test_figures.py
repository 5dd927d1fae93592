"""Pictures of real files: where things land, and what the user can choose."""

import io

import cartopy.crs as ccrs
import numpy as np
import pyproj
import pytest
import xarray as xr
from builders import HELD_FIXED
from matplotlib import font_manager
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from real_files import WEATHER, opened

import xscav
from xscav import AssumptionWarning, InputError, plot

pytestmark = HELD_FIXED


def nodes(ax):
    return np.moveaxis(ax.collections[0].get_coordinates().data, -1, 0)


def coast(ax):
    (line,) = (each for each in ax.lines if each.get_label() == "_coasts")
    return line.get_xydata()


@pytest.fixture(scope="module")
def sample():
    return xscav.sample_dataset().isel(time=slice(3, 8), lat=slice(3, 8), lon=slice(3, 9))


def test_a_map_is_on_cmaqs_own_projection_with_the_coast_in_place(shared):
    ax = plot.field_map(opened(shared, "mcip 5").scav.field("land_use")).axes[0]
    x, y = nodes(ax)
    np.testing.assert_allclose([x[0, 0], x[0, -1], y[0, 0], y[-1, 0]], [1644e3, 2148e3, -144e3, 480e3], atol=20)
    montauk = pyproj.Proj(proj="lcc", lat_1=33, lat_2=45, lat_0=40, lon_0=-97, R=6370000)(-71.86, 41.07)
    assert np.nanmin(np.hypot(*(coast(ax) - montauk).T)) < 6e3
    assert all(each.get_text().endswith("°W") for each in ax.get_xticklabels()) and len(ax.get_xticks()) > 1


def test_a_global_map_is_equal_earth(shared):
    ax = plot.field_map(opened(shared, "cam").scav.field("precipitation")).axes[0]
    project = pyproj.Proj("+proj=eqearth +R=1")
    np.testing.assert_allclose([nodes(ax)[0].max(), nodes(ax)[1].max()], [project(180, 0)[0], project(0, 90)[1]], 1e-4)
    assert np.nanmin(np.hypot(*(coast(ax) - project(20.0, -34.83)).T)) < 2e-3  # Cape Agulhas


def test_a_cubed_sphere_is_drawn_cell_by_cell(shared):
    ax = plot.field_map(opened(shared, "gchp").scav.dry_vd("1 um", **WEATHER)).axes[0]
    assert 6 * 24 * 24 <= len(ax.collections[0].get_paths()) < 6 * 25 * 25


@pytest.mark.parametrize("projection", [ccrs.LambertConformal(), ccrs.Robinson(), ccrs.PlateCarree(180)])
def test_on_cartopys_axes_the_data_lands_in_its_place(shared, projection):
    ax = Figure().add_subplot(projection=projection)
    plot.field_map(opened(shared, "gfs").scav.dry_vd("2.5 um"), ax=ax).savefig(io.BytesIO())
    west, east, south, north = ax.get_extent(ccrs.PlateCarree())
    np.testing.assert_allclose([(west + east) / 2, (south + north) / 2], [-85, 32.5], atol=0.5)
    assert 9 < east - west < 16


def test_a_section_of_wrf_runs_in_km_over_its_terrain(shared, tmp_path):
    ds = opened(shared, "wrf")
    field = ds.scav.field("temperature").isel(Time=2, south_north=5, west_east=slice(2, None)).compute() * 1
    xscav.save(field, tmp_path / "t.nc")
    row = ds.isel(Time=2, south_north=5, west_east=slice(2, None))
    for figure in (plot.cross_section(field), plot.cross_section(xr.load_dataarray(tmp_path / "t.nc"), heights=ds)):
        ax = figure.axes[0]
        x, z = nodes(ax)
        assert (ax.get_xlabel(), ax.get_ylabel()) == ("distance (km)", "altitude (km)")
        np.testing.assert_allclose(np.diff(x[0]), 10 / row.MAPFAC_M, rtol=2e-3)
        np.testing.assert_allclose(z[0, 1:-1], row.HGT.rolling(west_east=2).mean()[1:] / 1e3, rtol=1e-5)
        np.testing.assert_allclose(z[15].mean(), (row.PH + row.PHB)[15].mean() / 9810, rtol=0.02)


@pytest.mark.filterwarnings("ignore::xscav.errors.AssumptionWarning")
def test_a_section_of_a_mesh_has_no_indices(shared):
    ax = plot.cross_section(opened(shared, "e3sm").scav.wet_lambda("1 um")).axes[0]
    assert ax.get_xlabel() == "distance (km)" and ax.get_ylabel().endswith("(km)")


def test_titles_are_one_line_in_words(shared, sample):
    figure = plot.field_map(sample.scav.accumulated("sea_salt", freq="4h"), units="g/ha")
    assert figure.get_suptitle() == "Total deposition, sea salt, 2021-01-15 06:00 to 14:00"
    assert "Petroff & Zhang 2010, Wang 2014, precipitation formation" in " ".join(figure.texts[1].get_text().split())
    whole = 1e7 * sample.scav.accumulated("sea_salt").total[0]
    np.testing.assert_allclose(figure.axes[0].collections[0].get_array(), whole, rtol=1e-6)
    nest = plot.field_map(opened(shared, "moving nest").scav.field("temperature").isel(Time=0, bottom_top=0))
    assert nest.get_suptitle().count("2005-08-28") == 1


@pytest.mark.parametrize(
    ("draw", "make", "units"),
    [
        (plot.field_map, lambda ds: ds.scav.dry_vd("1 um"), "cm/s"),
        (plot.cross_section, lambda ds: ds.scav.wet_lambda("1 um"), "1/h"),
        (plot.size_curves, lambda ds: ds.scav.dry_components(), "cm/s"),
        (plot.time_series, lambda ds: ds.scav.deposition("dust"), "g/ha/d"),
        (plot.time_series, lambda ds: ds.scav.budget("dust", freq="4h"), "t/yr"),
        (plot.budget_bars, lambda ds: ds.scav.budget(freq="4h"), "t/d"),
    ],
)
def test_every_picture_takes_units_a_title_colours_and_limits(sample, draw, make, units):
    figure = draw(make(sample), units=units, title="Mine", cmap="magma", vmin=0.002, vmax=7)
    ax = figure.axes[0]
    assert figure.get_suptitle() == "Mine"
    assert any(f"({units})" in each.get_xlabel() + each.get_ylabel() for each in figure.axes)
    if draw in (plot.field_map, plot.cross_section):
        assert (ax.collections[0].get_clim(), ax.collections[0].cmap.name) == ((0.002, 7), "magma")
    else:
        assert (0.002, 7) in (ax.get_xlim(), ax.get_ylim())
    with pytest.raises(InputError, match="Did you mean 'magma'"):
        draw(make(sample), cmap="magmaa")


def test_bars_of_a_rate_are_its_mean_over_uneven_periods(sample):
    (bars, *_) = plot.budget_bars(sample.scav.budget("dust", freq="12h"), units="kg/h").axes[0].containers
    assert bars[0].get_width() == pytest.approx(sample.scav.budget("dust").dry.item() / 8)


def test_species_that_differ_by_decades_get_their_own_scales():
    values = np.array([1e-9, 1e-3])[:, None, None] * [[1, 2], [5, 9]]
    field = xr.DataArray(values, {"species": ["a", "b"], "lat": [0, 1], "lon": [0, 1]}, name="total")
    figure = plot.field_map(field)
    np.testing.assert_allclose([ax.collections[0].get_clim() for ax in figure.axes[:2]], [(1e-9, 9e-9), (1e-3, 9e-3)])
    low, high = figure.axes[2].get_ylim()
    assert sum(low <= tick <= high for tick in figure.axes[2].get_yticks()) >= 3
    shared = plot.field_map(field, vmin=1e-9).axes[0].collections[0].norm
    assert isinstance(shared, LogNorm) and shared.vmax == pytest.approx(9e-3)


def test_a_name_that_no_font_has_warns(sample, monkeypatch):
    own = [each for each in font_manager.fontManager.ttflist if "DejaVu" in each.name]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)
    with pytest.warns(AssumptionWarning, match="No installed font has '京北'"):
        plot.budget_bars(sample.scav.budget("dust", regions={"北京": {"lon": (0, 20)}}))


def test_a_section_of_a_file_that_xarray_opened(shared):
    with xr.open_dataset(shared / "model_output/wrf/au-test/WRFOUT_d01_2022-12-07T0600Z.nc") as ds:
        assert plot.cross_section(ds.scav.field("temperature")).axes[0].get_ylabel() == "altitude (km)"


def test_one_map_as_a_rate_and_the_periods_of_a_grid_as_a_series(sample):
    total = sample.scav.accumulated("dust").total
    drawn = plot.field_map(total, units="kg m-2 yr-1").axes[0].collections[0].get_array()
    np.testing.assert_allclose(drawn, total[0] * 365 * 24 / 8)
    (ax,) = plot.time_series(sample.scav.accumulated("dust", freq="4h")).axes
    np.testing.assert_allclose(
        ax.lines[0].get_ydata()[::3], sample.scav.budget("dust", freq="4h", units="kg m-2").dry[0]
    )
