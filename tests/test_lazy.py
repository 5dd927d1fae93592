"""Our own dask layers against NumPy, in any chunks."""

import pickle

import numpy as np
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from xscav import lazy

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
