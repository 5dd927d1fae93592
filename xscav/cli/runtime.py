"""What surrounds a command: where it computes, and how warnings and errors are shown."""

import contextlib
import logging
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from multiprocessing import resource_tracker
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


@contextlib.contextmanager
def computing(workers: int | None, scheduler: str | None) -> Iterator[None]:
    """dask's threads, or a cluster."""
    if workers and scheduler:
        raise InputError("Give --workers or --scheduler, not both.")
    if not workers and not scheduler:
        yield
        return
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        raise InputError(
            "--workers and --scheduler need xscav's `distributed` extra: pip install distributed"
        ) from None
    with contextlib.ExitStack() as stack:
        stack.callback(logging.disable, logging.root.manager.disable)
        # Processes of one thread each also read NetCDF side by side, which threads cannot.
        local = {"n_workers": workers, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
        try:
            with _deaf_to_ctrl_c():
                target = scheduler or stack.enter_context(LocalCluster(**local, silence_logs=logging.CRITICAL))
            try:
                client = stack.enter_context(Client(target, timeout="10s"))
            except (OSError, ValueError) as error:
                raise InputError(f"No dask scheduler answers at {scheduler}: {error}. Check the address.") from None
            if workers:
                client.run(_send_warnings_home)
            yield
        finally:
            logging.disable()  # a cluster that is closed in mid-work complains at length


@contextlib.contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """A terminal sends it to every process. Those started in this block leave it to this one, which ends them."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # its start would lift the mask
    earlier = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier)


def _send_warnings_home() -> None:
    """From a worker to the command, which shows each once."""
    from distributed import get_worker

    def send(message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
        with contextlib.suppress(ValueError):  # outside a task
            get_worker().log_event("warn", {"message": pickle.dumps(message), "category": pickle.dumps(category)})

    warnings.showwarning = send
