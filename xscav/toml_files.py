"""Read the TOML files that users write, recipes and model profiles, and check their keys."""

import itertools
import re
import tomllib
from collections.abc import Mapping
from typing import Any

from xscav import limits, text_files
from xscav.errors import InputError, suggestion

Schema = Mapping[str, type | tuple[type, ...]]

_KINDS = {str: "text in quotes", bool: "true or false", int: "a number", float: "a number", list: "a list"}
_MOST_PROBLEMS = 20
_STRINGS = re.compile(
    r'''"""(?:[^"\\]|\\.?|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.?)*+"?|#[^\n]*|'''
    r"""'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?""",
    re.S,
)
_CAUSES = {
    r"^\s*(```|~~~)": "That is a Markdown fence: delete the line.",
    f"[{text_files.SMART_QUOTES}]": "It holds typographic quotes: use straight quotes.",
    "[\u00a0\u2009\u202f\u200b\ufeff]": "It holds a no-break or invisible space: type that space again.",
    "[\u2013\u2014\u2212]": "It holds a typeset minus sign or dash: type - in its place.",
    r"\\": "Put text that holds a backslash in 'single quotes'.",
    r"= *(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"= *[-+]?\d+,\d+\s*(#|$)": "Use a point for decimals, not a comma.",
    r"= *[-+]?\d+( \d{3})+\s*(#|$)": "Write the number with no space between thousands.",
    r"""= *\[?[^\s"'\[{][^"']*$""": 'Put text, and a number with units, in quotes, as in diameter = "2.5 um".',
}


def _depth(text: str) -> int:
    """Of brackets and dotted keys, at which tomllib runs out of stack or of memory."""
    bare = _STRINGS.sub("", text)
    steps = (1 if mark in "[{" else -1 for mark in re.findall(r"[\[\]{}]", bare))
    dots = (part.count(".") for part in re.split(r"[\[\]{}=,\n]", bare))
    return max(itertools.chain(itertools.accumulate(steps), dots))


def _explained(text: str, error: ValueError) -> str:
    """The line at fault, and its likely cause."""
    lines, place = text.split("\n"), re.search(r"line (\d+)", str(error))
    line = lines[int(place[1]) - 1] if place else next((each for each in lines[::-1] if each.strip()), "")
    cause = next((cause for pattern, cause in _CAUSES.items() if re.search(pattern, line[:300])), "")
    if "Cannot overwrite" in str(error) or "twice" in str(error):
        cause = "That is given twice: keep one."
    return f"{str(error)[:120]}.\n    {line.strip()[:100]}" + f"\n  {cause}" * bool(cause)


def parse(text: str, label: str, newest_format: int) -> dict[str, Any]:
    """The file's tables, once its `format` is known to be one that this release reads."""
    limits.check("toml_length", len(text), label)
    limits.check("toml_depth", _depth(text), label)
    try:
        tables = tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"{label} is not valid TOML: {_explained(text, error)}") from None
    version = tables.get("format")
    if isinstance(version, str) and version.strip().isdigit():
        raise InputError(f"{label} has its format in quotes. Drop them: `format = {newest_format}`.")
    if type(version) is not int or version < 1:
        raise InputError(f"{label} needs a format version: start it with the line `format = {newest_format}`.")
    if version > newest_format:
        raise InputError(f"{label} has format {version}, but this xscav reads up to {newest_format}. Upgrade xscav.")
    return tables


def key_problems(table: Any, schema: Schema, where: str, required: tuple[str, ...] = ()) -> list[str]:
    """One line for each key that is unknown, missing or of the wrong kind."""
    if not isinstance(table, dict):
        return [f"{where} must be a table of keys and values, not {table!r:.60}."]
    problems = [f"{where} lacks the key {key!r}." for key in required if key not in table]
    for key, value in table.items():
        if len(problems) > _MOST_PROBLEMS:
            break
        if key not in schema:
            problems.append(
                f"Unknown key {key!r:.60} in {where}.{suggestion(key, schema) or ' Keys: ' + ', '.join(schema)}"
            )
        elif not isinstance(value, kinds := schema[key]):
            names = dict.fromkeys(
                _KINDS.get(kind, "a table") for kind in (kinds if isinstance(kinds, tuple) else [kinds])
            )
            problems.append(f"{key!r} in {where} must be {' or '.join(names)}, not {value!r:.60}.")
    return problems


def refuse(problems: list[str], label: str) -> None:
    if problems:
        raise InputError(f"{label}:\n  " + "\n  ".join(problems))
