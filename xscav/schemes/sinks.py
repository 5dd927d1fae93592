"""What a scheme gives a budget. Each reads all its fields first, and is then asked about each bin."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple, Protocol, TypeAlias

import xarray as xr

from xscav.fields.aerosol.inventory import Bin
from xscav.fields.aerosol.particles import Particles
from xscav.kernels.wet import WetScheme

AllBins: TypeAlias = Callable[[], Sequence[Bin]]  # all the aerosol in the data, asked for or not
# Λ of a scheme for some particles, at a flux, with the fields that it needs
Coefficient: TypeAlias = Callable[[WetScheme, Particles, xr.Variable, Mapping[str, xr.Variable]], xr.Variable]
# The sum of a weight [m] times a loss [kg m-3 s-1] over the layers that have a depth, given (depth, weight)
ColumnLoss: TypeAlias = Callable[[xr.Variable, xr.Variable], xr.Variable]


@dataclass(frozen=True, eq=False)
class Sink:
    """One way in which a bin loses mass."""

    part: str  # its name among the process's mechanisms
    mass: xr.Variable  # the concentration that it acts on, kg m-3
    rate: xr.Variable  # s-1
    loss: ColumnLoss | None = None  # if the scheme pairs the two itself
    _: KW_ONLY
    releases: bool = True  # whether evaporating precipitation lets some go again


class Cloud(Protocol):
    def sinks(self, aerosol: Bin) -> list[Sink]: ...


class Washout(Protocol):
    def sinks(self, aerosol: Bin, *, by_phase: bool) -> list[Sink]: ...


class Velocity(NamedTuple):
    total: xr.Variable
    settling: xr.Variable


class Surface(Protocol):
    variables: list[xr.Variable]

    def velocity(self, size: Particles, name: str | None) -> Velocity:
        """`name` is that of the size in the model's profile."""
        ...
