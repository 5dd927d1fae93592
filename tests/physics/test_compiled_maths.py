import numpy as np
import pytest

from xscav.kernels import loops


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
