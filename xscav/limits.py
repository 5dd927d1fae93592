"""The most that xscav accepts of anything. Each is well above real use; docs/performance.md lists them."""

from typing import NamedTuple

from xscav.errors import InputError


class Limit(NamedTuple):
    most: int
    counts: str
    remedy: str


LIMITS = {
    "unit_length": Limit(200, "characters", "Write it like '2.5 um'."),
    "unit_depth": Limit(8, "brackets within each other", "Write it like 'kg m-2 s-1'."),
    "unit_power": Limit(30, "as a power", "Write it like 'kg m-2 s-1'."),
    "toml_bytes": Limit(4 * 2**20, "bytes", "Is it the right file?"),
    "toml_length": Limit(2**20, "characters", "Is it the right file?"),
    "toml_depth": Limit(32, "tables or lists within each other", "Is it the right file?"),
    "pattern_length": Limit(2000, "characters", "Split it into several entries."),
    "pattern_repeats": Limit(10_000, "as the product of its counted repeats", "Use + or * in their place."),
    "patterns": Limit(5000, "entries", "Let one pattern match many variables."),
    "sizes": Limit(10_000, "values", "Use fewer, or give a field."),
    "quantiles": Limit(1001, "quantiles", "Use fewer."),
    "regions": Limit(10_000, "regions", "Split them between calls."),
    "periods": Limit(200_000, "periods", "Use a longer freq, or check the times."),
    "places": Limit(100_000, "places", "Split them between calls."),
    "sites_bytes": Limit(32 * 2**20, "bytes", "Is it the right file?"),
    "ensemble": Limit(500_000, "sizes times rates", "Use fewer, or chunk them."),
    "csv_rows": Limit(2_000_000, "rows of CSV", "Write NetCDF or Zarr."),
}


def most(name: str) -> int:
    return LIMITS[name].most


def excess(name: str, count: float, *, at_least: bool = False) -> str | None:
    """What is wrong, if anything. `at_least` tells that counting stopped at the limit."""
    limit = LIMITS[name]
    found = f"over {limit.most:,}" if at_least or count > 1e15 else f"{count:,.0f}"
    return f"it has {found} {limit.counts}, and the limit is {limit.most:,}" if count > limit.most else None


def check(name: str, count: float, what: str = "The request", *, at_least: bool = False) -> None:
    if problem := excess(name, count, at_least=at_least):
        raise InputError(f"{what} is too large: {problem}. {LIMITS[name].remedy}")
