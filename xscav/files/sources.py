"""The files that this process has read from: so that none is replaced, and so that a change to one is noticed."""

import contextlib
import itertools
import os
import stat
from collections.abc import Hashable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from xscav.errors import InputError

KEY = "xscav_inputs"  # in the encoding of a Dataset from open_model, and of a result
Stamp = tuple[int, int, int]  # size, time of the last change, and number in its file system


class Read(NamedTuple):
    path: str
    stamp: Stamp | None
    thorough: bool = False


class _Held(NamedTuple):
    stamp: Stamp | None
    shapes: Mapping[Hashable, tuple[int, ...]]


_read: dict[str, _Held] = {}


def _files_in(store: str | os.PathLike[str]) -> Iterator[Path]:
    for folder, inner, names in os.walk(store):
        inner.sort()
        yield from (Path(folder, name) for name in sorted(names))


def stamp(path: str | os.PathLike[str], *, thorough: bool = False) -> Stamp | None:
    """None if there is no such file. A store's is that of its files together: the first thousand, unless `thorough`."""
    try:
        own = os.stat(path)  # noqa: PTH116  (twice for every read, and pathlib takes five times as long)
        if not stat.S_ISDIR(own.st_mode):
            return own.st_size, own.st_mtime_ns, own.st_ino
        parts = [each.stat() for each in itertools.islice(_files_in(path), None if thorough else 1000)]
    except (OSError, ValueError):
        return None
    return sum(each.st_size for each in parts), max((each.st_mtime_ns for each in parts), default=0), own.st_ino


def as_they_are(paths: Iterable[str | os.PathLike[str]], *, thorough: bool = False) -> tuple[Read, ...]:
    return tuple(Read(str(Path(path).resolve()), stamp(path, thorough=thorough), thorough) for path in paths)


def of(data: xr.Dataset | xr.DataArray) -> tuple[Read, ...]:
    """The files that open_model, or else xarray, says that the data came from."""
    if KEY in data.encoding:
        return tuple(data.encoding[KEY])
    variables = data.variables.values() if isinstance(data, xr.Dataset) else ()
    paths = {path for each in (data, *variables) if isinstance(path := each.encoding.get("source"), str)}
    return tuple(each for each in as_they_are(sorted(paths)) if each.stamp)


def note(ds: xr.Dataset) -> tuple[Read, ...]:
    """Remember that these files are inputs. A result of ours that is read again may still be made anew."""
    found = of(ds)
    if not is_result(ds.attrs):
        shapes = {name: each.shape for name, each in ds.data_vars.variables.items()}
        for each in found:
            if each.path not in _read or _read[each.path].stamp != each.stamp:
                _read[each.path] = _Held(each.stamp, shapes)
    return found


def is_result(attrs: Mapping[Hashable, object]) -> bool:
    return str(attrs.get("source", "")).startswith("xscav") and "assumptions" in attrs


def at_risk(ds: xr.Dataset, target: Path) -> list[Path]:
    """The inputs that writing `ds` must keep clear of, even where arithmetic has lost the trace of them.

    Data that is made afresh, with all the variables of the old file, may replace it.
    """
    shapes = {name: each.shape for name, each in ds.variables.items() if each.chunks is None}
    there = [
        Path(path) for path in list(_read) if _read[path].stamp and not _read[path].shapes.items() <= shapes.items()
    ]
    return [path for path in there if _is_near(path, target) and stamp(path) == _read[str(path)].stamp]


def _is_near(source: Path, target: Path) -> bool:
    held = _read[str(source)].stamp
    with contextlib.suppress(OSError):
        if held and target.stat().st_ino == held[2]:
            return True
    return target.resolve().is_relative_to(source) or source.is_relative_to(target.resolve())


def is_open(path: Path) -> bool:
    """xarray's open_mfdataset names only the first of its files, but keeps them open."""
    numbers = [each.name for each in Path("/dev/fd").iterdir()] if path.is_file() and Path("/dev/fd").is_dir() else ()
    for number in numbers:
        with contextlib.suppress(OSError, ValueError):
            if os.path.samestat(os.fstat(int(number)), path.stat()):
                return True
    return False


def changed(path: str | os.PathLike[str]) -> InputError:
    what = "has changed" if Path(path).exists() else "is gone"
    return InputError(
        f"The input {path} {what} since it was opened, so a result would mix two states of it. Wait until it is "
        "whole, and open it or run the command again."
    )


def require_unchanged(files: Iterable[Read]) -> None:
    for each in files:
        if stamp(each.path, thorough=each.thorough) != each.stamp:
            raise changed(each.path)
