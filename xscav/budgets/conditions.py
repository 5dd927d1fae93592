"""The weather and the ground that the chosen processes need: all read at once, or one error about all."""

import functools
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.budgets.options import Options
from xscav.errors import InputError
from xscav.fields.derived.carried import route
from xscav.fields.lookup import Inputs
from xscav.fields.provenance import Field, Problems
from xscav.operators import dry, wet
from xscav.schemes.sinks import AllBins


class Conditions:
    """What a process that was not chosen would need is None."""

    def __init__(self, inputs: Inputs, options: Options, everything: AllBins, *, needs_column: bool) -> None:
        self._inputs, self._options, self._problems = inputs, options, Problems()
        self._records: dict[str, Field] = {}
        self._failed: list[str] = []
        processes, cases = options.processes, options.cases
        with self._reading("dry"):
            self.ground = dry.ground(inputs, options.settings) if "dry" in processes else None
        with self._reading("below_cloud"):
            self.falling = self._falling() if "below_cloud" in processes else None
            self.clear = self._clear() if "below_cloud" in processes else None
        with self._reading("in_cloud"):
            schemes = dict.fromkeys(case.in_cloud for case in cases if "in_cloud" in processes)
            self.clouds = {scheme: scheme.read(inputs, everything) for scheme in schemes}
        with self._reading(*options.wet_processes):
            self.thickness = inputs.get("layer_thickness") if options.wet_processes or needs_column else None
        self._raise_any()

    @property
    def dims(self) -> lazy.Dims:
        """The dimensions that cannot be a species's bins."""
        inputs = self._inputs
        fields = [
            *(self.falling.variables if self.falling else ()),
            *([] if self.thickness is None else [self.thickness]),
        ]
        ground = self.ground.dims if self.ground else ()
        return (*lazy.merged_dims(*fields), *(inputs.cells.dims or ()), *ground, inputs.time.dim, inputs.vertical.level)

    def ends_interval(self, *processes: str) -> bool:
        """Whether these rates are means over the time before each stamp, as they are from running totals."""
        return any(self._records[process].holds_step_means() for process in processes)

    @contextmanager
    def _reading(self, *processes: str) -> Iterator[None]:
        try:
            with self._inputs.recording("process") as record:
                yield
            self._records |= {name: record for name in processes if name not in self._records}
        except InputError as error:
            self._problems.errors.append(error)
            self._failed += processes

    def _raise_any(self) -> None:
        try:
            self._problems.raise_any()
        except InputError as error:
            left = [process for process in self._options.processes if process not in self._failed]
            way_out = f"\nOr leave out what the data cannot support, with processes={left}." * bool(
                left and self._failed
            )
            failed = " and ".join(dict.fromkeys(self._failed)) or "The column's mass"
            raise type(error)(f"{failed} cannot be computed:\n{error}{way_out}") from None

    def _falling(self) -> wet.Falling:
        inputs, cases = self._inputs, self._options.cases
        ground = inputs.vertical.level is None and route(inputs) is None
        falling = wet.falling(inputs, [case.wet.by_phase for case in cases], ground=ground)
        for case in cases:
            wet.record(inputs, case.wet, falling, self._options.out_of_range)
        return falling

    def _clear(self) -> xr.Variable:
        inputs = self._inputs
        if (cover := inputs.find("cloud_fraction")) is None:
            inputs.assume("the data has no cloud, so below-cloud scavenging acts on the whole of every layer")
            return inputs.constant(1)
        inputs.assume("below-cloud scavenging acts on the clear share of each layer")
        return lazy.apply(functools.partial(np.subtract, 1), cover)
