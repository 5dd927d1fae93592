"""The dry and budget sections of docs/validation.md, through the scripts that print their figures."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

import xscav


def script(name):
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[1] / "docs" / "figures" / name)))


def test_what_petroff_and_zhang_say_of_their_figures():
    found = script("dry.py").statements()
    assert found["forest over grass, least"] > 1
    assert round(found["leaves over needles, most"]) == 3
    assert 0.1 < found["least Vd over forest at, um"] < 1 < found["the same for Zhang 2001"]
    assert 0.5 < found["phoresis's share over calm water at 0.2 um"] < 1


def test_dry_schemes_against_measurements(shared):
    dry = script("dry.py")
    points = dry.against_measurements(shared)
    assert dry.bias(points).between(10**-0.5, 10**0.5).all()  # the right order of magnitude
    fine = {surface: dry.bias(rows) for surface, rows in points[points.dp_um < 1].groupby("surface")}
    assert 3 <= round(1 / fine["snow_ice"].petroff_zhang2010) <= 6  # section 3.6
    assert min(fine["grass"].zhang2001, fine["water"].zhang2001) > 3  # sections 3.3 and 3.5


@pytest.mark.parametrize("cloud", ["continental", "maritime"])
@pytest.mark.slow
def test_an_offline_budget_comes_within_a_quarter_of_the_ridges_own(cloud):
    budgets, case = script("budgets.py"), xscav.ridge(cloud)
    causes = budgets.causes(case)
    assert causes["sulfate made, 10 s"] == pytest.approx(1, abs=0.25)
    for every in (1, 6):
        ratios = budgets.offline_over_online(case.isel(time=slice(None, None, every)))
        assert [ratios["chaumerliac1987"], ratios["cloud_borne"]] == pytest.approx([1, 1], abs=0.25)
        # The default scheme takes 0.9 of the mass to be in droplets. With the cloud's true share it does as well.
        assert ratios["formation"] * causes["share in droplets"] / 0.9 == pytest.approx(1, abs=0.25)
