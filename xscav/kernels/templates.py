"""The loops that every kernel is made from. `formula` is bound when a loop is compiled.

Cells are innermost and contiguous, and the formula is inlined, so LLVM vectorises over cells and hoists whatever
depends on the size or the constants alone.
"""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from xscav.kernels.vector_math import where

formula: Any = None
# Cells at a time, so that their inputs stay in the first-level cache from one size to the next. Rows that lie a power
# of two apart would compete for the same places in it.
BLOCK = 9 * 64
_RUN = 2048  # cells that are skipped together; shorter runs take longer to start than they save


def _map_leaves(tree: Any, leaf_type: Callable[[Any], Any], leaf_code: Callable[..., Any]) -> Any:
    """The signature and code of an intrinsic (tree, index) that acts on each leaf of nested tuples."""

    def result_of(kind: Any) -> Any:
        if not isinstance(kind, types.BaseTuple):
            return leaf_type(kind)
        return types.BaseTuple.from_types([result_of(k) for k in kind], getattr(kind, "instance_class", None))

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        def walk(kind: Any, value: Any) -> Any:
            if not isinstance(kind, types.BaseTuple):
                return leaf_code(context, builder, kind, value, args[1])
            items = [walk(k, builder.extract_value(value, n)) for n, k in enumerate(kind)]
            return context.make_tuple(builder, result_of(kind), items)

        return walk(tree, args[0])

    return result_of(tree)(tree, types.intp), generate


def _element(context: Any, builder: Any, kind: Any, value: Any, index: Any) -> Any:
    if isinstance(kind, types.CPointer):
        return builder.load(builder.gep(value, [index]))
    if not isinstance(kind, types.Array):
        return value
    array = context.make_array(kind)(context, builder, value)
    if kind.ndim == 1:
        return builder.load(builder.gep(array.data, [index]))
    return builder.gep(array.data, [builder.mul(index, builder.extract_value(array.shape, 1))])


def _element_type(kind: Any) -> Any:
    if isinstance(kind, types.Array) and kind.ndim == 2:
        return types.CPointer(kind.dtype)
    return kind.dtype if isinstance(kind, types.Array | types.CPointer) else kind


@intrinsic
def at(_: Any, tree: Any, index: Any) -> Any:
    """Index every array in nested tuples: a value from a 1-D array, a row from a 2-D one. Scalars pass through."""
    return _map_leaves(tree, _element_type, _element)


@intrinsic
def put(_: Any, rows: Any, index: Any, values: Any) -> Any:
    """rows[n, index] = values[n] for (nested) tuples of values; a lone value goes to row 0."""
    return types.none(rows, types.intp, values), _store(rows, values, None)


@intrinsic
def add(_: Any, rows: Any, index: Any, values: Any, weight: Any) -> Any:
    """rows[n, index] += weight * values[n]."""
    return types.none(rows, types.intp, values, rows.dtype), _store(rows, values, weight)


def _store(rows: Any, values: Any, weight: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        def leaves(kind: Any, value: Any) -> list[tuple[Any, Any]]:
            if not isinstance(kind, types.BaseTuple):
                return [(kind, value)]
            return [leaf for n, k in enumerate(kind) for leaf in leaves(k, builder.extract_value(value, n))]

        data = context.make_array(rows)(context, builder, args[0]).data
        for n, (kind, item) in enumerate(leaves(values, args[2])):
            # A fixed row length lets LLVM see that rows do not overlap.
            place = builder.gep(data, [builder.add(args[1], args[1].type(n * BLOCK))])
            value = context.cast(builder, item, kind, rows.dtype)
            if weight is not None:
                value = builder.fadd(builder.load(place), builder.fmul(args[3], value))
            builder.store(value, place)
        return context.get_dummy_value()

    return generate


@intrinsic
def copy_row(_: Any, target: Any, offset: Any, scratch: Any, row: Any, index: Any) -> Any:
    """target.flat[offset + index] = scratch[row, index], without the test for a negative index."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        source = _element(context, builder, scratch, args[2], args[3])
        data = context.make_array(target)(context, builder, args[0]).data
        builder.store(builder.load(builder.gep(source, [args[4]])), builder.gep(data, [builder.add(args[1], args[4])]))
        return context.get_dummy_value()

    return types.none(target, types.intp, scratch, types.intp, types.intp), generate


@intrinsic
def sweep(typing: Any, step: Any, run: Any, count: Any, arguments: Any) -> Any:
    """`for i in range(count): step(run, i, *arguments)`, four vectors at a time.

    A long formula is one chain of dependent steps, and several chains side by side keep the processor busy. LLVM
    does that for a long loop only when the loop asks, and a loop written in Python cannot.
    """
    call = typing.resolve_function_type(step, (run, types.intp, *arguments), {})

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        function, module = context.get_function(step, call), builder.module
        context.add_linking_libs(getattr(function, "libs", ()))
        with cgutils.for_range(builder, args[2]) as loop:
            function(builder, [args[1], loop.index, *cgutils.unpack_tuple(builder, args[3])])
            last = builder.block
        hint = module.add_metadata([ir.MetaDataString(module, "llvm.loop.interleave.count"), ir.IntType(32)(4)])
        label = ir.MDValue(module, [hint], name=str(len(module.metadata)))
        label.operands = (label, hint)  # a loop's label begins with itself
        last.terminator.set_metadata("llvm.loop", label)
        return context.get_dummy_value()

    return types.none(step, run, types.intp, arguments), generate


@numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)
def _one_cell(run: Any, i: int, scratch: Any, first: int, node: Any, row: Any, cells: Any, constants: Any) -> None:
    weight, values = run(node, at(row, first + i), at(cells, first + i), constants)
    add(scratch, i, values, weight)


def evaluate(out: Any, scratch: Any, cells: Any, constants: Any) -> None:
    """out[n, cell] = formula(*cells, *constants)[n]"""
    outputs, length = out.shape
    for first in range(0, length, BLOCK):
        count = min(BLOCK, length - first)
        for i in range(count):
            put(scratch, i, formula(*(at(cells, first + i) + constants)))
        for n in range(outputs):
            for i in range(count):
                copy_row(out, n * length + first, scratch, n, i)


def add_levels_sparsely(out: Any, start: int, stop: int, levels: Any, own: Any, shared: Any) -> None:
    """out[n, step, cell] += formula(whether the first of `shared` is other than zero nearby, own[n], *shared)"""
    _, steps, length = out.shape
    for step in range(start, stop):
        for level in levels:
            for first in range(0, length, _RUN):
                count, is_busy = min(_RUN, length - first), False
                source = ((step - start) * len(levels) + level) * length + first
                for i in range(count):
                    is_busy |= at(shared[0], source + i) != 0
                for n in range(len(out)):
                    target = (n * steps + step) * length + first
                    if is_busy:  # two copies of the loop, so that the idle one loses the work that it does not need
                        sweep(_one_sparse, formula, count, (out, target, source, True, own[n], shared))
                    else:
                        sweep(_one_sparse, formula, count, (out, target, source, False, own[n], shared))


@numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)
def _one_sparse(run: Any, i: int, out: Any, target: int, source: int, is_busy: bool, own: Any, shared: Any) -> None:
    add(out, target + i, run(is_busy, at(own, source + i), *at(shared, source + i)), 1)


def outer(out: Any, start: int, count: int, nodes: Any, cells: Any, constants: Any) -> None:
    """out[row, start + cell] = formula(node, cell, constants), for one node to a row: each value is written once."""
    for first in range(0, count, BLOCK):
        for row in range(len(out)):
            node = at(nodes, row)
            sweep(
                _one_value,
                formula,
                min(BLOCK, count - first),
                (out, row * out.shape[1] + start, first, node, cells, constants),
            )


@numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)
def _one_value(run: Any, i: int, out: Any, offset: int, first: int, node: Any, cells: Any, constants: Any) -> None:
    put(out, offset + first + i, run(node, at(cells, first + i), constants))


def accumulate(
    out: Any, scratch: Any, places: Any, share: Any, per_row: int, nodes: Any, rows: Any, cells: Any, constants: Any
) -> None:
    """out[n, row, places] += share * the sum of weight * values[n] over the row's nodes"""
    outputs, row_count, _ = out.shape
    for first in range(0, len(places), BLOCK):
        count = min(BLOCK, len(places) - first)
        start = places[first]
        unbroken = places[first + count - 1] - start == count - 1
        for row in range(row_count):
            for n in range(outputs):
                for i in range(count):
                    scratch[n, i] = 0
            for index in range(row * per_row, (row + 1) * per_row):
                sweep(_one_cell, formula, count, (scratch, first, at(nodes, index), at(rows, row), cells, constants))
            for n in range(outputs):
                target = out[n, row]
                if unbroken:
                    run = target[start:]
                    for i in range(count):
                        run[i] += _shared(at(share, first + i), scratch[n, i])
                else:
                    for i in range(count):
                        target[at(places, first + i)] += _shared(at(share, first + i), scratch[n, i])


@numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)
def _shared(share: Any, value: Any) -> Any:
    return where(share == 0, share, share * value)  # no share, no NaN
