"""Column sums over both ends of a step, against NumPy and closed forms, in any layout."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from xscav import lazy
from xscav.frame.vertical import Vertical, accumulated
from xscav.kernels import loops, stepped

SIZES = {"t": 5, "z": 3, "y": 2, "x": 4}
CHUNKS = st.none() | st.fixed_dictionaries({dim: st.integers(1, size) for dim, size in SIZES.items()})
ORDER = st.permutations(list(SIZES))


def field(seed, order=SIZES, chunks=None):
    values = xr.Variable(tuple(SIZES), np.random.default_rng(seed).random(tuple(SIZES.values()))).transpose(*order)
    return values.chunk(chunks) if chunks else values


def loss(is_busy, mass, gate):
    return np.where(is_busy, gate * (mass[0] + 3 * mass[1]), 0)


def compiled_sums(levels, masses, gate):
    return stepped.sum_sparsely(loss, levels, masses, gate[0])


def gathered_sums(levels, masses, gate):
    steps, columns = (each.ravel() for each in np.indices((gate.shape[1], gate.shape[3])))
    before = np.stack([each.before(steps, columns).reshape(len(levels), gate.shape[1], -1) for each in masses])
    return loss(True, (before.swapaxes(1, 2), np.stack([each.after for each in masses])), gate).sum(axis=2)


@pytest.mark.parametrize("sums", [compiled_sums, gathered_sums])
@given(ORDER, ORDER, CHUNKS, CHUNKS, st.booleans(), st.sampled_from(["t", None]), st.sampled_from([1, 13]))
def test_each_step_meets_the_mass_before_it(sums, order, own_order, chunks, own_chunks, upward, time, count):
    gate = field(0, order, chunks) * xr.Variable("z", [1, 0, 1])
    masses = [field(1 + n, own_order, own_chunks) for n in range(count)]
    found = lazy.fused([Vertical("z", 3, upward).stepped_sum(sums, time, (), each, gate) for each in masses])
    for n in {0, count - 1}:
        after = field(1 + n)
        expected = ((after[[0, 0, 1, 2, 3]] if time else after) + 3 * after) * gate.compute()
        assert found[n].dims == tuple(dim for dim in order if dim != "z")
        np.testing.assert_allclose(found[n].transpose("t", "y", "x"), expected.sum("z"), rtol=1e-12)


def test_a_mass_without_times_or_cells_meets_every_step():
    mass, gate = xr.Variable("z", [1.0, 2, 4]), field(0, chunks={"t": 2})
    found = Vertical("z", 3, True).stepped_sum(compiled_sums, "t", (), mass, gate)
    np.testing.assert_allclose(found, (gate * 4 * mass).sum("z"), rtol=1e-12)


def test_runs_of_idle_cells_and_more_species_than_one_call_takes():
    random, count = np.random.default_rng(0), loops.AT_ONCE + 1
    gate = random.random((2, 2, 9000)) * (np.arange(9000) % 4100 == 4099)
    masses = random.random((count, 3, 2, 9000))
    found = stepped.sum_sparsely(loss, np.arange(2), [stepped.Ends(each[1:], each[:1]) for each in masses], gate)
    np.testing.assert_allclose(found, (gate * (masses[:, :-1] + 3 * masses[:, 1:])).sum(axis=2), rtol=1e-12)


@pytest.mark.parametrize("function", [np.add, np.fmax])
def test_many_columns_accumulate_as_few_do(function):
    values = np.random.default_rng(0).random((300, 6)).T[::-1]
    values[2, ::7] = np.nan
    np.testing.assert_array_equal(accumulated(function, values), function.accumulate(values))
