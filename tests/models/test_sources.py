"""Species, sizes and deposition as the models' own sources have them. docs/models.md cites those."""

import numpy as np
import pytest
from builders import HELD_FIXED
from models import made
from models.made import GROUND, LEVELS, WRF_GROUND, WRF_LEVELS, add, cell, close, ioapi, opened, resolved

import xscav
from xscav import AssumptionWarning, InputError, Species

pytestmark = HELD_FIXED
AIR = {"friction_velocity": "0.3 m/s", "surface_air_temperature": "288 K", "air": "fixed", "land_use": "water"}
DRY = {"processes": "dry", "surface_relative_humidity": "50 %", **AIR}
UG = "ug m-3"


def size(ds, species):
    """(mass median [um], sigma, density) in the first cell."""
    _, dry = resolved(ds, species)
    first = [None if each is None else float(np.ravel(each)[0]) for each in (dry.diameter, dry.width, dry.density)]
    return first[0] * 1e6, first[1] and np.exp(first[1]), first[2]


def mode(volume, counted):
    """A number median of 0.12 um and a sigma of 1.8, for volumes in m3 m-3: all of it, and that under the surface."""
    squared = np.log(1.8) ** 2
    number = volume / (np.pi / 6 * 0.12e-6**3 * np.exp(4.5 * squared))
    surface = np.pi * number * 0.12e-6**2 * np.exp(2 * squared) * (counted / volume) ** (2 / 3)
    return {"NUMACC": (number, "m-3"), "SRFACC": (surface, "m2 m-3")}


@pytest.mark.parametrize("name", ["AROCN2ALKJ", "AROCP1OXY3J", "ASOATJ", "AELHOMJ", "AISO3NOSJ", "AHONITJ", "AOP3J"])
def test_cracmms_organics_count_and_size_the_mode(name):
    volume = 2e-9 / 1800 + 3e-9 / 1400
    ds = ioapi([0, 1], ASO4J=(2, UG), **{name: (3, UG)}, **mode(volume, volume))
    assert ds.scav.inputs().species == ("ASO4J", name)
    close(size(ds, "ASO4J")[:2], (0.338, 1.8), 2e-3)


@pytest.mark.parametrize(("program", "counts"), [("v533", False), ("v521", False), ("v54", True)])
def test_old_cmaq_leaves_semivolatiles_out_of_the_surface(program, counts):
    volume = 2e-9 / 1800 + 1e-9 / 1400
    ds = ioapi([0, 1], ASO4J=(2, UG), APCSOJ=(1, UG), **mode(volume, volume if counts else 2e-9 / 1800))
    close(size(ds.assign_attrs(EXEC_ID=f"CMAQ_CCTM{program}_sha=0"), "ASO4J")[:2], (0.338, 1.8), 2e-3)
    with pytest.warns(AssumptionWarning, match="does not tell its version"):
        ds.scav.deposition(**DRY)


@pytest.mark.parametrize(
    ("name", "density"), [("asoa1", 1500), ("bsoaX", 1500), ("glysoa_sfc", 1000), ("pcg1_b_c", 1000), ("msa", 1800)]
)
def test_mosaics_secondary_organics(name, density):
    number = (4e-9 / 1800 + 6e-9 / density) / (np.pi / 6 * 0.4e-6**3)
    ds = add(made.wrf(), WRF_LEVELS, so4_a02=(4, "ug/kg-dryair"), num_a02=(number, "/kg-dryair"))
    add(ds, WRF_LEVELS, **{f"{name}_a02": (6, "ug/kg-dryair")})
    close(size(ds, "so4_a02")[0], 0.4, 1e-4)
    close(ds.scav.budget(processes="dry")["burden"].sum(), 2688)


def test_wrf_chems_other_packages():
    names = ("caai", "mgaj", "P25", "P10", "vash_9", "so4_a1", "dst_a3")
    ds = add(made.wrf(), WRF_LEVELS, **dict.fromkeys(names, (1, "ug/kg-dryair")))
    assert set(ds.scav.inputs().species) == set(names)
    close(size(ds, "vash_9")[::2], (2 * 2.93, 2500))


def test_what_no_catalogue_knows_is_named_once():
    others = dict.fromkeys(("AXYZJ", "AQQK", "AH2OJ", "AH3OPJ", "PM25_TOT", "ATOTIJ", "HNO3_UGM3"), (1, UG))
    ds = ioapi([0, 1], ASO4J=(2, UG), SO2=(1e-3, "ppmV"), **others)
    table = ds.scav.inputs()
    assert table.unmatched == ("AXYZJ", "AQQK") and "AXYZJ, AQQK" in str(table) and "AQQK" in table._repr_html_()
    with pytest.warns(AssumptionWarning, match="AXYZJ, AQQK") as caught:
        found = ds.scav.deposition(**DRY)
    assert len(caught) == 1 and "AXYZJ, AQQK" in found.attrs["assumptions"]
    assert "AXYZJ" in ds.scav.deposition("ASO4J", **DRY).attrs["assumptions"]
    mine = [Species(name, diameter="1 um", density="2000 kg m-3") for name in table.unmatched]
    assert ds.scav.deposition(["*", *mine], **DRY).sizes["species"] == 3


def test_gases_and_water_are_told_from_aerosol():
    gases = {f"SpeciesConcVV_{name}": (1e-9, "mol mol-1 dry") for name in ("O3", "NO3", "ISOP", "SALACL", "SF01")}
    assert made.cf(**gases).scav.inputs().unmatched == ("SpeciesConcVV_SF01",)
    ds = made.cf(
        NO3=(1, UG),
        wsoc=(1, UG, {"long_name": "water-soluble organic carbon"}),
        so2=(1, UG),
        x=(1, "g/kg", {"long_name": "cloud liquid water"}),
        y=(1, UG, made.named("mass_concentration_of_ozone_in_air")),
        pm10=(1, UG),
    )
    assert ds.scav.inputs().unmatched == ("NO3", "wsoc")
    with pytest.raises(InputError, match="may be aerosol: NO3, wsoc, pm10"):
        ds.scav.deposition(**DRY)


@pytest.mark.parametrize(
    ("patterns", "unmatched"),
    [
        (["model_output/e3sm/*"], ()),
        (["model_output/wrfchem/*01_00*"], ()),
        (["model_output/merra2/*0102*", "model_output/geoschem/ts.20160102*"], ("IJ_AVG_S__SOAGC",)),
        (["host_runs/cmaq/case_a/*"], ()),
        (["host_runs/wrfchem/*rain.nc"], ()),
        (["host_runs/wrfchem/*ls.nc"], ()),
        (["user_files/merra2/*asm*"], ()),
        (["user_files/cams_regional/*"], ()),
        (["user_files/flexpart/*"], ()),
    ],
)
@pytest.mark.filterwarnings("ignore:.*gap")
def test_real_files_are_accounted_for(shared, patterns, unmatched):
    assert xscav.open_model([shared / each for each in patterns]).scav.inputs().unmatched == unmatched


@pytest.mark.parametrize(
    ("source", "modes", "sigmas"),
    [("CAM", [4], (1.6, 1.2)), ("CAM", [4, 5], (1.6, 1.8)), ("E3SM", [4], (1.8, 1.8)), ("E3SM", [4, 5], (1.8, 1.8))],
)
def test_mams_widths(source, modes, sigmas):
    numbers = {f"num_a{n}": (1e6, "1/kg") for n in modes}
    ds = made.cam(so4_a1=(1e-9, "kg/kg"), dst_a3=(1e-9, "kg/kg"), **numbers).assign_attrs(source=source)
    close([size(ds, name)[1] for name in ("so4_a1", "dst_a3")], sigmas)


def test_cam7_has_a_wide_coarse_mode_again():
    ds = made.cf(lev=(np.arange(58.0), {})).assign_attrs(source="CAM")
    add(ds, LEVELS, dst_a3=(1e-9, "kg m-3"), num_a4=(1e6, "m-3"))
    close(size(ds, "dst_a3")[1], 1.8)


def test_e3sms_first_version_calls_itself_cam(shared):
    ds = xscav.open_model(shared / "model_output/e3sm/*")
    close(size(ds.drop_vars([name for name in ds if name.startswith("mom_")]), "dst_a3")[1], 1.8)


def test_mam5_mam7_and_a_cam_that_may_be_either():
    close(size(made.cam(so4_a5=(1e-9, "kg/kg")), "so4_a5")[1], 1.2)
    names = ("bc_a3", "ncl_a4", "dst_a5", "ncl_a6", "dst_a7", "nh4_a1")
    seven = made.cam(**dict.fromkeys(names, (1e-9, "kg/kg")))
    for name, median, sigma in zip(names, (0.05, 0.2, 0.1, 2, 1, 0.11), (1.6, 2, 1.8, 2, 1.8, 1.8), strict=True):
        close(size(seven, name)[:2], (median * np.exp(3 * np.log(sigma) ** 2), sigma))
    with pytest.warns(AssumptionWarning, match="CAM6 has 1.2"):
        made.cam(dst_a3=(1e-9, "kg/kg")).scav.deposition(**DRY)


def test_geos_chems_sea_salt_and_secondary_species():
    masses = {"SALA": 31.4, "SALC": 31.4, "SOAS": 150, "MSA": 96.1, "HMS": 111.1, "SOAIE": 118.15, "NITDbin5": 62.01}
    ds = made.cf(**{f"SpeciesConcVV_{name}": (1e-9, "mol mol-1 dry") for name in masses}, Met_AIRDEN=(1, "kg m-3"))
    for name, median, sigma in (("SALA", 0.17, 1.5), ("SALC", 0.8, 1.8)):
        close(size(ds, name)[:2], (median * np.exp(3 * np.log(sigma) ** 2), sigma))
    for name, mass in masses.items():
        close(resolved(ds, name)[0].concentration, 1e-9 * mass / 28.965, 1e-3)
    assert ds.scav.deposition(element="S", **DRY)["species"].to_numpy().tolist() == ["MSA", "HMS"]


@pytest.mark.parametrize(
    ("number", "diameter", "density"),
    [(1, 0.342, 2160), (3, 6.5, 2160), (6, 5.06, 2600), (7, 0.312, 1800), (9, 0.288, 1000), (17, 2.58, 1400)],
)
def test_the_sizes_of_cams(number, diameter, density):
    ds = made.era5(**{f"aermr{number:02}": (1e-9, "kg kg**-1")}, t2m=(288, "K"), sp=(1e5, "Pa"))
    close(size(ds, f"aermr{number:02}")[::2], (diameter, density))


@pytest.mark.parametrize(
    ("option", "variables", "field", "rate"),
    [
        (24, {"QGRAUP": 0, "QHAIL": 1e-3, "QSNOW": 0}, "snow_flux", 21.2),
        (8, {"QRAIN": 3e-4, "QNRAIN": 5000}, "rain_flux", 4.73),
        (10, {"QRAIN": 3e-4, "QNRAIN": 5000}, "rain_flux", 3.91),
        (16, {"QRAIN": 3e-4, "QNRAIN": 5000}, "rain_flux", 3.51),
    ],
)
def test_each_microphysics_has_its_own_fall_speeds(option, variables, field, rate):
    """By hand from each scheme's constants, in mm/h."""
    ds = made.wrf(MP_PHYSICS=option, CU_PHYSICS=0).drop_vars(["RAINNC", "RAINC"])
    add(ds, WRF_LEVELS, **{name: (v, "kg-1" if name == "QNRAIN" else "kg kg-1") for name, v in variables.items()})
    close(made.mm_per_hour(ds, field), rate, 3e-3)


@pytest.mark.parametrize(("temperature", "rate"), [(270, 1.12), (263, 0.96), (253, 0.76)])
def test_thompsons_snow(temperature, rate):
    ds = add(made.wrf(MP_PHYSICS=8, CU_PHYSICS=0).drop_vars(["RAINNC", "RAINC"]), WRF_LEVELS, QSNOW=(3e-4, "kg kg-1"))
    close(made.mm_per_hour(ds, "snow_flux", temperature=f"{temperature} K"), rate, 0.01)


@pytest.mark.parametrize("option", [13, 15])
def test_schemes_that_never_fill_snownc(option):
    ds = add(made.wrf(rain=[0, 1, 2], MP_PHYSICS=option), WRF_GROUND, SNOWNC=(0, "mm"), T2=(263, "K"))
    close(made.mm_per_hour(ds, "snow")[1:], 1)


@pytest.mark.parametrize(("option", "ice"), [(50, "QICE"), (52, "QICE2"), (55, "QICE3"), (5, "QICE")])
def test_ice_that_falls_removes_what_the_same_snow_does(option, ice):
    def wet(option, name):
        ds = add(made.wrf(rain=[0, 1, 2], MP_PHYSICS=option, CU_PHYSICS=0), WRF_GROUND, T2=(263, "K"))
        add(ds, WRF_LEVELS, T=(-37, "K"), QICE=(0, "kg kg-1"), DUST_2=(10, "ug/kg-dryair"))
        add(ds, WRF_LEVELS, **{name: ([[3e-4, 3e-4, 1.5e-4]], "kg kg-1")})
        return ds.scav.budget(processes="wet")[["below_cloud", "in_cloud"]].to_dataarray()

    assert (wet(option, ice) > 0).all()
    close(wet(option, ice), wet(6, "QSNOW"))


def test_snow_under_e3sms_p3():
    ds = made.cam(RAINQM=(0, "kg/kg"), CLDICE=([[0, 1e-4, 0]], "kg/kg"), so4_a1=(1e-9, "kg/kg")).assign_attrs(
        source="E3SM"
    )
    rate = (1e-3 / 3600, "m/s")
    add(add(ds, LEVELS, T=(265, "K")), GROUND, PRECL=rate, PRECSL=rate, PRECC=(0, "m/s"), PRECSC=(0, "m/s"))
    close(made.mm_per_hour(ds, "snow_flux")[:, -1], 1)


def test_wrfs_bucket_of_each_output_interval():
    ds = made.wrf(PREC_ACC_DT=60.0).drop_vars(["RAINNC", "RAINC"])
    add(ds, WRF_GROUND, PREC_ACC_NC=([0, 1, 2], "mm"), PREC_ACC_C=([0, 1, 1], "mm"))
    close(made.mm_per_hour(ds), [0, 2, 3])


def test_aconc_stamped_at_its_end(tmp_path):
    with pytest.warns(AssumptionWarning, match="AVG_FILE_ENDTIME"):
        ds = opened(tmp_path, ioapi([1, 2, 3], description="averaged over", ASO4J=(1, UG)))
        found = ds.scav.budget(**DRY, cell_area="1 m2")
    assert (found.attrs["time_coverage_start"], found["duration"]) == ("2020-06-01T00:00:00", 3 * 3600)


def test_aconc_of_a_layer_aloft_is_not_the_ground():
    ds = ioapi([0, 1], description="averaged over; Layer 3 to 1", ASO4J=(1, UG))
    with pytest.raises(InputError, match="layer 3, not at the ground"):
        ds.scav.deposition(**DRY)
    assert (ds.scav.deposition(**DRY, reference_height="100 m")["dry"] > 0).all()


def test_aconc_of_the_lowest_layers_beside_the_whole_column(tmp_path):
    weather = ioapi([0, 1, 2], 4, TA=(288, "K"), ZF=([[20, 60, 200, 900]], "m"), RH=(0, "1"))
    ds = opened(tmp_path, weather, ioapi([0, 1], 2, "averaged over", ASO4J=([[2, 1]], UG)))
    np.testing.assert_array_equal(cell(ds["ASO4J"])[0], [2, 1, np.nan, np.nan])
    flux = ds.scav.deposition(Species("ASO4J", diameter="1 um", hygroscopicity=0), processes="dry", **AIR)["dry"]
    close(flux[0], 2e-9 * ds.scav.dry_vd("1 um", density="1800 kg m-3", **AIR))


def test_gases_by_mass_and_other_names():
    ds = made.era5(so2=(64.06e-9, "kg kg**-1"), go3=(48e-9, "kg kg**-1"), t2m=(288, "K"), sp=(1e5, "Pa"))
    close([made.series(ds, name) for name in ("so2", "o3")], 28.965e-9, 1e-3)
    add(ds, ("time", "latitude", "longitude"), avg_iews=(0.3, "N m**-2"), avg_inss=(0.4, "N m**-2"))
    close(made.series(ds, "friction_velocity"), np.sqrt(0.5 * made.R * 288 / 1e5), 1e-4)
    rain = made.cf(x=(1e-4, "1", made.named("mass_fraction_of_liquid_precipitation_in_air")))
    close(made.series(rain, "rain_water", air_density="1 kg m-3"), 1e-4)


def own(ds, *species, **keywords):
    found = ds.scav.budget(*species, processes=[], cell_area="1 ha", **keywords)
    return found.drop_vars(["mass_of", "duration", "model_coverage"], errors="ignore").to_dataframe().fillna(0)


def test_cmaqs_own_sulfur_and_nitrogen_include_its_gases(tmp_path):
    amounts = dict.fromkeys(("ASO4J", "ANH4J", "AECJ", "SO2", "HNO3", "N2O5", "O3", "NH3", "NH3_Emis"), (1, "kg ha-1"))
    ds = opened(tmp_path, ioapi([1, 2], description="dry deposition", **amounts))
    assert list(own(ds).index) == ["ASO4J", "ANH4J", "AECJ"]
    close(own(ds, element="S")["model_dry"].sum(), 12 * (32.06 / 96.06 + 32.06 / 64.06), 1e-4)
    close(own(ds, element="N")["model_dry"].sum(), 12 * 14.007 * (1 / 18.04 + 1 / 63.01 + 2 / 108.02 + 1 / 17.03), 1e-4)
    ds["DRYDEP_NEWNIT"] = ds["DRYDEP_O3"]
    with pytest.warns(AssumptionWarning, match="NEWNIT is left out"):
        own(ds, element="N")
    assert "NEWNIT" in own(ds, ["*", Species("NEWNIT", nitrogen=0.1)], element="N").index


def test_geos_chems_deposition_files_alone():
    flux = (6.02214e19, "molec cm-2 s-1", {"averaging_method": "time-averaged"})  # 1 mol m-2 s-1
    ds = made.cf([0, 1], **{f"DryDep_{name}": flux for name in ("SO4", "SO2", "NIT", "HNO3", "PAN", "O3")})
    close(own(ds).loc["SO4", "model_dry"], 6e4 * 7200 * 0.09606)
    close(own(ds, element="S")["model_dry"].sum(), 6e4 * 7200 * 2 * 0.03206, 1e-4)
    close(own(ds, element="N")["model_dry"].sum(), 6e4 * 7200 * 3 * 0.014007, 1e-4)
    with pytest.warns(AssumptionWarning, match="ACET is left out"):
        own(add(ds, GROUND, DryDep_ACET=flux))


def test_half_of_the_models_wet_deposition_says_so():
    loss = (1, "kg s-1", {"averaging_method": "time-averaged"})
    ds = made.cf([0, 1], WetLossLS_SO4=loss, WetLossLS_NIT=loss)
    with pytest.warns(AssumptionWarning, match=r"partial: the data lacks WetLossConv_\*") as caught:
        close(own(ds)["model_wet"], 6 * 7200)
    assert len(caught) == 1
    close(own(add(ds, GROUND, WetLossConv_SO4=loss, WetLossConv_NIT=loss))["model_wet"], 12 * 7200)


def test_combines_sums_stand_for_their_parts():
    masses = {
        "ASO4IJ": 2,
        "ASO4K": 0.1,
        "AOMIJ": 3,
        "APOMIJ": 1,
        "AORGCJ": 0.2,
        "ASOILJ": 1,
        "AFEJ": 0.1,
        "PM25_SO4": 2,
    }
    ds = ioapi([0, 1], **{name: (value, UG) for name, value in masses.items()})
    assert set(ds.scav.inputs().species) == {"ASO4IJ", "ASO4K", "AOMIJ", "AFEJ"} and not ds.scav.inputs().unmatched
    assert ds.scav.budget(element="S", **DRY, cell_area="1 m2")["duration"] == 7200
    parts = dict.fromkeys(("DDEP_ASO4IJ", "DDEP_SO2", "WDEP_ASO4IJK", "WDEP_TSO4"), (1, "kg ha-1"))
    close(
        own(ioapi([0, 1], **parts), element="S")[["model_dry", "model_wet"]].sum(),
        [12 * (0.33375 + 0.50047), 12 * 0.33375],
        1e-4,
    )
    sums = dict.fromkeys(("DD_S_TOT", "WD_S_TOT"), (5, "kgS ha-1"))
    close(own(ioapi([0, 1], **parts, **sums), element="S").sum(), 60)


def test_the_own_deposition_of_cams():
    flux = (1e-9, "kg m**-2 s**-1")
    ds = made.era5(**dict.fromkeys(("aerddpssl", "aersdmssl", "aerwdlssu", "aerwdccsu"), flux))
    found = own(ds)
    close([found.loc["aermr03", "model_dry"] * 4.3, found.loc["aermr11", "model_wet"]], 2e-9 * 6e4 * 7200)


def test_wrf_chems_totals_in_moles():
    ds = add(made.wrf(), WRF_GROUND, WD_SO4_SC=([0, 1, 2], "mmol/m2"), WD_SO4_CU=([0, 1, 1], "mmol/m2"))
    close(own(ds, element="S")["model_wet"], 6e4 * 3e-3 * 0.03206, 1e-4)
