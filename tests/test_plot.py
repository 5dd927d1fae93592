"""What the pictures draw: values, labels and scales. The results are written out here, so nothing is compiled."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import LogNorm, to_hex
from matplotlib.figure import Figure

from xscav import InputError, plot

DAYS = xr.date_range("2021-01-01", periods=4, freq="D")
SIZES = ("diameter", [1e-5, 1e-7, 1e-6], {"units": "m", "long_name": "dry particle diameter"})


def array(values, name="wet_lambda", units="s-1", **coords):
    return xr.DataArray(np.array(values, float), coords, list(coords), name, {"units": units})


def title(figure):
    """With the caption, in lower case."""
    return " ".join(" ".join(text.get_text() for text in figure.texts).split()).lower()


def legend(figure):
    return [text.get_text() for each in figure.legends for text in each.get_texts()]


def lines(ax):
    return {line.get_label(): line.get_ydata().tolist() for line in ax.lines}


def cells(ax, layer=0):
    return ax.collections[layer].get_array().filled(np.nan)


def corners(ax):
    return np.moveaxis(ax.collections[0].get_coordinates(), -1, 0)


@pytest.fixture
def budget():
    """Two schemes, two overlapping regions and three days, of which the run covers half the last."""
    dims, ones = ("scheme", "species", "region", "time"), np.ones((2, 1, 2, 3))
    base = ones * np.array([1, 2])[:, None, None, None] * np.array([1, 10])[:, None] * [1, 2, 3]
    kg = {"dry": base, "below_cloud": 2 * base, "in_cloud": 3 * base, "total": 6 * base, "model_wet": 5 * ones}
    coords = {"scheme": ["a", "b"], "species": ["sulfate"], "region": ["part", "all"], "time": DAYS[:3]}
    ds = xr.Dataset({name: (dims, values, {"units": "kg"}) for name, values in kg.items()}, coords)
    ds = ds.assign(coverage=(dims, ones), duration=("time", [86400.0, 86400, 43200]))
    ds = ds.assign_coords(time_bnds=(("time", "bnds"), np.c_[DAYS[:3], DAYS[1:]]), mass_of=("species", ["S"]))
    return ds.assign_attrs(time_coverage_start="2021-01-01T00:00:00", time_coverage_end="2021-01-03T12:00:00")


@pytest.fixture
def hill():
    terrain = np.array([0.0, 500, 1000, 500])
    coords = {
        "time": DAYS[:2],
        "level": ("level", [100.0, 300], {"units": "m", "positive": "up"}),
        "x": ("x", [-4e3, -2e3, 0, 2e3], {"units": "m"}),
        "altitude": (("level", "x"), terrain + np.array([[100], [300]]), {"units": "m"}),
    }
    water = 1e-4 * np.arange(1.0, 17).reshape(2, 2, 4)
    variables = {"cloud_water": (("time", "level", "x"), water), "terrain": ("x", terrain, {"units": "m"})}
    return xr.Dataset(variables, coords)


def test_size_curves_are_sorted_in_micrometres_with_a_line_for_each_scheme():
    values = np.array([[3, 1, 2], [30, 10, 20]])[..., None] * [0, 2]
    figure = plot.size_curves(array(values, scheme=["a", "b"], diameter=SIZES, time=DAYS[:2]).chunk())
    (ax,) = figure.axes
    assert lines(ax) == {"a": [1, 2, 3], "b": [10, 20, 30]}
    assert ax.lines[0].get_xdata() == pytest.approx([0.1, 1, 10])
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("dry particle diameter (µm)", "Λ (s⁻¹)")
    assert title(figure) == "mean λ, 2021-01-01 to 2021-01-02 unweighted mean over 2 times; zeros included."


def test_mechanisms_are_drawn_but_not_resistances_or_absent_classes():
    vd = array([[3, 1, 2], [np.nan] * 3], "vd", "m s-1", land_class=["crops", "ice"], diameter=SIZES)
    figure = plot.size_curves(xr.Dataset({"vd": vd, "settling": vd / 2, "phoretic": 0 * vd, "surface_resistance": vd}))
    (ax,) = figure.axes
    assert ax.get_title() == "crops"
    assert lines(ax)["settling"] == [0.5, 1, 1.5]
    assert legend(figure) == ["total", "settling", "phoretic drift (zero at every size)"]


def test_quantiles_are_a_band_around_the_median():
    figure = plot.size_curves(array([[4] * 3, [1] * 3, [9] * 3], quantile=[0.5, 0.1, 0.9], diameter=SIZES))
    assert set(figure.axes[0].collections[0].get_paths()[0].vertices[:, 1]) == {1, 9}
    assert lines(figure.axes[0]) == {"quantile 50 %": [4, 4, 4]}
    assert "quantiles 10 to 90 %" in legend(figure)


def test_a_dry_day_says_that_it_is_zero():
    figure = plot.size_curves(array([0, 0, 0], diameter=SIZES))
    assert "zero at every size" in title(figure)
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_map_tells_zero_from_missing_on_a_log_scale():
    figure = plot.field_map(array([[0, 1e-3], [np.nan, 1e-5]], lat=[10, 20], lon=[0, 10]))
    ax, special = figure.axes[0], figure.axes[0].collections[1]
    np.testing.assert_array_equal(cells(ax), [[np.nan, 1e-3], [np.nan, 1e-5]])
    assert isinstance(ax.collections[0].norm, LogNorm)
    key = {patch.get_label(): to_hex(patch.get_facecolor()) for patch in figure.legends[0].get_patches()}
    drawn = [to_hex(colour) for colour in special.to_rgba(special.get_array())[:, 0]]
    assert drawn == [key["exactly zero"], key["missing"]]
    assert len({*drawn, to_hex(ax.get_facecolor())}) == 3
    assert figure.axes[1].get_ylabel() == "Λ (s⁻¹)"


def test_a_map_keeps_negative_values():
    ax = plot.field_map(array([[-1, 2], [3, 4]], lat=[10, 20], lon=[0, 10])).axes[0]
    assert cells(ax)[0, 0] == -1
    assert (ax.collections[0].norm.vmin, ax.collections[0].norm.vmax) == (-4, 4)


def test_species_are_panels_on_one_scale_and_a_mean_with_holes_says_so():
    values = np.array([[np.nan, 1, 3], [10, 20, 30]])[..., None, None] * np.ones((2, 2))
    total = array(values, "total", species=["dust", "salt"], time=DAYS[:3], lat=[0, 1], lon=[0, 1])
    figure = plot.field_map(xr.Dataset({"dry": total / 2, "total": total}, attrs={"processes": "dry, in_cloud"}))
    assert [(ax.get_title(), cells(ax)[0, 0]) for ax in figure.axes[:2]] == [("dust", 2), ("salt", 20)]
    assert figure.axes[0].collections[0].norm is figure.axes[1].collections[0].norm
    assert "(dry, in cloud only)" in title(figure)
    assert "missing values left out" in title(figure)


def test_a_running_total_is_mapped_at_its_last_time():
    total = array([np.zeros((2, 2)), np.full((2, 2), 8)], time=DAYS[:2], lat=[0, 1], lon=[0, 1])
    figure = plot.field_map(total.assign_attrs(long_name="total deposition, since the first time"))
    assert (cells(figure.axes[0]) == 8).all()
    assert "2021-01-02 00:00" in title(figure)


def test_a_domain_across_greenwich_is_in_one_piece_with_north_up():
    ax = plot.field_map(array([[1, 4], [2, 5], [3, 6]], lon=[0, 10, 350], lat=[60, 50])).axes[0]
    assert corners(ax)[0][0].tolist() == [-15, -5, 5, 15]
    assert cells(ax).tolist() == [[6, 4, 5], [3, 1, 2]]


def test_a_curvilinear_grid_crosses_the_date_line():
    field = array([[1, 2], [3, 4]], j=[0, 1], i=[0, 1]).assign_coords(
        XLAT=(("j", "i"), [[0, 0], [2, 2]], {"units": "degree_north"}),
        XLONG=(("j", "i"), [[179, -179], [179, -179]], {"units": "degree_east"}),
    )
    x, y = corners(plot.field_map(field).axes[0])
    assert (x[0].tolist(), y[:, 0].tolist()) == ([178, 180, 182], [-1, 1, 3])


def test_a_mesh_is_a_dot_for_each_cell():
    field = array([1, 0, 5], ncol=[0, 1, 2]).assign_coords(lat=("ncol", [70, 71, 72]), lon=("ncol", [3, 1, 2]))
    values, zeros = plot.field_map(field).axes[0].collections
    assert (values.get_offsets().tolist(), values.get_array().tolist()) == ([[3, 70], [2, 72]], [1, 5])
    assert zeros.get_offsets().tolist() == [[1, 71]]


def test_bars_sum_periods_but_neither_regions_nor_schemes(budget):
    figure = plot.budget_bars(budget)
    (ax,) = figure.axes
    bars = {each.get_label(): [(bar.get_x(), bar.get_width()) for bar in each] for each in ax.containers}
    assert bars["dry"] == [(0, 6), (0, 12), (0, 60), (0, 120)]
    assert bars["in cloud"] == [(18, 18), (36, 36), (180, 180), (360, 360)]
    assert bars["model's own wet"] == [(0, 15), (0, 15)]
    labels = [label.get_text() for label in ax.get_yticklabels()]
    assert labels[:3] == [f"sulfate as S, part, {each}" for each in ("a", "b", "model's own")]
    assert [text.get_text() for text in ax.texts[:3]] == ["36 kg", "72 kg", "15 kg (without dry)"]
    assert ax.get_xlabel() == "mass deposited (kg)"
    assert "2021-01-01 00:00 to 2021-01-03 12:00 sum over 3 periods" in title(figure)


def test_bars_of_a_selection_name_it_and_its_coverage(budget):
    budget["coverage"][..., 1] = 0.5
    figure = plot.budget_bars(budget.isel(scheme=1, region=0, time=1).drop_vars("model_wet"))
    assert figure.axes[0].texts[0].get_text() == "24 kg (coverage 50 %)"
    assert figure.get_suptitle() == "Deposition by process, part, b, 2021-01-02 to 2021-01-03"


def test_a_budget_by_period_is_steps_with_the_partial_period_shaded(budget):
    figure = plot.time_series(budget)
    assert [ax.get_title() for ax in figure.axes] == ["part", "all"]
    ax = figure.axes[1]
    assert lines(ax)["dry, b"] == [20] * 3 + [40] * 3 + [60] * 3
    assert ax.lines[0].get_xdata()[-1] == DAYS[3]
    assert [patch.get_x() for patch in ax.patches] == [ax.convert_xunits(DAYS[2])]
    assert figure.axes[0].get_ylabel() == "mass in each period (kg)"


def test_a_series_in_a_360_day_calendar_breaks_at_a_hole():
    days = xr.date_range("2001-02-28", periods=8, calendar="360_day")[[0, 1, 2, 3, 7]]
    (ax,) = plot.time_series(array(np.arange(10).reshape(5, 2), time=days, x=[0, 1])).axes
    np.testing.assert_array_equal(ax.lines[0].get_data(), [[0, 1, 2, 3, 3, 7], [0.5, 2.5, 4.5, 6.5, np.nan, 8.5]])
    assert ax.get_xticklabels()[2].get_text() == "2001-02-30"
    assert ax.get_xlabel() == "time (360_day calendar)"


def test_a_section_stands_on_its_terrain(hill):
    figure = plot.cross_section(hill)
    ax = figure.axes[0]
    x, z = corners(ax)
    assert x[0].tolist() == pytest.approx([-5, -3, -1, 1, 3])
    assert z[:, 2].tolist() == pytest.approx([0.75, 0.95, 1.15])
    np.testing.assert_allclose(cells(ax), hill.cloud_water.mean("time"))
    assert (ax.get_xlabel(), ax.get_ylabel(), legend(figure)) == ("x (km)", "altitude (km)", ["terrain"])


def test_pressure_falls_upwards():
    field = array([[1, 2], [3, 4]], lev=("lev", [500, 900], {"units": "hPa"}), lon=[0, 1])
    assert plot.cross_section(field).axes[0].get_ylim() == (1100, 300)


def test_the_ridge_overview_shows_the_last_time_in_readable_units(hill):
    water = hill.cloud_water
    totals = [f"{name}_deposition_total" for name in ("aerosol", "sulfate", "so2")] + ["precipitation_total"]
    run = hill.assign(rain_water=water, aerosol_in_droplets=water / 1e6, ph=water * 0 + 4)
    figure = plot.cross_section(run.assign(dict.fromkeys(totals, water.isel(level=0, drop=True))))
    assert [cells(ax)[0, 0] for ax in figure.axes[:4]] == pytest.approx([0.9, 0.9, 0.9, 4])
    assert [ax.get_ylabel() for ax in figure.axes[4:]] == ["mm", "mg m⁻²", "g m⁻³", "g m⁻³", "µg m⁻³", "pH"]
    assert lines(figure.axes[5])["aerosol"] == pytest.approx([900, 1000, 1100, 1200])
    assert "24 h after the first" in title(figure)
    cut = plot.cross_section(run.assign(dict.fromkeys(totals, water.isel(level=0, drop=True))), top="1500 m")
    assert [ax.get_ylim()[1] for ax in cut.axes[:4]] == [1.5] * 4


def test_a_given_axes_is_drawn_on_and_its_figure_returned():
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert plot.size_curves(array([[3], [1], [2]], diameter=SIZES, time=DAYS[:1]), ax=right) is figure
    assert (len(left.lines), len(right.lines), figure.get_suptitle()) == (0, 1, "")
    assert "2021-01-01 00:00" in right.get_title()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda b: plot.size_curves(b), "two or more sizes"),
        (lambda b: plot.size_curves(array([1, 2], diameter=[1, 2])), "units of length"),
        (lambda b: plot.field_map(b), "latitude and longitude"),
        (lambda b: plot.field_map(b[["dry", "in_cloud"]]), "which variable"),
        (lambda b: plot.field_map(np.ones((2, 2))), "DataArray or Dataset"),
        (lambda b: plot.budget_bars(b.total), r"budget\(\) returns"),
        (lambda b: plot.budget_bars(b.isel(time=[])), "'time' is empty"),
        (lambda b: plot.budget_bars(b.assign(dry=b.dry.assign_attrs(units="Tg"))), "in kg"),
        (lambda b: plot.time_series(b.isel(time=0)), "freq="),
        (lambda b: plot.time_series(b, ax=Figure().subplots()), "2 panels"),
        (lambda b: plot.cross_section(b), "is the vertical"),
    ],
)
def test_bad_input_names_the_cause(budget, call, message):
    with pytest.raises(InputError, match=message):
        call(budget)


def test_without_matplotlib_the_import_works_and_a_call_names_the_extra():
    code = "import sys; sys.modules['matplotlib'] = None; from xscav import plot; plot.field_map(None)"
    stderr = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert "InputError: Pictures need matplotlib" in stderr
    assert "xscav[plot]" in stderr
