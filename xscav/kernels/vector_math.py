"""Branch-free stand-ins for NumPy's scalar functions, which LLVM can vectorise and libm's cannot.

Each is a range reduction and a polynomial, good to a few units in the last place. `translate` puts them
in place of `np.exp` and the rest, and picks each `ByPrecision` constant.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from xscav.physics.constants import Real


class ByPrecision(NamedTuple):
    """A constant that differs between float32 and float64."""

    single: Any
    double: Any


def _series(coefficient: Any, low: float, high: float, single: int, double: int) -> Any:
    """A Taylor series for float64. For float32, fewer terms: those that interpolate it at Chebyshev points."""
    taylor = np.polynomial.Polynomial([coefficient(n) for n in range(double)])
    short = np.polynomial.Chebyshev.interpolate(taylor, single - 1, [low, high]).convert(kind=np.polynomial.Polynomial)
    return ByPrecision((float(taylor.coef[0]), *short.coef[1:].round(9).tolist()), tuple(taylor.coef.tolist()))


EXPM1_SERIES = _series(lambda n: 1 / math.factorial(n + 1), -0.347, 0.347, 5, 13)
ATANH_SERIES = _series(lambda n: 2 / (2 * n + 1), 0, 0.0295, 3, 11)
ARCTAN_SERIES = _series(lambda n: (-1) ** n / (2 * n + 1), 0, 0.1716, 5, 20)
WORKING: Any = ByPrecision(np.float32, np.float64)
NEWTON_STEPS: Any = ByPrecision((0, 0, 0), (0, 0, 0, 0))  # one for each item
LN2_HIGH = 355 / 512  # few bits, so that its product with an exponent is exact
LN2_LOW = -2.1219444005469058e-4  # ln 2 - 355/512
EXP_LOWEST: Any = ByPrecision(-88.0, -709.0)  # where the power of two has the bits of zero
EXP_HIGHEST: Any = ByPrecision(88.7, 709.7)  # and those of infinity
ROUNDER: Any = ByPrecision(1.5 * 2**23 + 127, 1.5 * 2**52 + 1023)  # a sum with it ends in a whole, biased exponent
SMALLEST: Any = ByPrecision(float(np.finfo("f4").tiny), float(np.finfo("f8").tiny))


def _layout(real: Any) -> tuple[Any, int, int]:
    """The integer type as wide as a float, the length of its mantissa, and its exponent bias."""
    return (ir.IntType(32), 23, 127) if real == types.float32 else (ir.IntType(64), 52, 1023)


@intrinsic
def two_to_the(_: Any, rounded: Any) -> Any:
    """2**n from n + ROUNDER, with no conversion to integer."""
    integer, mantissa, _bias = _layout(rounded)

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.bitcast(builder.shl(builder.bitcast(args[0], integer), integer(mantissa)), args[0].type)

    return rounded(rounded), generate


@intrinsic
def split(_: Any, x: Any) -> Any:
    """(m, e) with x = m 2**e and m within [sqrt(1/2), sqrt(2)), for a positive normal x."""
    integer, mantissa, _bias = _layout(x)
    root_half = np.array(math.sqrt(0.5), dtype=str(x)).view(f"i{integer.width // 8}").item()
    result = types.UniTuple(x, 2)

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        bits = builder.bitcast(args[0], integer)
        exponent = builder.ashr(builder.sub(bits, integer(root_half)), integer(mantissa))
        fraction = builder.bitcast(builder.sub(bits, builder.shl(exponent, integer(mantissa))), args[0].type)
        narrow = builder.trunc(exponent, ir.IntType(32))
        return context.make_tuple(builder, result, [fraction, builder.sitofp(narrow, args[0].type)])

    return result(x), generate


@intrinsic
def rough_inverse_cbrt(_: Any, x: Any) -> Any:
    """x**(-1/3) within 4 %, for a positive x: the bits of a float, read as an integer, are close to its logarithm."""
    integer, mantissa, bias = _layout(x)
    rest, word, single = integer.width - 32, ir.IntType(32), ir.FloatType()
    offset = 4 / 3 * (bias - 0.0496) * 2.0 ** (mantissa - rest)  # the fraction evens the error out

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        top = builder.trunc(builder.lshr(builder.bitcast(args[0], integer), integer(rest)), word)
        root = builder.fsub(single(offset), builder.fmul(builder.sitofp(top, single), single(1 / 3)))
        bits = builder.shl(builder.zext(builder.fptosi(root, word), integer), integer(rest))
        return builder.bitcast(bits, args[0].type)

    return x(x), generate


@intrinsic
def polyval(_: Any, x: Any, coefficients: Any) -> Any:
    """Horner's rule, unrolled, on a tuple of coefficients that starts with the constant."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        terms = [context.cast(builder, builder.extract_value(args[1], n), t, x) for n, t in enumerate(coefficients)]
        total = terms.pop()
        for term in reversed(terms):
            total = builder.fadd(builder.fmul(total, args[0], flags=["contract"]), term, flags=["contract"])
        return total

    return x(x, coefficients), generate


@intrinsic
def where(context: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    result = context.unify_types(types.unliteral(if_true), types.unliteral(if_false))

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.select(*args)

    return result(types.boolean, result, result), generate


# Lagrange's weights of the entries at -1, 0, 1 and 2, as coefficients of the powers 3 to 0.
_CUBIC = ((-1 / 6, 0.5, -0.5, 1 / 6), (0.5, -1, 0.5, 0), (-1 / 3, -0.5, 1, -1 / 6), (0, 1, 0, 0))


@intrinsic
def bicubic(_: Any, table: Any, row: Any, column: Any, down: Any, across: Any) -> Any:
    """The cubic through the 4 by 4 entries around a place, which lies so far down and across from table[row, column].

    Each row of four is one vector, which LLVM does not find by itself. There is no check of the bounds.
    """

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        array, lane = context.make_array(table)(context, builder, args[0]), ir.IntType(32)
        four, width = ir.VectorType(args[3].type, 4), builder.extract_value(array.shape, 1)

        def spread(vector: Any, *order: int) -> Any:
            return builder.shuffle_vector(vector, vector, ir.VectorType(lane, 4)(list(order * (4 // len(order)))))

        def add_product(a: Any, b: Any, c: Any) -> Any:
            return builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])

        def weights(way: Any) -> Any:
            way = spread(builder.insert_element(four(None), way, lane(0)), 0)
            return functools.reduce(lambda total, term: add_product(total, way, term), (four(list(c)) for c in _CUBIC))

        def entries(step: int) -> Any:
            first = builder.add(builder.mul(builder.add(args[1], width.type(step)), width), args[2])
            place = builder.gep(array.data, [builder.sub(first, width.type(1))])
            return builder.load(builder.bitcast(place, four.as_pointer()), align=4)

        rows, by_row, total = [entries(step) for step in (-1, 0, 1, 2)], weights(args[3]), four(None)
        base = spread(rows[1], 1)  # taken out, so that only small differences are rounded
        for n, each in enumerate(rows):
            total = add_product(spread(by_row, n), builder.fsub(each, base), total)
        total = builder.fmul(total, weights(args[4]))
        total = builder.fadd(total, spread(total, 2, 3))
        return builder.extract_element(builder.fadd(builder.fadd(total, spread(total, 1)), base), lane(0))

    return table.dtype(table, types.intp, types.intp, table.dtype, table.dtype), generate


def minimum(a: Real, b: Real) -> Real:
    """NaN if either is. For a constant `b` it comes to one instruction."""
    return where(b != b, b, where(b < a, b, a))


def maximum(a: Real, b: Real) -> Real:
    return where(b != b, b, where(b > a, b, a))


def clip(x: Real, low: Real, high: Real) -> Real:
    return minimum(maximum(x, low), high)


def _exp_parts(x: Real) -> tuple[Real, Real]:
    """(2**n, r) with x = n ln 2 + r."""
    x = where(x < EXP_LOWEST, EXP_LOWEST, WORKING(x))  # a whole number in a formula may have widened it
    x = where(x > EXP_HIGHEST, EXP_HIGHEST, x)
    rounded = x * (1 / math.log(2)) + ROUNDER
    n = rounded - ROUNDER
    return two_to_the(rounded), (x - n * LN2_HIGH) - n * LN2_LOW


def exp(x: Real) -> Real:
    scale, r = _exp_parts(x)
    return scale * (1 + r * polyval(r, EXPM1_SERIES))


def expm1(x: Real) -> Real:
    scale, r = _exp_parts(x)
    return where(scale == np.inf, scale, scale * (r * polyval(r, EXPM1_SERIES)) + (scale - 1))


def log(x: Real) -> Real:
    """Subnormal numbers count as zero."""
    fraction, exponent = split(x)
    s = (fraction - 1) / (fraction + 1)
    value = exponent * LN2_HIGH + (s * polyval(s * s, ATANH_SERIES) + exponent * LN2_LOW)
    return where(x < SMALLEST, where(x < 0, np.nan, -np.inf), where(x < np.inf, value, x))


def log10(x: Real) -> Real:
    return log(x) * (1 / math.log(10))


def power(base: Real, exponent: Real) -> Real:
    """For a base of zero or more."""
    return where(exponent == 0, 1.0, exp(exponent * log(base)))


def cbrt(x: Real) -> Real:
    """By Newton's method on the inverse root, which needs no division."""
    size = abs(x)
    inverse = rough_inverse_cbrt(size)
    for _ in NEWTON_STEPS:
        inverse = inverse * (4 / 3 - (size * (1 / 3) * inverse) * (inverse * inverse))
    return where(size < np.inf, x * inverse * inverse, x)


def tanh(x: Real) -> Real:
    shortfall = expm1(-2 * abs(x))
    value = -shortfall / (2 + shortfall)
    return where(x < 0, -value, value)


def arctan(x: Real) -> Real:
    size = abs(x)
    large, medium = size > math.tan(3 * math.pi / 8), size > math.tan(math.pi / 8)
    t = where(large, -1.0, where(medium, size - 1, size)) / where(large, size, where(medium, size + 1, 1.0))
    value = where(large, math.pi / 2, where(medium, math.pi / 4, 0.0)) + t * polyval(t * t, ARCTAN_SERIES)
    return where(x < 0, -value, value)


STAND_INS: dict[Any, Any] = {
    np.arctan: arctan,
    np.cbrt: cbrt,
    np.clip: clip,
    np.exp: exp,
    np.expm1: expm1,
    np.log: log,
    np.log10: log10,
    np.maximum: maximum,
    np.minimum: minimum,
    np.polynomial.polynomial.polyval: polyval,
    np.power: power,
    np.tanh: tanh,
    np.where: where,
}
