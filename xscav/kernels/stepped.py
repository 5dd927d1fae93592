"""Column sums of a loss that depends on the mass at both ends of each step, with no field made of either."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from xscav.kernels import loops
from xscav.kernels.loops import Array


class Ends(NamedTuple):
    """A species's mass, as (steps, levels, columns)."""

    after: Array
    lead_in: Array  # before the first of these steps

    def before(self, steps: Array, columns: Array) -> Array:
        """As (levels, these steps and columns)."""
        return np.where(steps > 0, self.after[steps - 1, :, columns].T, self.lead_in[0][:, columns])


@dataclass(frozen=True)
class SteppedSum:
    """Lays a chunk out for `sums(levels from the ground up, masses, *fields)`, which gives (masses, steps, columns).

    Each field is (its own parts, steps, levels, columns). The first `parts` axes of a chunk are for those parts.
    """

    sums: Callable[..., Array]
    parts: int
    axes: tuple[int, ...]  # of the steps, if there are any, and of the levels; counted after the parts
    own_arrays: ClassVar[int] = len(Ends._fields)
    least_rows: ClassVar[int] = 1

    def __call__(self, *arrays: Array) -> Array:
        return self.for_all([arrays[: -self.own_arrays]], [arrays[-self.own_arrays :]])[0]

    def for_all(self, rows: Sequence[Sequence[Array]], lasts: Sequence[Sequence[Array]]) -> list[Array]:
        if len({(each.shape, each.dtype) for each, _ in lasts}) > 1:
            return [self(*row, *last) for last in lasts for row in rows]
        by_row = [self._for_a_row(lasts, *row) for row in rows]
        return [each[n] for n in range(len(lasts)) for each in by_row]

    def _for_a_row(self, lasts: Sequence[Sequence[Array]], upward: Array, *fields: Array) -> Array:
        shape = np.broadcast_shapes(*(each.shape[self.parts :] for each in (*fields, lasts[0][0])))
        others = [axis for axis in range(len(shape)) if axis not in self.axes]
        steps, levels = (1, *(shape[axis] for axis in self.axes))[-2:]
        order, cells = (0, *(1 + axis for axis in (*self.axes, *others))), [shape[axis] for axis in others]

        def laid_out(array: Array) -> Array:
            array = array.reshape(math.prod(array.shape[: self.parts]), *array.shape[self.parts :])
            whole = array if array.shape[1:] == shape else np.broadcast_to(array, (len(array), *shape))
            return whole.transpose(order).reshape(len(array), steps, levels, math.prod(cells))

        masses = [Ends(*(laid_out(each)[0] for each in last)) for last in lasts]
        found = self.sums(np.arange(levels)[:: 1 if upward.item() else -1].copy(), masses, *map(laid_out, fields))
        if len(self.axes) == 1:
            return found.reshape(len(masses), *cells)
        return np.moveaxis(
            found.reshape(len(masses), steps, *cells), 1, 1 + self.axes[0] - (self.axes[0] > self.axes[1])
        )


def sum_sparsely(formula: loops.Formula, levels: Array, masses: Sequence[Ends], gate: Array, *fields: Any) -> Array:
    """The sum over levels of `formula(is_busy, (before, after), gate, *fields)`, for each mass.

    The formula must not depend on `is_busy` where the gate is zero. Along runs of such cells it is False, and what
    only True needs is neither fetched nor worked out. Fields may be nested in tuples.
    """
    out = np.zeros((len(masses), len(gate), gate.shape[-1]), np.result_type(gate, masses[0].after))
    for steps, earlier in (
        (slice(0, 1), [each.lead_in[:1] for each in masses]),
        (slice(1, len(gate)), [each.after[:-1] for each in masses]),
    ):
        own = [(before, each.after[steps]) for before, each in zip(earlier, masses, strict=True)]
        shared = loops.tree_map(lambda each, steps=steps: each[steps], (gate, *fields))  # type: ignore[misc]
        loops.add_levels_sparsely(formula, out, steps, levels, own, shared)
    return out
