"""The `xscav` command."""

import os
import shlex
import sys
from collections.abc import Callable, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import click

from xscav.cli import runtime, tables
from xscav.errors import InputError
from xscav.files import writing
from xscav.recipe import reading, running
from xscav.recipe.reading import Recipe, Task
from xscav.studies.sample import sample_dataset
from xscav.version import __version__

_HINT = "On the command line, a keyword is given as --set name=value."
SAMPLE = Path("sample_data", "winter_storm.nc")
HOST_SAMPLE = Path("sample_data", "wrfchem_ridge.nc")


def _options(*options: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


_traceback = click.option("--traceback", is_flag=True, help="Show where an error arose.")
_overwrite = click.option("--overwrite", is_flag=True, help="Replace outputs that exist. Inputs are never replaced.")
_reading = _options(
    click.argument("files", nargs=-1, required=True),
    click.option("--model", help="A profile's name or TOML file. By default it is detected."),
    click.option(
        "--set", "settings", multiple=True, metavar="NAME=VALUE", help="A field or option, as in land_use=crops."
    ),
)
_computing = _options(
    click.option("--workers", type=click.IntRange(1), help="Compute on this many local processes."),
    click.option("--scheduler", metavar="ADDRESS", help="Compute on a running dask cluster."),
    _overwrite,
    _traceback,
)
_output = click.option("-o", "--output", multiple=True, type=Path, help="A .nc, .zarr or .csv file. Repeatable.")
_particles = _options(
    click.option("-d", "--diameter", multiple=True, help="A dry diameter, as in '2.5 um'. Repeatable."),
    click.option("--density", help="The particles' density, as in '2650 kg m-3'."),
    click.option("--scheme", multiple=True, help="A scheme's name. Repeat it to compare schemes."),
)


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def main() -> None:
    """How fast aerosol is removed from the air, and how much lands where."""


def _keywords(settings: Sequence[str]) -> dict[str, Any]:
    keywords: dict[str, Any] = {}
    for setting in settings:
        name, equals, value = (part.strip() for part in setting.partition("="))
        if not equals or not value:
            raise InputError(f"--set {setting!r} needs the form name=value, as in --set 'friction_velocity=0.4 m/s'.")
        keywords[name.replace("-", "_")] = int(value) if name == "season" and value.isdigit() else value
    return keywords


def _source(files: Sequence[str], model: str | None) -> dict[str, Any]:
    return {"files": list(files), "model": Path(model) if model and model.lower().endswith(".toml") else model}


def _carry_out(recipe: Recipe, workers: int | None, scheduler: str | None, overwrite: bool) -> None:
    with runtime.computing(workers, scheduler):
        for done in running.run(recipe, overwrite=overwrite, tell=runtime.tell):
            operation = done.task.operation
            for table in (
                tables.budget(done.result)
                if operation == "budget"
                else [tables.summary(done.result)] * (operation != "data")
            ):
                runtime.show(table)
            for path in (*done.task.outputs, *(plot.path for plot in done.task.plots)):
                click.echo(f"Wrote {os.path.normpath(path)}")
            for table in tables.beside_the_host(done.result) if operation == "budget" else ():
                runtime.show(table)


def _one_task(operation: str, given: dict[str, Any]) -> None:
    """A command is a recipe of one task. An option given once is a value, and given more often a list."""
    with runtime.plain_messages(given.pop("traceback"), _HINT):
        source, outputs = _source(given.pop("files"), given.pop("model")), list(given.pop("output"))
        how, keywords = (
            [given.pop(name) for name in ("workers", "scheduler", "overwrite")],
            _keywords(given.pop("settings")),
        )
        arguments = {
            k: (v[0] if len(v) == 1 else list(v)) if isinstance(v, tuple) else v for k, v in given.items() if v
        }
        text = (
            shlex.join(["xscav", *(each for each in sys.argv[1:] if each != "--overwrite")])
            + f"\n{arguments} {keywords}"
        )
        fields = {name: value for name, value in keywords.items() if name not in arguments}
        _carry_out(Recipe(source, fields, [Task(operation, arguments, outputs)], text), *how)


@main.command()
@_reading
@_traceback
def inspect(files: Sequence[str], model: str | None, settings: Sequence[str], traceback: bool) -> None:
    """Show what xscav finds in FILES: the model, each field's source, and what is missing."""
    with runtime.plain_messages(traceback, _HINT):
        ds = running.open_source(_source(files, model))
        click.echo("Sizes: " + ", ".join(f"{dim} {size}" for dim, size in ds.sizes.items()))
        click.echo(ds.scav.inputs(**_keywords(settings)))


@main.command()
@_reading
@_particles
@click.option("--surface", is_flag=True, help="At the ground only.")
@_output
@_computing
def wet(**given: Any) -> None:
    """The below-cloud scavenging coefficient, in s-1."""
    _one_task("wet_lambda", given)


@main.command()
@_reading
@_particles
@_output
@_computing
def dry(**given: Any) -> None:
    """The dry deposition velocity, in m s-1."""
    _one_task("dry_vd", given)


@main.command()
@_reading
@click.option("--species", multiple=True, help="A name or a pattern such as 'DST*'. Repeatable; by default, all.")
@click.option("--process", "processes", multiple=True, help="dry, below_cloud, in_cloud or wet. Repeatable.")
@click.option("--freq", help="D, MS or YS, for a budget by day, month or year.")
@click.option("--regions", metavar="VARIABLE", help="A labelled region map in the data.")
@click.option("--element", type=click.Choice(["S", "N"]), help="Count sulfur or nitrogen.")
@click.option("--emulate", metavar="HOST", help="host, cmaq or wrfchem: that model's own schemes.")
@click.option("--scheme", multiple=True, help="A below-cloud scheme. Repeat it to compare schemes.")
@click.option("--dry-scheme", multiple=True, help="A dry scheme. Repeatable.")
@click.option("--in-cloud-scheme", multiple=True, help="An in-cloud scheme. Repeatable.")
@_output
@_computing
def budget(**given: Any) -> None:
    """Deposition by species and process, in kg, with burden and lifetime."""
    _one_task("budget", given)


@main.command()
@click.argument("recipe", type=Path)
@_computing
def run(recipe: Path, workers: int | None, scheduler: str | None, overwrite: bool, traceback: bool) -> None:
    """Carry out a TOML RECIPE. An interrupted budget by period goes on from its finished periods."""
    with runtime.plain_messages(traceback, "In a recipe, such a keyword goes under [fields]."):
        _carry_out(reading.load(recipe), workers, scheduler, overwrite)


@main.command()
def schemes() -> None:
    """List the schemes and the models."""
    for table in tables.schemes():
        runtime.show(table)


@main.command()
@click.argument("folder", type=Path, default=".")
@_overwrite
@_traceback
def examples(folder: Path, overwrite: bool, traceback: bool) -> None:
    """Write the example recipes and the sample data into FOLDER."""
    with runtime.plain_messages(traceback):
        package = Path(str(resources.files("xscav")))
        source = next(each for each in (package / "recipes", package.parent / "recipes") if each.is_dir())
        texts = {folder / "recipes" / recipe.name: recipe.read_bytes() for recipe in sorted(source.glob("*.toml"))}
        # In a folder of its own, so that sample_data/* stays the files of one run
        texts = {path: text.replace(b"sample_data/wrfchem", b"host_data/wrfchem") for path, text in texts.items()}
        texts[folder / "host_data" / HOST_SAMPLE.name] = (source.parent / HOST_SAMPLE).read_bytes()
        for path in (*texts, folder / SAMPLE):
            writing.check_target(path, overwrite=overwrite)
        for path, text in texts.items():
            with writing.replacing(path) as partial:
                partial.write_bytes(text)
        writing.save(sample_dataset(), folder / SAMPLE, overwrite=overwrite)
        click.echo(
            f"Wrote {len(texts) - 1} recipes and the sample data. Try: xscav run {folder / 'recipes' / 'sample.toml'}"
        )
