"""The `xscav` command."""

import contextlib
import os
import shlex
import sys
from collections.abc import Callable, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import click

from xscav import progress
from xscav.cli import cluster, options, remedies, runtime, tables
from xscav.files import targets, writing
from xscav.recipe import reading, running
from xscav.recipe.reading import Plot, Recipe, Task
from xscav.studies.sample import sample_dataset
from xscav.version import __version__

SAMPLE = Path("sample_data", "winter_storm.nc")
HOST_SAMPLE = Path("sample_data", "wrfchem_ridge.nc")
_OF_THE_RUN = ("--overwrite", "--traceback")  # they change no result, so a run resumes with or without them


@click.group(
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="\b\nExamples:\n  xscav examples .\n  xscav budget sample_data/winter_storm.nc\n  xscav accumulated --help",
)
@click.version_option(__version__)
def main() -> None:
    """How fast aerosol is removed from the air, and how much lands where."""


def _command(summary: str, *examples: str) -> Callable[[Any], Any]:
    return main.command(cls=options.Command, short_help=summary, examples=examples)


def _source(files: Sequence[str], model: str | None) -> dict[str, Any]:
    is_file = model and model.lower().endswith(".toml")
    return {"files": list(files), "model": Path(str(model)).expanduser() if is_file else model}


def _report(done: running.Finished) -> list[str]:
    operation, result = done.task.operation, done.result
    found = tables.budget(result) if operation == "budget" else [] if operation == "data" else tables.summary(result)
    found += [f"Wrote {os.path.normpath(path)}" for path in done.task.targets]
    return found + (tables.beside_the_host(result) if operation == "budget" else [])


def _carry_out(recipe: Recipe, workers: int | None, scheduler: str | None, overwrite: bool) -> None:
    has_bar, waiting = sys.stderr.isatty(), []
    try:
        with cluster.computing(workers, scheduler), progress.shown(has_bar):
            place = contextlib.nullcontext if workers or scheduler else cluster.where_it_suits
            for done in running.run(recipe, overwrite=overwrite, tell=runtime.tell, computing=place):
                waiting += _report(done)
                while waiting and not (has_bar and sys.stdout.isatty()):  # there it would run into the bar
                    click.echo(waiting.pop(0))
    finally:
        for text in waiting:
            click.echo(text)


def _one_task(operation: str, given: dict[str, Any]) -> None:
    """A command is a recipe of one task."""
    with runtime.plain_messages(given.pop("traceback"), remedies.for_a_command):
        source, outputs = _source(given.pop("files"), given.pop("model")), given.pop("output")
        how = [given.pop(name) for name in ("workers", "scheduler", "overwrite")]
        places, layout, picture = options.places(given.pop("at")), given.pop("layout") or "cf", given.pop("plot")
        settings = given.pop("settings")
        arguments, fields = options.arguments(operation, given, settings)
        kind = "budget_bars" if operation == "budget" else "time_series" if places else "field_map"
        plots = [Plot(kind, targets.path_of(picture), None)] if picture else []
        task = Task(operation, arguments, [targets.path_of(each) for each in outputs], plots, places, layout)
        typed = shlex.join(["xscav", *(each for each in sys.argv[1:] if each not in _OF_THE_RUN)])
        _carry_out(Recipe(source, fields, [task], f"{typed}\n{arguments} {fields} {places or ''}".rstrip()), *how)


@_command("Show what xscav finds in a model's files.", "inspect 'wrfout_d01_*'")
@options.reading
@options.traceback
def inspect(files: Sequence[str], model: str | None, settings: Sequence[str], traceback: bool) -> None:
    """Show what xscav finds in FILES: the model, each field's source, and what is missing."""
    with runtime.plain_messages(traceback, remedies.for_a_command):
        ds = running.open_source(_source(files, model))
        click.echo(tables.wrapped("Sizes: " + ", ".join(f"{dim} {size}" for dim, size in ds.sizes.items())))
        click.echo(ds.scav.inputs(**options.keywords(settings)).text(min(tables.width(), 120)))


@_command(
    "The below-cloud scavenging coefficient.",
    "wet run.nc -d '1 um' -d '10 um' --surface --units h-1 -o wet.nc",
    "wet run.nc -d '0.15 um' --sigma 1.8 --at Bremen=53.08,8.8",
)
@options.reading
@options.particles("wang2014")
@click.option("--surface", is_flag=True, help="At the ground only.")
@options.results
def wet(**given: Any) -> None:
    """The below-cloud scavenging coefficient, in s-1."""
    _one_task("wet_lambda", given)


@_command(
    "The dry deposition velocity.",
    "dry run.nc -d '2.5 um' --units cm/s --plot vd.png",
    "dry run.nc --set land_use=crops --layout cdo -o vd.nc",
)
@options.reading
@options.particles("petroff_zhang2010")
@options.results
def dry(**given: Any) -> None:
    """The dry deposition velocity, in m s-1."""
    _one_task("dry_vd", given)


@_command("Deposition fluxes at each time.", "deposition run.nc --at sites.csv --units 'mg m-2 d-1' -o flux.csv")
@options.reading
@options.species
@options.results
def deposition(**given: Any) -> None:
    """Deposition by species and process, in each cell and at each time, in kg m-2 s-1."""
    _one_task("deposition", given)


@_command(
    "Maps of deposition, summed over time.",
    "accumulated run.nc --by substance --units kg/ha --plot map.png",
    "accumulated run.nc --at sites.csv --freq D -o sites_daily.csv",
)
@options.reading
@options.species
@options.freq
@options.results
def accumulated(**given: Any) -> None:
    """Deposition by species and process in each cell, summed over time, in kg m-2."""
    _one_task("accumulated", given)


@_command(
    "Masses deposited, with burden and lifetime.",
    "budget run.nc --by substance --freq MS -o budget.csv",
    "budget run.nc --regions basins.geojson --units 'kg ha-1 yr-1'",
)
@options.reading
@options.species
@options.freq
@click.option("--regions", help="A labelled map in the data, or a file of polygons; FILE#COLUMN picks their names.")
@options.results
def budget(**given: Any) -> None:
    """Deposition by species and process, in kg, with burden and lifetime."""
    _one_task("budget", given)


@_command("Carry out a TOML recipe.", "run recipes/sample.toml")
@click.argument("recipe", type=Path)
@options.computing
def run(recipe: Path, workers: int | None, scheduler: str | None, overwrite: bool, traceback: bool) -> None:
    """Carry out a TOML RECIPE. If it is interrupted, the same command goes on from what was finished."""
    with runtime.plain_messages(traceback, remedies.for_a_recipe):
        _carry_out(reading.load(recipe.expanduser()), workers, scheduler, overwrite)


@_command("List the schemes and the models.", "schemes")
def schemes() -> None:
    """List the schemes and the models."""
    click.echo("\n".join(tables.schemes()))


@_command("Write the example recipes and the sample data.", "examples .")
@click.argument("folder", type=Path, default=".")
@options.overwrite
@options.traceback
def examples(folder: Path, overwrite: bool, traceback: bool) -> None:
    """Write the example recipes and the sample data into FOLDER."""
    with runtime.plain_messages(traceback):
        folder = targets.path_of(folder)
        package = Path(str(resources.files("xscav")))
        source = next(each for each in (package / "recipes", package.parent / "recipes") if each.is_dir())
        texts = {folder / "recipes" / recipe.name: recipe.read_bytes() for recipe in sorted(source.glob("*.toml"))}
        # In a folder of its own, so that sample_data/* stays the files of one run
        texts = {path: text.replace(b"sample_data/wrfchem", b"host_data/wrfchem") for path, text in texts.items()}
        texts[folder / "host_data" / HOST_SAMPLE.name] = (source.parent / HOST_SAMPLE).read_bytes()
        for path in (*texts, folder / SAMPLE):
            targets.check(path, overwrite=overwrite)
        for path, text in texts.items():
            with targets.replacing(path) as partial:
                partial.write_bytes(text)
        with targets.claimed(folder / SAMPLE, overwrite=overwrite) as claim:
            writing.write(sample_dataset(), claim)
        click.echo(
            f"Wrote {len(texts) - 1} recipes and the sample data. Try: xscav run {folder / 'recipes' / 'sample.toml'}"
        )
