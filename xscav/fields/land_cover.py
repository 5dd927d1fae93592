"""Land cover for data without classes: the model's own land, ice and vegetation, then the built-in map."""

import functools
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.fields import land_map
from xscav.fields.land_map import CLASS
from xscav.fields.lookup import Inputs
from xscav.fields.vocabulary import SHARE, Term
from xscav.kernels.loops import Array
from xscav.models.land_maps import CMIP_COVER, CMIP_TREES, ECMWF_VEGETATION
from xscav.physics.dry.land_classes import ICE

_WATER, _BARE = 1, 24
_TYPE = Term("1", "a type of vegetation", "3", -0.5, 20.5)
_ECMWF = ("cvl", "tvl", "cvh", "tvh")
_CREDIT = "MODIS's map for 2019 (MCD12C1, Friedl & Sulla-Menashe), at 0.25 degrees"
Vegetation = tuple[xr.Variable, tuple[int, ...]]  # shares of the land along CLASS, and their classes


def fractions(inputs: Inputs) -> tuple[xr.Variable, tuple[int, ...], str]:
    """Shares of the cell along CLASS, their classes, and where they came from."""
    mapped, how = land_map.shares(inputs)
    inputs.assume(f"land cover is from {_CREDIT}, {how}; it does not tell lakes from the sea")
    land, ice = (inputs.direct(name) for name in ("land_fraction", "land_ice_fraction"))
    vegetation = _of_ecmwf(inputs) or _of_cmip(inputs)
    own = [name for name, each in (("land", land), ("land ice", ice), ("vegetation", vegetation)) if each is not None]
    if not own:
        return mapped, land_map.CLASSES, f"the built-in map, {how}"
    inputs.assume(f"the model's own shares of {' and '.join(own)} come before the map's")
    unknown = xr.Variable((), np.float32("nan"))
    plants, kinds = vegetation or (unknown, ())
    classes = tuple(sorted({*land_map.CLASSES, *kinds}))
    fields = [inputs.get("latitude"), *(unknown if each is None else each for each in (land, ice))]
    stacks = [
        xr.Variable((name, *each.dims[1:]), each.data)
        for name, each in (("_map", mapped), ("_own", plants))
        if each.ndim
    ]
    dims = ("_map", "_own")[: len(stacks)]
    layout = (*dims, *(dim for dim in lazy.merged_dims(*fields[::-1], *stacks) if dim not in dims))
    task = functools.partial(_combined, classes, kinds)
    values = lazy.apply(task, *fields, *stacks, dims=layout, drop=dims, new={CLASS: len(classes)}, dtype="f4")
    return values, classes, f"the model's {' and '.join(own)}, and the built-in map"


def _combined(classes: tuple[int, ...], kinds: tuple[int, ...], *arrays: Any) -> Array:
    """Where the model's own is missing, the map stands in."""
    first = (0,) * (len(arrays) - 3)
    latitude, land, ice = (each[first] for each in arrays[:3])
    mapped = dict(zip(land_map.CLASSES, arrays[3][(slice(None), *first[1:])], strict=True))
    usual = dict(zip(land_map.CLASSES, land_map.usual_at(latitude), strict=True))
    land = np.where(np.isnan(land), 1 - mapped[_WATER], land)
    # Land where the map has none is like that of its latitude.
    weights = _whole({code: mapped[code] + 1e-12 * usual[code] for code in mapped if code != _WATER})
    ice = np.minimum(np.where(np.isnan(ice), land * weights.pop(ICE), ice), land)
    weights = _whole({code: share for code, share in weights.items() if code != ICE})
    if kinds:
        own = _whole(dict(zip(kinds, arrays[4][0], strict=True)))
        known = np.isfinite(own[_BARE])
        weights = {code: np.where(known, own.get(code, 0), weights.get(code, 0)) for code in classes}
    shares = {code: (land - ice) * share for code, share in weights.items()} | {_WATER: 1 - land, ICE: ice}
    stacked = np.stack(np.broadcast_arrays(*(shares[code] for code in classes)))
    return np.where(stacked < 1e-6, 0, stacked)


def _whole(shares: dict[int, Any]) -> dict[int, Any]:
    total = sum(shares.values())
    return {code: share / total for code, share in shares.items()}


def _read(inputs: Inputs, name: str, term: Term, units: str = "1") -> xr.Variable:
    source = inputs.variable_source(name, "its name", {"units": units})
    if term is _TYPE:  # its label is "~", or names a table
        source.parts[0] = (repr(name), xr.Variable(inputs.ds[name].dims, inputs.ds[name].data), 1)
    return inputs.remember(name, lambda: inputs.read(name, term, source))


def _of_ecmwf(inputs: Inputs) -> Vegetation | None:
    if not all(name in inputs.ds for name in _ECMWF):
        return None
    inputs.assume("ECMWF's vegetation types are mapped to the 26 classes by a model-labelled table; the rest is bare")
    kinds = (_BARE, *sorted({code for code, _ in ECMWF_VEGETATION.values()}))
    fields = (_read(inputs, name, _TYPE if name[0] == "t" else SHARE) for name in _ECMWF)
    return lazy.apply(functools.partial(_by_type, kinds), *fields, new={CLASS: len(kinds)}, dtype="f4"), kinds


def _by_type(kinds: tuple[int, ...], *covers_and_types: Any) -> Array:
    fields = np.broadcast_arrays(*covers_and_types)
    shares = np.zeros((len(kinds), *fields[0].shape), "f4")
    for cover, types in (fields[:2], fields[2:]):
        for number, (code, density) in ECMWF_VEGETATION.items():
            shares[kinds.index(code)] += density * cover * (np.round(types) == number)  # old files pack the codes
    shares[0] = np.maximum(1 - shares.sum(axis=0), 0)
    return shares


def _of_cmip(inputs: Inputs) -> Vegetation | None:
    held = {name: code for name, code in CMIP_COVER.items() if name in inputs.ds}
    if all(name in inputs.ds for name in CMIP_TREES):
        held = {name: code for name, code in held.items() if name != "treeFrac"} | CMIP_TREES
    if not ({"grassFrac", "cropFrac", "baresoilFrac"} <= set(held) and {"treeFrac", *CMIP_TREES} & set(held)):
        if held:
            inputs.assume(
                f"{', '.join(held)}: not used, as the shares of trees, grass, crops and bare soil are all needed"
            )
        return None
    inputs.assume(
        "CMIP's kinds of cover are mapped to the 26 classes by a model-labelled table, and scaled to the land"
    )
    return lazy.stack([_read(inputs, name, SHARE, "%") for name in held], CLASS), tuple(held.values())
