"""Turn the variables that hold a field into that field: units, known wrong labels, amounts and mixing ratios."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.errors import InputError, UnitsError
from xscav.fields import accumulation, amount_checks, fitting, reading
from xscav.fields.lookup import Inputs, Source
from xscav.fields.reading import Reading
from xscav.fields.vocabulary import Term
from xscav.frame import verdicts
from xscav.models import marks
from xscav.models.profile import Table
from xscav.units import unit_strings

_CORRECTIONS: dict[str, Any] = {
    "negative_is_zero": functools.partial(np.maximum, 0),
    "missing_is_zero": np.nan_to_num,
    "either_sign": np.abs,
    "logarithm": np.exp,
}


def read(inputs: Inputs, name: str, term: Term, source: Source) -> xr.Variable:
    """The signed sum of a source's parts, in the term's units, and where the term belongs."""
    return fitting.fitted(inputs, name, term, source, _summed(inputs, name, term, source))


def _summed(inputs: Inputs, name: str, term: Term, source: Source) -> xr.Variable:
    entry = source.entry
    if "refuse" in entry:
        raise InputError(f"{source.parts[0][0]} cannot give {name}: {entry['refuse']}.")
    if "note" in entry:
        inputs.assume(entry["note"])
    if len(source.parts) == 1:
        return _part(inputs, name, term, *source.parts[0][:2], entry)
    # A perturbation alone may be negative, so only the sum is held to the term's range.
    loose = term if term.floor is not None else replace(term, low=-term.high)
    entries = [entry] + [{**entry, "offset": 0}] * (len(source.parts) - 1)  # an offset is added once
    parts = [_part(inputs, name, loose, *part[:2], each) for part, each in zip(source.parts, entries, strict=True)]
    label = " and ".join(label for label, _, _ in source.parts)
    total = functools.partial(_total, Reading(term, label, term.units), [sign for _, _, sign in source.parts])
    return lazy.apply(total, *parts)


def _total(check: Reading, signs: list[int], first: Any, *others: Any) -> Any:
    for sign, part in zip(signs[1:], others, strict=True):
        first = first + part if sign > 0 else first - part
    return check(first)


def units_text(inputs: Inputs, variable: xr.Variable, entry: Table, term: Term, label: str) -> str:
    """The units that the values are really in."""
    text = str(variable.attrs.get("units", "")).strip(" \0")
    if text and text.lower() in [wrong.lower() for wrong in entry.get("wrong_units", ())]:
        inputs.assume(
            f"{label} is labelled {text!r}, which this model is known to get wrong; read as {entry['units']!r}"
        )
        return str(entry["units"])
    if "units" in entry and text in ("", "1", "-"):
        return str(entry["units"])
    if not text and term.units not in ("1", "degrees"):
        how = (
            f"Write it like {term.example!r}."
            if entry.get("given")
            else f"Set its `units` attribute, as in {term.units!r}."
        )
        raise UnitsError(f"{label} has no units, and {term.description} needs them. {how}")
    return text


def _once_set(inputs: Inputs, variable: xr.Variable) -> xr.Variable:
    """An idealised run of WRF writes its first frame before it has worked out the surface layer."""
    time = inputs.time.dim
    names = [name for name in str(variable.attrs.get(marks.UNSET, "")).split() if name in inputs.ds]
    if not names or variable.sizes.get(time, 0) < 2:
        return variable
    witness = inputs.ds.variables[names[0]].to_base_variable()
    if witness.dims != variable.dims or (witness.chunks is None and not (witness == 0).any()):
        return variable
    inputs.assume(f"if {names[0]} is zero at the run's first stamp, the fields near the ground are those of the next")
    filled = lazy.apply(_unless_unset, variable, lazy.following(variable, time), witness, dtype=variable.dtype)
    return xr.Variable(filled.dims, filled.data, variable.attrs, variable.encoding)


def _unless_unset(values: Any, later: Any, witness: Any) -> Any:
    return np.where(witness == 0, later, values)


def _part(inputs: Inputs, name: str, term: Term, label: str, variable: xr.Variable, entry: Table) -> xr.Variable:
    sources = reading.sources_of(label.strip("'"), variable)
    variable = _once_set(inputs, reading.decoded(variable, label))
    if variable.attrs.get(marks.STEP_MEAN):
        inputs.mark_interval_means()
    text = units_text(inputs, variable, entry, term, label)
    before = next((correct for key, correct in _CORRECTIONS.items() if entry.get(key)), None)
    how = Reading(term, label, text, entry.get("scale", 1.0), entry.get("offset", 0.0), before, sources)
    if term.amount and (scale := unit_strings.converts(text, f"{term.units} s", water=term.water)) is not None:
        return _rate(inputs, name, variable, entry, replace(how, scale=how.scale * scale))
    per_kg = {"kg m-3": "kg kg-1", "kg m-3 s-1": "s-1", "m-3": "kg-1"}[term.units] if term.per_air else None
    if per_kg and (scale := unit_strings.converts(text, per_kg)) is not None:
        ratio = reading.read(variable, replace(how, scale=how.scale * scale))
        ratio = fitting.fitted(inputs, name, term, Source([(label, variable, 1)], entry, ""), ratio)
        return lazy.apply(np.multiply, ratio, air_density_beside(inputs, ratio), dtype=lazy.leading_dtype(ratio))
    scale, offset = reading.conversion(text, term, label)
    values = reading.read(variable, replace(how, scale=how.scale * scale, offset=how.offset + offset))
    if (since := variable.attrs.get(marks.SINCE)) and variable.sizes.get(inputs.time.dim, 1) > 1:
        if since not in inputs.ds.variables or marks.RESAMPLED in variable.attrs:
            raise InputError(
                f"{label} is a running mean, and the data does not tell when each mean began ({since!r}). Open its "
                f"files on their own with xscav.open_model, and keep {since!r} when you select variables."
            )
        inputs.assume(f"{label} is a running mean; each step's own mean is taken from successive values")
        inputs.mark_interval_means()
        return accumulation.from_running_mean(values, inputs.ds.variables[since], inputs.time)
    is_constant = entry.get("given") or "constant" in entry or "attribute" in entry
    return values.astype(inputs.dtype) if is_constant and name not in ("diameter", "median") else values


def air_density_beside(inputs: Inputs, ratio: xr.Variable) -> xr.Variable:
    """The density that goes with a mixing ratio: by level, or at the ground for a field that has no levels."""
    density = inputs.get("air_density")
    return density if inputs.vertical.spans(ratio) or not ratio.ndim else inputs.vertical.lowest(density)


def _accumulation(inputs: Inputs, name: str, variable: xr.Variable, entry: Table, how: Reading) -> Any:
    """What period an amount covers; None if its time bounds tell."""
    known = variable.attrs.get(marks.ACCUMULATION) or entry.get("accumulation")
    told, resampled = inputs.option("accumulation"), variable.attrs.get(marks.RESAMPLED)
    # The keyword is meant for the weather. It reaches the model's own deposition only where the times bear it out.
    if known and name == "deposition" and (known in accumulation.RUNNING or not accumulation.fits(told, inputs.time)):
        told = None
    kind = told or known
    if kind in accumulation.RUNNING and resampled:
        raise InputError(
            f"{how.label} is a running total that open_model moved to the times of other files, so its differences "
            f"would be wrong. Open its files on their own, take ds.scav.field({name!r}), and pass that as {name}=."
        )
    if kind is None and "time: mean" not in str(variable.attrs.get("cell_methods", "")):  # a mean of shorter amounts
        kind = resampled or (marks.UNKNOWN if not inputs.time.states_lengths else None)
    elif kind is None:
        kind = marks.UNKNOWN
    if kind == marks.UNKNOWN:
        raise UnitsError(
            f"{how.label} is in {how.text!r}, an amount, but {name} must be a rate.\n"
            '  If each value covers a fixed period (ERA5 hourly), pass accumulation="1h".\n'
            '  If it is a running total, pass accumulation="since_start", or "daily_reset" (ERA5-Land).'
        )
    return kind


def _rate(inputs: Inputs, name: str, variable: xr.Variable, entry: Table, how: Reading) -> xr.Variable:
    term, label, time = how.term, how.label, inputs.time
    kind = _accumulation(inputs, name, variable, entry, how)
    signed = term.floor is None
    limit = 1e13 if signed else 1e6
    as_amount = replace(term, units=f"{term.units} s", low=-limit if signed else -0.1, high=limit)
    is_told = kind is not None and kind == inputs.keywords.get("accumulation") and not signed
    verdict = amount_checks.verdict_on(inputs, variable, label, kind) if is_told else xr.Variable((), 0.0)
    if kind is not None and kind not in accumulation.RUNNING:
        inputs.mark_interval_means()
        if (period := accumulation.period(kind)).months:
            inputs.assume(f"each value of {label} is the amount in {period.months} months of the calendar")
            amount = verdicts.after(verdict, reading.read(variable, replace(how, term=as_amount)))
            return reading.checked(accumulation.over_months(amount, time, period.months), term, f"The rate of {label}")
        whose = "the model's own deposition" if name == "deposition" else label  # there may be hundreds
        inputs.assume(
            f"each value of {whose} is the amount in {period.seconds:g} s{' before its stamp' * (not time.holds_means)}"
        )
        rate = verdicts.after(verdict, reading.read(variable, replace(how, scale=how.scale / period.seconds)))
        by_attribute = kind == variable.attrs.get(marks.ACCUMULATION) != inputs.keywords.get("accumulation")
        if by_attribute and marks.RESAMPLED not in variable.attrs:
            return accumulation.unless_stale(rate, period.seconds, time, label, inputs.assume)
        return rate
    amount = verdicts.after(verdict, reading.read(variable, replace(how, term=as_amount)))
    if kind is None:
        inputs.assume(f"each value of {label} is the amount within its time bounds")
        return reading.checked(accumulation.over_bounds(amount, time, label), term, f"The rate of {label}")
    inputs.assume("rates from running totals are means over the interval that ends at each stamp; the first is NaN")
    if amount.dtype.itemsize == 4:
        inputs.assume("running totals in float32 lose increments below 1e-7 of the total")
    inputs.mark_interval_means()
    packing = abs(float(variable.encoding.get(reading.PACKING, variable.encoding.get("scale_factor", 0))) * how.scale)
    total = accumulation.Total(
        _with_buckets(inputs, amount, variable, label),
        label,
        daily=kind == "daily_reset",
        signed=signed,
        noise=(1e-3 if term.water else 0) + 1.5 * packing,
        since=inputs.ds.variables.get(variable.attrs.get(marks.SINCE)),
        may_move=bool(entry.get("may_move")),
    )
    position = [
        field for each in ("latitude", "longitude") if (field := inputs.direct(each)) is not None and field.ndim > 1
    ]
    needed = {"precipitation": "precipitation", "snow": "precipitation"}.get(name, name)
    remedy = f"pass {needed}= as a rate" + (" ('0 mm/h' leaves it out)" if name == "convective_precipitation" else "")
    rate = accumulation.from_total(total, time, position, amount.dtype, remedy)
    return reading.checked(rate, term, f"The rate of {label}")


def _with_buckets(inputs: Inputs, amount: xr.Variable, variable: xr.Variable, label: str) -> xr.Variable:
    counter = variable.attrs.get(marks.BUCKET)
    if counter is None:
        return amount
    size = float(variable.attrs[marks.BUCKET_SIZE])
    if counter not in inputs.ds.variables:
        raise InputError(
            f"{label} is emptied every {size:g} mm (BUCKET_MM), but its counter {counter!r} is not in the data."
        )
    inputs.assume(f"{label} includes {size:g} mm for each count of {counter!r}")
    return lazy.apply(functools.partial(_refilled, size), amount, inputs.ds.variables[counter], dtype=float)


def _refilled(size: float, rest: Any, count: Any) -> Any:
    return rest + size * count.astype(float)
