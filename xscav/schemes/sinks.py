"""What a scheme of wet removal gives a budget."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import xarray as xr

from xscav.fields.aerosol.inventory import Bin

AllBins: TypeAlias = Callable[[], Sequence[Bin]]  # all the aerosol in the data, asked for or not


@dataclass(frozen=True, eq=False)
class Sink:
    """One way in which a bin loses mass."""

    part: str  # its name among the process's mechanisms
    mass: xr.Variable  # the concentration that it acts on, kg m-3
    rate: xr.Variable  # s-1


class Cloud(Protocol):
    """An in-cloud scheme that has read its fields, with all their errors, and is then asked about each bin."""

    def sinks(self, aerosol: Bin) -> list[Sink]: ...
