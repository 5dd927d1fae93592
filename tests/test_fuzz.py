"""Our own parsers give a value or an InputError. For a long run: XSCAV_FUZZ=20000 pytest tests/test_fuzz.py"""

import contextlib
import json
import os
from importlib import resources
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import xscav
from xscav.files import netcdf, sites
from xscav.frame import frequencies
from xscav.models import profile, registry
from xscav.recipe import reading
from xscav.units import quantities, unit_strings

fuzzing = settings(max_examples=int(os.environ.get("XSCAV_FUZZ", "120")))
refused = contextlib.suppress(xscav.InputError)
pytestmark = pytest.mark.filterwarnings("ignore")
PIECES = (
    "m kg um s yr K degC ppb % 1 0 2 10 999 1e308 1e-320 e - + . , / * ^ ** ( ) { } _ per S N dry nan inf ² ⁻ − ٣ ½"
)
UNITS = st.lists(st.sampled_from([*PIECES.split(), " ", " ", "\u202f", "\0"]) | st.characters(), max_size=12).map(
    "".join
)
WORDS = st.sampled_from(["", "1 um", "a.nc", "~x/a.png", "a.shp", "dust", "*", "(", r"\9", "(a)", "wrf", "rain", "dry"])
LEAVES = WORDS | UNITS | st.integers(-3, 2**70) | st.floats(-1e9, 1e9) | st.booleans()
KEYS = st.sampled_from(
    [
        "median",
        "sigma",
        "a",
        "b",
        "kind",
        "file",
        "phase",
        "rain",
        "lat",
        "type",
        "variable",
        "when",
        "variables",
        "size",
        "spectrum",
        "x",
    ]
)
VALUES = st.recursive(LEAVES, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3))
RECIPES = sorted((Path(__file__).parents[1] / "recipes").iterdir())
PROFILES = sorted((resources.files("xscav.models") / "profiles").iterdir())


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(each)}" for key, each in value.items()) + "}"
    return f"[{', '.join(map(toml, value))}]" if isinstance(value, list) else json.dumps(value, ensure_ascii=False)


@st.composite
def edited(draw, paths, keys):
    """A real file with a few lines changed, added, spoilt or taken out."""
    lines = draw(st.sampled_from(paths)).read_text("utf-8").splitlines()
    for _ in range(draw(st.integers(1, 3))):
        n, how = draw(st.integers(0, len(lines) - 1)), draw(st.sampled_from("vvvaasd"))
        if how == "v" and " = " in lines[n]:
            head, closes = lines[n].rsplit(" = ", 1)[0], lines[n].endswith(("}", "},"))
            lines[n] = f"{head} = {toml(draw(VALUES))}" + " }" * closes + "," * (closes and lines[n].endswith(","))
        elif how == "a":
            lines.insert(n + 1, f"{draw(st.sampled_from(keys))} = {toml(draw(VALUES))}")
        else:
            lines[n] = lines[n][: draw(st.integers(0, 40))] + draw(st.text(max_size=3)) if how == "s" else ""
    return "\n".join(lines)


@fuzzing
@given(UNITS, st.sampled_from(["m", "1", "K", "kg m-2 s-1"]))
def test_units(text, target):
    with refused:
        assert 0 < unit_strings.conversion(text, target, "it", water=True)[0] < np.inf


@fuzzing
@given(st.tuples(st.sampled_from(["", "2.5 ", "1"]), UNITS).map("".join) | VALUES, st.sampled_from(["m", "1", "K"]))
def test_quantities(value, target):
    with refused:
        assert quantities.to_si(value, target, "it").attrs["units"] == target


@fuzzing
@given(st.integers(1000, 10**9), st.sampled_from(" \u00a0\u202f,'_"), st.sampled_from(["", " "]))
def test_thousands_are_read_rightly_or_refused(number, mark, gap):
    with refused:
        assert quantities.scalar(f"{number:,}".replace(",", mark) + gap + "m", "m", "it") == number


@fuzzing
@given(edited(RECIPES, [*reading._KINDS, *reading._INPUT, "diameter", "scheme", "land_use", "land_use_map", "density"]))
def test_recipes(text):
    with refused:
        assert reading.parse(text, Path("r.toml")).tasks


@fuzzing
@given(edited(PROFILES, sorted({key for schema in profile._SCHEMAS.values() for key in schema})))
def test_profiles(text):
    with refused:
        registry.detect(xr.Dataset({"x": 1}, attrs={"xscav_profile": text}))


@pytest.fixture(scope="module")
def classic(tmp_path_factory):
    path, found = tmp_path_factory.mktemp("classic") / "a.nc", []
    ds = xr.Dataset({"rain": (("time", "x"), np.ones((2, 3), "f4"), {"units": "mm/h"})}, {"x": [1.0, 2, 3]}, {"a": 1.5})
    for kind in ("NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA"):
        ds.to_netcdf(path, format=kind, engine="netcdf4", unlimited_dims=["time"])
        found.append(path.read_bytes())
    return path, found


@fuzzing
@given(st.integers(0, 2), st.dictionaries(st.integers(3, 400), st.integers(0, 255), max_size=4), st.integers(4, 900))
def test_classic_headers(classic, kind, changes, length):
    path, content = classic[0], bytearray(classic[1][kind])
    for place, byte in changes.items():
        content[place % len(content)] = byte
    path.unlink()
    path.write_bytes(content[:length])
    with refused:
        netcdf.open_lazily(path)[1].close()


@fuzzing
@given(
    st.lists(
        st.sampled_from([*["name", "lat", "lon", ",", ",", ";", '"', "1", ".5", "-", "N", "°", "'", "#"], "\n", "\n"])
        | st.text(max_size=2)
    )
)
def test_lists_of_sites(classic, pieces):
    path = classic[0].with_name("sites.csv")
    path.write_text("name,lat,lon\n" * (len(pieces) % 2) + "".join(pieces), "utf-8")
    with refused:
        assert all(abs(site.latitude) <= 90 for site in sites.read(path))


@fuzzing
@given(st.from_regex(r"\d{0,12} ?(h|D|MS|QS|YS|W|min|x)(-(DEC|XYZ))?", fullmatch=True) | UNITS)
def test_frequencies(freq):
    with refused:
        edges = frequencies.edges(freq, 1e9, 1.001e9, np.array(["2001"], "M8[ns]"))
        assert edges[0] <= 1e9 < edges[1] and edges[-2] < 1.001e9 <= edges[-1]
