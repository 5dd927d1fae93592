"""Where an output goes: whole or not at all, never over an input, and never over another run's."""

import contextlib
import errno
import os
import re
import shutil
import socket
import threading
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from xscav.errors import InputError
from xscav.files import sources

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def path_of(name: str | os.PathLike[str]) -> Path:
    text = os.fspath(name)
    if re.search(r"[\x00-\x1f]", text):
        raise InputError(f"The path {text!r} holds a control character. If that was a backslash, write / in its place.")
    if os.name != "nt" and re.match(r"[A-Za-z]:\\", text):
        raise InputError(f"{text} is a Windows path, and this is not Windows. Give one like out/result.nc.")
    try:
        return Path(text).expanduser()
    except RuntimeError:
        raise InputError(f"{text} begins with the home of a user who is not known. Give the whole path.") from None


def check(path: Path, *, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before anything is computed, a path that must not or cannot be written."""
    try:
        target, exists = path.resolve(), path.exists()
        folder = next(parent for parent in target.parents if parent.exists())
    except (OSError, RuntimeError) as error:
        raise InputError(f"Cannot write {path}: {getattr(error, 'strerror', error)}.") from None
    for source in inputs:
        same = exists and source.exists() and path.samefile(source)
        if same or target.is_relative_to(source.resolve()) or source.resolve().is_relative_to(target):
            raise InputError(
                f"{path} would replace the input {source}, and inputs are never written to. Choose another name."
            )
    if exists and not overwrite:
        raise InputError(f"{path} exists. Choose another name, or replace it with --overwrite (overwrite=True).")
    if path.is_dir() and not any((path / name).exists() for name in ("zarr.json", ".zgroup")):
        raise InputError(f"{path} is a folder, and no Zarr store, so it is not replaced. Choose another name.")
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write {path}: {folder} is not a folder that you may write to.")


def _taken(path: Path) -> InputError:
    return InputError(f"{path} exists, or soon will: another run is writing it. Choose another name, or wait for that.")


@dataclass(frozen=True)
class Claim:
    """The right to write one output, as long as it and the inputs are as they were."""

    path: Path
    found: sources.Stamp | None
    inputs: tuple[sources.Read, ...]

    @contextlib.contextmanager
    def writing(self) -> Iterator[Path]:
        with replacing(self.path) as partial:
            yield partial
            sources.require_unchanged(self.inputs)
            if sources.stamp(self.path) != self.found:  # by another program, or where files cannot be locked
                raise _taken(self.path)


@contextlib.contextmanager
def claimed(path: Path, *, overwrite: bool, inputs: tuple[sources.Read, ...] = ()) -> Iterator[Claim]:
    """A second run with the same output fails here, before it has computed anything."""
    with _locked(path):
        check(path, overwrite=overwrite)
        yield Claim(path, sources.stamp(path), inputs)


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[None]:
    """The system lifts the lock however the run ends, so none is ever stale."""
    if os.name != "posix":
        yield
        return
    import fcntl

    lock = path.resolve().with_name(f".{path.resolve().name}.lock")
    with _plainly(path):
        lock.parent.mkdir(parents=True, exist_ok=True)
        file = lock.open("a")
    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if not os.path.samestat(os.fstat(file.fileno()), lock.stat()):
                raise _taken(path)
        except (BlockingIOError, FileNotFoundError):
            raise _taken(path) from None
        except OSError:  # some cluster file systems have no locks
            pass
        try:
            yield
        finally:
            lock.unlink(missing_ok=True)


@contextlib.contextmanager
def _plainly(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError) as error:
        code, reason = getattr(error, "errno", None), getattr(error, "strerror", None) or error
        may_be_full = code in _NO_ROOM or "HDF error" in str(error)  # the library hides the cause
        remedy = " Is the disk full?" * may_be_full + " The old file is unchanged." * os.path.lexists(path)
        raise InputError(f"Cannot write {path}: {reason}.{remedy}") from error


def _remove(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True) if path.is_dir() else path.unlink(missing_ok=True)


def _is_running(pid: int) -> bool:
    return os.name != "posix" or Path(f"/proc/{pid}").exists() or not Path("/proc/self").exists()


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A hidden name to write to, which becomes `path` only if the block ends well."""
    path = path.resolve()
    prefix = f".{path.name}.{socket.gethostname()}."
    partial = path.with_name(f"{prefix}{os.getpid()}-{threading.get_native_id()}.partial")
    try:
        with _plainly(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            for left in path.parent.iterdir():  # by a run that was killed outright
                owner = re.fullmatch(rf"{re.escape(prefix)}(\d+)(-\d+)?\.partial", left.name)
                if owner and not _is_running(int(owner[1])):
                    _remove(left)
            yield partial
            _move_into_place(partial, path)
    finally:
        with contextlib.suppress(OSError):
            _remove(partial)


def _move_into_place(partial: Path, path: Path) -> None:
    if partial.is_file():
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
    if not path.exists() or (partial.is_file() and path.is_file()):
        partial.replace(path)
        return
    old = path.with_name(f"{path.name}.replaced")  # a folder cannot be replaced in one step
    path.rename(old)
    try:
        partial.rename(path)
    except BaseException:
        old.rename(path)
        raise
    _remove(old)
