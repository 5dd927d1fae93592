"""Keep Python's garbage collector from work that finds nothing."""

import contextlib
import gc
from collections.abc import Iterator


@contextlib.contextmanager
def left_for_later() -> Iterator[None]:
    """For a short block that makes many objects and drops them at its end.

    Collected in passing, they would count as old, and set off a search of every object in the process.
    """
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
