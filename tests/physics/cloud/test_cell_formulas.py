"""What the gridded operators rely on: each formula is the same compiled, in float32, and at the edges."""

import numpy as np
import pytest

from xscav.kernels import loops
from xscav.kernels.loops import evaluate
from xscav.physics.cloud import chaumerliac1987, cmaq_resolved, drops, twomey1959, warm_rain
from xscav.physics.sulfur import chemistry, oxidation

RANGES = {
    "updraft": (1e-4, 30),
    "temperature": (236, 310),
    "pressure": (2e4, 1.05e5),
    "air_density": (0.3, 1.4),
    "cloud_water": (1e-14, 5e-3),
    "droplet_number": (1e2, 5e9),
    "droplet_diameter": (1e-6, 1e-4),
    "droplet_width": (0.15, 0.4),
    "rain_water": (1e-14, 1e-2),
    "rain_number": (1e-3, 1e7),
    "rain_flux": (1e-12, 0.05),
    "aerosol_number": (1e3, 1e12),
    "median": (5e-9, 5e-6),
    "width": (0.2, 1),
    "kappa": (0.01, 1.3),
    "diameter": (1e-9, 1e-4),
    "density": (1000, 5000),
    "activated": (1e-3, 0.99),
    "to_rain": (1e-9, 0.1),
    "dissipation": (1e-5, 0.1),
    **dict.fromkeys(("so2", "h2o2", "o3", "sulfate", "nh3", "hno3"), (1e-14, 1e-7)),
    "co2": (2e-4, 1e-3),
    "ph": (2, 8),
    "step": (1, 86400),
    "from_above": (1e-16, 1e-9),
    "thickness": (10, 2000),
}
FORMULAS = {
    "activation": (twomey1959.activation, twomey1959.NUCLEI["maritime"]),
    **{name: (chaumerliac1987.conversion, scheme) for name, scheme in warm_rain.SCHEMES.items()},
    "removal": (chaumerliac1987.removal,),
    "dissolved": (chemistry.dissolved,),
    "cloud_ph": (chemistry.cloud_ph,),
    "production_at_ph": (chemistry.production_at_ph, oxidation.MAAHS_MARTIN),
    "production": (chemistry.production, oxidation.HOFFMANN),
    "so2_washout": (chemistry.so2_washout,),
    "rain_from_flux": (drops.rain_from_flux,),
}
WAYS = ("numpy", "f4")


def inputs(name):
    code = FORMULAS[name][0].__code__
    return [argument for argument in code.co_varnames[: code.co_argcount] if argument in RANGES]


def results(name, way, count=300, **fixed):
    formula, *constants = FORMULAS[name]
    random = np.random.default_rng(1)
    cells = {key: np.exp(random.uniform(*np.log(RANGES[key]), count)).astype("f4").astype("f8") for key in inputs(name)}
    cells.update({key: np.full(count, value) for key, value in fixed.items() if key in cells})
    if way == "numpy":
        return np.atleast_2d(formula(*cells.values(), *constants))
    return np.atleast_2d(evaluate(formula, *cells.values(), dtype=way, constants=tuple(constants)))


def amounts(name, values):
    """Without the pH and the critical size, which have no value outside a cloud."""
    return np.delete(values, {"activation": 2, "cloud_ph": 0}.get(name, 2 if "production" in name else []), axis=0)


@pytest.mark.parametrize("name", FORMULAS)
def test_float32_agrees_with_numpy_from_traces_to_storms(name):
    expected, single = results(name, "numpy", 3000), results(name, "f4", 3000)
    assert single.dtype == "f4" and np.isfinite(expected).all() and (amounts(name, single) >= 0).all()
    if "production" in name:  # a path that makes a millionth of the sulfate is lost in rounding
        assert (abs(single[:2] - expected[:2]) <= 1e-3 * expected[:2].sum(0) + 1e-30).all()
        expected, single = expected[2], single[2]
    np.testing.assert_allclose(
        single, expected, rtol=1e-3, atol=1e-4 if "ph" in name or name == "production" else 1e-20
    )


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", FORMULAS)
def test_nan_in_gives_nan_out(name, way):
    """Every result either is NaN or does not depend on that input, and at least one is NaN."""
    for key in inputs(name):
        missing = results(name, way, 20, **{key: np.nan})
        low, high = (results(name, way, 20, **{key: value}) for value in RANGES[key])
        assert (np.isnan(missing) | (low == high)).all(), key
        assert np.isnan(missing).any(axis=0).all() or np.array_equal(low, high), key


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", FORMULAS)
@pytest.mark.parametrize("water", [0.0, -1e-9, 1e-40])
def test_no_cloud_gives_exactly_zero(name, way, water):
    values = results(name, way, cloud_water=water, rain_flux=water if water <= 0 else 0.0, ph=np.nan)
    assert (amounts(name, values) == 0).all()
    if name in ("cloud_ph", "production", "production_at_ph"):
        assert np.isnan(values[-1]).all()


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", [name for name in FORMULAS if "temperature" in inputs(name)])
@pytest.mark.parametrize("temperature", [150.0, 235.0])
def test_nothing_happens_where_water_cannot_be_liquid(name, way, temperature):
    assert (amounts(name, results(name, way, temperature=temperature)) == 0).all()


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("updraft", [0.0, -2.0])
def test_a_downdraft_activates_nothing(way, updraft):
    values = results("activation", way, updraft=updraft)
    assert (amounts("activation", values) == 0).all() and np.isposinf(values[2]).all()


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", warm_rain.SCHEMES)
def test_no_droplets_make_no_rain(name, way):
    assert (results(name, way, droplet_number=0.0) == 0).all()


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", ["production", "production_at_ph"])
def test_a_missing_reactant_makes_no_sulfate(name, way):
    assert (results(name, way, so2=0.0)[:2] == 0).all()
    assert (results(name, way, h2o2=0.0)[0] == 0).all()
    assert (results(name, way, o3=-1e-12)[1] == 0).all()


@pytest.mark.parametrize("ends", [(1e-39, 1e-9), (1e-9, 1e-44), (2e-9, 3e-9), (0, 1e-9), (1e-9, 0)])
def test_cmaqs_step_in_float32_between_a_trace_and_a_plume(ends):
    (before, after), depths, shares = np.array(ends, "f4"), np.arange(1.0, 13), (np.arange(12) + 0.5) / 12
    a, b = float(before), float(after)
    expected = np.mean(depths * (a ** (1 - shares) * b**shares if a and b else a + shares * (b - a)))
    cells = (np.array([before]), np.array([after]), tuple(depths), tuple(depths[::-1]), np.mean(depths * shares))
    np.testing.assert_allclose(loops.evaluate(cmaq_resolved.cleaned, *cells, dtype="f4"), expected, rtol=2e-5)
