"""Hold what is claimed of the time stamps against the stamps themselves, and settle what each value stands for."""

from typing import Any, NamedTuple

import numpy as np

from xscav.errors import InputError
from xscav.frame import spans, times
from xscav.frame.times import DAY, show_span
from xscav.kernels.loops import Array
from xscav.models.time_labels import MONTH, Claim, Period

REMEDY = "Say what each value is with averaging=, as in '1 day', '1 month' or 'instant'"
_SLACK = 1.0  # s


class Intervals(NamedTuple):
    bounds: Array | None  # (times, 2), in s; None for instants
    how: str
    doubt: str | None = None  # where the witnesses disagree, and the user may have meant either
    stated: bool = False  # the data or the user gave their length, so an amount may be divided by it


INSTANTS = Intervals(None, "instants")


def settle(
    dates: Any, bounds: Array | None, claim: Claim, averaging: Period | str | None, resampled: bool
) -> Intervals:
    """`bounds` are the data's own. `resampled` tells that the stamps are no longer those that were read."""
    stamps = times.seconds(dates)
    if averaging == "instant":
        return Intervals(None, "instants (keyword)")
    if not (np.diff(stamps) > 0).all():  # to put them in order is the user's job, but seasons still need their bounds
        order = np.unique(stamps, return_index=True, return_inverse=True)
        if not np.isfinite(stamps).all():
            return INSTANTS
        found = settle(dates[order[1]], None if bounds is None else bounds[order[1]], claim, averaging, resampled)
        return found if found.bounds is None else found._replace(bounds=found.bounds[order[2]])
    if bounds is not None and not np.nan_to_num(np.diff(bounds)).any():
        claim = claim if np.isnan(bounds).all() else Claim(False)  # CAM gives instants bounds of no length
        bounds = None
    if isinstance(averaging, Period):
        return _as_told(stamps, dates, bounds, claim, averaging)
    if bounds is not None:
        return _from_bounds(stamps, dates, bounds, claim)
    return _means(stamps, dates, claim) if claim.means else _unclaimed(stamps, dates, claim, resampled)


def _of_period(stamps: Array, like: Any, period: Period, position: str | None) -> Array:
    if period.months:
        return spans.of_months(stamps, period.months, position, like)
    return spans.of_length(stamps, period.seconds, position)


def _position(stamps: Array, claim: Claim, length: float) -> str | None:
    """A model's habit gives way to stamps that plainly stand within their intervals."""
    return None if claim.habit and DAY % length == 0 and (stamps % length).any() else claim.position


def _named(period: Period) -> str:
    if not period.months:
        return show_span(period.seconds)
    return "a calendar month" if period.months == 1 else f"{period.months} calendar months"


def period_of(bounds: Array) -> Period:
    lengths = np.diff(bounds)
    length = float(np.median(lengths[lengths > 0]))
    months = round(length / spans.MONTH)
    return Period(months=months) if months and abs(length / (months * spans.MONTH) - 1) < 0.085 else Period(length)


def _as_told(stamps: Array, like: Any, bounds: Array | None, claim: Claim, period: Period) -> Intervals:
    position = _position(stamps, claim, period.seconds or 1) if claim.period in (None, period) else None
    if bounds is not None and period_of(bounds) == period:
        position = spans.position_in(stamps, bounds)
    elif bounds is not None:
        position = None
    found = _of_period(stamps, like, period, position)
    if (found[1:, 0] < found[:-1, 1] - _SLACK).any():
        raise InputError(
            f"averaging= makes each value a mean over {_named(period)}, but the stamps are only "
            f"{show_span(np.diff(stamps).min())} apart, so those means would overlap. Give a shorter period."
        )
    return Intervals(found, f"means over {_named(period)} (keyword)", stated=True)


def _from_bounds(stamps: Array, like: Any, bounds: Array, claim: Claim) -> Intervals:
    period = period_of(bounds) if (np.diff(bounds) > 0).any() else None
    as_given = Intervals(bounds, "means over their time bounds", stated=True)
    if period is None or (np.diff(bounds) < 0).any() or _run_on(bounds):
        return as_given
    if np.isnan(bounds).any():
        return _means(stamps, like, Claim(True, spans.position_in(stamps, bounds), period))
    holes = bounds[1:, 0] - bounds[:-1, 1]
    outside = ((stamps < bounds[:, 0] - _SLACK) | (stamps > bounds[:, 1] + _SLACK)).any()
    if (holes < -_SLACK).any():
        found = _by_spacing(stamps, like, spans.position_in(stamps, bounds))
        return found._replace(
            doubt=f"the time bounds overlap, as after interp(), so the values are taken as {found.how}"
        )
    if len(holes) and (holes <= _SLACK).all():
        return as_given._replace(doubt="the stamps lie outside their time bounds, which are used" if outside else None)
    if outside:
        found = _resampled(stamps, like, bounds, period, claim)
    elif _were_averaged(bounds, like, period):
        if len(stamps) < 2:
            doubt = "the time bounds span no month of the calendar, as after coarsen()"
            return as_given._replace(doubt=doubt if spans.position_in(stamps, bounds) == "middle" else None)
        found = _by_spacing(stamps, like, spans.position_in(stamps, bounds))
    else:
        return as_given
    return found._replace(
        doubt=f"the time bounds, {_named(period)} long, do not fit the stamps, as after resample() or coarsen(), so "
        f"the values are taken as {found.how}"
    )


def _run_on(bounds: Array) -> bool:
    """Whether several share a start, as those of a running total do."""
    return bool(((np.diff(bounds[:, 0]) == 0) & (bounds[:-1, 1] > bounds[:-1, 0])).any())


def _were_averaged(bounds: Array, like: Any, period: Period) -> bool:
    """Bounds that were only picked out keep to the calendar or the clock. Their means do not."""
    if len(bounds) > 1 and not np.allclose(np.diff(bounds[:, 0]), bounds[1, 0] - bounds[0, 0], rtol=0.1):
        return False
    if period.months:
        return bool((np.abs(bounds - spans.nearest_month_start(bounds, like)) > _SLACK).any())
    half_off = bounds[:, 0] % period.seconds == period.seconds / 2
    return len(bounds) > 1 and DAY % period.seconds == 0 and bool(half_off.all())


def _resampled(stamps: Array, like: Any, bounds: Array, period: Period, claim: Claim) -> Intervals:
    """The mean of the old bounds still marks the middle of what each value covers, if that was not its whole step."""
    length = period.seconds or period.months * spans.MONTH
    middles = bounds.mean(axis=1) + length * (claim.position == "end")
    position = "start" if (middles >= stamps).all() else "end"
    if len(stamps) > 1:
        found = _by_spacing(stamps, like, position)
        assert found.bounds is not None
        edges = found.bounds.copy()
        edges[0, 0] += length * max(np.round(2 * (middles[0] - edges[0].mean()) / length), 0)
        edges[-1, 1] -= length * max(np.round(2 * (edges[-1].mean() - middles[-1]) / length), 0)
        how = found.how
    else:
        label = stamps + DAY * (position == "end" and spans.place_in_month(stamps, like) == "last day")
        other = label + length * np.round(2 * (middles - label) / length)
        edges = np.sort(np.stack([label, other], axis=-1))
        how = f"a mean over {show_span(float(np.ptp(edges)))}"
    return Intervals(spans.nearest_month_start(edges, like) if period.months else edges, how)


def _by_spacing(stamps: Array, like: Any, position: str | None) -> Intervals:
    if (apart := spans.months_apart(stamps, like)) is not None:
        period = Period(months=int(apart.min()))
        return Intervals(_of_period(stamps, like, period, position), f"means over {_named(period)}")
    return Intervals(
        spans.between(stamps, position), f"means over their steps of {show_span(times.usual_step(stamps))}"
    )


def _means(stamps: Array, like: Any, claim: Claim) -> Intervals:
    """Means that have no bounds, or have lost them."""
    period, apart = claim.period, spans.months_apart(stamps, like)
    if period is not None and _fits(period, stamps, apart):
        bounds = _of_period(stamps, like, period, _position(stamps, claim, period.seconds or 1))
        return Intervals(bounds, f"means over {_named(period)}", claim.doubt, stated=True)
    yearly = apart is not None and not (apart % 12).any()
    if (yearly or len(stamps) < 2) and period in (None, MONTH) and (single := _single_months(stamps, like, claim)):
        return single
    if len(stamps) < 2:
        return Intervals(None, "one mean, of unknown length")
    if period is None:
        found = _by_spacing(stamps, like, _position(stamps, claim, times.usual_step(stamps)))
        if apart is not None and claim.position is None and _end_whole_years(stamps, like, apart):
            doubt = "the monthly means run from 1 February to 1 January, so each stamp is taken to end its month"
            return _by_spacing(stamps, like, "end")._replace(doubt=doubt)
        if yearly and spans.place_in_month(stamps, like) == "start" and not claim.habit:
            return found._replace(doubt="the means are a year apart, and each is taken for its whole year")
        return found._replace(stated=not claim.habit)
    found = _by_spacing(stamps, like, "middle" if claim.position == "middle" and (stamps % DAY).all() else None)
    return found._replace(
        doubt=f"the values are labelled as means over {_named(period)}, but their stamps are "
        f"{show_span(times.usual_step(stamps))} apart, so they are taken as {found.how}"
    )


def _fits(period: Period, stamps: Array, apart: Array | None) -> bool:
    if len(stamps) < 2:
        return True
    if period.months:
        return apart is not None and apart.min() == period.months
    return bool(np.isclose(np.diff(stamps).min(), period.seconds))


def _single_months(stamps: Array, like: Any, claim: Claim) -> Intervals | None:
    """One month alone, or one of each year; None if the stamps look more like those of whole years."""
    place, months = spans.place_in_month(stamps, like), times.month_number(stamps, like) % 12
    opens_year = (place == "start" and (months == 0).all()) or (place == "last day" and (months == 11).all())
    if claim.period == MONTH and (not opens_year or claim.position == "start"):
        doubt = "each value is taken for January alone, and not for its year" if opens_year else None
    elif claim.period is None and len(stamps) > 1 and claim.position and not opens_year and place == "start":
        doubt = "the means are a year apart, and each is taken for one month"
    elif claim.period is None and place == "middle":
        doubt = "the stamps stand in the middle of a month, so each mean is taken for that month"
    else:
        return None
    return Intervals(spans.of_months(stamps, 1, claim.position, like), "means over a calendar month", doubt)


def _end_whole_years(stamps: Array, like: Any, apart: Array) -> bool:
    months = times.month_number(stamps[[0, -1]], like) % 12
    return (apart == 1).all() and spans.place_in_month(stamps, like) == "start" and months.tolist() == [1, 0]


def _unclaimed(stamps: Array, like: Any, claim: Claim, resampled: bool) -> Intervals:
    apart = spans.months_apart(stamps, like)
    if apart is not None and claim.means is None:
        doubt = "nothing says whether values that are months apart are means or instants, and they are taken as"
        if apart.min() > 1:
            return INSTANTS._replace(doubt=f"{doubt} instants")
        return _means(stamps, like, Claim(True, habit=True))._replace(doubt=f"{doubt} monthly means")
    written = claim.period.seconds if claim.period else np.inf
    resampled = resampled or bool((stamps % written == written / 2).all())  # coarsen() puts stamps between the old ones
    if resampled and len(stamps) > 1 and np.diff(stamps).min() > written + _SLACK:
        return INSTANTS._replace(
            doubt=f"the values were written every {show_span(written)} and have been resampled, but are still taken as "
            "instants"
        )
    return INSTANTS
