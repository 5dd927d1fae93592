"""Compile a plain NumPy formula with numba, for scalars of one precision.

numba alone would widen float32 to float64 at every literal and call libm for every `exp`, and neither vectorises.
So the formula's own source is compiled with three changes: constants take the working precision, NumPy's functions
become those of `vector_math`, and the xscav functions that it calls are treated alike.
"""

import ast
import contextlib
import functools
import hashlib
import inspect
import pickle
import textwrap
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np

from xscav.kernels import vector_math
from xscav.physics.precision import IN_FLOAT32

# No "nnan" or "ninf": NaN must come through. No "reassoc": a cell's value must not depend on its place in a chunk.
OPTIONS: dict[str, Any] = {"fastmath": {"contract", "arcp", "nsz"}, "error_model": "numpy", "no_cfunc_wrapper": True}
_TAKE_FLOATS = {"_minimum", "_maximum", "_clip", "_where", "_power"}  # a whole-number argument stands for a float


class Translation(NamedTuple):
    function: Any  # plain Python, ready for numba
    inlined: Any  # its dispatcher, for calls from other compiled code
    fingerprint: str  # changes with its source, its constants and all that it calls


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


class _Rewriter(ast.NodeTransformer):
    """Replaces every expression that uses no local variable by its value."""

    def __init__(self, function: Any, real: type) -> None:
        self.scope = {**function.__globals__, **inspect.getclosurevars(function).nonlocals}
        self.locals = {*function.__code__.co_varnames, *function.__code__.co_cellvars}
        self.real = real
        self.values: dict[str, Any] = {}
        self.depends_on: list[object] = []

    def visit(self, node: ast.AST) -> Any:
        is_value = isinstance(node, ast.Name | ast.Attribute | ast.Constant | ast.BinOp | ast.UnaryOp | ast.Call)
        if not is_value or any(isinstance(n, ast.Name) and n.id in self.locals for n in ast.walk(node)):
            return super().visit(node)
        assert isinstance(node, ast.expr)
        value = eval(compile(ast.Expression(node), "<formula>", "eval"), self.scope)
        if value is None or isinstance(value, int | str):
            return ast.Constant(value)
        if isinstance(node, ast.Call) and not isinstance(value, float):
            return self.generic_visit(node)  # makes a fresh object on each call
        return self.name_for(value)

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if not isinstance(node.op, ast.Pow):
            node.left, node.right = self.narrowed(node.left), self.narrowed(node.right)
        elif not isinstance(node.right, ast.Constant):  # whole powers stay: numba multiplies them out
            return ast.Call(self.name_for(np.power), [self.narrowed(node.left, self.real), node.right], [])
        return node

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        self.generic_visit(node)
        node.comparators = [self.narrowed(side) for side in node.comparators]
        return node

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.func, ast.Name) and node.func.id in _TAKE_FLOATS:
            node.args = [self.narrowed(argument, self.real) for argument in node.args]
        return node

    def narrowed(self, node: ast.expr, kind: type = np.int16) -> ast.expr:
        """numba widens float32 to float64 beside an int64, but not beside an int16."""
        if isinstance(node, ast.Constant) and type(node.value) is int and abs(node.value) < 2**15:
            return self.name_for(kind(node.value))
        return node

    def name_for(self, value: Any) -> ast.Name:
        stand_in = vector_math.STAND_INS.get(value) if callable(value) else None
        name = f"_{value.__name__}" if stand_in else f"_value{len(self.values)}"
        self.values[name] = self.converted(stand_in or value)
        return ast.Name(name, ast.Load())

    def converted(self, value: Any) -> Any:
        if isinstance(value, vector_math.ByPrecision):
            return self.converted(value.single if self.real is np.float32 else value.double)
        if isinstance(value, tuple):
            return like(value, [self.converted(item) for item in value])
        if isinstance(value, types.FunctionType) and value.__module__.startswith("xscav."):
            callee = translate(IN_FLOAT32.get(value, value) if self.real is np.float32 else value, self.real)
            self.depends_on.append(callee.fingerprint)
            return callee.inlined
        if isinstance(value, np.ndarray):
            self.depends_on.append(value.tobytes())
        elif isinstance(value, float | int | np.number):
            self.depends_on.append(value)
        elif isinstance(value, type):
            self.depends_on.append((value.__module__, getattr(value, "_fields", None)))
        return self.real(value) if isinstance(value, float) else value


def like(model: tuple[Any, ...], items: list[Any]) -> tuple[Any, ...]:
    """A tuple, or named tuple, of the same kind as `model`."""
    return type(model)(*items) if hasattr(model, "_fields") else tuple(items)


@functools.cache
def translate(function: Callable[..., Any], real: type) -> Translation:
    """The function, rewritten to work on scalars of type `real`."""
    definition = ast.parse(textwrap.dedent(inspect.getsource(function))).body[0]
    assert isinstance(definition, ast.FunctionDef)
    ast.increment_lineno(definition, function.__code__.co_firstlineno - 1)
    rewriter = _Rewriter(function, real)
    definition.body = [rewriter.visit(statement) for statement in definition.body]
    definition.args.defaults = [rewriter.visit(default) for default in definition.args.defaults]
    definition.decorator_list, definition.returns = [], None
    for argument in definition.args.args:
        argument.annotation = None
    scope = {"__name__": function.__module__, **rewriter.values}
    module = ast.fix_missing_locations(ast.Module([definition], []))
    exec(compile(module, function.__code__.co_filename, "exec"), scope)
    source = (function.__module__, inspect.getsource(function))  # cached code imports its module by name
    fingerprint = digest(*source, ast.dump(definition), rewriter.depends_on, real.__name__)
    rewritten = scope[definition.name]
    rewritten.__qualname__ = f"{definition.name}_{fingerprint}"
    inlined = numba.njit(forceinline=True, no_cpython_wrapper=True, **OPTIONS)(rewritten)
    return Translation(rewritten, inlined, fingerprint)


@functools.cache
def _own_fingerprint() -> str:
    here = Path(__file__)
    return digest(*(here.with_name(f"{name}.py").read_bytes() for name in ("translate", "vector_math", "templates")))


def compile_for(function: Any, arguments: tuple[Any, ...], fingerprint: str, /, **names: Any) -> Callable[..., Any]:
    """Machine code for `function` on arguments of these types, from the disk cache if it is there.

    numba's cache sees only the file of the outermost function, and lets processes that compile different
    signatures overwrite each other's entries. A name of its own for each fingerprint and signature cures both.
    """
    signature = tuple(numba.typeof(argument) for argument in arguments)
    copy = types.FunctionType(function.__code__, {**function.__globals__, **names}, function.__name__)
    copy.__qualname__ = f"{function.__name__}_{digest(fingerprint, _own_fingerprint(), str(signature))}"
    try:
        cached = numba.njit(cache=True, nogil=True, **OPTIONS)(copy)
        with _undamaged(Path(cached.stats.cache_path), copy.__qualname__):
            entry: Callable[..., Any] = cached.compile(signature)
    except (RuntimeError, OSError, EOFError, pickle.UnpicklingError):  # nowhere to write, or another is writing
        entry = numba.njit(nogil=True, **OPTIONS)(copy).compile(signature)
    return entry


@contextlib.contextmanager
def _undamaged(folder: Path, name: str) -> Iterator[None]:
    """numba runs whatever its cache holds. So a checksum stands beside each entry, and one that fails it goes."""
    record = folder / f"{name}.sum"

    def entry() -> tuple[list[Path], bytes]:
        files = sorted(folder.glob(f"*.{name}-*.nb[ci]"))
        return files, digest(*(each.read_bytes() for each in files)).encode()

    files, before = entry()
    if not (is_sound := record.is_file() and record.read_bytes() == before):
        for each in files:
            each.unlink(missing_ok=True)
    yield
    with contextlib.suppress(OSError):
        if (after := entry()[1]) != before or not is_sound:
            record.write_bytes(after)
