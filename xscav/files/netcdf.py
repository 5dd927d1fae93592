"""Open one file or store, reading no field, and say plainly why if it cannot be."""

import glob
import math
import os
import re
import struct
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO, TypeAlias

import xarray as xr

from xscav.errors import InputError, warn
from xscav.files import stored

Paths: TypeAlias = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

_HDF5 = b"\x89HDF\r\n\x1a\n"
_LONGEST_NAME, _MOST_DIMENSIONS = 256, 1024  # the format's own limits
_OTHER_FORMATS = {
    b"GRIB": "a GRIB file. Convert it with grib_to_netcdf or cdo, or open it with cfgrib and use ds.scav on that",
    b"\x0e\x03\x13\x01": "an HDF4 file. Convert it with h4tonccf or ncl_convert2nc",
    b"\x1f\x8b": "a gzip archive. Unpack it first",
    b"PK\x03\x04": "a zip archive. Unpack it first",
    b"version https://git-lfs": "a Git LFS pointer. Fetch the data with `git lfs pull`",
}


def _is_store(path: Path) -> bool:
    return any((path / name).exists() for name in ("zarr.json", ".zgroup", ".zmetadata"))


def expand(paths: Paths) -> list[Path]:
    """The files and stores that paths and glob patterns name, each once."""
    return gather(paths)[0]


def gather(paths: Paths) -> tuple[list[Path], list[Path]]:
    """The same, and what else the patterns matched: a run's folder holds logs, namelists and folders too."""
    found = _matches(paths)
    kept = [path for path in found if _is_store(path) or (not path.is_dir() and _is_netcdf(_start_of(path)))]
    kinds, strays = {_kind(path) for path in kept}, set(found) - set(kept)
    # One that is named like the data is a part of it that went wrong, and its error must be seen.
    others = [
        p for p in found if kept and p in strays and (p.is_dir() or (p.suffix[:3] != ".nc" and _kind(p) not in kinds))
    ]
    if folder := next((path for path in strays if path.is_dir() and not kept), None):
        raise InputError(f"{folder} is a folder, but no Zarr store. For the files in it, use {str(folder / '*')!r}.")
    if data := [path for path in others if _other_format(_start_of(path))]:
        warn(f"{data[0]} and its like ({len(data)}) are left out: it is {_other_format(_start_of(data[0]))}.")
    return [path for path in found if path not in others], others


def _kind(path: Path) -> str:
    return re.sub(r"\d+", "0", re.sub(r"\.(gz|zip|bz2|part)$", "", path.name))


def _start_of(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(4096)
    except OSError:
        return b""


def _is_netcdf(start: bytes) -> bool:
    return start[:3] == b"CDF" or any(start[offset:].startswith(_HDF5) for offset in (0, 512, 1024, 2048))


def _other_format(start: bytes) -> str | None:
    return next((text for mark, text in _OTHER_FORMATS.items() if start.startswith(mark)), None)


def _matches(paths: Paths) -> list[Path]:
    patterns = list(paths) if isinstance(paths, Iterable) and not isinstance(paths, str | xr.Dataset) else [paths]
    if wrong := [each for each in patterns if not isinstance(each, str | os.PathLike)]:
        raise InputError(
            f"open_model takes paths and glob patterns, not a {type(wrong[0]).__name__}. A Dataset has .scav as it is."
        )
    if not patterns:
        raise InputError("No files were given.")
    found: dict[Path, Path] = {}
    for pattern in (Path(each).expanduser() for each in patterns):
        matches = [pattern] if pattern.exists() else sorted(map(Path, glob.glob(str(pattern), recursive=True)))  # noqa: PTH207
        if not matches:
            where = "" if pattern.is_absolute() else f" in {Path.cwd()}"
            raise InputError(f"No file matches {str(pattern)!r}{where}. Check the path.")
        for path in matches:
            found.setdefault(path.resolve(), path)
    return list(found)


def open_lazily(path: Path) -> tuple[xr.Dataset, stored.Source]:
    """The file's variables, unpacked but unread, with times left as numbers; and what they are read from."""
    if not path.is_dir():
        _check_file(path)
    source = stored.Source(path)
    try:
        if path.is_dir():
            ds = xr.open_dataset(
                path, engine="zarr", chunks=None, cache=False, decode_times=False, decode_timedelta=False
            )
        else:
            ds = stored.dataset(source)
    except (OSError, ValueError, KeyError, RuntimeError, ImportError, TypeError, AttributeError) as error:
        source.close()
        if path.is_dir():
            raise InputError(f"{path} cannot be read as Zarr ({error}). Is xscav's `zarr` extra installed?") from None
        raise InputError(f"{path} is truncated or damaged ({error}). Copy or write it again.") from None
    ds.encoding["source"] = str(path)
    return ds, source


def _check_file(path: Path) -> None:
    try:
        with path.open("rb") as file:
            start = file.read(4096)
            needed = _classic_length(file, start[3]) if start[:3] == b"CDF" and len(start) > 3 else 0
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (struct.error, IndexError, KeyError, ValueError, OverflowError):
        raise InputError(f"{path} is truncated or damaged: its header is incomplete. Copy or write it again.") from None
    if needed > path.stat().st_size:
        # The NetCDF library would read the lost part as zeros.
        raise InputError(
            f"{path} is truncated: it has {path.stat().st_size} of {needed} bytes. Copy or write it again."
        )
    if needed or (start[:3] != b"CDF" and _is_netcdf(start)):
        return
    if path.suffix.lower() in (".csv", ".tsv", ".txt", ".xlsx") and start:
        raise InputError(
            f"{path} is not NetCDF, and a table states no units. Make NetCDF of it in Python, with each column named "
            f"as a field: ds = pandas.read_csv({path.name!r}, index_col='time', parse_dates=True).to_xarray(); then "
            "ds['friction_velocity'].attrs['units'] = 'm s-1' and so on; then ds.to_netcdf('table.nc'), or ds.scav."
        )
    kind = _other_format(start) or (_OTHER_FORMATS[b"GRIB"] if b"GRIB" in start[:200] else None if start else "empty")
    raise InputError(
        f"{path} is not NetCDF" + (f": it is {kind}." if kind else ". xscav reads NetCDF files and Zarr stores.")
    )


def _classic_length(file: BinaryIO, version: int) -> int:
    """The bytes that a classic NetCDF file must have, from its header."""
    widths = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}

    def number(code: str = ">q" if version == 5 else ">i") -> int:
        return int(struct.unpack(code, file.read(struct.calcsize(code)))[0])

    def count(width: int) -> int:
        """Of things that are to follow. Unchecked, a damaged one sends this reader or the library round for ever."""
        if not 0 <= (found := number()) * width <= length - file.tell():
            raise ValueError(found)
        return found

    def skip(width: int = 1) -> None:
        file.seek(-(-count(width) * width // 4) * 4, os.SEEK_CUR)

    def name() -> None:
        if not 0 < (size := count(1)) <= _LONGEST_NAME:
            raise ValueError(size)
        file.seek(-(-size // 4) * 4, os.SEEK_CUR)

    def items() -> range:
        number(">i")  # the list's tag
        return range(count(8))

    def skip_attributes() -> None:
        for _ in items():
            name()
            skip(widths[number(">i")])

    length = file.seek(0, os.SEEK_END)
    file.seek(4)
    records, lengths = number(), []
    for _ in items():
        name()
        lengths.append(number() % 2 ** (64 if version == 5 else 32))
    skip_attributes()
    fixed: list[tuple[int, int]] = []
    by_record: list[tuple[int, int]] = []
    for _ in items():
        name()
        if (rank := count(4)) > _MOST_DIMENSIONS:
            raise ValueError(rank)
        shape = [lengths[number() % 2**64] for _ in range(rank)]
        skip_attributes()
        size = widths[number(">i")] * math.prod(filter(None, shape))
        number()  # the padded size, which overflows for a large variable
        (by_record if 0 in shape else fixed).append((number(">i" if version == 1 else ">q"), size))
    record = sum(-(-size // 4) * 4 for _, size in by_record) if len(by_record) > 1 else sum(s for _, s in by_record)
    if version not in (1, 2, 5) or any(begin < file.tell() for begin, _ in fixed + by_record):
        raise ValueError(version)
    records %= 2 ** (64 if version == 5 else 32)  # the library reads it so
    ends = [begin + size for begin, size in fixed]
    ends += [begin + (records - 1) * record + size for begin, size in by_record if records > 0]
    return max([*ends, file.tell()])
