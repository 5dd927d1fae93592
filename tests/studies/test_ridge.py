"""The mountain case: conservation, convergence, its Dataset, and the findings of Chaumerliac et al. 1987."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from physics.cloud.cases import CLOUDS, closure, deposited, figure_10, in_cloud_mean, made, rain_peak, run

from xscav.errors import InputError, UnitsError
from xscav.studies.ridge import flow, ridge

pytestmark = pytest.mark.slow
COARSE = {"refinement": 0.5}
NO_OXIDANT = {"h2o2": False, "o3": False}
VARIANTS = [
    {},
    {"autoconversion": "berry_reinhardt", **COARSE},
    {"accretion": "khairoutdinov_kogan", **COARSE},
    {"nucleation": False, **COARSE},
]


def both(**options):
    return [run(cloud, **options) for cloud in CLOUDS]


@pytest.mark.parametrize("options", VARIANTS, ids=str)
@pytest.mark.parametrize("cloud", CLOUDS)
def test_water_aerosol_and_sulfur_close_and_nothing_is_negative(cloud, options):
    ds = run(cloud, **options)
    assert max(closure(ds, substance) for substance in ("water", "aerosol", "sulfur")) < 1e-9
    for name in set(ds.data_vars) - {"updraft", "ph"}:
        assert (ds[name] >= 0).all(), name
    assert (ds.ph.notnull() == (ds.cloud_water > 0)).all()


def test_the_closure_terms_are_the_sums_of_the_fields():
    ds = run("maritime")
    volume = ds.layer_thickness * ds.cell_area
    water = ((ds.vapour + ds.cloud_water + ds.rain_water) * volume).sum(("level", "x"))
    aerosol = ((ds.aerosol + ds.aerosol_in_rain) * volume).sum(("level", "x"))
    np.testing.assert_allclose(water, ds.water_stored, rtol=1e-12)
    np.testing.assert_allclose(aerosol, ds.aerosol_stored, rtol=1e-12)
    sulfur = deposited(ds, "sulfate_deposition") * 32.066 / 96.063 + deposited(ds, "so2_deposition") * 32.066 / 64.066
    assert sulfur == pytest.approx(float(ds.sulfur_deposited[-1]))


@pytest.mark.parametrize("name", ["precipitation", "aerosol_deposition", "sulfate_deposition"])
def test_rates_add_up_to_their_totals(name):
    ds = run("maritime")
    assert np.trapezoid((ds[name] * ds.cell_area).sum("x"), dx=600) == pytest.approx(deposited(ds, name), rel=0.01)


def test_steady_rain_is_what_forms_less_what_evaporates():
    end = run("maritime").isel(time=slice(18, None)).mean("time")  # single steps waver by 3 %
    water = end.precipitation_formation - end.precipitation_evaporation
    aerosol = end.aerosol_rainout + end.aerosol_washout - end.aerosol_release
    for source, name in ((water, "precipitation"), (aerosol, "aerosol_deposition")):
        assert float((source * end.layer_thickness).sum()) == pytest.approx(float(end[name].sum()), rel=0.01)


def test_the_wave_follows_the_ground_and_conserves_mass():
    grid = flow.make_grid(1.0)
    np.testing.assert_allclose(grid.altitude[0] - grid.thickness[0] / 2, 1000 * 25e3**2 / (grid.x**2 + 25e3**2))
    flux = grid.density * grid.wind * grid.thickness
    np.testing.assert_allclose(flux, flux[:, :1] + 0 * flux, rtol=1e-12)
    assert flow.streamline(2000.0, -1e9) == pytest.approx(2000, abs=0.1)


def test_the_cloud_holds_no_more_than_adiabatic_water_and_is_just_saturated():
    """Air of 288 K and 80 % saturates near 430 m, and then gains about 2 g m-3 in each km."""
    end = run("continental", autoconversion="berry_reinhardt", **COARSE).isel(time=-1)
    assert 0.9e-3 < end.cloud_water.max() < 1.3e-3
    assert abs(end.relative_humidity.where(end.cloud_water > 1e-4) - 1).max() < 0.005


@pytest.mark.parametrize("name", ["precipitation", "aerosol_deposition", "sulfate_deposition"])
@pytest.mark.parametrize("cloud", CLOUDS)
def test_halving_the_steps_changes_deposition_by_under_5_per_cent(cloud, name):
    assert deposited(run(cloud), name) == pytest.approx(deposited(run(cloud, **COARSE), name), rel=0.05)


def test_500_to_600_droplets_against_about_50():
    continental, maritime = (in_cloud_mean(ds, "droplet_number") for ds in both())
    assert 500e6 < continental < 600e6
    assert maritime == pytest.approx(50e6, rel=0.2)


def test_figure_6_maritime_rain_is_about_ten_times_continental_which_peaks_downwind():
    (continental, far), (maritime, near) = map(rain_peak, both())
    assert 5 < maritime / continental < 20
    assert far > near


def test_figure_6_is_not_reproduced_by_the_papers_own_autoconversion():
    continental, maritime = (rain_peak(ds)[0] for ds in both(autoconversion="berry_reinhardt", **COARSE))
    assert continental == 0 < maritime


@pytest.mark.parametrize("cloud", CLOUDS)
def test_figure_7_nucleation_dominates_but_raises_the_number_in_droplets_less_than_in_the_paper(cloud):
    """The paper has 10 (continental) to 100 (maritime) by number. Attachment is faster here, and the gain about 3."""
    off, on = (run(cloud, **options, **COARSE) for options in ({"nucleation": False}, {}))
    assert 1 < on.aerosol_number_in_droplets[-1].max() / off.aerosol_number_in_droplets[-1].max() < 10
    assert deposited(on, "aerosol_deposition") > 10 * deposited(off, "aerosol_deposition")
    assert deposited(on, "precipitation") == pytest.approx(deposited(off, "precipitation"), rel=0.02)


def test_figure_10_h2o2_outpaces_o3():
    ds = run("maritime")
    assert (made(ds, "h2o2")[3:] > made(ds, "o3")[3:]).all()
    left = [figure_10(run("maritime", **off, **COARSE)).so2[-1] for off in ({}, {"h2o2": False}, NO_OXIDANT)]
    assert left[0] < left[1] < left[2]


def test_figure_10_ph_falls_from_5_but_passes_4_only_in_the_lee():
    """The paper has it below 4 in the cloud's core, where the ion balance gives 4.2 to 4.3."""
    ds = run("maritime")
    ph = figure_10(ds).ph
    assert ph[0] == pytest.approx(5, abs=0.25)
    assert 4 < ph.min() < 4.5
    assert ds.ph.where((ds.cloud_water > 1e-4) & (ds.x > 0)).min() < 4


@pytest.mark.parametrize("name", ["aerosol_deposition", "sulfate_deposition"])
def test_figure_12_the_maritime_cloud_deposits_more(name):
    continental, maritime = (deposited(ds, name) for ds in both())
    assert maritime > continental > 0


def test_each_oxidant_can_be_switched_off():
    assert made(run("maritime", h2o2=False, **COARSE), "h2o2").max() == 0
    only_h2o2 = run("maritime", o3=False, duration="1 h", **COARSE)
    assert made(only_h2o2, "o3").max() == 0 < made(only_h2o2, "h2o2").max()
    neither = run("maritime", **NO_OXIDANT, **COARSE)
    assert deposited(neither, "sulfate_deposition") == 0
    assert deposited(neither, "aerosol_deposition") == deposited(run("maritime", **COARSE), "aerosol_deposition")


def test_the_output_interval_does_not_change_the_run():
    hourly = run("maritime", interval="1 h", duration="2 h", **COARSE)
    assert hourly.sizes["time"] == 3
    xr.testing.assert_identical(hourly, run("maritime", **COARSE).sel(time=hourly.time))


def test_the_dataset_is_cf(tmp_path):
    ds, path = run("maritime", interval="1 h", duration="2 h", **COARSE), tmp_path / "ridge.nc"
    assert all({"units", "long_name"} <= set(variable.attrs) for variable in ds.data_vars.values())
    assert (ds.level.axis, ds.level.positive) == ("Z", "up")
    ds.to_netcdf(path)
    xr.testing.assert_equal(xr.load_dataset(path), ds)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"cloud": "marine"}, InputError, "Did you mean 'maritime'"),
        ({"autoconversion": "kessler"}, InputError, "berry_reinhardt"),
        ({"accretion": "berry_reinhardt"}, InputError, "long"),
        ({"h2o2": "2 ppb"}, InputError, "True or False"),
        ({"duration": 3600}, UnitsError, "no units"),
        ({"duration": "3 km"}, UnitsError, "cannot be converted"),
        ({"duration": "-1 h"}, InputError, "impossible"),
        ({"interval": "7 min"}, InputError, "whole number"),
        ({"interval": "24 h"}, InputError, "whole number"),
        ({"interval": "1 s"}, InputError, "longer interval"),
        ({"refinement": 0}, InputError, "0.25 to 4"),
    ],
)
def test_bad_options_say_what_to_do(options, error, words):
    with pytest.raises(error, match=words):
        ridge(**{"cloud": "maritime", **options})


def test_importing_the_case_loads_neither_numba_nor_scipy():
    code = "import sys, xscav.studies.ridge; sys.exit('numba' in sys.modules or 'scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
