"""Named places, from a mapping, a table, or a CSV file however a spreadsheet saved it."""

import csv
import io
import os
import re
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from xscav import limits, text_files
from xscav.errors import InputError, warn

Places: TypeAlias = Mapping[str, Any] | Sequence[Mapping[str, Any]] | pd.DataFrame | str | os.PathLike[str]

_SEPARATORS = ",;\t|"
_HEADINGS = {
    "latitude": r"((site|station) ?)?(lat|latitude)( ?(dd|deg|degrees?|decimal degrees?))?( ?(n|north))?",
    "longitude": r"((site|station) ?)?(lon|long|lng|longitude)( ?(dd|deg|degrees?|decimal degrees?))?( ?(e|east))?",
}
_OTHER_WAY = r"(lat|lon)\w* (\w+ )?(s|w|south|west)"
_NAMES = (r"((site|station|place) ?)?name", r"site|station|place|location", r"((site|station) ?)?(id|code)")
_DECIMAL = r"\d+(?:[.,]\d*)?|[.,]\d+"
_ANGLE = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<degrees>(?:{_DECIMAL})(?:e[-+]?\d+)?) ?"
    rf"(?:[°o] ?(?:(?P<minutes>{_DECIMAL}) ?' ?(?:(?P<seconds>{_DECIMAL}) ?(?:\"|'') ?)?)?)?(?P<side>[nsew]?)"
)
_EXAMPLE = "{'Birkenes': {'lat': 58.39, 'lon': 8.25}}"


class Site(NamedTuple):
    name: str
    latitude: float
    longitude: float


def read(places: Places) -> list[Site]:
    if isinstance(places, str | os.PathLike):
        found = _from_file(Path(places).expanduser())
    elif isinstance(places, pd.DataFrame):
        found = _from_frame(places)
    elif isinstance(places, Mapping) and _column(list(places), "latitude", "The place") is not None:
        found = _from_frame(pd.DataFrame({key: np.atleast_1d(value) for key, value in places.items()}))
    elif isinstance(places, Mapping):
        found = [_named(str(name), place) for name, place in places.items()]
    elif isinstance(places, Sequence) and all(isinstance(each, Mapping) for each in places):
        found = _from_frame(pd.DataFrame(list(places))) if places else []
    else:
        raise InputError(f"The places must be like {_EXAMPLE}, a DataFrame, or a CSV file; got {places!r:.60}.")
    if not found:
        raise InputError(f"There are no places. Give them like {_EXAMPLE}, or as rows under the table's header.")
    limits.check("places", len(found))
    by_name: dict[str, Site] = {}
    for site in found:
        if by_name.setdefault(site.name, site) != site:
            raise InputError(f"Two places are both called {site.name!r}. Give each its own name.")
    return list(by_name.values())


def _named(name: str, place: Any) -> Site:
    if not isinstance(place, Mapping):
        raise InputError(f"The place {name!r} must say which number is which, as in {_EXAMPLE}; got {place!r:.60}.")
    label, values = f"The place {name!r}", list(place.values())
    north, east = (_angle(values[n], axis, label) for axis, n in _positions(list(place), label).items())
    return Site(name, north, east)


def _words(heading: object) -> str:
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", str(heading)).casefold()))


def _column(header: Sequence[object], axis: str, label: str) -> int | None:
    found = [n for n, heading in enumerate(header) if re.fullmatch(_HEADINGS[axis], _words(heading))]
    if len(found) > 1:
        raise InputError(f"{label} has two {axis}s, {header[found[0]]!r} and {header[found[1]]!r}. Keep one.")
    return found[0] if found else None


def _positions(header: Sequence[object], label: str) -> dict[str, int]:
    found = {axis: n for axis in _HEADINGS if (n := _column(header, axis, label)) is not None}
    if len(found) < 2:
        other = any(re.fullmatch(_OTHER_WAY, _words(each)) for each in header)
        raise InputError(
            f"{label} needs `lat` and `lon`, in degrees north and east; it has {', '.join(map(repr, header)):.200}."
            + " South and west are negative." * other
        )
    return found


def _angle(value: Any, axis: str, label: str) -> float:
    """Degrees north or east, from a number or from text such as 58,39 or 8°15'E."""
    text = text_files.plain(str(value).replace("\u2032", "'").replace("\u2033", '"')).strip().strip("'").lower()
    match = _ANGLE.fullmatch(text + "'" * (str(value).strip()[-1:] in ("'", "\u2032"))) if len(text) < 60 else None
    sides = "ns" if axis == "latitude" else "ew"
    if match is None or match["side"] not in sides or (match["side"] and match["sign"]):
        cause = "is missing" if text in ("", "nan", "none", "<na>") else f"is {value!r:.40}, which is no {axis}"
        raise InputError(f"{label}: the {axis} {cause}. Give it in degrees, such as -23.5.")
    parts = [float((match[key] or "0").replace(",", ".")) for key in ("degrees", "minutes", "seconds")]
    degrees = (parts[0] + parts[1] / 60 + parts[2] / 3600) * (
        -1 if match["sign"] + match["side"] in ("-", "s", "w") else 1
    )
    if abs(degrees) > (90 if axis == "latitude" else 360) or max(parts[1:]) >= 60:
        cause = "Are latitude and longitude swapped?" if 90 < abs(degrees) <= 360 else "It must be in degrees."
        raise InputError(f"{label}: the {axis} {value!r:.40} is impossible. {cause}")
    return degrees


def _sites(header: Sequence[object], rows: Sequence[tuple[str, Sequence[Any]]], label: str) -> list[Site]:
    columns = _positions(header, label)
    others = [n for n in range(len(header)) if n not in columns.values()]
    named = [n for pattern in _NAMES for n in others if re.fullmatch(pattern, _words(header[n]))]
    worded = [n for n in others if all(re.search(r"[^\W\d_]", str(row[n])) for _, row in rows)]
    column = next(iter(named + worded), None)
    sites = []
    for where, row in rows:
        north, east = (_angle(row[n], axis, where) for axis, n in columns.items())
        name = "" if column is None or pd.isna(row[column]) else " ".join(str(row[column]).split())
        sites.append(Site(unicodedata.normalize("NFC", name) or f"{north:g} N, {east:g} E", north, east))
    return sites


def _from_frame(table: pd.DataFrame) -> list[Site]:
    if getattr(table, "crs", None) is not None and set(table.geom_type) == {"Point"}:  # a GeoDataFrame
        points = table.geometry.to_crs("EPSG:4326")
        own = [name for name in table if any(re.fullmatch(each, _words(name)) for each in _HEADINGS.values())]
        table = pd.DataFrame(table.drop(columns=[points.name, *own])).assign(lat=points.y, lon=points.x)
    if table.index.name is not None or table.index.dtype.kind not in "iuf":
        table = table.reset_index(names=table.index.name or "name", allow_duplicates=True)
    table = table.dropna(how="all")
    rows = [(f"Row {n} of the places", row) for n, *row in table.itertuples()]
    return _sites(list(table.columns), rows, "The table of places")


def _from_file(path: Path) -> list[Site]:
    text, is_guess = text_files.read_table(path)
    for separator in _SEPARATORS:
        try:
            reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
            lines = [(reader.line_num, [each.strip() for each in row]) for row in reader]
        except csv.Error as error:
            raise InputError(f"{path} cannot be read as CSV: {error}. Is a quote left open?") from None
        lines = [(n, row) for n, row in lines if any(row)]
        for start, (_, header) in enumerate(lines[:100]):
            if any(_column(header, axis, str(path)) is not None for axis in _HEADINGS) and len(header) > 1:
                rows = [(f"{path}, line {n}", row) for n, row in lines[start + 1 :] if _is_data(row, header)]
                found = _sites(header, [(where, _fitted(row, header, where)) for where, row in rows], str(path))
                if is_guess and (odd := [site.name for site in found if not site.name.isascii()]):
                    warn(f"{path} is not UTF-8, and is read as Windows-1252. If {odd[0]!r} is wrong, save it as UTF-8.")
                return found
    raise InputError(
        f"{path} has no header with `lat` and `lon`, parted by commas, semicolons or tabs. It should begin like: "
        "name,lat,lon"
    )


def _is_data(row: list[str], header: list[str]) -> bool:
    """Not a comment, and not the header once more."""
    return row != header and not (row[0].startswith("#") and not any(row[1:]))


def _fitted(row: list[str], header: list[str], where: str) -> list[str]:
    if any(row[max(n for n, heading in enumerate(header) if heading) + 1 :]):
        raise InputError(
            f"{where} has more values than the header has names. If a number or a name holds a comma, put it in "
            "double quotes, or part the values by semicolons."
        )
    return (row + [""] * len(header))[: len(header)]
