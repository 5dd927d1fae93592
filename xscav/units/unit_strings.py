"""Read a units string as models write it, knowing which quantity is expected.

pint alone takes 'deg K' for an angle, 'M/S' for molar per siemens and 'mb' for millibarn, and sees no difference
between mol/mol and kg/kg. So the string is parsed here, and pint gives only the size of an unusual symbol.
"""

import contextlib
import functools
import math
import operator
import re
from dataclasses import dataclass
from typing import Any

from xscav import limits, text_files
from xscav.errors import UnitsError
from xscav.physics.constants import AVOGADRO, FREEZING_POINT, WATER_DENSITY

_DIMENSIONS = ("[mass]", "[length]", "[time]", "[temperature]", "[substance]")
_SI = ("kg", "m", "s", "K", "mol")
_TEMPERATURES = {
    "k|kelvins?": (1.0, 0.0),
    "c|celsius|centigrade": (1.0, FREEZING_POINT),
    "f|fahrenheit": (5 / 9, FREEZING_POINT - 32 * 5 / 9),
}
_PURE_NUMBER = re.compile(
    r"|-+|1|[(\[]?0 ?(-|to|\.\.) ?1[)\]]?|frac(tion)?|decimal|proportion|unitless|dimensionless|none|numeric(al)?|flag"
)
# Keys are lower case: no model means molar by 'M', siemens by 'S' or megametre by 'MM'.
# These common ones are spelled out in SI, which saves most runs the third of a second that pint takes to start.
_SYMBOLS = {
    **dict.fromkeys(("#", "number", "particles", "count"), "1"),
    **dict.fromkeys(("%", "percent"), "0.01"),
    **dict.fromkeys(("m", "gpm"), "m"),
    **dict.fromkeys(("s", "sec", "secs"), "s"),
    **dict.fromkeys(("h", "hr", "hrs"), "3600 s"),
    **dict.fromkeys(("d", "day"), "86400 s"),
    **dict.fromkeys(("hpa", "mb", "mbar"), "100 Pa"),
    **dict.fromkeys(("um", "μm", "micron", "microns"), "1e-6 m"),
    **dict.fromkeys(("ug", "μg"), "1e-9 kg"),
    **dict.fromkeys(("molec", "molecule", "molecules"), f"{1 / AVOGADRO!r} mol"),
    **{"mm": "1e-3 m", "cm": "1e-2 m", "km": "1e3 m", "in": "0.0254 m", "area": "m2", "ha": "1e4 m2"},
    **dict.fromkeys(("g", "gr", "gm"), "1e-3 kg"),
    **dict.fromkeys(("y", "yrs", "annum"), "year"),
    **{"kg": "kg", "ng": "1e-12 kg", "k": "K", "mol": "mol"},
    **{"n": "kg m s-2", "pa": "kg m-1 s-2", "kpa": "1e3 Pa", "j": "kg m2 s-2", "w": "kg m2 s-3"},
}
# pint knows hundreds of units. Of the rest, no model means the grain by 'gr', the carat by 'ct' or the short ton.
_MEANT = re.compile(
    r"(pico|nano|micro|milli|centi|deci|deca|hecto|kilo|mega|giga|tera|peta|femto)?"
    r"(gram|meter|mole|liter|pascal|bar|newton|joule|watt|calorie|dyne|erg)|(micro|milli)?second|(kilo|mega|giga)?metric_ton|"
    r"(kilo|mega)?watt_hour|minute|hour|day|week|month|year|hectare|acre|inch|foot|yard|mile|nautical_mile|angstrom|"
    r"micron|pound|knot|mile_per_hour|kilometer_per_hour|meter_per_second|foot_per_second|cubic_centimeter|hertz|"
    r"standard_atmosphere|torr|millimeter_Hg|inch_Hg|pound_force_per_square_inch|langley"
)
_PREFIXED_MOLE = re.compile(r"[MPGT]mol")
_PARTS_PER = re.compile(r"pp([mbt])([vmw]?)")
_RUN_TOGETHER = re.compile(r"\b(kg|ug|g|mm|cm|m|W|J)(kg|m|s|hr|h|day)(?=\^?-\d)")  # 'kgm-2', 'ms-1'
_ELEMENT = re.compile(r"\b([kmuμnT]?g) ?[(_-]?([SNC])\)?(?=$|[ /.])")
_REMARK = re.compile(r"[ _-]*\b(of )?(dry[ _-]?air|dry|air|(liquid )?water( equivalent)?|w\.e\.)(?=$|[ /])", re.I)
_TOKEN = re.compile(
    r"\s*(?:(?P<number>\d+\.?\d*(?:[eE][-+]?\d+)?)|(?P<symbol>[^\W\d]+|[#%])|(?P<mark>[()/*.·]))",
)
_EXPONENT = re.compile(r"(?:\s*(?:\*\*|\^)\s*)?(?:[({]([-+]?\d+)[)}]|([-+]?\d+))")


@dataclass(frozen=True)
class Unit:
    """A unit's size in SI, with the powers of kg, m, s, K and mol above and below the line kept apart."""

    scale: float = 1.0
    above: tuple[int, ...] = (0,) * 5
    below: tuple[int, ...] = (0,) * 5
    years: int = 0  # the power of a unit whose length depends on the calendar
    months: int = 0

    def __mul__(self, other: "Unit") -> "Unit":
        above = tuple(a + b for a, b in zip(self.above, other.above, strict=True))
        below = tuple(a + b for a, b in zip(self.below, other.below, strict=True))
        return Unit(self.scale * other.scale, above, below, self.years + other.years, self.months + other.months)

    def __pow__(self, power: int) -> "Unit":
        above, below = (self.above, self.below) if power > 0 else (self.below, self.above)
        above, below = (tuple(abs(power) * each for each in side) for side in (above, below))
        return Unit(self.scale**power, above, below, self.years * power, self.months * power)

    @property
    def powers(self) -> tuple[int, ...]:
        return tuple(map(operator.sub, self.above, self.below))

    @property
    def ratio_of(self) -> str | None:
        """The SI unit that cancels in a pure ratio: 'kg' for g/kg, 'mol' for ppbv, 'm' for m2/m2."""
        cancelled = [name for name, power in zip(_SI, self.above, strict=True) if power]
        return cancelled[0] if cancelled and not any(self.powers) else None


WATER = Unit(WATER_DENSITY, (1, 0, 0, 0, 0), (0, 3, 0, 0, 0))  # turns a depth of it into its mass on an area


def _base(name: str) -> Unit:
    return Unit(above=tuple(int(name == si) for si in _SI))


@functools.cache
def _registry() -> Any:
    import pint  # a registry of our own: the user's stays as it is

    return pint.UnitRegistry()


@functools.lru_cache(maxsize=4096)
def _symbol(word: str) -> Unit:
    if parts := _PARTS_PER.fullmatch(word.lower()):
        base = _base("kg" if parts[2] in ("m", "w") else "mol")
        return Unit({"m": 1e-6, "b": 1e-9, "t": 1e-12}[parts[1]]) * base * base**-1
    if known := _SYMBOLS.get(word.lower()):
        return _base(known) if known in _SI else _product(known)[0]
    # Whole words may be capitalised; in a short symbol the case is the meaning.
    is_word = len(word) > 2 and not _PREFIXED_MOLE.fullmatch(word)
    for spelling in (word.lower(), word) if is_word else (word,):
        try:
            if not _MEANT.fullmatch(name := _registry().get_name(spelling)):
                continue
            quantity = _registry().Quantity(spelling).to_base_units()
            powers = [int(quantity.dimensionality[dimension]) for dimension in _DIMENSIONS]
        except Exception:  # pint raises half a dozen kinds
            continue
        # With no dimension it is an angle, a bit or the like.
        if any(powers) and set(quantity.dimensionality) <= set(_DIMENSIONS) and not powers[3]:
            above, below = tuple(max(p, 0) for p in powers), tuple(max(-p, 0) for p in powers)
            return Unit(float(quantity.magnitude), above, below, int(name == "year"), int(name == "month"))
    raise UnitsError(f"{word!r} is not a known unit")


def _within(limit: str, count: int) -> None:
    if problem := limits.excess(limit, count):
        raise UnitsError(problem)


def _product(text: str, position: int = 0, nested: int = 0) -> tuple[Unit, int]:
    """Parse up to the end or a closing bracket. All that follows a '/' divides, as in 'kg/m2s'."""
    _within("unit_depth", nested)
    unit, sign = Unit(), 1
    while position < len(text):
        token = _TOKEN.match(text, position)
        if not token or (token["mark"] == ")" and not nested):
            raise UnitsError(f"cannot make sense of {text[position:].strip()!r:.40}")
        position = token.end()
        if token["mark"] == ")":
            return unit, position
        if token["mark"] == "(":
            factor, position = _product(text, position, nested + 1)
        elif token["mark"]:
            if token["mark"] == "*" and sign < 0:
                raise UnitsError("'*' after '/' can be read in two ways; use brackets")
            sign = -1 if token["mark"] == "/" else sign
            continue
        elif token["number"]:
            if float(token["number"]) == 0 or (unit != Unit() and sign > 0):
                raise UnitsError(f"{token['number']!r} is out of place")
            factor = Unit(float(token["number"]))
        else:
            factor = _symbol(token["symbol"])
        if exponent := _EXPONENT.match(text, position):
            _within("unit_power", abs(power := int(exponent[1] or exponent[2])))
            factor, position = factor**power, exponent.end()
        unit *= factor**sign
        _within("unit_power", max(*unit.above, *unit.below))
    if nested:
        raise UnitsError("a bracket is not closed")
    return unit, position


def _tidy(text: str) -> str:
    return text_files.plain(text.strip(" \0")[: 10 * limits.most("unit_length")]).strip()


def element(text: str) -> str | None:
    """'S', 'N' or 'C' if the units count the mass of that element, as 'mgS m-2' does."""
    match = _ELEMENT.search(_tidy(text))
    return match[2] if match else None


def without_element(text: str) -> str:
    return _ELEMENT.sub(r"\1", _tidy(text))


@functools.lru_cache(maxsize=4096)
def parse(text: str) -> Unit:
    """The unit that a string stands for."""
    _within("unit_length", len(text.strip(" \0")))
    text = _tidy(text)
    if any(quote in text for quote in text_files.SMART_QUOTES):
        raise UnitsError("it holds typographic quotes")
    if _PURE_NUMBER.fullmatch(text.lower()):
        return Unit()
    if (alias := re.fullmatch(r"(\w+) \((\w+)\)", text)) and math.isclose(parse(alias[1]).scale, parse(alias[2]).scale):
        return parse(alias[1])  # 'hPa (mb)'
    text = _REMARK.sub("", _ELEMENT.sub(r"\1", text)).replace(" per ", "/")
    if not text or text.endswith("/"):
        raise UnitsError("a unit is missing")
    with contextlib.suppress(OverflowError, ZeroDivisionError):
        if 1e-200 < (unit := _product(_RUN_TOGETHER.sub(r"\1 \2", text))[0]).scale < 1e200:
            return unit
    raise UnitsError("it is too large or too small for any quantity")


def scale_to(text: str, target: str, *, water: bool = False) -> float | None:
    """The factor from `text` to the SI units `target`, or None if they measure different things.

    With `water`, a depth of liquid water stands for its mass on an area.
    """
    have, want = parse(text), parse(target)
    if have.powers == want.powers:
        plain = {None, "m"}  # an area or volume share is a plain fraction; a mass or mole ratio is not
        same_kind = have.ratio_of == want.ratio_of or {have.ratio_of, want.ratio_of} <= plain
        return have.scale if same_kind or (have.ratio_of is None and want.ratio_of == "kg") else None
    if water and (have * WATER).powers == want.powers:
        return (have * WATER).scale
    return None


def _temperature(text: str) -> tuple[float, float] | None:
    name = re.sub(r"^(degrees?|deg\.?|°)[ _]*", "", _tidy(text).lower())
    return next((each for pattern, each in _TEMPERATURES.items() if re.fullmatch(pattern, name)), None)


def is_temperature(text: str) -> bool:
    return _temperature(text) is not None


def conversion(text: str, target: str, label: str, *, water: bool = False) -> tuple[float, float]:
    """(scale, offset) that turn values in `text` into the SI units `target`; `label` names them in an error."""
    if target == "K":
        if scale_and_offset := _temperature(text):
            return scale_and_offset
        raise UnitsError(f"{label} is in {text!r:.60}, which is not a temperature. Use 'K', 'degC' or 'degF'.")
    try:
        scale = scale_to(text, target, water=water)
    except UnitsError as error:
        raise UnitsError(
            f"{label} has the units {text!r:.60}, which cannot be read: {error}. Give it units such as {target!r}."
        ) from None
    if scale is None:
        raise UnitsError(
            f"{label} is in {text!r}, which cannot be converted to {target!r}. "
            "If the label is wrong, correct the `units` attribute."
        )
    return scale, 0.0


def converts(text: str, target: str, *, water: bool = False) -> float | None:
    """The factor to these SI units, or None if there is none or the string cannot be read."""
    try:
        return scale_to(text, target, water=water)
    except UnitsError:
        return None
