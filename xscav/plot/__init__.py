"""Pictures of xscav's results. They need the `plot` extra.

Each function returns a matplotlib Figure that pyplot does not hold: it needs no screen, `figure.savefig(path)` writes
it, and a notebook shows it once, as the cell's value. Pass `ax=` to draw a one-panel picture on axes of your own;
pyplot shows its own figures, so in a notebook end such a call with a semicolon.

Species, schemes, regions, land classes and quantiles are always kept apart. Any other dimension that a picture has
no axis for is averaged, and the title and the caption say so. Select first to see one size, level or time.

Each takes `units`, a `title`, a `cmap`, and the limits `vmin` and `vmax`, which are in those units. On lines and bars,
`cmap` colours the series and the limits are the value axis's. Species that differ by decades get scales of their own.
"""

from xscav.plot._bars import budget_bars
from xscav.plot._curves import size_curves, time_series
from xscav.plot._hosts import against_host
from xscav.plot._maps import field_map
from xscav.plot._sections import cross_section

__all__ = ["against_host", "budget_bars", "cross_section", "field_map", "size_curves", "time_series"]
