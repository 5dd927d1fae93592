"""Units that pint holds, words that only pint knows, and masses that count an element."""

import numpy as np
import pint
import pytest
from frame.runs import DAY, wrf_shower
from models import made
from models.made import add, close

import xscav
from xscav import AssumptionWarning, Species, UnitsError
from xscav.units import unit_strings

UNITS = pint.UnitRegistry(force_ndarray_like=True)


@pytest.mark.parametrize("lazy", [False, True])
def test_a_pint_arrays_units_beat_the_profiles_and_a_stale_attribute(shared, lazy):
    run = wrf_shower(shared)
    names, held = ("RAINNC", "RAINC"), run.chunk(Time=4) if lazy else run
    for name in names:
        held = held.assign({name: held[name].copy(data=UNITS.Quantity(held[name].data, "mm").to("m"))})
    rate = held.scav.field("precipitation")
    assert (rate.chunks is not None) == lazy
    close(rate.sum() * 3600, sum(run[name][-1] - run[name][0] for name in names).sum())


@pytest.mark.parametrize(
    ("text", "kg"), [("gr", 1e-3), ("gm", 1e-3), ("t", 1e3), ("Tg", 1e9), ("lb", 0.45359237), ("mcg", 1e-9)]
)
def test_masses_as_people_write_them(text, kg):
    assert unit_strings.scale_to(f"{text}/m3", "kg m-3") == pytest.approx(kg)


@pytest.mark.parametrize("text", ["ct", "ton", "st", "dr", "u", "grain", "slug"])
def test_masses_that_no_model_means_are_refused(text):
    with pytest.raises(UnitsError, match="not a known unit"):
        unit_strings.scale_to(f"{text}/m3", "kg m-3")


def test_a_megamole_is_no_millimole():
    assert unit_strings.scale_to("Mmol", "mol") == pytest.approx(1e9 * unit_strings.scale_to("mmol", "mol"))


def sulfate_beside_its_own(ours, theirs, factor, **attrs):
    """The sample, with xscav's own dry flux times `factor` as the model's."""
    ds = xscav.sample_dataset()
    flux = ds.scav.deposition("sulfate", processes="dry")["dry"].isel(species=0, drop=True)
    ds["sulfate"].attrs["units"] = ours
    marks = {"units": theirs, "deposition_of": "sulfate", "deposition_process": "dry", **attrs}
    return ds.assign(own=(flux.dims, flux.to_numpy() * factor, marks))


@pytest.mark.parametrize("element", [None, "S"])
@pytest.mark.parametrize(
    ("ours", "theirs", "factor", "attrs"),
    [
        ("ug m-3", "mgS m-2 s-1", 0.3338e6, {}),
        ("ug m-3", "kg m-2 s-1", 0.3338, {"standard_name": "tendency_of_sulfate_expressed_as_sulfur"}),
        ("ugS m-3", "kg m-2 s-1", 1 / 0.3338, {}),
        ("ugS m-3", "kg S m-2 s-1", 1, {}),
    ],
)
def test_sulfur_never_stands_beside_sulfate(element, ours, theirs, factor, attrs):
    found = sulfate_beside_its_own(ours, theirs, factor, **attrs).scav.budget(
        "sulfate", processes="dry", element=element
    )
    close(found["model_dry"] / found["dry"], 1)


def test_sulfur_of_unknown_share_is_left_out_aloud():
    ds = sulfate_beside_its_own("ug m-3", "mgS m-2 s-1", 1)
    del ds["sulfate"].attrs["sulfur_fraction"]
    with pytest.warns(AssumptionWarning, match="`model_dry` of sulfate is left out: it counts sulfur"):
        assert "model_dry" not in ds.scav.budget("sulfate", processes="dry")


@pytest.mark.parametrize(("species", "grams"), [(None, 96.06), (Species("SO4", molar_mass="32 g/mol"), 32)])
def test_geos_chems_deposition_alone_in_molecules(species, grams):
    ds = made.cf((0, 24), DryDep_SO4=(1e8, "molec cm-2 s-1", {"averaging_method": "time-averaged"}))
    found = ds.scav.budget(species, processes=[], model="geos", cell_area="1e10 m2")
    close(found["model_dry"], 1e12 / 6.02214076e23 * grams / 1000 * 6e10 * 2 * DAY)


def test_the_molar_mass_of_so4s_needs_a_witness_of_the_version():
    ds = made.cf(lev=([1.0, 2], {}), friction_velocity=(0.3, "m/s"), relative_humidity=(0, "%"))
    add(ds, made.LEVELS, SpeciesConcVV_SO4s=(1e-9, "mol mol-1 dry"), Met_AIRDEN=(1, "kg m-3"), Met_BXHEIGHT=(50, "m"))
    how = {"processes": "dry", "land_use": "water", "temperature": "280 K", "air": "fixed", "relative_humidity": "0 %"}

    def grams(data, species="SO4s"):
        return data.scav.budget(species, cell_area="1 m2", **how)["burden"].item() / 600e-9 * 28.9647

    old, new = (ds.assign({f"SpeciesConcVV_{name}": ds["SpeciesConcVV_SO4s"]}) for name in ("DST3", "DSTbin4"))
    close([grams(old), grams(new), grams(ds, Species("SO4s", molar_mass="96.06 g/mol"))], [31.4, 96.06, 96.06], 1e-4)
    with pytest.warns(AssumptionWarning, match="no dust variable tells the version"):
        grams(ds)


def test_one_month_of_geos_chem(tmp_path):
    ds = made.cf(
        np.array(["2019-07-01"], "M8[ns]"), DryDep_SO4=(1, "kg m-2 s-1", {"averaging_method": "time-averaged"})
    )
    ds.attrs = {
        "title": "GEOS-Chem diagnostic collection: DryDep",
        "simulation_start_date_and_time": "2019-07-01 00:00:00z",
    }
    ds.attrs["simulation_end_date_and_time"] = "2019-08-01 00:00:00z"
    for each in (ds, made.opened(tmp_path, ds)):
        with pytest.warns(AssumptionWarning, match="taken for a month"):
            assert each.scav.budget()["duration"] == 31 * DAY
        assert each.scav.budget(averaging="1 day")["duration"] == DAY
