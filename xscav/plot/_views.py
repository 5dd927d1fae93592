"""How the Earth is laid on a panel: its projection, coastlines, and lines of latitude and longitude."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from importlib import resources
from typing import TYPE_CHECKING, Any

import numpy as np

from xscav.frame.projections import Projection, turned
from xscav.kernels.loops import Array
from xscav.physics.constants import EARTH_RADIUS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINES = {"borders": {"color": "0.35", "lw": 0.35}, "coasts": {"color": "black", "lw": 0.6}}
_GRATICULE: dict[str, Any] = {"color": "0.4", "lw": 0.4, "ls": ":", "scalex": False, "scaley": False}


@functools.cache
def _outlines(kind: str) -> tuple[Array, Array]:
    """Natural Earth's, as latitudes and longitudes with NaN between the lines. `tools/make_coastlines.py` has more."""
    with (resources.files("xscav.plot") / "coastlines.npz").open("rb") as file:
        stored = np.load(file)
        east, north = np.insert(np.cumsum(stored[kind], axis=1) / 1e3, np.cumsum(stored[f"{kind}_lengths"]), np.nan, 1)
    return north, east


def latitude(degrees: float, _: object = None) -> str:
    return f"{abs(round(degrees, 4)):g}°" + ("N" if degrees > 0 else "S") * bool(round(degrees, 4))


def longitude(degrees: float, _: object = None) -> str:
    degrees = round(float(turned(degrees)), 4)
    return f"{abs(degrees):g}°" + ("E" if degrees > 0 else "W") * bool(degrees % 180)


def _ticks(low: float, high: float, count: int) -> Array:
    from matplotlib.ticker import MaxNLocator

    steps = [1, 2, 3, 6, 10] if high - low > 15 * count else [1, 2, 5, 10]
    found = np.asarray(MaxNLocator(count, steps=steps).tick_values(low, high))
    return found[(found >= low) & (found <= high)]


def _equal_earth(north: Any, east: Any) -> tuple[Array, Array]:
    """Šavrič, Patterson & Jenny 2019. It keeps areas, so a total can be judged by eye."""
    angle = np.arcsin(np.sqrt(3) / 2 * np.sin(np.radians(north)))
    y = np.polynomial.Polynomial([0, 1.340264, 0, -0.081106, 0, 0, 0, 0.000893, 0, 0.003796])
    x = 2 / np.sqrt(3) * np.radians(east) * np.cos(angle) / y.deriv()(angle)
    return x, y(angle) + 0 * x


@dataclass(frozen=True)
class View:
    """Longitude against latitude, unless it is the `globe` or has a `projection`."""

    middle: float = 0.0  # the meridian opposite the one at which the Earth is cut open
    projection: Projection | None = None
    globe: bool = False

    @classmethod
    def fitting(cls, north: Array, east: Array, *, round_the_earth: bool) -> View:
        """For a grid with no projection of its own. `east` is in one piece."""
        if not round_the_earth:
            return cls(float(np.nanmin(east) + np.nanmax(east)) / 2)
        if np.nanmin(north) < 20 and np.nanmax(north) > -20:
            return cls(globe=True)
        pole = float(np.copysign(90, np.nanmean(north)))
        attrs = {"grid_mapping_name": "polar_stereographic", "earth_radius": EARTH_RADIUS, "standard_parallel": pole}
        return cls(
            0, Projection(attrs | {"latitude_of_projection_origin": pole, "straight_vertical_longitude_from_pole": 0})
        )

    def forward(self, north: Any, east: Any) -> tuple[Array, Array]:
        if self.projection:
            return self.projection.forward(north, east)
        north, east = np.broadcast_arrays(north, east)
        return _equal_earth(north, east) if self.globe else (east, north)

    def coastlines(self, ax: Axes) -> None:
        (left, right), (bottom, top) = sorted(ax.get_xlim()), sorted(ax.get_ylim())
        reach = max(right - left, top - bottom)
        for kind, look in _LINES.items():
            north, east = _outlines(kind)
            east = turned(east, self.middle)
            x, y = self.forward(north, east)
            near = (np.abs(x - (left + right) / 2) < 1.5 * reach) & (np.abs(y - (bottom + top) / 2) < 1.5 * reach)
            if not self.projection or self.projection.name != "polar_stereographic":
                near &= ~(np.abs(np.diff(east, prepend=east[0])) > 180)
            _line(ax, x, y, near, label=f"_{kind}", **look)

    def frame(self, ax: Axes, ticks: int) -> None:
        """Once the data is drawn."""
        if self.globe:
            self._globe(ax)
        elif self.projection:
            self._graticule(ax, self.projection, ticks)
        else:
            ax.set_xticks(east := _ticks(*ax.get_xlim(), ticks), map(longitude, east))
            south, top = np.clip(ax.get_ylim(), -90, 90)
            ax.set_yticks(north := _ticks(south, top, ticks), map(latitude, north))
            ax.set_aspect(1 / max(np.cos(np.radians(np.mean(ax.get_ylim()))), 0.2))

    def _globe(self, ax: Axes) -> None:
        from matplotlib.patches import Polygon

        along = np.linspace(-90, 90, 91)
        for east in range(-120, 180, 60):
            ax.plot(*_equal_earth(along, east), **_GRATICULE)
        for north in range(-60, 90, 30):
            ax.plot(*_equal_earth(north, np.array([-180, 180])), **_GRATICULE)
        rim = np.c_[_equal_earth(np.r_[along, -along], np.repeat([-180, 180], len(along)))]
        ax.add_patch(Polygon(rim, facecolor=ax.get_facecolor(), lw=0, zorder=0))
        outline = ax.add_patch(Polygon(rim, fill=False, lw=0.8, zorder=3))
        for each in ax.collections:
            each.set_clip_path(outline)
        ax.set(xlim=(-2.72, 2.72), ylim=(-1.33, 1.33), aspect=1)
        ax.set_axis_off()

    def _graticule(self, ax: Axes, projection: Projection, ticks: int) -> None:
        """Lines are labelled where they meet the bottom and the left."""
        x, y = np.linspace(*ax.get_xlim(), 120), np.linspace(*ax.get_ylim(), 120)
        north, east = projection.inverse(x, y[:, None])
        east = turned(east, east[60, 60])
        has_pole = np.ptp(east) > 300
        meridians = np.arange(-180.0, 180, 30) if has_pole else _ticks(east.min(), east.max(), ticks + 1)
        parallels = _ticks(north.min(), min(north.max(), 89), ticks + 1)
        for each in meridians:
            ax.plot(*projection.forward(np.linspace(north.min(), north.max(), 90), each), **_GRATICULE)
        for each in parallels:
            ax.plot(*projection.forward(each, np.linspace(east.min(), east.max(), 180)), **_GRATICULE)
        ax.set_xticks(*_crossings(x, [(turned(east[0] - each), longitude(each)) for each in meridians], ticks + 2))
        ax.set_yticks(*_crossings(y, [(north[:, 0] - each, latitude(each)) for each in parallels], 3 * ticks))
        ax.set(xlim=x[[0, -1]], ylim=y[[0, -1]], aspect=1)


def _crossings(along: Array, lines: list[tuple[Array, str]], most: int) -> tuple[list[float], list[str]]:
    """Where each offset passes through zero, without labels that would touch."""
    found = [
        (float(along[n] + (along[n + 1] - along[n]) * offset[n] / (offset[n] - offset[n + 1])), label)
        for offset, label in lines
        for n in np.flatnonzero((np.diff(offset > 0)) & (np.abs(np.diff(offset)) < 90))
    ]
    kept: list[tuple[float, str]] = []
    for place, label in sorted(found):
        if not kept or place - kept[-1][0] > np.ptp(along) / most:
            kept.append((place, label))
    return [place for place, _ in kept], [label for _, label in kept]


def _line(ax: Axes, x: Array, y: Array, near: Array, **look: Any) -> None:
    if near.any():
        kept = near | np.roll(near, 1)  # one NaN parts the stretches
        ax.plot(np.where(near, x, np.nan)[kept], np.where(near, y, np.nan)[kept], scalex=False, scaley=False, **look)


def is_cartopy(ax: Axes | None) -> bool:
    return hasattr(ax, "projection") and hasattr(ax, "set_extent")


def on_cartopy() -> dict[str, Any]:
    """What tells a user's cartopy axes that positions are in degrees."""
    import cartopy.crs

    return {"transform": cartopy.crs.PlateCarree()}


def cartopy_coastlines(ax: Any) -> None:
    """cartopy's own would be downloaded."""
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    for kind, look in _LINES.items():
        north, east = _outlines(kind)
        x, y = ax.projection.transform_points(on_cartopy()["transform"], east, north)[:, :2].T
        with np.errstate(invalid="ignore"):
            jumps = np.abs(np.diff(x, prepend=x[0])) > np.ptp(ax.projection.x_limits) / 4
        _line(ax, x, y, np.isfinite(x + y + east) & ~jumps, label=f"_{kind}", **look)
    ax.set(**limits)
