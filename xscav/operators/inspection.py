"""What xscav makes of a Dataset: one field of the vocabulary, or a table of them all."""

import functools
import html
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.errors import InputError, suggestion
from xscav.fields import land_use
from xscav.fields.aerosol import catalogue, unmatched
from xscav.fields.derived import precipitation
from xscav.fields.land_use import CLASS, Legend
from xscav.fields.lookup import Inputs
from xscav.fields.provenance import Missing
from xscav.fields.vocabulary import VOCABULARY
from xscav.operators import frame_report, results

_LISTED = (
    *("precipitation", "rain", "snow", "rain_flux", "snow_flux", "temperature", "pressure", "relative_humidity"),
    *("air_density", "layer_thickness", "cloud_water", "cloud_fraction", "updraft", "surface_air_temperature"),
    *("surface_pressure", "friction_velocity", "obukhov_length", "sensible_heat_flux", "reference_height", "land_use"),
    *("leaf_area_index", "snow_cover", "cell_area"),
)
_LEFT_OUT = "In the units of aerosol, but not catalogued"


def _dominant(legend: Legend, values: Any) -> Any:
    fractions = legend.fractions(values, np.dtype(float))
    codes = np.array([each if isinstance(each, int) else np.nan for each in fractions])
    shares = np.stack(list(fractions.values()))
    return np.where(np.isnan(shares[0]), np.nan, codes[shares.argmax(axis=0)])


def field(inputs: Inputs, name: str) -> xr.DataArray:
    if name not in VOCABULARY:
        raise InputError(
            f"Unknown field {name!r}.{suggestion(name, VOCABULARY)} The fields are: {', '.join(VOCABULARY)}."
        )
    term, more = VOCABULARY[name], {}
    if name == "land_use":
        land, more = land_use.find(inputs), {"classification": "zhang2003"}
        values = lazy.apply(lambda codes: _dominant(land.legend, codes), land.values, drop=(CLASS,), dtype=inputs.dtype)
    elif name == "land_use_fraction":
        land = land_use.find(inputs)
        results.add_labels(inputs, "land_class", [land_use.name_of(each) for each in land.legend.classes], "land class")
        values = lazy.stack([land.fraction_of(each, inputs.dtype) for each in land.legend.classes], "land_class")
    elif name in ("rain_flux", "snow_flux"):
        values = precipitation.level_rates(inputs)[name == "snow_flux"]
    else:
        values = inputs.get(name)
    inputs.consulted |= set(inputs.keywords)  # one set of keywords may serve many fields
    attrs = {"units": term.units, "long_name": term.description, **more, **results.provenance(inputs, {})}
    inputs.grid.coords.pop(name, None)
    return results.array(inputs, values, name, attrs)


def _wrap(columns: int, text: str, **indents: Any) -> list[str]:
    """Never within a word, which may be a number such as 1e-05."""
    return textwrap.wrap(text, columns, break_long_words=False, break_on_hyphens=False, **indents)


def _fill(columns: int, text: str, **indents: Any) -> str:
    return "\n".join(_wrap(columns, text, **indents))


class Row(NamedTuple):
    field: str
    units: str
    status: str  # "found", "derived", "assumed", "missing" or "unusable"
    source: str


@dataclass(frozen=True)
class InputsTable:
    """What was found. It prints as text, and shows as a table in a notebook."""

    model: str
    rows: tuple[Row, ...]
    species: tuple[str, ...]
    assumptions: tuple[str, ...]
    frame: Mapping[str, str]  # what was found of "Time", "Column" and "Cells"
    unmatched: tuple[str, ...] = ()  # variables that may be aerosol, and that the catalogue does not know

    def __str__(self) -> str:
        return self.text(120)

    def text(self, columns: int) -> str:
        fill, wrap = functools.partial(_fill, columns), functools.partial(_wrap, columns)
        lines = [f"Model: {self.model}"]
        lines += [fill(f"{part}: {text}", subsequent_indent="  ") for part, text in self.frame.items()]
        lines.append("")
        width = max(len(row.field) for row in self.rows)
        for row in (Row(*map(str.capitalize, Row._fields)), *self.rows):
            start = f"{row.field:{width}}  {row.units:10}  {row.status:8}  "
            lines += wrap(row.source, initial_indent=start, subsequent_indent=" " * len(start)) or [start]
        lines += [
            "",
            *wrap(f"Aerosol: {', '.join(self.species) or 'none recognised'}", subsequent_indent="  "),
        ]
        if self.unmatched:
            lines += wrap(f"{_LEFT_OUT}: {', '.join(self.unmatched)}", subsequent_indent="  ")
        if self.assumptions:
            lines += ["", "Assumptions:"]
            lines += [fill(text, initial_indent="- ", subsequent_indent="  ") for text in self.assumptions]
        return "\n".join(lines)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        def row(cells: Any, tag: str) -> str:
            return "<tr>" + "".join(f"<{tag} style='text-align:left'>{html.escape(c)}</{tag}>" for c in cells) + "</tr>"

        table = row(map(str.capitalize, Row._fields), "th") + "".join(row(each, "td") for each in self.rows)
        frame = "".join(f"<br><b>{part}:</b> {html.escape(text)}" for part, text in self.frame.items())
        notes = "".join(f"<li>{html.escape(text)}</li>" for text in self.assumptions)
        return (
            f"<p><b>Model:</b> {html.escape(self.model)}{frame}</p><table>{table}</table>"
            f"<p><b>Aerosol:</b> {html.escape(', '.join(self.species) or 'none recognised')}</p>"
            + f"<p><b>{_LEFT_OUT}:</b> {html.escape(', '.join(self.unmatched))}</p>" * bool(self.unmatched)
            + (f"<p><b>Assumptions</b></p><ul>{notes}</ul>" if notes else "")
        )


def table(inputs: Inputs) -> InputsTable:
    rows: dict[str, Row] = {}
    frame = frame_report.describe(inputs)
    for name in _LISTED:
        try:
            land_use.find(inputs) if name == "land_use" else inputs.get(name)
        except Missing as error:
            first = str(error).split(" ")[0]
            reason = "" if first == name else f"needs {first}; " if first in VOCABULARY else f"{error} "
            rows[name] = Row(
                name,
                VOCABULARY[name].units,
                "missing",
                f"{reason}pass {name}={VOCABULARY[name].example!r} or a variable",
            )
        except InputError as error:
            rows[name] = Row(name, VOCABULARY[name].units, "unusable", " ".join(str(error).split()))
    for each in inputs.record.history():
        if each.name in VOCABULARY and each.source:
            found = each.original is not None or (each.name == "land_use" and "built-in map" not in each.source)
            status = "found" if found else "assumed" if each.source.endswith("assumed") else "derived"
            rows[each.name] = Row(each.name, VOCABULARY[each.name].units, status, each.source)
    order = [*_LISTED, *VOCABULARY]
    return InputsTable(
        f"{inputs.profile.title} (model={inputs.profile.name!r})",
        tuple(sorted(rows.values(), key=lambda row: order.index(row.field))),
        tuple(entry["name"] for entry in catalogue.known(inputs).values()),
        tuple(inputs.record.all_assumptions()),
        frame,
        tuple(unmatched.find(inputs)),
    )
