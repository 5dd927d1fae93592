"""What covers the ground: a class name, codes, fractions or a user's canopy, and the season that it is in."""

import functools
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.errors import InputError, choose, one_of
from xscav.fields import fitting, land_cover, land_map, reading, sources
from xscav.fields.lookup import Inputs, Source, is_word
from xscav.fields.vocabulary import VOCABULARY
from xscav.frame import time_axis, times, verdicts
from xscav.frame.verdicts import Verdict
from xscav.kernels.loops import Array
from xscav.models.land_maps import CLASSIFICATIONS, LAKES
from xscav.physics.dry import land_classes
from xscav.physics.dry.land_classes import NAMES, Stand
from xscav.units import quantities
from xscav.units.quantities import Quantity

CLASS = land_map.CLASS
_CODES = {name: code for code, name in NAMES.items()}
_SYNONYMS = {"ocean": 1, "sea": 1, "lake": 3, "snow": 2, "short grass": 13, "mixed forest": 25, "crop": 15}
# For each kind of canopy: the class whose collectors it takes, and the share of needles in that class.
CANOPY_KINDS = {
    **{"needleleaf": (4, 1), "broadleaf": (7, 0), "shrub": (10, 0), "grass needle": (13, 1), "grass leaf": (13, 0)},
    **{"crop": (15, 0), "bare": (24, 0), "ice": (2, 0)},
}


@dataclass(frozen=True, init=False)
class Canopy:
    """A surface of your own, for `land_use=` or as a value in `land_use_map=`. It has no seasons.

    `kind` picks the collection coefficients: "needleleaf", "broadleaf", "shrub", "grass needle", "grass leaf" or
    "crop", which need `height` and the one-sided `leaf_area_index`; or "bare" or "ice", which need
    `roughness_length`. Lengths left out follow from the height as in Petroff & Zhang 2010, section 2.2.6.
    `obstacle_size` is the diameter of a needle or the width of a leaf.
    """

    kind: str
    name: str
    stand: Stand
    obstacle_size: float | None

    def __init__(
        self,
        kind: str,
        *,
        height: Quantity | None = None,
        leaf_area_index: float | None = None,
        roughness_length: Quantity | None = None,
        displacement_height: Quantity | None = None,
        obstacle_size: Quantity | None = None,
        name: str | None = None,
    ) -> None:
        def metres(value: Any, label: str, default: Any, low: float = 1e-6, high: float = 200) -> Any:
            return default if value is None else quantities.scalar(value, "m", label, low, high)

        if one_of("kind of canopy", kind, CANOPY_KINDS) in ("bare", "ice"):
            if roughness_length is None or height is not None or leaf_area_index:
                raise InputError(f"A {kind!r} surface needs a roughness_length, and has no height or leaves.")
            roughness = metres(roughness_length, "roughness_length", None, high=5)
            stand = Stand(0, 0, roughness, roughness, 0, 0)
        elif height is None or leaf_area_index is None:
            raise InputError(f"A {kind!r} canopy needs a height and a leaf_area_index.")
        else:
            top, forest = metres(height, "height", None), kind in ("needleleaf", "broadleaf")
            roughness = metres(roughness_length, "roughness_length", top * (0.06 if forest else 0.13))
            displacement = metres(displacement_height, "displacement_height", top * (0.8 if forest else 0.64), low=0)
            if roughness >= top - displacement:
                raise InputError(
                    f"The roughness length ({roughness:g} m) must be less than the height ({top:g} m) less the "
                    f"displacement height ({displacement:g} m), or there is no wind at the canopy's top."
                )
            lai = 2 * quantities.scalar(leaf_area_index, "1", "leaf_area_index", 0, 20)
            stand = Stand(top, displacement, roughness, roughness, lai, lai)
        size = metres(obstacle_size, "obstacle_size", None, high=1)
        vars(self).update(kind=kind, name=name or f"{kind} canopy", stand=stand, obstacle_size=size)


LandClass = int | Canopy


def class_named(value: Any) -> LandClass:
    """A land class from its name or its number among the 26, or a Canopy."""
    if isinstance(value, Canopy) or (isinstance(value, int | np.integer) and value in NAMES):
        return value if isinstance(value, Canopy) else int(value)
    name = re.sub(r"[\s_-]+", " ", str(value).strip().lower())
    return _SYNONYMS.get(name) or _CODES.get(name.removesuffix(" forest")) or choose("land class", name, _CODES)


def name_of(land_class: Hashable) -> str:
    return land_class.name if isinstance(land_class, Canopy) else NAMES[land_class]  # type: ignore[index]


@dataclass(frozen=True)
class Legend:
    """Turns one chunk of land use, with CLASS as its first axis, into the share of each class that is present."""

    label: str
    meaning: Mapping[Any, LandClass]  # of each code
    layers: tuple[Any, ...] | None  # the code of each fraction, or None if the values are codes
    classification: str = ""

    @property
    def classes(self) -> list[LandClass]:
        """Those that can occur: of the 26 in their order, then the user's own."""
        used = [self.meaning[code] for code in self.layers or self.meaning if code in self.meaning]
        return sorted(dict.fromkeys(used), key=lambda each: each if isinstance(each, int) else 99)

    def fractions(self, values: Array, dtype: np.dtype[Any]) -> dict[Hashable, Array]:
        if self.layers is None:
            codes = values[0]
            present = (code for code in np.unique(codes).tolist() if code == code)
            shares = {code: (codes == code).astype(dtype) for code in present}
        else:
            values = self._with_lakes_once(values)
            self._require_whole(values.sum(axis=0))
            shares = {code: layer for code, layer in zip(self.layers, values, strict=True) if layer.any()}
        found: dict[Hashable, Array] = {}
        for code, share in shares.items():
            land_class = self._class_of(code)
            found[land_class] = found[land_class] + share if land_class in found else share
        total = sum(found.values(), np.zeros(values.shape[1:], dtype))
        if not (total > 0).all():  # missing land use gives NaN, which one class is enough to carry
            found = {
                key: np.where(total > 0, share, np.nan) for key, share in (found or {self.classes[0]: total}).items()
            }
        return {key: (share / total).astype(dtype, copy=False) for key, share in found.items()}

    def _with_lakes_once(self, values: Array) -> Array:
        """MCIP adds the lakes to the water, and keeps them too."""
        if self.layers is None or (code := LAKES.get(self.classification)) not in self.layers:
            return values
        lakes = values[self.layers.index(code)]
        if not (twice := (lakes > 0) & (np.abs(values.sum(axis=0) - 1 - lakes) < np.minimum(lakes / 2, 0.02))).any():
            return values
        values = values.copy()
        values[self.layers.index(code)] = np.where(twice, 0, lakes)
        return values

    def _class_of(self, code: Any) -> LandClass:
        if code in self.meaning:
            return self.meaning[code]
        if isinstance(code, str | bytes):
            return class_named(code.decode() if isinstance(code, bytes) else code)
        raise InputError(
            f"{self.label} holds the land-use code {code:g}, which its classification does not have.\n"
            f"  Say what it is with land_use_map={{{code:g}: 'crops'}}, or mask it if it marks missing data."
        )

    def _require_whole(self, total: Array) -> None:
        if (wrong := np.abs(total - 1) > 0.02).any():
            raise InputError(
                f"The fractions in {self.label} add up to {total[wrong].flat[0]:g} in some cells, not to 1.\n"
                "  Add the missing classes (often water), or correct the `units` attribute if they are percentages."
            )


@dataclass(frozen=True)
class LandUse:
    values: xr.Variable  # its first dimension is CLASS
    legend: Legend

    def fraction_of(self, land_class: LandClass, dtype: np.dtype[Any]) -> xr.Variable:
        task = functools.partial(_fraction_of, self.legend, land_class, dtype)
        return lazy.apply(task, self.values, drop=(CLASS,), dtype=dtype)


def _fraction_of(legend: Legend, land_class: LandClass, dtype: np.dtype[Any], values: Array) -> Array:
    found = legend.fractions(values, dtype)
    return found[land_class] if land_class in found else 0 * next(iter(found.values()))


def find(inputs: Inputs) -> LandUse:
    """Fractions where the data has them, else the dominant class, else the built-in map."""
    return inputs.remember("land_use", lambda: _find(inputs))


def _find(inputs: Inputs) -> tuple[LandUse, str]:
    given = inputs.option("land_use")
    if is_word(given, inputs.ds) and given.strip().lower() == "global":
        return _from_the_map(inputs)
    if isinstance(given, Canopy) or is_word(given, inputs.ds):
        land_class = class_named(given)
        legend = Legend("land_use", {0: land_class}, None)
        shown = repr(land_class) if isinstance(land_class, Canopy) else repr(name_of(land_class))
        return LandUse(xr.Variable(CLASS, [0]), legend), f"{shown} (keyword)"
    if given is not None and not isinstance(given, str | xr.DataArray):
        raise InputError(
            f"land_use={given!r} does not say which classification it is in. Give a class's name, such as 'crops'."
        )
    if given is None and (source := inputs.source("land_use_fraction")):
        inputs.consulted.add("land_use_fraction")
        return _from_fractions(inputs, source)
    if not (source := inputs.source("land_use")):
        if inputs.has("latitude") and inputs.has("longitude"):
            return _from_the_map(inputs)
        raise inputs.missing(
            "land_use",
            "Codes need a `classification` attribute; fractions go in land_use_fraction=. With latitude= and "
            "longitude=, the built-in map is used.",
        )
    label, codes, _ = source.parts[0]
    if "note" in source.entry:
        inputs.assume(source.entry["note"])
    classification = _classification(source)
    if codes.dtype.kind in "OUS":
        meaning: Mapping[Any, Any] = {name: code for code, name in NAMES.items()} | own_map(inputs)
    else:
        meaning, codes = _meaning(inputs, source), reading.decoded(codes, label)
        codes = fitting.at_the_ground(inputs, codes)
    return LandUse(
        codes.set_dims((CLASS, *codes.dims)), Legend(label, meaning, None, classification)
    ), f"{label} ({source.found_by})"


def _from_the_map(inputs: Inputs) -> tuple[LandUse, str]:
    values, classes, how = land_cover.fractions(inputs)
    meaning = {**{code: code for code in classes}, **own_map(inputs)}
    return LandUse(values, Legend("the built-in map", meaning, classes)), how


def own_map(inputs: Inputs) -> dict[Any, LandClass]:
    own = inputs.option("land_use_map", {})
    if not isinstance(own, Mapping):
        raise InputError("land_use_map must map codes to classes, as in {1: 'crops', 2: 'water'}.")
    return {int(code) if str(code).lstrip("-").isdigit() else code: class_named(name) for code, name in own.items()}


def _classification(source: Source, coordinate: xr.Variable | None = None) -> str:
    described = {**source.entry, **(coordinate.attrs if coordinate is not None else {}), **source.parts[0][1].attrs}
    return str(described.get("classification", "")).lower()


def _meaning(inputs: Inputs, source: Source, coordinate: xr.Variable | None = None) -> dict[Any, LandClass]:
    label, name, own = source.parts[0][0], _classification(source, coordinate), own_map(inputs)
    if name not in CLASSIFICATIONS and not own:
        fault = f"{name!r} is an unknown classification" if name else "not their classification"
        raise InputError(
            f"{label} holds land-use codes, but {fault}.\n"
            f"  Set its `classification` attribute to one of {', '.join(CLASSIFICATIONS)}, or pass land_use_map=."
        )
    if name in CLASSIFICATIONS and name != "zhang2003":
        inputs.assume(f"{name} codes are mapped to the 26 classes by WRFCAMx's table")
    return {**CLASSIFICATIONS.get(name, {}), **own}


def _from_fractions(inputs: Inputs, source: Source) -> tuple[LandUse, str]:
    label, first, _ = source.parts[0]
    term = VOCABULARY["land_use_fraction"]
    layers = [
        sources.read(inputs, "land_use_fraction", term, Source([part], source.entry, "")) for part in source.parts
    ]
    if "stack" in source.entry:
        matches = [re.fullmatch(source.entry["stack"], name.strip("'")) for name, _, _ in source.parts]
        numbers = tuple(int(match[1]) for match in matches if match)
        legend = Legend(f"{label} and the like", _meaning(inputs, source), numbers, _classification(source))
        return LandUse(lazy.stack(layers, CLASS), legend), f"{legend.label} ({source.found_by})"
    dim = _class_dim(inputs, first, label)
    coordinate = inputs.grid.coords.get(dim)
    codes = tuple(range(1, first.sizes[dim] + 1) if coordinate is None else coordinate.to_numpy().tolist())
    named = all(isinstance(code, str) for code in codes)
    meaning = (
        {c: own_map(inputs).get(c) or class_named(c) for c in codes} if named else _meaning(inputs, source, coordinate)
    )
    values = layers[0].transpose(dim, ...)
    return LandUse(
        xr.Variable((CLASS, *values.dims[1:]), values.data),
        Legend(label, meaning, codes, _classification(source, coordinate)),
    ), f"{label} ({source.found_by})"


def _class_dim(inputs: Inputs, fractions: xr.Variable, label: str) -> Hashable:
    named = [dim for dim in fractions.dims if re.search("cat|class|land|type|luc?$|^lay$", str(dim), re.I)]
    others = [v for v in inputs.ds.data_vars.variables.values() if set(v.dims) < set(fractions.dims)]
    alone = [dim for dim in fractions.dims if dim != inputs.time.dim and not any(dim in v.dims for v in others)]
    for candidates in (named, alone):
        if len(candidates) == 1:
            return candidates[0]
    raise InputError(
        f"Which dimension of {label} holds the land classes? It has {fractions.dims}; name it 'land_class'."
    )


def covered(inputs: Inputs, land: LandUse, name: str) -> xr.Variable:
    """The share of the water under sea ice, or of the land under snow, where a model gives that of the whole cell."""
    values, source = inputs.get(name), inputs.source(name)
    if source is None or not source.entry.get("of_cell") or land.legend.layers is None:
        return values
    waters = [land.fraction_of(each, values.dtype) for each in land.legend.classes if each in land_classes.OPEN_WATER]
    water = lazy.add_up(waters or [inputs.constant(0)])
    if name == "snow_cover" and land_classes.ICE in land.legend.classes:
        water = water + land.fraction_of(land_classes.ICE, values.dtype)  # snow is counted on ice-free land
    return lazy.apply(_share_of, values, water if name == "sea_ice_fraction" else 1 - water, dtype=values.dtype)


def _share_of(cover: Array, whole: Array) -> Array:
    return np.asarray(np.minimum(cover / np.maximum(whole, 1e-6), 1))


def month(inputs: Inputs, land: LandUse) -> xr.Variable:
    """The northern month whose leaves each cell has; 0 for the peak of the season."""
    return inputs.remember("season", lambda: _month(inputs, land))


def _month(inputs: Inputs, land: LandUse) -> tuple[xr.Variable, str]:
    season = inputs.option("season")
    if season is not None:
        if season != "peak" and season not in range(1, 13):
            raise InputError(f"season={season!r} is unknown. Use 'peak', or a northern month from 1 to 12.")
        return inputs.constant(0 if season == "peak" else season), f"{season!r} (keyword)"
    stamps = inputs.time.stamps if inputs.time.dated else None
    if stamps is None or not any(each in land_classes.MONTHLY_LAI for each in land.legend.classes):
        if stamps is None and not inputs.has("leaf_area_index"):
            inputs.assume("vegetation is at the peak of its season, since the data has no date and no leaf_area_index")
        return inputs.constant(0), "peak"
    long_means = verdicts.reach(inputs.assume, _judge_seasons, inputs.time.each(time_axis.mean_lengths))
    months = verdicts.after(long_means, inputs.time.each(time_axis.middle_months).astype(inputs.dtype))
    if (latitude := inputs.find("latitude")) is None:
        text = "the seasons are those of the north, since the data has no latitude; pass latitude= or season="
        inputs.assume(text, warn=not inputs.has("leaf_area_index"))
        return months, "the date"
    return lazy.apply(_shifted, months, latitude, dtype=inputs.dtype), "the date, six months on in the south"


def _judge_seasons(lengths: Array) -> Verdict:
    if not (lengths > 100 * times.DAY).any():
        return Verdict()
    return Verdict(doubt="the values are means over more than a season, but have the leaves of their middle month")


def _shifted(month: Array, latitude: Array) -> Array:
    return np.asarray(np.where(latitude < 0, (month + 5) % 12 + 1, month) + 0 * latitude)
