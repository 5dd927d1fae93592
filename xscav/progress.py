"""One progress bar for a whole run, which may be many computations, on threads or on a cluster."""

import contextlib
import contextvars
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar

T = TypeVar("T")
Report: TypeAlias = Callable[[float], None]  # is told the share that is done


class _Span(NamedTuple):
    """The stretch of the bar that the work at hand fills."""

    report: Report
    start: float = 0.0
    width: float = 1.0

    def reach(self, share: float) -> None:
        self.report(self.start + self.width * share)


_span: contextvars.ContextVar[_Span | None] = contextvars.ContextVar("span", default=None)


@contextlib.contextmanager
def _within(span: _Span | None) -> Iterator[None]:
    token = _span.set(span)
    try:
        yield
    finally:
        _span.reset(token)
    if span:
        span.reach(1)


@contextlib.contextmanager
def shown(how: bool | Report) -> Iterator[None]:
    """A bar that suits the terminal, notebook or log; or the caller's own function."""
    if not how:
        yield
        return
    with contextlib.ExitStack() as stack:
        report, done = how if callable(how) else stack.enter_context(_bar()), -1.0

        def forwards(share: float) -> None:
            nonlocal done
            if (share := round(share, 3)) > done:
                report(done := share)

        forwards(0)
        with _within(_Span(forwards)):
            yield


def parts(weights: Sequence[float]) -> Sequence[contextlib.AbstractContextManager[None]]:
    """Divide the work at hand. Each part is done inside its own block."""
    span, found, before = _span.get(), [], 0.0
    for share in (weight / (sum(weights) or 1) for weight in weights):
        found.append(_within(span and _Span(span.report, span.start + before * span.width, share * span.width)))
        before += share
    return found


def tasks(data: Any) -> int:
    """A measure of the work that it takes to compute."""
    graph = data.__dask_graph__()
    return 1 + (sum(map(len, graph.layers.values())) if hasattr(graph, "layers") else len(graph or ()))


def compute(data: T) -> T:
    """`data.compute()`, moving the bar."""
    lazy: Any = data
    if (span := _span.get()) is None or lazy.__dask_graph__() is None:
        return lazy.compute()  # type: ignore[no-any-return]
    from dask.base import get_scheduler
    from dask.callbacks import Callback

    if type(getattr(get_scheduler(), "__self__", None)).__name__ == "Client":
        lazy = lazy.persist()
        _follow(lazy, span)
        return lazy.compute()  # type: ignore[no-any-return]

    def finished(_key: Any, _result: Any, _graph: Any, state: Any, _worker: Any) -> None:
        span.reach(len(state["finished"]) / sum(len(state[k]) for k in ("finished", "ready", "waiting", "running")))

    with Callback(posttask=finished):
        return lazy.compute()  # type: ignore[no-any-return]


def _follow(running: Any, span: _Span) -> None:
    """Until the cluster has finished it, or failed."""
    from distributed import futures_of
    from distributed.diagnostics.progressbar import TextProgressBar

    class Follower(TextProgressBar):  # type: ignore[misc]
        def _draw_bar(self, remaining: int, all: int, **_: Any) -> None:
            span.reach(1 - remaining / all if all else 1)

        def _draw_stop(self, **_: Any) -> None:
            pass

    Follower(futures_of(running), complete=True)


@contextlib.contextmanager
def _bar() -> Iterator[Report]:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if hasattr(shell, "kernel"):
        display = sys.modules["IPython"].display
        handle = display.display(display.HTML(""), display_id=True)
        html = "<progress value='{0}'></progress> {0:.0%}"
        yield _at_steps(100, lambda share: handle.update(display.HTML(html.format(share))))
    elif sys.stderr.isatty():
        from rich import progress
        from rich.console import Console

        columns: Iterable[Any] = (progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeElapsedColumn())
        options: dict[str, Any] = {"console": Console(stderr=True), "transient": True, "redirect_stdout": False}
        with progress.Progress("Computing", *columns, **options) as bar:
            job = bar.add_task("", total=1)
            yield lambda share: bar.update(job, completed=share)
    else:
        yield _at_steps(10, lambda share: print(f"Computing: {share:.0%}", file=sys.stderr))


def _at_steps(count: int, report: Report) -> Report:
    last = -1

    def thinned(share: float) -> None:
        nonlocal last
        if int(share * count) > last:
            last = int(share * count)
            report(share)

    return thinned
