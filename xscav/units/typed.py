"""A number and its unit as people type them. What could be read in two ways is refused by name."""

import re

from xscav import limits, text_files
from xscav.errors import InputError

_NUMBER = r"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?|inf(?:inity)?\b|nan\b)"
_CONSTANT = re.compile(rf"\s*({_NUMBER})\s*(.*)", re.I | re.S | re.A)
_QUOTES = text_files.SMART_QUOTES + "'\""
_THIN = "\u00a0\u2007\u2009\u202f"  # typesetting puts these between thousands, and nobody between two values
_GROUPED = re.compile(rf"\s*[-+]?[1-9]\d{{0,2}}(?:[{_THIN}]\d{{3}})+(?!\d)")
_FACTOR = re.compile(r"(1|1(\.0*)?e[-+]?\d+|10 ?(\^|\*\*) ?[({]?[-+]?\d+|10-\d+|0\.0*1)(?![\d.,])", re.I)  # 1/s, 1e-6 m
_EXAMPLES = {"diameter": "2.5 um", "median": "0.2 um", "density": "1500 kg m-3"}


def example(name: str, target: str) -> str:
    return _EXAMPLES.get(name) or ("0.5" if target == "1" else f"2.5 {target}")


def is_constant(text: str) -> bool:
    """Whether a string starts with a number, as '0.4 m/s' does."""
    return _CONSTANT.match(text.strip()[:100].translate(text_files.TYPESET).lstrip(_QUOTES)) is not None


def split(text: str, name: str, target: str) -> tuple[float, str]:
    """The number, and the unit's text."""
    limits.check("unit_length", len(text.strip()), name)
    said, tidy = f"{name}={text!r}", text.strip().translate(text_files.TYPESET)
    if tidy.strip(_QUOTES) != tidy:
        kind = "typographic quotes" if set(tidy) & set(text_files.SMART_QUOTES) else "quotes"
        raise InputError(f"{said} holds {kind}. Write {tidy.strip(_QUOTES)!r}, between straight quotes only.")
    if grouped := _GROUPED.match(tidy):
        tidy = re.sub(f"[{_THIN}]", "", grouped[0]) + tidy[grouped.end() :]
    if not (match := _CONSTANT.fullmatch(tidy)):
        raise InputError(f"{said} is not a number with units. Write it like {example(name, target)!r}.")
    number, rest = match[1], text_files.plain(match[2]).strip()
    if comma := re.match(r",(\d+)(.*)", rest, re.S):
        point = "" if "." in number or comma[2][:1] in (",", ".") else f"{number}.{comma[1]}{comma[2]}"
        whole = re.sub(r"(?<=\d),(?=\d{3})", "", tidy) if len(comma[1]) == 3 and number.strip("+-0") else ""
        meant = " or ".join(map(repr, filter(None, (whole, point)))) or f"it like {example(name, target)!r}"
        raise InputError(
            f"{said} has a comma in its number. Use a point for decimals, and nothing for thousands: write {meant}."
        )
    is_apart = match.start(2) > match.end(1) or match[2][:1].isspace()
    if re.match(r"[.'_\u2019]\d", rest) or (rest[:1].isdigit() and not (is_apart and _FACTOR.match(rest))):
        joined = re.sub(r"(?<=\d)[ '_\u2019](?=\d{3}(?!\d))", "", text_files.plain(tidy))
        if joined != text_files.plain(tidy):
            raise InputError(
                f"{said} has a space or a mark between thousands. Write {joined!r}; give two values apart."
            )
        raise InputError(f"{said} holds two numbers. Give one value, like {example(name, target)!r}, or each apart.")
    return float(number), rest
