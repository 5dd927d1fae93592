"""The hydrostatic mountain case: linear theory, rest, conservation, and the findings of Chaumerliac et al. 1987."""

import numpy as np
import pytest
import xarray as xr
from physics.cloud.cases import CLOUDS, closure, deposited, rain_peak
from studies import waves
from studies.waves import hydrostatic

from xscav.errors import InputError, RangeWarning, UnitsError
from xscav.studies.ridge import hydrostatic as model
from xscav.studies.ridge import mesh, ridge, setting

pytestmark = pytest.mark.slow
COARSE, PAPER = {"refinement": 0.5}, {"grid": "paper"}
GRIDS = pytest.mark.parametrize("grid", [COARSE, PAPER], ids=["coarse", "paper"])
SIGNED = {"updraft", "supersaturation", "momentum_flux", "surface_drag", "ph"}


def missed(reason):
    return pytest.mark.xfail(strict=True, raises=AssertionError, reason=reason)


def test_the_wave_over_a_ridge_of_10_m_is_queneys():
    assert max(waves.queney_errors(hydrostatic("dry", **waves.LINEAR))) < 0.1


def test_its_drag_and_its_momentum_flux_through_a_wavelength_are_queneys():
    end = hydrostatic("dry", **waves.LINEAR).isel(time=-1)
    assert float(end.surface_drag) == pytest.approx(waves.DRAG, rel=0.1)
    np.testing.assert_allclose(end.momentum_flux.sel(level=slice(0, waves.WAVELENGTH)), -waves.DRAG, rtol=0.1)


@GRIDS
def test_air_at_rest_over_the_ridge_stays_at_rest(grid):
    ds = hydrostatic("maritime", wind="0 m/s", duration="1 h", **grid)
    assert max(abs(ds.wind).max(), abs(ds.updraft).max()) < 1e-8
    low = ds.isel(time=-1).sel(level=slice(0, 6000))
    np.testing.assert_allclose(low.temperature, 288 - 6.5e-3 * low.altitude, atol=0.05)


def false_wind(refinement):
    """The r.m.s. wind after 10 minutes, in resting air whose reference state is another sounding's."""
    calm = setting.PAPER._replace(wind=0.0)
    flow = model.HydrostaticFlow(mesh.fine(refinement, calm), calm, humid=False)
    flow.setting = calm._replace(sounding=setting.SOUNDINGS["isothermal"])
    for _ in range(60):
        flow.advance(10.0)
    return flow.grid.wind[:, flow.window].std()


def test_with_a_wrong_reference_state_rest_fails_by_an_error_that_shrinks_with_the_steps():
    """Here the two terms of the pressure force are large, and cancel over the slope only if both are right."""
    assert 1e-8 < false_wind(1.0) < false_wind(0.5) / 2


@GRIDS
@pytest.mark.parametrize("cloud", CLOUDS)
def test_water_aerosol_and_sulfur_close_and_nothing_is_negative(cloud, grid):
    ds = hydrostatic(cloud, **grid)
    assert max(closure(ds, substance) for substance in ("water", "aerosol", "sulfur")) < 1e-12
    for name in set(ds.data_vars) - SIGNED:
        assert (ds[name] >= 0).all(), name
    water = (ds.vapour + ds.cloud_water + ds.rain_water) * ds.layer_thickness * ds.cell_area
    np.testing.assert_allclose(water.sum(("level", "x")), ds.water_stored, rtol=1e-12)


def test_a_breaking_wave_warns_conserves_and_keeps_a_uniform_gas_uniform():
    with pytest.warns(RangeWarning, match="broke or was blocked"):
        ds = ridge("dry", dynamics="hydrostatic", height="2 km", duration="3 h", **COARSE)
    assert "broke" in ds.assumptions
    assert ds.eddy_diffusivity.max() > 0
    assert closure(ds, "sulfur") < 1e-12
    np.testing.assert_allclose(ds.o3, 50e-9, rtol=1e-11)


def test_the_moving_layers_stand_on_the_ground_and_weigh_what_the_pressure_says():
    ds = hydrostatic("maritime", **COARSE)
    assert ds.altitude.dims == ("time", "level", "x")
    assert abs((ds.altitude - ds.layer_thickness / 2).isel(level=0) - ds.terrain).max() < 1e-6
    assert abs(ds.pressure / (287.04 * ds.temperature * ds.air_density) - 1).max() < 0.005
    top = ds.surface_pressure - 9.81 * (ds.air_density * ds.layer_thickness).sum("level")
    assert top.max() - top.min() < 1e-6


def test_the_wind_at_the_ground_follows_the_slope():
    low = hydrostatic("maritime", **PAPER).isel(time=-1, level=0)
    np.testing.assert_allclose(low.updraft[1:-1], (low.wind * low.terrain.differentiate("x"))[1:-1], atol=0.02)


def test_halving_the_steps_changes_the_drag_and_maritime_deposition_by_under_5_per_cent():
    coarse, fine = hydrostatic("maritime", **COARSE).isel(time=slice(13)), hydrostatic("maritime", duration="2 h")
    assert waves.mean_drag(coarse) == pytest.approx(waves.mean_drag(fine), rel=0.05)
    for name in ("precipitation", "aerosol_deposition", "sulfate_deposition"):
        assert deposited(coarse, name) == pytest.approx(deposited(fine, name), rel=0.05)


def test_without_latent_heat_the_wind_is_the_dry_one():
    cold = hydrostatic("maritime", latent_heat=False, duration="30 min", **PAPER)
    assert cold.cloud_water.max() > 1e-4
    xr.testing.assert_equal(cold.wind, hydrostatic("dry", duration="30 min", **PAPER).wind)


def test_the_prescribed_wave_also_runs_dry_and_without_latent_heat():
    dry = ridge("dry", duration="30 min", **COARSE)
    cold = ridge("maritime", latent_heat=False, duration="30 min", **COARSE)
    assert dry.vapour.max() == dry.cloud_water.max() == 0 < cold.cloud_water.max()
    xr.testing.assert_equal(cold.temperature, dry.temperature)


def test_without_latent_heat_the_supersaturation_does_not_depend_on_the_step():
    long, short = (
        waves.figure_4(hydrostatic("continental", latent_heat=False, duration="30 min", interval=each, **PAPER))[1]
        for each in ("10 s", "5 s")
    )
    assert long == pytest.approx(short, rel=0.05)


@GRIDS
@pytest.mark.parametrize("cloud", CLOUDS)
def test_figure_3_moist_waves_are_weaker_than_dry(cloud, grid):
    assert waves.mean_drag(hydrostatic(cloud, **grid)) < 0.95 * waves.mean_drag(hydrostatic("dry", **grid))


@missed("it is stronger by under 1 %, where the paper calls the difference obvious")
@GRIDS
def test_figure_4_the_continental_updraft_is_visibly_the_stronger(grid):
    continental, maritime = (waves.figure_4(hydrostatic(cloud, **grid))[0] for cloud in CLOUDS)
    assert continental > 1.05 * maritime


@GRIDS
def test_figure_4_has_the_papers_signs(grid):
    continental, maritime = (waves.figure_4(hydrostatic(cloud, **grid)) for cloud in CLOUDS)
    assert continental[0] > maritime[0]
    assert maritime[1] > continental[1] > 0


@missed("it is over five times, as a twelfth of the droplets implies")
@GRIDS
def test_figure_4_maritime_supersaturation_is_about_twice_continental(grid):
    continental, maritime = (waves.figure_4(hydrostatic(cloud, **grid))[1] for cloud in CLOUDS)
    assert 1.5 < maritime / continental < 3


@GRIDS
def test_figure_11_without_latent_heat_the_continental_cloud_takes_more_so2(grid):
    runs = (hydrostatic(cloud, latent_heat=False, duration="30 min", **grid) for cloud in CLOUDS)
    continental, maritime = map(waves.so2_taken, runs)
    assert continental > maritime > 0


@missed("continental droplets stay below Berry and Reinhardt's threshold")
def test_figure_6_the_continental_cloud_rains_by_the_papers_autoconversion():
    assert rain_peak(hydrostatic("continental", autoconversion="berry_reinhardt", **PAPER))[0] > 0


@missed("attachment is faster here, and the gain about 3")
@pytest.mark.parametrize("cloud", CLOUDS)
def test_figure_7_nucleation_raises_the_number_in_droplets_tenfold_or_more(cloud):
    assert waves.nucleation_gain(cloud, **PAPER) > 10


@missed("the ion balance gives 4.3")
@GRIDS
def test_figure_10_the_ph_falls_below_4(grid):
    assert waves.ph_at_the_papers_point(hydrostatic("maritime", **grid)).min() < 4


def test_the_papers_grid_has_its_point_at_150_m_one_column_upwind():
    ds = hydrostatic("dry", **PAPER)
    assert ds.sizes["level"] == 15
    assert (ds.x.diff("x") == 10e3).all()
    assert float(ds.height[0, 1].sel(x=-10e3)) == pytest.approx(150, rel=0.1)


def test_the_dataset_has_what_the_prescribed_one_has_and_is_cf(tmp_path):
    ds = hydrostatic("maritime", **PAPER)
    for name, variable in ridge("maritime", duration="10 min", **COARSE).data_vars.items():
        assert (ds[name].dims, ds[name].attrs) == (variable.dims, variable.attrs)
    assert all({"units", "long_name"} <= set(variable.attrs) for variable in ds.data_vars.values())
    ds.to_netcdf(tmp_path / "ridge.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "ridge.nc"), ds)


def test_a_budget_reads_the_moving_layers():
    ds = hydrostatic("maritime", **PAPER)
    budget = ds.scav.budget(processes="wet")
    held = (ds.aerosol * ds.layer_thickness * ds.cell_area).sum(("level", "x"))
    assert budget.burden.item() == pytest.approx(np.trapezoid(held) / (held.size - 1), rel=1e-3)


def test_an_unstable_flow_is_an_error(monkeypatch):
    monkeypatch.setattr(model, "FASTEST_SIGNAL", 50.0)
    with pytest.raises(InputError, match="became unstable"):
        ridge("dry", dynamics="hydrostatic", duration="1 h", **COARSE)


def test_rain_outside_the_window_warns(monkeypatch):
    monkeypatch.setattr(mesh, "WINDOW", 10e3)
    with pytest.warns(RangeWarning, match="is not in the output"):
        ds = ridge("maritime", dynamics="hydrostatic", duration="1 h", **PAPER)
    assert closure(ds, "water") < 1e-12


@pytest.mark.parametrize(
    "options", [{"wind": "5 m/s"}, {"refinement": 0.25}, {"half_width": "10 km", **PAPER}], ids=str
)
def test_a_wave_that_the_grid_cannot_hold_warns(options):
    with pytest.warns(RangeWarning, match="too coarse"):
        ridge("dry", dynamics="hydrostatic", duration="1 min", interval="1 min", **options)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"dynamics": "hydrostatics"}, InputError, "Did you mean 'hydrostatic'"),
        ({"grid": "coarse"}, InputError, "fine, paper"),
        ({"dynamics": "prescribed", **PAPER}, InputError, 'grid cannot .* dynamics="hydrostatic"'),
        ({"dynamics": "prescribed", "height": "10 m", "wind": "0 m/s"}, InputError, "height, wind cannot"),
        ({**PAPER, **COARSE}, InputError, 'refinement cannot .* grid="fine"'),
        ({"sounding": "isothermal"}, InputError, 'cloud="dry"'),
        ({"cloud": "dry", "latent_heat": False}, InputError, "latent_heat cannot .* dry air"),
        ({"cloud": "dry", "autoconversion": "berry_reinhardt"}, InputError, "autoconversion cannot"),
        ({"latent_heat": "no"}, InputError, "True or False"),
        ({"height": 10}, UnitsError, "no units"),
        ({"wind": "-20 m/s"}, InputError, "0 to 40"),
        ({"half_width": "1 km"}, InputError, "impossible"),
        ({"interval": "10 s"}, InputError, "longer interval"),
    ],
)
def test_bad_options_say_what_to_do(options, error, words):
    with pytest.raises(error, match=words):
        ridge(**{"cloud": "maritime", "dynamics": "hydrostatic", **options})
