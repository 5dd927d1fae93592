"""Our own dask layers against NumPy, in any chunks."""

import pickle
from collections import Counter
from functools import partial

import dask
import dask.array
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from hypothesis import given
from hypothesis import strategies as st

import xscav
from xscav import blocks, dask_arrays, lazy
from xscav.files import stored
from xscav.frame import verdicts
from xscav.kernels import passes

VALUES = np.arange(7 * 5.0).reshape(7, 5) ** 2
CHUNKS = st.fixed_dictionaries({"t": st.integers(1, 7), "x": st.integers(1, 5)})


@given(CHUNKS)
def test_shifts_cross_the_chunks(chunks):
    variable = xr.Variable(("x", "t"), VALUES.T).chunk(chunks)
    for shift, steps in ((lazy.previous, [0, 0, 1, 2, 3, 4, 5]), (lazy.following, [1, 2, 3, 4, 5, 6, 6])):
        np.testing.assert_array_equal(shift(variable, "t"), VALUES[steps].T)
        np.testing.assert_array_equal(shift(variable.compute(), "t"), VALUES[steps].T)
        assert shift(variable, "t").chunks == variable.chunks


@given(CHUNKS, CHUNKS)
def test_operands_meet_whatever_their_chunks_and_order(first, second):
    a, b = xr.Variable(("t", "x"), VALUES).chunk(first), xr.Variable(("x", "t"), VALUES.T + 1).chunk(second)
    row = xr.Variable("x", VALUES[1])
    found = lazy.apply(lambda a, b, row: (a * b + row).sum(axis=1, keepdims=True), a, b, row, summed=("x",))
    np.testing.assert_allclose(found, (VALUES * (VALUES + 1) + VALUES[1]).sum(axis=1))
    assert pickle.loads(pickle.dumps(lazy.apply(np.add, a, b))).sum() == 2 * VALUES.sum() + VALUES.size


STEPS = st.lists(
    st.tuples(
        st.sampled_from(["add", "previous", "following", "transposed", "foreign", "row"]), *[st.integers(0, 99)] * 2
    ),
    min_size=1,
    max_size=12,
)


@given(CHUNKS, STEPS)
def test_joined_tasks_give_the_same_values_and_do_no_step_twice(chunks, steps):
    calls = Counter()

    def add(step, a, b):
        calls[step] += 1
        return a + step * b

    def results(start):
        found = [lazy.apply(np.negative, start), lazy.apply(np.sqrt, start)]
        for step, (kind, first, second) in enumerate(steps):
            a, b = found[first % len(found)], found[second % len(found)]
            if kind in ("previous", "following"):
                b = getattr(lazy, kind)(b, "t")
            elif kind == "row":
                b = xr.Variable("x", VALUES[1])
            elif kind == "foreign":
                b = b - b.mean()
            found.append(lazy.apply(partial(add, step), a, b, dims=("x", "t") if kind == "transposed" else None))
        return found[-2:]

    start = xr.Variable(("t", "x"), VALUES)
    expected, joined = results(start), lazy.fused(results(start.chunk(chunks)))
    calls.clear()
    for found, wanted in zip(dask.compute(*joined, scheduler="synchronous"), expected, strict=True):
        np.testing.assert_allclose(found, wanted, atol=1e-6)
    assert set(calls.values()) == {joined[0].data.npartitions}


@given(st.lists(st.tuples(st.sampled_from(["same", "view", "add", "multiply"]), *[st.integers(0, 99)] * 2), max_size=9))
def test_no_step_overwrites_what_another_can_see(steps):
    functions = {"same": lambda a, _: a, "view": lambda a, _: a[:], "add": np.add, "multiply": np.multiply}

    def result(start):
        found = [start, lazy.apply(np.negative, start)]
        for kind, first, second in steps:
            found.append(lazy.apply(functions[kind], found[first % len(found)], found[second % len(found)]))
        return lazy.apply(np.add, found[-1], found[len(found) // 2])

    start = xr.Variable(("t", "x"), VALUES / 1e3)
    (joined,) = lazy.fused([result(xr.DataArray(start).chunk().persist().variable)])
    for _ in range(2):
        np.testing.assert_array_equal(joined.compute(), result(start))


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_change_of_units_in_place_or_not(overwrite):
    values = np.r_[np.nan, np.arange(1000, dtype="f4") - 3].astype("f4")
    given = values.copy()
    np.testing.assert_equal(passes.scaled_with_range(given, 0.5, overwrite=overwrite), (values / 2, -3, 996))
    np.testing.assert_array_equal(given, values / (1 + overwrite))


def test_a_worker_gives_each_call_its_own_warning():
    for _ in range(2):
        start = xr.Variable(("t", "x"), VALUES).chunk(t=2)
        (joined,) = lazy.fused([lazy.apply(partial(_doubted, verdicts.Once()), start)])
        with pytest.warns(xscav.AssumptionWarning) as given:
            np.testing.assert_array_equal(pickle.loads(pickle.dumps(joined)).compute(scheduler="synchronous"), VALUES)
        assert len(given) == 1


def _doubted(once, values):
    once("a doubt")
    return values


@given(CHUNKS, st.integers(1, 14), st.integers(1, 9), st.booleans())
def test_column_sums_done_together_are_numpys(chunks, count, levels, upward):
    random, dims = np.random.default_rng(0), ("t", "z", "x")
    depth, *values = random.random((4 + count, 7, levels, 5))
    for weight in (depth, *values[:3]):
        weight[0] = 0  # no air, so what is missing there does not count
    values[0][:2, 0, 0] = values[-1][:2, -1, 1] = np.nan

    def total(weight, mass):
        fields = (xr.Variable((), upward), lazily[0], weight, mass)
        return lazy.apply(passes.ColumnSum(1), *fields, dims=dims, drop=("z",))

    lazily = [lazy.apply(np.positive, xr.Variable(dims, each).chunk(chunks)) for each in (depth, *values)]
    sums = [total(weight, mass) for weight in lazily[1:4] for mass in lazily[4:]]
    sums.append(total(lazy.apply(np.multiply, lazily[1], sums[0]), lazily[4]))  # one that needs another
    expected = [np.where(depth == 0, 0, weight * mass).sum(axis=1) for weight in values[:3] for mass in values[3:]]
    expected.append(np.where(depth == 0, 0, values[0] * expected[0][:, None] * values[3]).sum(axis=1))
    np.testing.assert_allclose(dask.compute(*lazy.fused(sums), scheduler="synchronous"), expected)


@pytest.mark.parametrize(
    ("method", "keywords", "steps"),
    [("budget", {}, slice(4, 11)), ("budget", {"emulate": "host"}, slice(None)), ("accumulated", {}, slice(None))],
)
@pytest.mark.filterwarnings("ignore::xscav.AssumptionWarning", "ignore::xscav.RangeWarning")
def test_more_species_make_no_more_tasks_and_nothing_is_read_twice(shared, method, keywords, steps, monkeypatch):
    ds = xscav.open_model(shared / "host_runs/cmaq/case_a/*", chunks={"TSTEP": 4}).isel(TSTEP=steps)
    few, every = (getattr(ds.scav, method)(species, **keywords) for species in ("ASO4J", None))
    assert every.sizes["species"] > 50 and len(every.__dask_graph__()) < 1.1 * len(few.__dask_graph__())
    reads, read = Counter(), stored.Source.read

    def counted(source, name, key):
        if name == "ASO4J":
            reads.update((source.path, step) for step in range(key[0].start, key[0].stop))
        return read(source, name, key)

    monkeypatch.setattr(stored.Source, "read", counted)
    few.compute()
    assert sorted(reads.values())[len(reads) // 2] == 1


@pytest.mark.parametrize("count", [5, 128, 129, 300])
def test_chunks_that_need_their_neighbours_do_not_pile_up(count):
    values, held = lazy.apply(np.negative, xr.Variable(("t", "x"), np.ones((count, 50))).chunk(t=1)), []
    sums = lazy.apply(lambda a, b: (a + b).sum(axis=1), values, lazy.previous(values, "t"), drop=("x",))
    total = lazy.apply(np.sum, lazy.in_turn(sums, "t"), drop=("t",))

    def note(_key, _result, _graph, state, _worker):
        held.append(sum(key[0] == values.data.name for key in state["cache"]))

    with Callback(posttask=note):
        assert total.compute(scheduler="synchronous", optimize_graph=False) == -100 * count
    assert 0 < max(held) <= 6


@pytest.mark.filterwarnings("ignore::xscav.AssumptionWarning", "ignore::xscav.RangeWarning")
@pytest.mark.parametrize("emulate", [None, "host"])
@pytest.mark.parametrize("method", ["budget", "accumulated"])
@pytest.mark.parametrize("run", ["cmaq/case_a/*", "wrfchem/wrfout_mosaic_rain.nc"])
@pytest.mark.slow
def test_a_real_runs_columns_do_not_pile_up(shared, run, method, emulate):
    """Of no step that holds a field by level are more than a few chunks in memory at once."""
    ds, held = xscav.open_model(shared / "host_runs" / run, chunks={"time": 1}), Counter()
    field = ds.scav.field("layer_thickness")
    assert field.data.npartitions > 12

    def note(_key, _result, _graph, state, _worker):
        parts = ((key[0], each.values() if isinstance(each, dict) else [each]) for key, each in state["cache"].items())
        now = Counter(
            name
            for name, own in parts
            if any(np.shape(a) == field.data.chunksize for a in own if type(a) is np.ndarray)
        )
        held.update(now - held)

    def result(data):
        return getattr(data.scav, method)("ASO4J" if "cmaq" in run else "so4_a01", emulate=emulate)

    with Callback(posttask=note):
        found = result(ds).compute(scheduler="synchronous")
    assert max(held.values(), default=0) <= 4, held
    np.testing.assert_allclose(found["total"], result(xscav.open_model(shared / "host_runs" / run))["total"], rtol=1e-5)


def test_a_copied_dask_array_is_as_dask_would_make_it():
    made = [lazy.apply(partial(np.add, n), xr.Variable(("t", "x"), VALUES).chunk(t=3)).data for n in (1, 2)]
    assert dask_arrays._blank(made[0].chunks, made[0].dtype) is not None  # else budgets are planned more slowly
    for n, each in enumerate(made, 1):
        plain = dask.array.Array(each.dask, each.name, ((3, 3, 1), (5,)), float)
        assert (each.__dask_keys__(), each.shape, repr(each)) == (plain.__dask_keys__(), plain.shape, repr(plain))
        np.testing.assert_array_equal(each.blocks[1], VALUES[3:6] + n)
    made[0][0] = 0
    np.testing.assert_array_equal(made[1], VALUES + 2)


@pytest.mark.parametrize("length", [1, 3, 2047, 2048, 2051, 5003])
def test_the_range_is_found_wherever_its_ends_lie(length):
    for place in {0, length // 3, length // 2, length - 2, length - 1}:
        values = np.where(np.arange(length) % 5, 1, np.nan).astype("f4")
        for extreme in (-7, 7):
            values[place] = extreme
            assert passes.scaled_with_range(values, 1)[1:] == (np.nanmin(values), np.nanmax(values))


@pytest.mark.parametrize("count", [2, 3, 4, 9, 10, 28, 40])
def test_a_running_sum_counts_each_chunk_once(count, monkeypatch):
    monkeypatch.setattr(blocks, "_CHAIN", 3)
    powers = xr.Variable("t", 2.0 ** np.arange(count)).chunk(t=1)
    assert lazy.apply(np.positive, powers, summed=("t",)).compute() == 2**count - 1
