"""What `inputs()` says of the times, the column and the cells. It computes nothing."""

import xarray as xr

from xscav.errors import InputError
from xscav.fields.derived import extent
from xscav.fields.lookup import Inputs
from xscav.frame import times


def describe(inputs: Inputs) -> dict[str, str]:
    found = {}
    for part, tell in (("Time", _time), ("Column", _column), ("Cells", _cells)):
        try:
            found[part] = tell(inputs)
        except InputError as error:
            found[part] = " ".join(str(error).split())
    return found


def _time(inputs: Inputs) -> str:
    time = inputs.time
    if time.stamps is None:
        return "none"
    if time.is_lazy:
        return f"{time.stamps.size} along {time.name!r}, which a budget reads and checks"
    found, stamps = time.intervals, time.stamps.to_numpy().reshape(-1)
    ends = times.seconds(stamps)[[0, -1]] if found.bounds is None else found.bounds[[0, -1], [0, 1]]
    first, last = map(times.show, times.from_seconds(ends, stamps))
    span = f"from {first} to {last}" if time.dated else f"over {times.show_span(ends[1] - ends[0])}"
    return f"{len(stamps)} along {time.name!r}, {span}; {found.how}" + (f". But {found.doubt}" if found.doubt else "")


def _column(inputs: Inputs) -> str:
    vertical, gap = inputs.vertical, extent.gap(inputs)
    if vertical.level is None:
        return "no levels; the air is one layer"
    start = f"{vertical.count} levels along {vertical.level!r}"
    if isinstance(vertical.upward, xr.Variable):
        way = f"running as {vertical.told_by} shows when it is read"
    elif vertical.upward is None:
        return f"{start}, and nothing tells which way they run"
    else:
        way = f"{'from the ground up' if vertical.upward else 'from the top down'} by {vertical.told_by}"
    aloft = f", beginning {float(gap):.0f} m above the ground" if gap.chunks is None and gap else ""
    return f"{start}, {way}{aloft}"


def _cells(inputs: Inputs) -> str:
    cells, ds = inputs.cells, inputs.ds
    placed = " and ".join(map(repr, cells.names.values())) or "no latitude or longitude"
    if cells.dims is None:
        return f"placed by {placed}; a budget tells its dimensions by their names"
    along = " × ".join(f"{ds.sizes[dim]} along {dim!r}" for dim in cells.dims) or "one"
    return f"{along}, placed by {placed}; a budget sums these and keeps any other dimension"
