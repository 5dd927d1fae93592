"""Fonts for names that matplotlib's own cannot write, such as Chinese ones."""

from __future__ import annotations

import contextlib
import functools
from typing import TYPE_CHECKING

from xscav.errors import warn

if TYPE_CHECKING:
    from matplotlib.artist import Artist


@functools.cache
def _letters(path: str) -> frozenset[int]:
    from matplotlib.ft2font import FT2Font

    with contextlib.suppress(OSError, RuntimeError):
        return frozenset(FT2Font(path).get_charmap())
    return frozenset()


def provide(picture: Artist) -> None:
    """Fall back on installed fonts for the letters that are lacking, or warn."""
    from matplotlib import font_manager, rcParams
    from matplotlib.text import Text

    texts = picture.findobj(Text)
    lacking = {ord(letter) for text in texts for letter in text.get_text() if letter.isprintable()}
    families = list(rcParams["font.family"])
    for family in families:
        lacking -= _letters(str(font_manager.findfont(font_manager.FontProperties(family=[family]))))
    for font in sorted(font_manager.fontManager.ttflist, key=lambda each: each.name) if lacking else ():
        if lacking and "Last Resort" not in font.name and lacking & _letters(font.fname):  # that one has only boxes
            lacking -= _letters(font.fname)
            families.append(font.name)
    for text in texts if families != rcParams["font.family"] else ():
        text.set_fontfamily(families)
    if lacking:
        warn(
            f"No installed font has {''.join(map(chr, sorted(lacking)))[:20]!r}, so the picture shows boxes for them. "
            "Install one that does, such as Noto Sans CJK, and delete matplotlib's font cache; or use other names."
        )
