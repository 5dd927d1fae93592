"""The hosts' files together, their own deposition, and showing it beside ours."""

import numpy as np
import pytest
import xarray as xr
from hosts import host_runs
from hosts.host_runs import BINS, FINE, WEATHER, run, truth
from numpy.testing import assert_allclose

import xscav
from xscav import AssumptionWarning, InputError, plot

CONC, SLOTS = "case_a/CCTM_CONC*", "bio_emissions_dimension_stag"


@pytest.mark.parametrize("emulate", [None, "host"])
@pytest.mark.parametrize("more", [["case_a/*DRYDEP*", "case_a/*WETDEP1*"], ["case_a/*WETDEP2*", "case_a/*"]])
def test_other_files_change_nothing(shared, more, emulate):
    alone = run(shared, "case_a").scav.budget("AECJ", emulate=emulate)
    found = host_runs.cmaq(shared, *more, *WEATHER, CONC).scav.budget("AECJ", emulate=emulate).compute()
    xr.testing.assert_allclose(found[list(alone)], alone, rtol=1e-6)
    assert found["duration"] == 8 * 3600
    for process in ("dry", "wet"):
        assert_allclose(found[f"model_{process}"], truth(shared, "case_a", ["AECJ"], process), rtol=1e-5)


def test_the_models_own_alone_keeps_its_first_hour(shared):
    found = host_runs.cmaq(shared, "case_a/*").scav.budget(["ASO4J", "ASO4I"], processes=[])
    assert_allclose(found["model_wet"].sum(), truth(shared, "case_a", ["ASO4J"], "wet"), rtol=1e-5)
    assert "came from gases" in found.attrs["assumptions"] and "compare I + J" in found.attrs["assumptions"]


def test_coarser_instants_get_all_the_deposition_between_them(shared, tmp_path):
    for name in ("METCRO2D", "METCRO3D", "CCTM_CONC"):
        with xr.open_dataset(next((shared / "host_runs/cmaq/case_a").glob(f"{name}*"))) as ds:
            ds.isel(TSTEP=slice(name[0] == "M", None, 2)).assign_attrs(TSTEP=20000).to_netcdf(tmp_path / name)
    ds = host_runs.cmaq(shared, WEATHER[0], "case_a/*DRYDEP*", tmp_path / "*")
    found = ds.scav.budget(FINE, processes="dry")
    assert_allclose(found["model_dry"], truth(shared, "case_a", FINE, "dry"), rtol=1e-5)


def test_wetdep2_is_not_all_wet_deposition(shared):
    with pytest.warns(AssumptionWarning, match="open WETDEP1 too"):
        found = host_runs.cmaq(shared, WEATHER[0], "a_convective/*WETDEP2*").scav.budget(FINE)
    assert "model_wet" not in found
    assert_allclose(found["model_convective"], truth(shared, "a_convective", FINE, "wet_convective"), rtol=1e-5)


def test_a_boundary_file_is_set_aside(shared, tmp_path):
    with xr.open_dataset(next((shared / "host_runs/cmaq/case_a").glob("METCRO3D*"))) as ds:
        ds.isel(ROW=0).rename(COL="PERIM").assign_attrs(FTYPE=2).to_netcdf(tmp_path / "METBDY3D")
    ds = host_runs.cmaq(shared, tmp_path / "METBDY3D", "case_a/*")
    assert ds["TA"].dims == ("TSTEP", "LAY", "ROW", "COL") and "mean_AECJ" in ds
    assert "METBDY3D: left out" in ds.scav.field("temperature").attrs["assumptions"]


def test_one_layer_of_conc_does_not_displace_the_weather(shared):
    ds = host_runs.cmaq(shared, "a_stage/*CONC*", *WEATHER)
    xr.testing.assert_equal(ds["TA"], run(shared, "case_a")["TA"])


@pytest.mark.parametrize("case", ["mosaic_rain", "mosaic_snow"])
@pytest.mark.parametrize("shift", [0, 5, -20])
def test_wet_dep_flux_wherever_the_gases_end(shared, case, shift):
    ds, species = run(shared, case), [*BINS, "so4_a02", "nh4_a03"]
    ds = ds.assign({name: ds[name].shift({SLOTS: shift}, fill_value=0) for name in ("WET_DEP_FLUX", "DRY_DEP_LEN")})
    found = ds.scav.budget(species, emulate="host", processes="dry")
    assert_allclose(found["model_wet"], truth(shared, case, species, "in_cloud", "below_cloud"), rtol=1e-3)
    assert_allclose(found["dry"][:5], truth(shared, case, species[:5], "dry", "dry_cloud_borne"), rtol=0.03)


@pytest.mark.filterwarnings("ignore:Some of the data is missing")
def test_an_unknown_order_of_species_gives_no_number(shared):
    ds = run(shared, "mosaic_rain")
    with pytest.warns(AssumptionWarning, match="not in an order that xscav knows"):
        found = ds.isel({SLOTS: np.r_[:57, 56:139]}).isel({SLOTS: np.r_[:69, 68:139]}).scav.budget(BINS, processes=[])
    assert found["model_wet"].isnull().all()


@pytest.mark.filterwarnings("ignore:Some of the data is missing")
def test_gocarts_wet_deposition(shared):
    ds = run(shared, "gocart_dustwd")
    assert_allclose(
        ds.scav.budget("DUST_3", processes=[])["model_wet"],
        truth(shared, "gocart_dustwd", ["DUST_3"], "wet"),
        rtol=0.02,
    )
    with pytest.warns(AssumptionWarning, match="lowest layer's loss alone"):
        assert "model_wet" not in ds.drop_vars("DUSTWDLOAD_3").scav.budget("DUST_3", processes=[])
    with pytest.warns(AssumptionWarning, match="only dustwd_onoff=1 fills it"):
        assert run(shared, "gocart_ls").scav.budget("DUST_3", processes=[])["model_wet"].isnull()


@pytest.mark.parametrize("freq", [None, "3h"])
@pytest.mark.parametrize(
    ("case", "species"), [("a_convective", "ASOIL"), ("mosaic_rain", "oin_a03"), ("means", "AECJ")]
)
def test_accumulated_times_the_areas_is_the_budget(shared, case, species, freq):
    ds, keywords = (
        run(shared, case),
        {"emulate": "host", "freq": freq, "processes": "dry" if case == "means" else ["dry", "wet"]},
    )
    maps, sums = ds.scav.accumulated(species, **keywords), ds.scav.budget(species, **keywords)
    for name in (name for name in maps if maps[name].attrs["units"] == "kg m-2"):
        assert_allclose(
            (maps[name] * maps["cell_area"]).sum(maps["cell_area"].dims, min_count=1), sums[name], rtol=1e-6
        )


def test_accumulated_counts_what_is_missing():
    ds = xscav.sample_dataset()
    ds["sulfate"][{"time": 5, "lat": 0, "lon": 0}] = np.nan
    with pytest.warns(AssumptionWarning, match="[Ss]ome of the data is missing"):
        found = ds.scav.accumulated("sulfate", processes="dry")["coverage"].to_numpy().ravel()
    assert_allclose(found[:2], [10 / 12, 1])


def test_the_plot_shows_each_species_and_cell(shared):
    ds = run(shared, "mosaic_rain")
    ratios, cells = plot.against_host(ds.scav.accumulated(BINS, emulate="host")).axes
    assert_allclose(
        [line.get_xdata()[0] for line in ratios.lines[1:]],
        host_runs.ratio(shared, "mosaic_rain", BINS, "wet", emulate="host"),
        rtol=2e-3,
    )
    theirs = cells.collections[2].get_offsets()[:, 0]
    assert_allclose(
        theirs.sum() * 4000**2, truth(shared, "mosaic_rain", BINS[2:3], "in_cloud", "below_cloud"), rtol=0.01
    )
    assert len(plot.against_host(ds.scav.budget(BINS, emulate="host")).axes) == 1
    with pytest.raises(InputError, match="Open the model's deposition files too"):
        plot.against_host(xscav.sample_dataset().scav.accumulated())
