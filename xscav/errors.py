"""The errors and warnings that xscav raises, and the helpers that word them."""

import difflib
import sys
import warnings
from collections.abc import Iterable, Mapping
from typing import TypeVar

T = TypeVar("T")


_LONGEST_LINE, _MOST_LINES = 1500, 60
_TRUTHS = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(("false", "no", "off", "0"), False)


def _shortened(message: str) -> str:
    """A message that quotes an absurd input must not be absurd itself."""
    lines = message.split("\n")
    if len(lines) > _MOST_LINES + 1:
        lines = [*lines[:_MOST_LINES], f"and {len(lines) - _MOST_LINES} more lines"]
    return "\n".join(f"{line[:300]} ... {line[-300:]}" if len(line) > _LONGEST_LINE else line for line in lines)


class InputError(ValueError):
    """An input is missing, ambiguous or impossible. The message names the cause and the remedy."""

    def __init__(self, message: object = "", *more: object) -> None:
        super().__init__(_shortened(message) if isinstance(message, str) else message, *more)


class UnitsError(InputError):
    """Units are absent, unreadable, or those of another quantity."""


class RangeWarning(UserWarning):
    """A value lies outside the range that a scheme was fitted to."""


class AssumptionWarning(UserWarning):
    """xscav went on under an assumption that can change the result a lot."""


def warn(message: str, category: type[Warning] = AssumptionWarning) -> None:
    """Warn, pointing at the first caller outside xscav."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("xscav.", "contextlib")):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


def suggestion(word: object, known: Iterable[object]) -> str:
    """A sentence naming the nearest known word, or nothing if none is near."""
    by_lower = {str(name).lower(): str(name) for name in known}
    nearest = difflib.get_close_matches(str(word)[:100].lower(), by_lower, n=1)
    return f" Did you mean {by_lower[nearest[0]]!r}?" if nearest else ""


def choose(what: str, key: object, options: Mapping[str, T]) -> T:
    """Look a name up in a registry, or say what the choices are."""
    if isinstance(key, str) and key in options:
        return options[key]
    raise InputError(f"Unknown {what} {key!r:.80}.{suggestion(key, options)} Choose from: {', '.join(options)}.")


def one_of(what: str, key: object, options: Iterable[str]) -> str:
    """Check that an option has one of its allowed values."""
    return choose(what, key, {option: option for option in options})


def flag(what: str, value: object) -> bool:
    """Python would take the text "false" for true."""
    if isinstance(value, str):
        if value.strip().lower() not in _TRUTHS:
            raise InputError(f"{what}={value!r:.60} must be true or false.")
        return _TRUTHS[value.strip().lower()]
    return bool(value)
