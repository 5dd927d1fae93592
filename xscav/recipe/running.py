"""Carry a recipe out. Every result is built and every path checked before the first is computed."""

import contextlib
import importlib.util
import itertools
import os
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xscav import progress
from xscav.errors import AssumptionWarning, InputError, suggestion, warn
from xscav.files import netcdf, polygons, sources, targets, writing
from xscav.files.conventions import as_dataset
from xscav.files.opening import open_model
from xscav.files.targets import Claim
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


def _check_paths(recipe: Recipe, inputs: list[Path], kept: list[Path], overwrite: bool) -> None:
    paths = [path for task in recipe.tasks for path in task.targets]
    for n, path in enumerate(paths):
        targets.check(path, overwrite=overwrite or path in kept, inputs=inputs)
        if path.resolve() in [earlier.resolve() for earlier in paths[:n]]:
            raise InputError(f"{path} is named as an output twice.")
    for task in recipe.tasks:
        for path in task.outputs:
            writing.check_format(path)
        writing.check_layout(
            next(filter(writing.is_netcdf, task.outputs), [*task.outputs, Path("any.nc")][0]), task.layout
        )
        if wrong := [plot.path for plot in task.plots if plot.path.suffix.lower() not in (".png", ".pdf", ".svg")]:
            raise InputError(f"The picture {wrong[0].name!r} must end in .png, .pdf or .svg.")
    needed = {"plot": "matplotlib"} if any(task.plots for task in recipe.tasks) else {}
    needed |= {"zarr": "zarr"} if any(path.suffix.lower() == ".zarr" for path in paths) else {}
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
            places = recipe.source.get("at") if task.places is None else task.places
            result = ds if places is None else ds.scav.at(places)
            if task.operation != "data":
                result = getattr(result.scav, task.operation)(**task.arguments, **recipe.fields)
        unused = re.search(r"^not used: (.*)$", str(result.attrs.get("assumptions", "")), re.M)
        idle &= set(unused[1].split(", ") if unused else recipe.fields if task.operation == "data" else ())
        result = as_dataset(result)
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


def _draw(plot: Plot, result: xr.Dataset, claim: Claim, title: str | None) -> None:
    from xscav import plot as pictures

    figure = getattr(pictures, plot.kind)(_subject(plot, result), **{"title": title, **plot.looks})
    with claim.writing() as partial:
        figure.savefig(partial, format=plot.path.suffix[1:].lower(), dpi=150)


@dataclass(frozen=True)
class _Run:
    recipe: Recipe
    claims: Mapping[Path, Claim]  # of the outputs that are still to be written
    input_chunks: int
    tell: Callable[[str], None]

    def carry_out(self, task: Task, result: xr.Dataset, folder: resume.Folder | None) -> xr.Dataset:
        def written(path: Path) -> None:
            if folder and path != list(self.claims)[-1]:
                folder.note_written(path)

        outputs, is_small = [path for path in task.outputs if path in self.claims], result.nbytes <= writing.SLAB
        stretches = progress.parts([20 * is_small, *(1 if is_small or n else 20 for n in range(len(outputs)))])
        with stretches[0]:
            if is_small and task.operation in ("budget", "accumulated") and "time" in result.dims and folder:
                result = folder.compute(result, self.input_chunks, self.tell)
            elif is_small:
                result = progress.compute(result)
        for path, stretch in zip(outputs, stretches[1:], strict=True):
            layout = task.layout if writing.is_netcdf(path) else "cf"
            with stretch:
                writing.write(result, self.claims[path], layout)
            written(path)
            if not is_small and path.suffix.lower() != ".csv" and layout == "cf":  # so it is computed only once
                result = xr.open_dataset(path, chunks="auto", decode_timedelta=False)
        for plot in (plot for plot in task.plots if plot.path in self.claims):
            _draw(plot, result, self.claims[plot.path], self.recipe.title)
            written(plot.path)
        return result


def _other_inputs(recipe: Recipe) -> list[Path]:
    """The profile, the lists of sites and the polygons."""
    given: list[Any] = [recipe.source.get("model"), recipe.source.get("at")]
    for task in recipe.tasks:
        regions = task.arguments.get("regions")
        given += [task.places, *(regions.values() if isinstance(regions, Mapping) else [regions])]
    paths = [polygons.split(each)[0] for each in given if isinstance(each, Path) or polygons.is_file(each)]
    return paths + [each.with_suffix(end) for each in paths if each.suffix == ".shp" for end in (".dbf", ".prj")]


def run(
    recipe: Recipe,
    *,
    overwrite: bool,
    tell: Callable[[str], None],
    computing: Callable[[list[xr.Dataset]], contextlib.AbstractContextManager[Any]] = contextlib.nullcontext,
) -> Iterator[Finished]:
    """Each result, once its files are written. It is in memory, or if it is large, lazy.

    `computing` is shown the lazy results that remain, and gives the context in which they are computed.
    """
    files = netcdf.expand(recipe.source["files"]) if recipe.source.get("files") else []
    inputs = files + _other_inputs(recipe)
    read = sources.as_they_are(inputs, thorough=True)
    identity = resume.fingerprint(recipe.text, read)
    folders = [resume.Folder(task.targets[0], identity) if task.targets else None for task in recipe.tasks]
    pairs = list(zip(recipe.tasks, folders, strict=True))
    kept = [path for task, folder in pairs for path in task.targets if folder and folder.has_written(path)]
    _check_paths(recipe, [*inputs, *filter(None, [recipe.path])], kept, overwrite)
    ds = open_source(recipe.source)
    time = clock.find(ds, registry.detect(ds)).dim
    chunks = max((len(each.chunksizes.get(time, ())) for each in ds.variables.values()), default=1)
    built = _build(ds, recipe, files)
    with contextlib.ExitStack() as stack:
        wanted = [path for task in recipe.tasks for path in task.targets if path not in kept]
        claims = {path: stack.enter_context(targets.claimed(path, overwrite=overwrite, inputs=read)) for path in wanted}
        if kept:
            tell(f"Resuming: {', '.join(map(os.path.normpath, kept))} {'was' if len(kept) == 1 else 'were'} finished.")
        to_do = [not task.targets or bool(set(task.targets) & set(claims)) for task in recipe.tasks]
        stack.enter_context(computing(list(itertools.compress(built, to_do))))
        this, stretches = _Run(recipe, claims, chunks, tell), progress.parts(list(map(progress.tasks, built)))
        for (task, folder), result, stretch in itertools.compress(zip(pairs, built, stretches, strict=True), to_do):
            with stretch:
                result = this.carry_out(task, result, folder)
            yield Finished(task, result)
        for folder in filter(None, folders):
            folder.discard()
