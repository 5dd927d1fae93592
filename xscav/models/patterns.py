"""A profile's regular expressions. A user's run under a time limit, since one can take years over a single name."""

import functools
import math
import re
import warnings
from collections.abc import Callable
from typing import Any

from xscav import limits
from xscav.errors import InputError

SECONDS = 0.02  # for one name, which takes microseconds
_TRIES = 3  # the clock also counts other threads' work


class Untrusted(str):
    """A pattern from a user's profile."""


def problem(pattern: str) -> str | None:
    if found := limits.excess("pattern_length", len(pattern)):
        return found
    repeats = math.prod(max(int(each), 1) for each in re.findall(r"\{(\d+)", pattern))
    if found := limits.excess("pattern_repeats", min(repeats, 10**16)):
        return found
    try:
        with warnings.catch_warnings(action="ignore"):
            re.compile(pattern)
    except (re.error, RecursionError, OverflowError, ValueError) as error:
        return str(error)
    return None


@functools.lru_cache(maxsize=4096)
def _compiled(pattern: str, flags: int) -> Any:
    import regex  # re cannot be stopped

    try:
        return regex.compile(str(pattern), int(flags))
    except (regex.error, RecursionError) as error:
        raise InputError(f"The profile's pattern {pattern!r:.80} cannot be used: {error}.") from None


def matcher(pattern: object) -> Callable[[str], Any]:
    """`fullmatch`, for many names."""
    is_ours = not isinstance(pattern, Untrusted)
    return re.compile(str(pattern)).fullmatch if is_ours else functools.partial(fullmatch, pattern)


def fullmatch(pattern: object, text: str, flags: int = 0) -> Any:
    if not isinstance(pattern, Untrusted):
        return re.fullmatch(str(pattern), text, flags)
    for _ in range(_TRIES):
        try:
            return _compiled(pattern, flags).fullmatch(text, timeout=SECONDS)
        except TimeoutError:
            continue
    raise InputError(
        f"The profile's pattern {pattern!r:.80} takes too long on {text!r:.80}. Take out a repeat within a repeat: "
        "(\\w+_?)+ matches the same as \\w+."
    )
