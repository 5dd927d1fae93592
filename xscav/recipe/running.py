"""Carry a recipe out. Every result is built and every path checked before the first is computed."""

import importlib.util
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xscav.errors import AssumptionWarning, InputError, suggestion, warn
from xscav.files import netcdf, writing
from xscav.files.opening import open_model
from xscav.frame import clock
from xscav.models import registry
from xscav.recipe import resume
from xscav.recipe.reading import Plot, Recipe, Task
from xscav.studies.ridge import ridge
from xscav.units import quantities

_MOST_LISTED = 200  # input files named in an output


@dataclass(frozen=True)
class Finished:
    task: Task
    result: xr.Dataset


def open_source(source: Mapping[str, Any]) -> xr.Dataset:
    if "ridge" in source:
        return ridge(**source["ridge"])
    ds = open_model(source["files"], model=source.get("model"), chunks=source.get("chunks", "auto"))
    if "start" not in source:
        return ds
    time = clock.find(ds, registry.detect(ds))
    if time.stamps is not None or time.dim is None:
        raise InputError("`start` and `step` are for files that have a time dimension but no times. Remove them.")
    try:
        start = np.datetime64(str(source["start"]).removesuffix("+00:00").removesuffix("Z"), "s")
    except ValueError:
        raise InputError(f"start={source['start']!r} is not a time. Write it like '2005-01-01T00:00'.") from None
    steps = np.arange(ds.sizes[time.dim]) * round(quantities.scalar(source["step"], "s", "step", low=1e-3))
    return ds.assign_coords({time.dim: start + steps.astype("m8[s]")})


def _check_paths(recipe: Recipe, inputs: list[Path], overwrite: bool) -> None:
    targets = [path for task in recipe.tasks for path in (*task.outputs, *(plot.path for plot in task.plots))]
    for n, path in enumerate(targets):
        if path.resolve() in [earlier.resolve() for earlier in targets[:n]]:
            raise InputError(f"{path} is named as an output twice.")
        writing.check_target(path, overwrite=overwrite, inputs=inputs)
    for path in (path for task in recipe.tasks for path in task.outputs):
        writing.check_format(path)
    needed = {"plot": "matplotlib"} if any(task.plots for task in recipe.tasks) else {}
    needed |= {"zarr": "zarr"} if any(path.suffix.lower() == ".zarr" for path in targets) else {}
    for extra, module in needed.items():
        if importlib.util.find_spec(module) is None:
            raise InputError(f"These outputs need xscav's `{extra}` extra. Install it: pip install {module}")


def _build(ds: xr.Dataset, recipe: Recipe, files: list[Path]) -> list[xr.Dataset]:
    """The lazy results. [fields] serves all tasks, so a field is only idle if none of them uses it."""
    listed = [str(path) for path in files[:_MOST_LISTED]] + [f"and {len(files) - _MOST_LISTED} more"] * (
        len(files) > _MOST_LISTED
    )
    built, idle = [], set(recipe.fields)
    for task in recipe.tasks:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* had no effect: ", AssumptionWarning)
            result = (
                ds if task.operation == "data" else getattr(ds.scav, task.operation)(**task.arguments, **recipe.fields)
            )
        unused = re.search(r"^not used: (.*)$", str(result.attrs.get("assumptions", "")), re.M)
        idle &= set(unused[1].split(", ") if unused else recipe.fields if task.operation == "data" else ())
        if isinstance(result, xr.DataArray):
            result = result.to_dataset().assign_attrs(
                {k: v for k, v in result.attrs.items() if k not in ("units", "long_name")}
            )
        title = recipe.title or f"xscav {task.operation.replace('_', ' ')}"
        built.append(result.assign_attrs(title=title, input_files="\n".join(listed) or "none", recipe=recipe.text))
        for plot in task.plots:
            _subject(plot, result)
    if idle:
        warn(
            f"{', '.join(sorted(idle))} had no effect: nothing asked for needs it, or the data has a more "
            "direct source."
        )
    return built


def _subject(plot: Plot, result: xr.Dataset) -> xr.Dataset | xr.DataArray:
    if plot.variable is not None and plot.variable not in result:
        raise InputError(
            f"{plot.path.name} is to show {plot.variable!r}, which the result lacks.{suggestion(plot.variable, result)}"
        )
    name = plot.variable or (next(iter(result)) if len(result) == 1 else None)
    return result if name is None else result[name]


def _draw(plot: Plot, result: xr.Dataset) -> None:
    from xscav import plot as pictures

    figure = getattr(pictures, plot.kind)(_subject(plot, result))
    with writing.replacing(plot.path) as partial:
        figure.savefig(partial, format=plot.path.suffix[1:].lower(), dpi=130)


def run(recipe: Recipe, *, overwrite: bool, tell: Callable[[str], None]) -> Iterator[Finished]:
    """Each result, once its files are written. It is in memory, or if it is large, lazy."""
    files = netcdf.expand(recipe.source["files"]) if recipe.source.get("files") else []
    inputs = files + [each for each in [recipe.source.get("model")] if isinstance(each, Path)]
    _check_paths(recipe, [*inputs, *filter(None, [recipe.path])], overwrite)
    identity = resume.fingerprint(recipe.text, inputs)
    ds = open_source(recipe.source)
    time = clock.find(ds, registry.detect(ds)).dim
    chunks = max((len(each.chunksizes.get(time, ())) for each in ds.variables.values()), default=1)
    for task, result in zip(recipe.tasks, _build(ds, recipe, files), strict=True):
        folder = resume.folder_for(task.outputs[0]) if task.outputs else None
        if task.operation == "budget" and "time" in result.dims and folder:
            result = resume.compute(result, folder, identity, chunks, tell)
        elif result.nbytes <= writing.SLAB:
            result = result.compute()
        for path in task.outputs:
            writing.save(result, path, overwrite=overwrite)
            if result.chunksizes and path.suffix.lower() != ".csv":  # read it back, and so compute it only once
                result = xr.open_dataset(path, chunks="auto", decode_timedelta=False)
        for plot in task.plots:
            _draw(plot, result)
        if folder:
            resume.discard(folder)
        yield Finished(task, result)
