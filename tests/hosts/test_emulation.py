"""`emulate=` against the hosts' own totals."""

from pathlib import Path

import dask
import numpy as np
import pytest
import xarray as xr
from hosts import host_runs
from hosts.host_runs import BINS, COARSE, FINE, NOT_BY_DEFAULT, WEATHER, ratio, run, truth, wet
from numpy.testing import assert_allclose

import xscav
from xscav import AssumptionWarning, InputError
from xscav.physics.below_cloud import mosaic

INERT = FINE + COARSE
MOSAIC = pytest.mark.parametrize("case", ["mosaic_rain", "mosaic_snow"])


@pytest.mark.parametrize(
    ("case", "process", "within"),
    [
        ("case_a", "dry", 0.2),
        ("means", "dry", 0.02),
        ("a_stage", "dry", 0.11),
        ("case_a", "wet", 0.1),
        ("a_convective", "wet", 0.1),
    ],
)
def test_cmaq(shared, case, process, within):
    assert_allclose(ratio(shared, case, INERT, process, emulate="host"), 1, rtol=within)


def test_cmaqs_convective_cloud(shared):
    ds = run(shared, "a_convective")
    found = ds.scav.budget(INERT, emulate="cmaq", processes="wet", details="precipitation_type")
    assert_allclose(found["convective"], truth(shared, "a_convective", INERT, "wet_convective"), rtol=0.1)
    assert_allclose(found["convective"] + found["large_scale"], found["total"], rtol=1e-6)
    assert_allclose(found["model_convective"], truth(shared, "a_convective", INERT, "wet_convective"), rtol=1e-5)


def test_the_aitken_mode_is_booked_as_cmaq_books_it(shared):
    found = run(shared, "case_a").scav.budget("AECI", emulate="host")
    assert wet(found) == truth(shared, "case_a", ["AECI"], "wet") == 0
    assert_allclose(found["dry"], truth(shared, "case_a", ["AECI"], "dry"), rtol=0.1)


def test_cell_by_cell(shared):
    ds = host_runs.cmaq(shared, "case_a/*")
    found = ds.scav.accumulated("AECJ", emulate="host").compute()
    assert abs(found["dry"] - found["model_dry"]).sum() < 0.12 * found["model_dry"].sum()
    assert abs(found["in_cloud"] - found["model_wet"]).sum() < 0.12 * found["model_wet"].sum()


@pytest.mark.parametrize("scheme", ["m3dry", "stage"])
@pytest.mark.parametrize(
    ("usgs", "modis", "nlcd"), [(7, 10, 33), (14, 1, 29), (11, 4, 28), (2, 12, 38), (1, 13, 13), (16, 17, 21)]
)
def test_classes_that_cmaqs_tables_make_alike(shared, scheme, usgs, modis, nlcd):
    ds = run(shared, "case_a").isel(TSTEP=[4])
    ds = ds.drop_vars([name for name in ds if name.startswith("LUFRAC")])

    def velocity(code, name):
        codes = xr.full_like(ds["DLUSE"], code).assign_attrs(classification=name)
        return ds.assign(DLUSE=codes).scav.dry_vd(xscav.Lognormal(["0.2 um", "5 um"], 1.8), scheme=scheme)

    assert_allclose(velocity(modis, "modis"), velocity(usgs, "usgs"), rtol=1e-6)
    assert_allclose(velocity(nlcd, "nlcd40"), velocity(usgs, "usgs"), rtol=1e-6)
    assert not np.allclose(velocity(18, "usgs"), velocity(usgs, "usgs"), rtol=1e-3)


@MOSAIC
@pytest.mark.parametrize("dropped", [[], ["DRY_DEP_LEN"], NOT_BY_DEFAULT], ids=["all", "zhang", "default"])
def test_wrfchem(shared, case, dropped):
    species = BINS + [f"so4_a0{n}" for n in (1, 2, 3, 4)]
    found = run(shared, case).drop_vars(dropped).scav.budget(species, emulate="host", details="cloud_borne")
    assert_allclose(found["dry"] - found["dry_cloud_borne"], truth(shared, case, species, "dry"), rtol=0.06)
    assert_allclose(found["dry_cloud_borne"], truth(shared, case, species, "dry_cloud_borne"), rtol=0.03)
    assert_allclose(found["in_cloud"], truth(shared, case, species, "in_cloud"), rtol=0.06)
    assert_allclose(wet(found), truth(shared, case, species, "in_cloud", "below_cloud"), rtol=0.06)
    if "PRECR" not in dropped:
        assert_allclose(found["below_cloud"], truth(shared, case, species, "below_cloud"), rtol=0.1)
    assert ("aer_drydep_opt=301" in found.attrs["assumptions"]) == bool(dropped)


def test_mosaics_table_holds_the_sum_over_drops():
    sizes, pressure = np.geomspace(1e-8, 1e-4, 61), 8e4
    ds = xr.Dataset({"rain": ((), 1e-3, {"units": "kg m-2 s-1"}), "surface_pressure": ((), pressure, {"units": "Pa"})})
    found = ds.scav.wet_lambda(xr.DataArray(sizes, dims="diameter", attrs={"units": "m"}), scheme="wrfchem")
    near = [1e-3 * mosaic.for_each_millimetre(sizes * each, 1500, 275.5, pressure) for each in (0.99, 1, 1.01)]
    assert (found > 0.99 * np.min(near, axis=0)).all() and (found < 1.01 * np.max(near, axis=0)).all()  # it is steep
    assert_allclose(found[-1], 3 * 1e-3 / (1000 * 0.27e-3 * 3.8), rtol=0.15)  # 3 R / r, with r weighted by the sweep


def test_mosaics_table_of_bins_holds_the_mean_over_a_lognormal():
    medians, deviations, width = np.geomspace(5e-8, 1e-5, 24), np.linspace(-6, 6, 601), 0.4
    each = mosaic.for_each_millimetre(medians * np.exp(width * deviations[:, None]), 1500, 275.5, 8e4)
    expected = np.exp(-(deviations**2) / 2) @ each / np.exp(-(deviations**2) / 2).sum()
    table = (mosaic.table_of_bins(width),)
    found = mosaic.coefficient(mosaic.size_terms(medians, 1500.0, table), mosaic.cell_terms(1.0, 8e4, table), table)
    assert_allclose(found, expected, rtol=0.01)


@pytest.mark.parametrize(("case", "species", "chunks"), [
    ("a_convective", "ASOIL", {"TSTEP": 2, "LAY": 9, "COL": 6}),
    ("a_stage", "ASOIL", {"TSTEP": 5, "ROW": 6}),
    ("mosaic_rain", "oin_a04", {"Time": 15, "bottom_top": 16, "west_east": 40, "bio_emissions_dimension_stag": 60}),
])  # fmt: skip
def test_lazy_in_any_chunks_and_order(shared, case, species, chunks):
    def refuse(*_, **__):
        raise AssertionError("computed")

    ds, level = run(shared, case), "bottom_top" if "mosaic" in case else "LAY"
    keywords = {"emulate": "host", "processes": {"a_stage": "dry", "a_convective": "wet"}.get(case, ["dry", "wet"])}
    turned = ds.isel({dim: slice(None, None, -1) for dim in ds.dims if dim.startswith(level)}).transpose(
        *list(ds.dims)[::-1]
    )
    chunked = turned.chunk(chunks)
    with dask.config.set(scheduler=refuse):
        lazy = chunked.scav.budget(species, **keywords)
    xr.testing.assert_allclose(lazy.compute(), ds.scav.budget(species, **keywords), rtol=1e-5)


def test_a_named_scheme_replaces_one_part(shared):
    ds = run(shared, "mosaic_rain")
    host, papers = ds.scav.budget("oin_a03", emulate="wrfchem"), ds.scav.budget("oin_a03", release=0)
    for keywords, line in (
        ({"scheme": "wang2014"}, "below_cloud"),
        ({"dry_scheme": "petroff_zhang2010"}, "dry"),
        ({"in_cloud_scheme": "formation"}, "in_cloud"),
    ):
        found = ds.scav.budget("oin_a03", emulate="wrfchem", **keywords)
        for name in ("dry", "below_cloud", "in_cloud"):
            assert_allclose(found[name], (papers if name == line else host)[name], rtol=1e-6)
    named = ds.scav.budget("oin_a03", scheme="wrfchem", dry_scheme="wrfchem_velocity", in_cloud_scheme="wrfchem")
    xr.testing.assert_allclose(named, host)
    assert host.attrs["emulate"] == "wrfchem" and host.attrs["dry_scheme"] == "wrfchem_velocity"


@pytest.mark.filterwarnings("ignore:More AECJ lands")
def test_instants_and_steps_side_by_side(shared):
    """CMAQ's cloud gives means over steps, and the papers' schemes instants."""
    ds, names = run(shared, "case_a"), ["cmaq", "formation"]
    both = ds.scav.budget("AECJ", processes="wet", in_cloud_scheme=names, release=0)
    for name in names:
        alone = ds.scav.budget("AECJ", processes="wet", in_cloud_scheme=name, release=0)
        assert_allclose(
            both.sel(scheme=name)[["below_cloud", "in_cloud"]].to_array(),
            alone[["below_cloud", "in_cloud"]].to_array(),
            rtol=1e-5,
        )


@pytest.mark.parametrize("chunks", [None, {"time": 2}])
def test_a_cloud_that_is_the_same_at_every_level(chunks):
    """The column's water is turned over by the rain, so the aerosol lands at rain * aerosol / water."""
    ds = xr.Dataset(
        {"dust": (("time", "level"), np.tile([1e-9, 2e-9, 6e-9], (3, 1)), {"units": "kg m-3"})},
        {"time": xr.date_range("2020", periods=3, freq="h"), "level": ("level", [1, 2, 3], {"positive": "up"})},
    )
    weather = {"cloud_water": "3e-4 kg m-3", "rain_water": "1e-4 kg m-3", "precipitation": "1e-5 kg m-2 s-1"}
    found = (ds.chunk(chunks) if chunks else ds).scav.budget(
        xscav.Species("dust", diameter="1 um", density="1500 kg m-3"),
        processes="in_cloud",
        in_cloud_scheme="cmaq",
        air_density="1 kg m-3",
        layer_thickness="500 m",
        cell_area="1 m2",
        **weather,
    )
    assert_allclose(found["in_cloud"], 1e-5 * 3e-9 / 4e-4 * 7200, rtol=1e-5)


def test_the_parts_of_an_emulation_add_up(shared):
    for case, species in (("mosaic_snow", "oin_a04"), ("case_a", "ASOIL")):
        found = run(shared, case).scav.budget(
            species, emulate="host", details=["phase", "settling", "precipitation_type"]
        )
        assert_allclose(found["settling"] + found["turbulent"], found["dry"], rtol=1e-5)
        assert_allclose(found["rain"] + found["snow"], wet(found), rtol=1e-5)
        assert_allclose(found["convective"] + found["large_scale"], wet(found), rtol=1e-5)


def test_what_cannot_be_emulated_is_refused(shared):
    with pytest.raises(InputError, match="no emulation of the model 'cf'"):
        xscav.sample_dataset().scav.budget(emulate="host")
    with pytest.raises(InputError, match="without MOSAIC"):
        run(shared, "gocart_ls").scav.deposition(emulate="host")
    with pytest.raises(InputError, match="cmaq"):
        xscav.sample_dataset().scav.budget(emulate="camx")
    with pytest.raises(InputError, match="aerodynamic_conductance="):
        run(shared, "case_a").drop_vars("RADYNI").scav.budget("AECJ", emulate="host")
    with pytest.raises(InputError, match="Name one of them too"):
        run(shared, "mosaic_rain").scav.budget("oin_a02", emulate="host", quantiles=0.5)


@pytest.mark.filterwarnings("ignore:More oin_a02 lands")
@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda ds: ds.drop_vars("QLSINK").assign_attrs(MP_PHYSICS=2), "mp_physics=2"),
        (lambda ds: ds.assign_attrs(CU_PHYSICS=1), "cumulus scheme"),
        (lambda ds: ds.drop_vars("oin_cw02"), "no cloud-borne part"),
    ],
)
def test_an_option_that_we_lack_is_said(shared, change, words):
    with pytest.warns(AssumptionWarning, match=words):
        found = change(run(shared, "mosaic_rain")).scav.budget("oin_a02", emulate="host")
    assert words in found.attrs["assumptions"]


def test_an_older_cmaq_is_said(shared, tmp_path):
    with xr.open_dataset(next((shared / "host_runs/cmaq/a_stage").glob("*CONC*"))) as conc:
        conc.assign_attrs(EXEC_ID="CMAQ_CCTMv532_sha=0").to_netcdf(tmp_path / "CONC.nc")
    with pytest.warns(AssumptionWarning, match=r"CMAQ 5\.3"):
        host_runs.cmaq(shared, *WEATHER, tmp_path / "CONC.nc").scav.budget("AECJ", emulate="host", processes="dry")


def test_unfilled_velocities_give_way_to_zhang(shared):
    ds = run(shared, "mosaic_rain")
    with pytest.warns(AssumptionWarning, match="DRY_DEP_LEN was not filled"):
        found = ratio(shared, "mosaic_rain", BINS, "dry", ds.assign(DRY_DEP_LEN=ds["DRY_DEP_LEN"] * 0), emulate="host")
    assert_allclose(found, 1, rtol=0.05)


@pytest.mark.filterwarnings("ignore")
def test_the_table_in_the_docs_is_current(shared):
    assert host_runs.table(shared) in (Path(__file__).parents[2] / "docs/validation.md").read_text("utf-8")
