"""The aerosol catalogues, against closed forms."""

import numpy as np
import pytest
from models import made
from models.made import R, add, cf, close, ioapi, opened, resolved, wrf

from xscav import InputError, Species, UnitsError
from xscav.fields.aerosol import catalogue
from xscav.fields.derived import inputs_of

AIR = 28.9647  # g/mol; xscav's constants give it to 1e-5
UG = "ug/kg-dryair"


def number_of(volume, median, sigma):
    return volume / (np.pi / 6 * median**3 * np.exp(4.5 * np.log(sigma) ** 2))


def by_mass(median, sigma):
    """Hatch and Choate's conversion."""
    return median * np.exp(3 * np.log(sigma) ** 2)


@pytest.mark.parametrize(
    ("value", "units"),
    [
        (12, "ug m-3"),
        (1e-8, "kg kg-1"),
        (10, UG),
        (1e-8 * AIR / 96.06, "mol mol-1 dry"),
        (10 * AIR / 96.06, "ppbv"),
        (1e-2 * AIR / 96.06, "ppmV"),
        (12e-6 / 96.06, "mol m-3"),
        (12e-12 / 96.06 * 6.02214076e23, "molec cm-3"),
    ],
)
def test_every_form_of_concentration(value, units):
    part, _ = resolved(cf(SpeciesConc_SO4=(value, units)), "SO4", air_density="1.2 kg m-3")
    close(part.concentration, 12e-9, 2e-5)


def test_ratios_that_do_not_tell_their_mass():
    described = {"diameter": "1 um", "density": "1500 kg m-3"}
    with pytest.raises(UnitsError, match="molar_mass="):
        resolved(cf(x=(1, "ppbv")), Species("x", **described))
    with pytest.raises(UnitsError, match="masses, or of moles"):
        resolved(cf(x=(1e-9, "1")), Species("x", **described))


@pytest.mark.parametrize(
    ("name", "grams", "radius", "density"),
    [("DST1", 29, 0.73, 2500), ("DST4", 29, 4.5, 2650), ("DSTbin5", 29, 1.491, 2650)],
)
def test_geos_chem(name, grams, radius, density):
    """From species_database.yml."""
    part, dry = resolved(cf(**{f"SpeciesConcVV_{name}": (1e-9, "mol mol-1 dry")}), name, air_density="1 kg m-3")
    close(part.concentration, 1e-9 * grams / AIR, 2e-5)
    close([dry.diameter, dry.density], [2e-6 * radius, density])


def test_geos_chem_sulfate_on_sea_salt_changed_its_molar_mass():
    old = cf(SpeciesConcVV_SO4s=(1e-9, "mol mol-1 dry"))
    for ds, grams in ((old, 31.4), (old.assign(SpeciesConcVV_DSTbin1=old["SpeciesConcVV_SO4s"]), 96.06)):
        close(resolved(ds, "SO4s", air_density="1 kg m-3")[0].concentration, 1e-9 * grams / AIR, 2e-5)


def test_gocart(tmp_path):
    radii = {"DUST_1": 0.73, "DUST_2": 1.4, "DUST_5": 8, "SEAS_1": 0.3, "SEAS_3": 3.25}
    ds = add(wrf(), made.WRF_LEVELS, **dict.fromkeys([*radii, "BC1"], (10, UG)), sulf=(1e-3, "ppmv"))
    ds = opened(tmp_path, ds)
    for name, radius in radii.items():
        part, dry = resolved(ds, name)
        close(part.concentration, 1e-8)
        close(dry.diameter, 2e-6 * radius)
    close(resolved(ds, "sulf")[0].concentration, 1e-9 * 96.06 / AIR, 2e-5)
    assert "sulf" not in ds.drop_vars("BC1").scav.inputs().species  # elsewhere it is sulfuric acid vapour


@pytest.mark.parametrize(("bins", "edges"), [(4, (0.15625, 0.625)), (8, (0.078125, 0.15625))])
def test_mosaic_bins_are_counted(bins, edges):
    ds = add(wrf(), made.WRF_LEVELS, **{f"so4_a0{n + 1}": (1, UG) for n in range(bins)}, so4_cw02=(3, UG))
    part, dry = resolved(ds, "so4_a02")
    close(dry.diameter, 1e-6 * np.sqrt(np.prod(edges)), 5e-4)  # the profile has four digits
    close(part.cloud_borne, 3e-9)


def test_mosaic_size_and_density_of_a_mixture():
    volume = 1.8e-9 / 1800 + 3e-9 / 1000
    number = number_of(volume, np.array([0.2e-6, 0.5e-6, 5e-6]), 1)
    ds = add(wrf(), made.WRF_LEVELS, so4_a02=(1.8, UG), oc_a02=(3, UG), num_a02=(number, "#/kg-dryair"))
    part, dry = resolved(ds, "so4_a02")
    close(made.cell(dry.diameter)[:2], [[0.2e-6], [0.5e-6]])
    close(dry.diameter[2], 0.625e-6)  # held within its bin
    close(dry.density, 1200)
    close(part.population.uptake, 0.25 * 0.507 + 0.75 * 0.1)


def test_made_size_from_number_and_mass():
    ds = add(wrf(), made.WRF_LEVELS, so4aj=(3.6, UG), nh4aj=(1.8, UG))
    close(resolved(ds, "so4aj")[1].diameter, by_mass(0.07e-6, 2))
    add(ds, made.WRF_LEVELS, ac0=(number_of(3e-12, 0.12e-6, 2) * np.array([1, 1, 0]), "#/kg-dryair"))
    _, dry = resolved(ds, "nh4aj")
    close(made.cell(dry.diameter), by_mass(np.array([[0.12e-6], [0.12e-6], [0.07e-6]]), 2))


def test_cmaq_size_and_width_from_three_moments(tmp_path):
    number = number_of(1e-12 + 2e-12, 0.1e-6, 1.7)
    surface = np.pi * number * 0.1e-6**2 * np.exp(2 * np.log(1.7) ** 2)
    masses = {"ASO4J": (1.8, "ug m-3"), "AECJ": (4.4, "ug m-3"), "ASOIL": (1, "ug m-3")}
    ds = opened(tmp_path, ioapi([0, 1], 2, **masses, NUMACC=(number, "m-3"), SRFACC=(surface, "m2 m-3")))
    _, dry = resolved(ds, "ASO4J")
    close(np.exp(dry.width), 1.7, 1e-4)  # a small difference of large logarithms, in float32
    close(dry.diameter, by_mass(0.1e-6, 1.7), 1e-4)
    close(dry.density, 6200 / 3)
    close(resolved(ds, "ASOIL")[1].diameter, by_mass(0.6e-6, 2.2))


def test_mam_takes_the_files_own_diameters():
    sizes = {"dgnd_a01": (1e-7, "m"), "dgnw_a01": (2e-7, "m"), "num_a1": (1, " 1/kg")}
    ds = made.cam(so4_a1=(1e-9, "kg/kg"), so4_c1=(2e-9, "kg/kg"), **sizes)
    part, dry = resolved(ds, "so4_a1")
    close(made.cell(part.cloud_borne), 2e-9 * np.array([55000, 80000, 95000]) / (R * 280))
    close(dry.diameter, by_mass(1e-7, 1.8))
    wet = part.population.wet(inputs_of(ds, {}), ground=False)
    close(wet.diameter, by_mass(2e-7, 1.8))
    close(wet.density, (1770 + 7 * 1000) / 8)


def test_cams_sea_salt_is_dried_and_dust_is_not():
    ds = made.era5(aermr02=(4.3e-9, "kg kg**-1"), aermr05=(1e-9, "kg kg**-1"))
    salt, dust = (resolved(ds, name, air_density="1 kg m-3") for name in ("aermr02", "aermr05"))
    close([salt[0].concentration, dust[0].concentration], 1e-9)
    close(salt[1].diameter, 1.3e-6)  # the IFS's dry mass median
    close(dust[1].diameter, 2e-6 * np.sqrt(0.55 * 0.9), 5e-3)


def test_a_mass_median_is_not_converted_again():
    close(resolved(cf(mmrdust=(1e-9, "kg kg-1")), "dust", air_density="1 kg m-3")[1].diameter, 5e-6)


def test_users_override_and_add():
    ds = add(wrf(), made.WRF_LEVELS, DUST_1=(1, UG), DUST_2=(1, UG), ash=(1, UG))
    _, dry = resolved(ds, Species("DUST_1", density="2650 kg m-3"))
    close([dry.diameter, dry.density], [1.46e-6, 2650])
    _, dry = resolved(ds, Species("DUST_1", diameter="1 um"))
    close([dry.diameter, dry.density], [1e-6, 2500])
    with pytest.raises(InputError, match=r"Species\('ash'"):
        resolved(ds, "ash")
    chosen = ["*", Species("DUST_1", diameter="2.8 um", density="2650 kg m-3")]
    chosen.append(Species("ash", diameter="2.8 um", density="2650 kg m-3", hygroscopicity=0.068))
    dry = ds.scav.deposition(chosen, processes="dry")["dry"]
    assert dry["species"].to_numpy().tolist() == ["DUST_1", "DUST_2", "ash"]
    close(dry, dry.sel(species="DUST_2").to_numpy())


def test_attributes_describe_and_override():
    attrs = {"particle_density": "2000 kg m-3", "particle_diameter": "0.1 um", "particle_sigma": 2}
    ds = add(wrf(), made.WRF_LEVELS, ash=(1, UG, attrs), DUST_2=(1, UG, {"particle_diameter": "3 um"}))
    close(resolved(ds, "ash")[1].diameter, by_mass(1e-7, 2))
    close(resolved(ds, "DUST_2")[1].diameter, 3e-6)


def test_elements_in_the_substances():
    for name, element, grams in [
        ("sulfate", "sulfur", 32.06),
        ("nitrate", "nitrogen", 14.007),
        ("ammonium", "nitrogen", 14.007),
    ]:
        substance = catalogue._substances()[name]
        close(substance[element], grams / float(substance["molar_mass"].split()[0]), 1e-4)
