"""Keep on disk which outputs and periods a run has finished, so that an interrupted one can go on from them."""

import contextlib
import hashlib
import itertools
import json
import re
import zipfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xscav import progress
from xscav.errors import InputError
from xscav.files import sources, targets
from xscav.version import __version__

FORMAT = 1
_MOST_PARTS = 60
_STATE, _WRITTEN = "state.json", "written.json"
_OURS = re.compile(r"state\.json|written\.json|periods_\d+_to_\d+\.npz|\..*\.partial")


def fingerprint(recipe_text: str, inputs: Iterable[sources.Read]) -> str:
    """Changes with the recipe, the release, or the name, size or time of any input."""
    facts = [(each.path, each.stamp and each.stamp[:2]) for each in inputs]
    return hashlib.sha256(repr((__version__, recipe_text, facts)).encode()).hexdigest()


class Folder:
    """One task's, beside its first output."""

    def __init__(self, output: Path, identity: str) -> None:
        self.path, self._identity = output.with_name(f"{output.name}.resume"), identity

    def _read(self, name: str) -> Any:
        try:
            return json.loads((self.path / name).read_text("utf-8"))
        except (OSError, ValueError, RecursionError):
            return None

    def _write(self, name: str, content: Any) -> None:
        with targets.replacing(self.path / name) as partial:
            partial.write_text(json.dumps(content), "utf-8")

    def _files(self) -> list[Path]:
        return [each for each in self.path.iterdir() if _OURS.fullmatch(each.name)] if self.path.is_dir() else []

    def discard(self) -> None:
        for each in self._files():
            each.unlink(missing_ok=True)
        with contextlib.suppress(OSError):  # it is not there, or holds something of the user's
            self.path.rmdir()

    def _mark(self, output: Path) -> list[Any]:
        return [self._identity, str(output.resolve()), *(sources.stamp(output) or ())]

    def _marks(self) -> list[Any]:
        return marks if isinstance(marks := self._read(_WRITTEN), list) else []

    def has_written(self, output: Path) -> bool:
        """Whether this very file came from an interrupted run of the same recipe on the same inputs."""
        return self._mark(output) in self._marks()

    def note_written(self, output: Path) -> None:
        self._write(_WRITTEN, [*self._marks(), self._mark(output)])

    def _open(self, edges: list[int], tell: Callable[[str], None]) -> None:
        state = {"format": FORMAT, "fingerprint": self._identity, "edges": edges}
        if self.path.exists() and not self.path.is_dir():
            raise InputError(
                f"{self.path} is in the way: xscav keeps a run's finished periods under that name. Move it."
            )
        if self._read(_STATE) == state:
            return
        if stale := [each for each in self._files() if each.name != _WRITTEN]:
            tell("The interrupted run was of another recipe, input or xscav, or is damaged, so this one starts afresh.")
        for each in stale:
            each.unlink()
        self._write(_STATE, state)

    def compute(self, result: xr.Dataset, input_chunks: int, tell: Callable[[str], None]) -> xr.Dataset:
        """A few periods at a time. A chunk that spans two parts is read for both, so parts are no finer."""
        count = result.sizes["time"]
        edges = np.linspace(0, count, min(count, input_chunks, _MOST_PARTS) + 1).round().astype(int).tolist()
        if len(edges) < 3:
            return progress.compute(result)
        self._open(edges, tell)
        names = [str(name) for name in result.data_vars if "time" in result[name].dims]
        lazy = {
            self.path / f"periods_{start}_to_{stop - 1}.npz": result[names].isel(time=slice(start, stop))
            for start, stop in itertools.pairwise(edges)
        }
        parts = {path: saved for path in lazy if path.exists() and (saved := _load(path, lazy[path], tell))}
        if parts:
            tell(f"Resuming: {sum(lazy[path].sizes['time'] for path in parts)} of {count} periods were finished.")
        for (path, part), stretch in zip(lazy.items(), progress.parts(np.diff(edges).tolist()), strict=True):
            with stretch:
                if path not in parts:
                    parts[path] = {str(name): each.to_numpy() for name, each in progress.compute(part).items()}
                    with targets.replacing(path) as partial, partial.open("wb") as file:
                        np.savez(file, **parts[path])
        joined = {n: np.concatenate([parts[path][n] for path in lazy], result[n].get_axis_num("time")) for n in names}
        return result.assign({name: result[name].copy(data=values) for name, values in joined.items()}).compute()


def _load(path: Path, expected: xr.Dataset, tell: Callable[[str], None]) -> dict[str, Any]:
    """Nothing if the part is damaged. The archive's checksums show a changed value."""
    with contextlib.suppress(Exception), path.open("rb") as file:  # a damaged archive fails in a dozen ways
        with np.load(file) as saved:
            found = {str(name): saved[str(name)] for name in expected}
        fits = all(found[str(name)].shape == each.shape for name, each in expected.items())
        if fits and zipfile.ZipFile(file).testzip() is None:
            return found
    tell(f"{path} is damaged, so its periods are computed again.")
    return {}
