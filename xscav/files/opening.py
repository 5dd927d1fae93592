"""`open_model`: join the files of one run, split by time or by collection, into one lazy Dataset."""

import functools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import xarray as xr

from xscav import garbage
from xscav.errors import InputError
from xscav.files import grids, grouping, headers, merging, netcdf, roles, series, sources
from xscav.files.grouping import Collection
from xscav.files.netcdf import Paths
from xscav.files.stored import Source
from xscav.frame import mappings
from xscav.models import registry
from xscav.models.registry import ModelName


def open_model(paths: Paths, *, model: ModelName = None, chunks: str | Mapping[Hashable, Any] = "auto") -> xr.Dataset:
    """Open the NetCDF files or Zarr stores of one run as a lazy Dataset. Coordinates are read; fields are not.

    Args:
        paths: A path, a glob pattern, or a list of them. The files may be split by time, by collection, or into
            static, 2-D and 3-D parts. What is no part of the run is set aside. Time axes that differ are
            aligned; grids that differ are an error.
        model: A profile's name, or the path of a TOML profile. By default it is detected.
        chunks: "auto", or chunk lengths by dimension as xarray takes them; other dimensions are whole.
    """
    if chunks != "auto" and not isinstance(chunks, Mapping):
        raise InputError(f"chunks must be 'auto' or a mapping such as {{'time': 24}}, not {chunks!r}.")
    found, strays = netcdf.gather(paths)
    return _joined(*roles.of_the_run(headers.read_all(found, model), strays), chunks)


@garbage.left_for_later()
def _joined(files: list[headers.File], notes: list[str], chunks: Any) -> xr.Dataset:
    collections = grouping.collect(files)
    dim = next((each.first.dim for each in collections if each.first.dim is not None), None)
    plan = _plan(collections, dim, chunks)
    parts = registry.reconcile([grouping.join(each, dim, plan) for each in collections], files[0].profile)
    for each, part in zip(collections, grids.with_common_longitudes(parts), strict=True):
        each.ds = part
    ds = mappings.with_positions(merging.merged(collections, dim, plan, notes))
    ds.encoding["source"] = str(collections[0].first.path)
    ds.encoding[sources.KEY] = tuple(sources.Read(file.source.path, file.source.stamp) for file in files)
    sources.note(ds)
    ds.set_close(functools.partial(_close, [file.source for file in files]))
    return ds


def _close(opened: Sequence[Source]) -> None:
    for source in opened:
        source.close()


def _plan(collections: Sequence[Collection], dim: Hashable | None, chunks: Any) -> dict[Hashable, Any]:
    firsts = [each.first for each in collections]
    variables = [(v, file.dim) for file in firsts for name, v in file.variables.items() if name not in file.coords]
    if not variables:
        raise InputError(f"{firsts[0].path} holds no variables.")
    if chunks == "auto":
        split = [each.files[1].steps for each in collections if len(each.files) > 1]
        steps = min(split, default=series.CHUNK_VALUES)
        return series.plan_chunks(variables, dim, firsts[0].profile.vertical.get("level"), steps)
    known = {dim, *(name for file in firsts for name in file.sizes)} - {None}
    chunks = {dim if name == "time" and name not in known else name: size for name, size in chunks.items()}
    if unknown := [name for name in chunks if name not in known]:
        listed = ", ".join(sorted(map(str, known)))
        raise InputError(f"chunks names the dimension {unknown[0] or 'time'!r}, but the files have {listed}.")
    return dict(chunks)
