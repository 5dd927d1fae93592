"""Figures, panels and titles, and the looks that a user chooses."""

from __future__ import annotations

import functools
import io
import math
import textwrap
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from xscav.errors import InputError, suggestion
from xscav.plot import _fonts

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which stays distinct under every common kind of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000")
DASHES = ("-", "--", ":", "-.", (0, (6, 1, 1, 1, 1, 1)), (0, (8, 4)), (0, (1, 4)), (0, (4, 4, 1, 4)))
PROCESS_COLOURS = {
    "dry": "#E69F00",
    "below_cloud": "#56B4E9",
    "in_cloud": "#0072B2",
    "total": "#000000",
    "model_dry": "#D55E00",
    "model_wet": "#CC79A7",
}
MOST_PANELS = 48
DECADES = 4  # below a panel's largest value; beyond that, numerical dust would use up the colours


def require_matplotlib() -> None:
    try:
        import matplotlib.figure  # noqa: F401
    except ImportError:
        raise InputError("Pictures need matplotlib. Install the plot extra: pip install 'xscav[plot]'.") from None


def _png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png")
    return buffer.getvalue()


@dataclass(frozen=True)
class Look:
    """What the user has chosen. On lines and bars, `cmap` colours the series, and the limits are the value axis's."""

    title: str | None = None
    cmap: str | Colormap | None = None
    vmin: float | None = None
    vmax: float | None = None

    def __post_init__(self) -> None:
        require_matplotlib()
        given = [each for each in (self.vmin, self.vmax) if each is not None]
        is_number = all(
            np.ndim(each) == 0 and np.asarray(each).dtype.kind in "fiu" and np.isfinite(each) for each in given
        )
        if not is_number or (len(given) == 2 and given[0] >= given[1]):
            raise InputError(f"vmin and vmax must be rising numbers, in the picture's units; got {given!r:.60}.")
        self.colour_map()

    def colour_map(self) -> Colormap | None:
        from matplotlib import colormaps
        from matplotlib.colors import Colormap

        if self.cmap is None or isinstance(self.cmap, Colormap):
            return self.cmap
        if not isinstance(self.cmap, str) or self.cmap not in colormaps:
            raise InputError(f"matplotlib has no colour map {self.cmap!r:.60}.{suggestion(self.cmap, colormaps)}")
        return colormaps[self.cmap]

    def colours(self, usual: Sequence[str]) -> list[Any]:
        if (cmap := self.colour_map()) is None:
            return list(usual)
        return list(cmap(np.arange(len(usual)) % cmap.N if cmap.N <= 20 else np.linspace(0.1, 0.9, len(usual))))

    def processes(self, names: Sequence[str]) -> dict[str, Any]:
        return dict(zip(names, self.colours([PROCESS_COLOURS.get(name, "black") for name in names]), strict=True))

    def styles(self, count: int) -> list[dict[str, Any]]:
        colours = self.colours([COLOURS[n % len(COLOURS)] for n in range(count)])
        return [{"color": c, "linestyle": DASHES[n // len(COLOURS) % len(DASHES)]} for n, c in enumerate(colours)]

    def limit(self, axes: Axes, along: str = "y") -> None:
        if self.vmin is not None or self.vmax is not None:
            getattr(axes, f"set_{along}lim")(self.vmin, self.vmax)


@dataclass(frozen=True)
class Canvas:
    figure: Figure
    axes: list[Axes]
    columns: int
    borrowed: bool
    look: Look

    def finish(self, heading: str, notes: Sequence[str]) -> Figure:
        """The title in one line, and what a reader must know beside it in a small caption at the foot."""
        figure, title = self.figure, heading if self.look.title is None else self.look.title
        inches = figure.get_figwidth() * (self.axes[0].get_position().width if self.borrowed else 0.96)
        size = float(np.clip(120 * inches / max(len(title), 1), 6, 10 if self.borrowed else 12))
        sentences = (each[:1].upper() + each[1:] + "." for each in notes if each)
        lines = textwrap.wrap(" ".join(sentences), max(30, int(17.5 * inches)), break_on_hyphens=False)
        small: dict[str, Any] = {"fontsize": 7, "color": "0.3", "ha": "center", "gid": "caption"}
        if self.borrowed:
            self.axes[0].set_title(title, fontsize=size)
            under = (0.5, 0), (0, -36), "axes fraction", "offset points"
            self.axes[0].annotate("\n".join(lines), *under, va="top", **small)
        else:
            figure.suptitle(title, fontsize=size)
            foot = (0.05 + 0.125 * len(lines)) / figure.get_figheight() * bool(lines)
            figure.text(0.5, 0.04 / figure.get_figheight(), "\n".join(lines), va="bottom", **small)
            for legend in figure.legends:
                legend.set_bbox_to_anchor((0, foot, 1, 1 - foot))
                with warnings.catch_warnings(action="ignore"):  # of letters that the font may still lack
                    foot += (legend.get_window_extent().height + 6) / figure.bbox.height
            figure.get_layout_engine().set(rect=(0, foot, 1, 1 - foot))  # type: ignore[call-arg, union-attr]
        _fonts.provide(self.axes[0] if self.borrowed else figure)
        return figure

    def label(self, x: str, y: str) -> None:
        for n, ax in enumerate(self.axes):
            ax.set_xlabel(x if n + self.columns >= len(self.axes) else "")
            ax.set_ylabel(y if n % self.columns == 0 else "")

    def legend(self, handles: Sequence[Any], columns: int = 4) -> None:
        """Beneath the panels, where it hides no data."""
        if handles and self.borrowed:
            self.axes[0].legend(handles=handles, fontsize=8)
        elif handles:
            longest = max(len(each.get_label()) for each in handles)
            fitting = max(1, int(14 * self.figure.get_figwidth() / (longest + 9)))
            self.figure.legend(
                handles=handles, loc="lower center", ncols=min(columns, fitting), fontsize=9, frameon=False
            )


def canvas(
    titles: Sequence[str],
    ax: Axes | None,
    look: Look,
    size: tuple[float, float] = (4.2, 3.2),
    columns: int | None = None,
    *,
    alone: tuple[float, float] = (7.2, 5.2),
    fixed_aspect: bool = False,
    heights: Sequence[float] | None = None,
) -> Canvas:
    """A panel for each title. `size` is that of one among several, in inches."""
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    count = len(titles)
    if count > MOST_PANELS or (ax is not None and count > 1):
        limit = f"at most {MOST_PANELS} are readable" if ax is None else "ax= holds one"
        raise InputError(
            f"This picture needs {count} panels ({'; '.join(titles[:3])}{'; ...' * (count > 3)}), and {limit}. "
            f"Select {'fewer' if ax is None else 'one'} with .sel(){'' if ax is None else ', or leave ax= out'}."
        )
    if ax is not None:
        if not isinstance(ax, Axes):
            raise InputError(f"ax= needs one matplotlib Axes; got a {type(ax).__name__}.")
        return Canvas(ax.figure.figure, [ax], 1, borrowed=True, look=look)
    columns = columns or (count if count <= 3 else math.ceil(math.sqrt(count)))
    rows = math.ceil(count / columns)
    inches = alone if count == 1 else (max(7.2, size[0] * columns + 0.6), size[1] * rows + 1.2)
    figure = Figure(figsize=inches, dpi=110, layout="compressed" if fixed_aspect else "constrained")
    # Without this, a notebook in which pyplot has drawn nothing shows only the figure's name.
    vars(figure)["_repr_png_"] = functools.partial(_png, figure)
    grid = figure.add_gridspec(rows, columns, height_ratios=heights)
    axes = [figure.add_subplot(grid[n]) for n in range(count)]
    for each, title in zip(axes, titles, strict=True):
        each.set_title(textwrap.fill(title, int(11 * inches[0] / columns)), fontsize=10)
        each.tick_params(labelsize=9)
    return Canvas(figure, axes, columns, borrowed=False, look=look)
