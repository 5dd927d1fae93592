"""Write the manual's tables that the code already knows: python tools/make_reference.py

Each stands between two comments that name it. A test fails while one is out of date.
"""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from xscav.fields.vocabulary import OPTIONS, VOCABULARY, Term
from xscav.models import registry

DOCS = Path(__file__).parents[1] / "docs"
MARKED = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.S)


def table(titles: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (titles, *rows)]
    return "\n".join([lines[0], "|---" * len(titles) + "|", *lines[1:]])


def where(term: Term) -> str:
    return ", ".join([term.place, *["amount"] * term.amount, *["per kg"] * term.per_air])


def vocabulary() -> str:
    rows = (
        (f"`{name}`", term.units, where(term), term.description, ", ".join(term.standard_names))
        for name, term in VOCABULARY.items()
    )
    return table(("Field", "SI units", "Where", "Meaning", "CF standard names"), rows)


def options() -> str:
    return table(("Option", "Meaning"), ((f"`{name}`", text[0].upper() + text[1:]) for name, text in OPTIONS.items()))


def models() -> str:
    rows = []
    for name, each in registry.built_in().items():
        real, generated = each.tested.removesuffix(".").split(": ", 1)[1].split(". Generated files only: ")
        rows.append((f"`{name}`", each.title, ", ".join(each.aliases), real, generated))
    return table(("`model=`", "Models", "Also named", "Tested on real files", "Tested only on generated files"), rows)


TABLES = {each.__name__: each for each in (vocabulary, options, models)}


def current(text: str) -> str:
    return MARKED.sub(lambda found: f"{found[1]}\n{TABLES[found[2]]()}\n\n{found[3]}", text)


if __name__ == "__main__":
    for page in DOCS.glob("*.md"):
        page.write_text(current(page.read_text("utf-8")), "utf-8")
