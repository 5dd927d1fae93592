"""The options that commands share, and how what was typed becomes a task's arguments."""

import dataclasses
import inspect
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from xscav import text_files
from xscav.accessor import ScavAccessor
from xscav.errors import InputError, flag
from xscav.fields.aerosol.catalogue import Species
from xscav.fields.aerosol.particles import Lognormal

Decorator = Callable[[Any], Any]
_OF_A_SPECIES = [each.name for each in dataclasses.fields(Species)][1:]
_LISTS = ("processes", "details", "quantiles")  # --set takes these with commas between
_FILES = (
    "FILES are NetCDF files or Zarr stores of one run, or patterns in quotes such as 'run/*'. `xscav inspect FILES` "
    "shows the fields that --set takes, and `xscav schemes` the schemes."
)


class Command(click.Command):
    """Has examples in its help, and refuses an option that is given twice, of which click would take the last."""

    def __init__(self, *arguments: Any, examples: Sequence[str] = (), **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        files = [_FILES] * any(each.name == "files" for each in self.params)
        self.epilog = "\n\n".join([*files, "\b\nExamples:\n" + "\n".join(f"  xscav {each}" for each in examples)])

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        given = self.make_parser(ctx).parse_args(list(args))[2]
        for each in given:
            if isinstance(each, click.Option) and given.count(each) > 1 and not (each.multiple or each.is_flag):
                raise click.ClickException(f"{each.opts[-1]} is given twice. Keep one.")
        if dashed := [each for each in args if re.match("[\u2013\u2014\u2212]-?[a-z]", each)]:
            raise click.ClickException(f"{dashed[0]} begins with a typeset dash. Type - or -- in its place.")
        opened = [each for each in args if re.search(f"(^|=)[{text_files.SMART_QUOTES}]", each)]
        if quoted := [each for each in opened if not Path(each).exists()]:
            raise click.ClickException(f"{quoted[0]} has typographic quotes, which a shell keeps. Use straight ones.")
        return super().parse_args(ctx, args)


def group(*options: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


traceback = click.option("--traceback", is_flag=True, help="Show where an error arose.")
overwrite = click.option("--overwrite", is_flag=True, help="Replace outputs that exist. Inputs are never replaced.")
reading = group(
    click.argument("files", nargs=-1, required=True),
    click.option("--model", help="A profile's name or TOML file. By default it is detected."),
    click.option(
        "--set",
        "settings",
        multiple=True,
        metavar="NAME=VALUE",
        help="A field or option, such as land_use, friction_velocity, precipitation, averaging or accumulation; or "
        "any other keyword of the method. Repeatable.",
    ),
)
computing = group(
    click.option(
        "--workers", type=click.IntRange(1), help="Compute on this many local processes. A large job chooses by itself."
    ),
    click.option(
        "--scheduler", metavar="ADDRESS", help="Compute on a running dask cluster; or 'threads', to start no process."
    ),
    overwrite,
    traceback,
)
results = group(
    click.option("--at", multiple=True, metavar="PLACE", help="A CSV of sites; or NAME=LAT,LON, which is repeatable."),
    click.option("--units", multiple=True, help="As in cm/s, h-1, 'kg ha-1' or 'mg m-2 yr-1'. By default, SI."),
    click.option("-o", "--output", multiple=True, metavar="PATH", help="A .nc, .zarr or .csv file. Repeatable."),
    click.option("--layout", metavar="cf|cdo", help="cdo: one variable for each species, size or scheme."),
    click.option("--plot", metavar="PATH", help="Draw the result in a .png, .pdf or .svg file."),
    computing,
)
_sigma = click.option("--sigma", help="Makes the diameter the number median of a lognormal mode this wide.")


def particles(scheme: str) -> Decorator:
    return group(
        click.option(
            "-d", "--diameter", multiple=True, help="A dry diameter, as in '2.5 um'. Repeatable; by default 17."
        ),
        _sigma,
        click.option("--density", help="The particles' density. By default, '1500 kg m-3'."),
        click.option("--scheme", multiple=True, help=f"By default, {scheme}. Repeat it to compare schemes."),
    )


species = group(
    click.option("--species", multiple=True, help="A name or a pattern such as 'DST*'. Repeatable; by default, all."),
    click.option("-d", "--diameter", help="Describes the named --species: a variable, or an amount like '1 ug m-3'."),
    _sigma,
    click.option("--density", help="Of the named --species. Other properties, such as molar_mass, go by --set."),
    click.option("--by", multiple=True, help="substance; or NAME=PATTERN,PATTERN for a group, which is repeatable."),
    click.option(
        "--process",
        "processes",
        multiple=True,
        help="dry, below_cloud, in_cloud or wet; none for the model's own alone. Repeatable; by default, all.",
    ),
    click.option("--element", type=click.Choice(["S", "N"]), help="Count sulfur or nitrogen."),
    click.option("--emulate", metavar="HOST", help="host, cmaq or wrfchem: that model's own schemes."),
    click.option("--scheme", multiple=True, help="Below cloud; by default, wang2014. Repeat it to compare schemes."),
    click.option("--dry-scheme", multiple=True, help="By default, petroff_zhang2010. Repeatable."),
    click.option("--in-cloud-scheme", multiple=True, help="By default, formation. Repeatable."),
)
freq = click.option("--freq", help="D, MS or YS, for a sum over each day, month or year; also 6h, W or QS-DEC.")


def _pairs(option: str, texts: Sequence[str], example: str, key: Callable[[str], str] = str) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise InputError(f"{option} {text!r:.60} needs the form name=value, as in {option} {example}.")
        if key(name) in found:
            raise InputError(f"{option} gives {name} twice: {found[key(name)]!r:.60} and {value!r:.60}. Keep one.")
        found[key(name)] = value
    return found


def keywords(settings: Sequence[str]) -> dict[str, Any]:
    found: dict[str, Any] = _pairs(
        "--set", settings, "'friction_velocity=0.4 m/s'", lambda name: name.replace("-", "_")
    )
    season = found.get("season", "")
    return found | ({"season": int(season)} if re.fullmatch("[0-9]{1,9}", season) else {})


def places(texts: Sequence[str]) -> Path | dict[str, Any] | None:
    if len(texts) == 1 and ("=" not in texts[0] or Path(texts[0]).exists()):
        return Path(texts[0]).expanduser()
    found = {}
    for name, value in _pairs("--at", texts, "Birkenes=58.39,8.25").items():
        if len(parts := value.split(",")) != 2:
            raise InputError(f"--at {name}={value} needs two numbers, with decimal points, as in {name}=58.39,8.25.")
        found[name] = {"lat": parts[0], "lon": parts[1]}
    return found or None


def arguments(
    operation: str, options: dict[str, Any], settings: Sequence[str]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The method's own arguments, and the fields. An option given once is a value, and given more often a list."""
    given = {k: (v[0] if len(v) == 1 else list(v)) if isinstance(v, tuple) else v for k, v in options.items() if v}
    fields, parameters = keywords(settings), inspect.signature(getattr(ScavAccessor, operation)).parameters
    if twice := [name for name in fields if name in given]:
        raise InputError(f"{twice[0]} is given twice, by its own option and by --set. Keep one.")
    for name in [name for name in fields if name in (*parameters, "sigma", *_OF_A_SPECIES * ("species" in parameters))]:
        value = fields.pop(name)
        if name in parameters and isinstance(parameters[name].default, bool):
            value = flag(name, value)
        given[name] = _listed(name, value) if name in _LISTS else value
    if given.get("processes") == "none":
        given["processes"] = []
    if "by" in given and given["by"] not in ("substance", "species"):
        groups = _pairs("--by", _many(given["by"]), "'fine=so4_a01,so4_a02', or --by substance")
        given["by"] = {name: [each.strip() for each in patterns.split(",")] for name, patterns in groups.items()}
    if "sigma" in given:
        if "diameter" not in given:
            raise InputError("--sigma needs the mode's median too, as in --diameter '0.15 um'.")
        given["diameter"] = Lognormal(given["diameter"], given.pop("sigma"))
    if "species" in parameters and (own := {name: given.pop(name) for name in _OF_A_SPECIES if name in given}):
        given["species"] = _described(_many(given.get("species", [])), own)
    return given, fields


def _many(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _listed(name: str, text: str) -> Any:
    parts = [each.strip() for each in text.split(",")]
    if name == "quantiles" and len(parts) > 1 and not all("." in each for each in parts if each not in ("0", "1")):
        raise InputError(f"--set quantiles={text} needs decimal points, and commas between the values: 0.1,0.9.")
    return parts if len(parts) > 1 else text


def _described(names: list[str], own: dict[str, Any]) -> list[Any]:
    """Patterns choose from the catalogue, and names get the properties that were typed."""
    if all(re.search(r"[*?\[]", name) for name in names):
        raise InputError(f"{next(iter(own))} describes a species. Name that with --species, without a pattern.")
    return [name if re.search(r"[*?\[]", name) else Species(name, **own) for name in names]
