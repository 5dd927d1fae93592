"""Named polygons and their projection, from GeoJSON, a file that GDAL reads, shapely or a GeoDataFrame."""

import os
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from xscav import limits
from xscav.errors import InputError, suggestion
from xscav.frame.verdicts import Assume

SUFFIXES = (".geojson", ".json", ".shp", ".gpkg", ".zip", ".kml", ".gml", ".fgb")
_TYPES = ("Polygon", "MultiPolygon", "GeometryCollection", "Feature", "FeatureCollection", "Point", "LineString")


class Shapes(NamedTuple):
    by_name: dict[str, list[Any]]  # shapely geometries
    crs: Any = None  # None for longitude and latitude


def split(value: str | os.PathLike[str]) -> tuple[Path, str | None]:
    """The file and the column of names in 'basins.shp#NAME'."""
    text = os.fspath(value)
    path, mark, column = text.rpartition("#")
    named = mark and path.lower().endswith(SUFFIXES)
    return Path(path if named else text).expanduser(), column if named else None


def is_file(value: Any) -> bool:
    return isinstance(value, os.PathLike) or (isinstance(value, str) and split(value)[0].suffix.lower() in SUFFIXES)


def are_shapes(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return bool(value) and all(not is_file(each) and are_shapes(each) for each in value)
    is_geojson = isinstance(value, Mapping) and isinstance(value.get("type"), str) and value["type"] in _TYPES
    return is_geojson or is_file(value) or hasattr(type(value), "__geo_interface__")


def read(value: Any, assume: Assume) -> Shapes:
    try:
        import shapely
    except ImportError:
        raise InputError("Polygons need xscav's `geo` extra: pip install shapely pyogrio pyproj") from None
    if is_file(value):
        return _from_file(*split(value), assume)
    if hasattr(value, "crs") and hasattr(value, "geometry"):  # geopandas
        columns = {
            str(name): list(value[name]) for name in getattr(value, "columns", ()) if name != value.geometry.name
        }
        is_named = value.index.name is not None or value.index.dtype.kind not in "iuf"
        names = list(value.index) if is_named else _names(columns, len(value), assume)
        return _gathered(names, list(value.geometry), value.crs, assume)
    if isinstance(value, shapely.Geometry):
        return Shapes({"polygon": [value]})
    value = getattr(value, "__geo_interface__", value)
    try:
        features = value if isinstance(value, list | tuple) else value.get("features", [value])
        geometries = [each.get("geometry", each) if isinstance(each, Mapping) else each for each in features]
        shapes = [None if each is None else shapely.geometry.shape(each) for each in geometries]
        rows = [{"id": e.get("id"), **(e.get("properties") or {})} if isinstance(e, Mapping) else {} for e in features]
        crs = (value.get("crs") or {}).get("properties", {}).get("name") if isinstance(value, Mapping) else None
    except (AttributeError, KeyError, TypeError, ValueError, IndexError, shapely.errors.ShapelyError) as error:
        raise InputError(f"The regions are not valid GeoJSON ({error!r:.80}). Check their coordinates.") from None
    columns = {key: [row.get(key) for row in rows] for key in dict.fromkeys(key for row in rows for key in row)}
    return _gathered(_names(columns, len(rows), assume), shapes, crs, assume)


def _from_file(path: Path, column: str | None, assume: Assume) -> Shapes:
    try:
        import pyogrio
        import shapely
    except ImportError:
        raise InputError("Files of polygons need xscav's `geo` extra: pip install shapely pyogrio pyproj") from None
    if not path.exists():  # GDAL would also take an address, and nothing is to be downloaded
        raise InputError(f"There is no file of regions {str(path)!r}. Check the path.")
    try:
        layers = [name for name, kind in pyogrio.list_layers(path.resolve()) if kind is not None]
        if len(layers) > 1:
            raise InputError(f"{path} has the layers {', '.join(layers)}. Read one with geopandas, and pass that.")
        meta, _, geometries, fields = pyogrio.raw.read(path.resolve(), force_2d=True)
        shapes = list(shapely.from_wkb(geometries, on_invalid="fix" if shapely.__version__ >= "2.1" else "raise"))
    except (RuntimeError, TypeError, shapely.errors.ShapelyError) as error:
        hint = " A shapefile needs its .shx and .dbf beside it." * (path.suffix.lower() == ".shp")
        raise InputError(f"{path} cannot be read as polygons: {error}{hint}") from None
    columns = {str(name): list(values) for name, values in zip(meta["fields"], fields, strict=True)}
    if column is not None and column not in columns:
        raise InputError(f"{path} has no column {column!r}.{suggestion(column, columns)} It has: {', '.join(columns)}.")
    if meta["crs"] is None:
        assume(f"{path.name} states no projection, so it is taken to be in longitude and latitude", warn=True)
    return _gathered(columns[column] if column else _names(columns, len(shapes), assume), shapes, meta["crs"], assume)


def _names(columns: Mapping[str, list[Any]], count: int, assume: Assume) -> list[Any]:
    """The column called `name`; else the first that tells the features apart, by preference one of words."""

    def rank(key: str) -> tuple[bool, ...]:
        is_text, is_distinct = isinstance(columns[key][0], str), len(set(map(str, columns[key]))) == count
        return key.lower() == "name", is_distinct, "name" in key.lower(), is_text

    whole = [key for key, values in columns.items() if values and all(e is not None and e == e for e in values)]
    usable = [key for key in whole if isinstance(columns[key][0], str) or re.search("id$|code", key, re.I)]
    if (key := max(usable, key=rank, default=None)) is None or not any(rank(key)[:2]):
        return ["polygon"] if count == 1 else list(range(count))
    assume(f"the regions are named by their {key!r}")
    return columns[key]


def _gathered(names: Sequence[Any], shapes: Sequence[Any], crs: Any, assume: Assume) -> Shapes:
    by_name = defaultdict(list)
    for name, shape in zip(names, shapes, strict=True):
        by_name[str(int(name) if isinstance(name, float | np.floating) and name % 1 == 0 else name)].append(shape)
    if not by_name:
        raise InputError("The regions hold no polygon.")
    limits.check("regions", len(by_name))
    if len(by_name) < len(shapes):
        assume("polygons of the same name are one region")
    return Shapes(dict(by_name), crs)
