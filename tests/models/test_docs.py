"""The manuals' tables keep up with the registries."""

import re
import runpy
from pathlib import Path

from xscav.fields.derived import DERIVATIONS
from xscav.fields.vocabulary import OPTIONS, VOCABULARY
from xscav.models import profile

DOCS = Path(__file__).parents[2] / "docs"


def section(page, title):
    return re.search(rf"^## {title}\n(.*?)(?=^## |\Z)", (DOCS / page).read_text("utf-8"), re.S | re.M)[1]


def first_column(text):
    return {name for cell in re.findall(r"^\|([^|]*)\|", text, re.M) for name in re.findall(r"`(\w+)`", cell)}


def test_the_generated_tables_are_current():
    tool = runpy.run_path(str(DOCS.parent / "tools" / "make_reference.py"))
    pages = [page.read_text("utf-8") for page in DOCS.glob("*.md")]
    assert {found[1] for page in pages for found in tool["MARKED"].findall(page)} == set(tool["TABLES"])
    assert pages == list(map(tool["current"], pages)), "run `make reference`"


def test_every_key_of_a_profile_is_described():
    described = set(re.findall(r"`(\w+)`", section("models.md", "A profile of your own")))
    assert {key for schema in profile._SCHEMAS.values() for key in schema} <= described


def test_every_field_option_and_derivation_is_listed():
    assert first_column(section("inputs.md", "The vocabulary")) == set(VOCABULARY)
    assert first_column(section("inputs.md", "Options")) == set(OPTIONS)
    assert first_column(section("inputs.md", "Derivations")) >= set(DERIVATIONS)
    hiding = {name for name, term in VOCABULARY.items() if term.hides} - {"obukhov_length", "inverse_obukhov_length"}
    assert first_column(section("inputs.md", "What a keyword replaces")) == hiding
