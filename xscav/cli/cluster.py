"""Where a command computes: on dask's threads, on processes that it starts, or on a running cluster."""

import contextlib
import logging
import pickle
import signal
import warnings
from collections.abc import Iterator, Sequence
from multiprocessing import resource_tracker
from typing import Any

import xarray as xr

from xscav import blocks, lazy
from xscav.cli.runtime import tell
from xscav.errors import InputError

BYTES_FOR_A_PROCESS = 3e9  # read, and so several times the seconds that it takes to start one
_MOST_PROCESSES = 16
# dask has its workers hand every array back to the system, and fetching them again doubles a budget's time.
_ALLOCATOR = {"MALLOC_TRIM_THRESHOLD_": 2**30, "MALLOC_MMAP_THRESHOLD_": 2**25}
# Most of these feed the dashboard, which the command's own cluster lacks. Idle, it took a sixth of a core.
_UNWATCHED = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.cycle": "5s",
    "distributed.worker.memory.monitor-interval": "500ms",
}


@contextlib.contextmanager
def where_it_suits(results: Sequence[xr.Dataset]) -> Iterator[None]:
    """Processes for a large job. Much of a budget is Python, which threads must take in turns."""
    import dask
    from dask.system import CPU_COUNT

    reads = [blocks.bytes_read(each.__dask_graph__()) for each in results]
    total, in_a_chunk = sum(each[0] for each in reads), max((each[1] for each in reads), default=0)
    cores = dask.config.get("num_workers", None) or CPU_COUNT
    count = int(min(cores, _MOST_PROCESSES, total / BYTES_FOR_A_PROCESS, lazy.memory_limit() / (1e9 + 4 * in_a_chunk)))
    with contextlib.ExitStack() as stack:
        if count > 1 and not dask.config.get("scheduler", None):
            tell(f"Reading {total / 1e9:.0f} GB on {count} processes. --workers or --scheduler changes that.")
            try:
                stack.enter_context(computing(count, None))
            except (InputError, OSError, RuntimeError) as error:
                tell(f"The processes did not start, so threads do the work: {error}")
        yield


@contextlib.contextmanager
def computing(workers: int | None, scheduler: str | None) -> Iterator[None]:
    """dask's threads, or a cluster."""
    if workers and scheduler:
        raise InputError("Give --workers or --scheduler, not both.")
    if not workers and scheduler in (None, "threads"):
        yield
        return
    import dask
    from distributed import Client, LocalCluster

    with contextlib.ExitStack() as stack:
        stack.callback(logging.disable, logging.root.manager.disable)
        settings = {"distributed.nanny.pre-spawn-environ." + k: v for k, v in _ALLOCATOR.items()}
        stack.enter_context(dask.config.set(settings | (_UNWATCHED if workers else {})))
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
