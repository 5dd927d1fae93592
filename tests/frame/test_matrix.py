"""Every operation alone, and a seeded choice of pairs. `matrix.py` says what counts as right."""

import random

import pytest
from frame import matrix

TOO_FEW_CELLS = {("merra2", "isel cells"), ("merra2", "where, dropping")}  # one column of two has no spacing


@pytest.mark.parametrize("family", matrix.FAMILIES)
def test_each_operation_alone(shared, family):
    assert not matrix.warnings_when_untouched(family, shared)
    for operation in matrix.OPERATIONS:
        kind, words = matrix.outcome(family, shared, operation)
        harmless = operation in matrix.HARMLESS and (family, operation) not in TOO_FEW_CELLS
        allowed = ("right", "impossible") if harmless else ("right", "impossible", "warned", "refused")
        assert kind in allowed, (operation, words)


@pytest.mark.parametrize("family", matrix.FAMILIES)
def test_operations_in_pairs(shared, family):
    found = {pair: matrix.outcome(family, shared, *pair) for pair in random.Random(family).sample(matrix.pairs(), 20)}
    assert {pair: words for pair, (kind, words) in found.items() if kind.isupper()} == {}
    assert any(kind == "right" for kind, _ in found.values())
