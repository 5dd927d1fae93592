"""What surrounds a command: how warnings and errors are shown."""

import contextlib
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import click

from xscav.cli import tables
from xscav.errors import AssumptionWarning, InputError, RangeWarning


def tell(text: str) -> None:
    print(_fitted(text), file=sys.stderr, flush=True)  # a progress bar takes that stream over, and click would miss it


def _fitted(text: str) -> str:
    """A terminal would fold a long line anywhere, within a number too."""
    return "\n".join(tables.wrapped(line, 7) for line in text.split("\n")) if sys.stderr.isatty() else text


@contextlib.contextmanager
def plain_messages(traceback: bool, worded: Callable[[str], str] = str) -> Iterator[None]:
    """Each warning once and in a line; each error as a short message and a non-zero exit."""
    seen: set[str] = set()

    def once(message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
        if str(message) not in seen and (traceback or issubclass(category, AssumptionWarning | RangeWarning)):
            seen.add(str(message))
            tell(f"Warning: {worded(str(message))}")

    if threading.current_thread() is threading.main_thread():  # a batch system's kill then cleans up as Ctrl-C does
        earlier = signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always")
            warnings.showwarning = once
            yield
    except (click.ClickException, BrokenPipeError):
        raise
    except Exception as error:
        if traceback:
            raise
        if isinstance(error, InputError):
            raise click.ClickException(_fitted(worded(str(error)))) from None
        raise click.ClickException(
            f"{type(error).__name__}: {error}\nRun again with --traceback to see where."
        ) from None
    finally:
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, earlier)
