import numpy as np
import pytest
from scipy import special

from xscav.fields.vocabulary import VOCABULARY
from xscav.kernels import loops
from xscav.physics.dry import petroff_zhang2010, resistances


def functions(x):
    size = np.abs(x)
    return np.exp(x), np.expm1(x), np.log(size), np.log10(size), np.tanh(x), np.arctan(x), np.cbrt(x), size**0.7


@pytest.mark.parametrize(("dtype", "tolerance"), [("f4", 2e-6), ("f8", 4e-15)])
def test_the_vectorised_functions_match_libm(dtype, tolerance):
    sizes = np.geomspace(1e-8, 80, 5000)
    x = np.r_[sizes, -sizes, 0, np.nan, np.inf, -np.inf].astype(dtype)
    with np.errstate(all="ignore"):
        expected = functions(x.astype("f8"))
    for found, wanted in zip(loops.evaluate(functions, x, dtype=dtype), expected, strict=True):
        assert found.dtype == dtype
        np.testing.assert_allclose(found, wanted, rtol=tolerance)


def widened(x, terms):
    x = x / len(terms)
    return np.exp(x), np.expm1(x), np.log(np.abs(x))


def test_a_count_in_a_float32_formula_does_no_harm():
    x = np.linspace(-40, 40, 200, dtype="f4")
    np.testing.assert_allclose(loops.evaluate(widened, x, (x, x), dtype="f4"), functions(x / 2)[:3], rtol=2e-6)


def extremes(a, b):
    return np.exp(a), np.expm1(a), np.minimum(a, b), np.maximum(a, b), np.clip(a, -1, 1)


@pytest.mark.parametrize(("dtype", "beyond"), [("f4", 104), ("f8", 746)])
def test_overflow_underflow_and_nan_are_as_in_numpy(dtype, beyond):
    values = np.array([np.nan, -np.inf, -1e30, -beyond, 0, beyond, 1e30, np.inf] * 10, dtype)
    with np.errstate(all="ignore"):
        expected = np.broadcast_arrays(*extremes(values, values[:, None]))
    np.testing.assert_array_equal(loops.evaluate(extremes, values, values[:, None], dtype=dtype), expected)


def bracket(f):
    return petroff_zhang2010.cubic_integral(f)


@pytest.mark.parametrize(("dtype", "tolerance"), [("f4", 4e-7), ("f8", 1e-13)])
def test_the_ground_s_bracket_is_its_integral(dtype, tolerance):
    f = np.geomspace(0.35, 1e5, 300).astype(dtype)
    expected = f * special.hyp2f1(1, 1 / 3, 4 / 3, -(f.astype(float) ** 3))
    np.testing.assert_allclose(loops.evaluate(bracket, f, dtype=dtype), expected, rtol=tolerance)


@pytest.mark.parametrize("local_air", [0, 1])
def test_no_particle_in_any_air_is_beyond_the_fit_to_that_bracket(local_air):
    temperature, pressure = (VOCABULARY[name] for name in ("surface_air_temperature", "surface_pressure"))
    corners = np.meshgrid(
        [temperature.low, temperature.high], [pressure.low, pressure.high], petroff_zhang2010.DIAMETER_RANGE
    )
    choices = resistances.Choices(local_air, 0)
    gas = resistances.air_properties(resistances.Weather(*corners[:2], 1, 0, 10), choices)
    f = np.cbrt(resistances.motion(resistances.Particle(corners[2], 1000), gas, choices).schmidt) / 2.9
    assert f.min() > 0.35
    assert f.max() < 1e5
