"""A new scheme of any kind is its formulas and one entry in a registry."""

import numpy as np
import pytest
from builders import CONCENTRATION, THICKNESS, column

import xscav
from xscav.kernels.dry import DryScheme
from xscav.kernels.wet import WetScheme
from xscav.physics.dry.resistances import Transfer
from xscav.schemes import below_cloud, dry, in_cloud

AEROSOL = xscav.Species("aerosol", diameter="1 um", density="1 g/cm3", activated_fraction=0.5)


def physics(formula):
    """Only xscav's own functions are compiled into the loops."""
    formula.__module__ = "xscav.physics"
    return formula


def test_below_cloud(monkeypatch):
    @physics
    def size_terms(diameter, density, constants):
        return (diameter,)

    @physics
    def cell_terms(rate, constants):
        return (rate,)

    @physics
    def coefficient(size, cell, constants):
        return constants[0] * size[0] * cell[0]

    scheme = WetScheme("linear", "rain", "made up", size_terms, cell_terms, coefficient, (1e5,))
    monkeypatch.setitem(below_cloud.SCHEMES, "linear", {"rain": scheme})
    found = column().scav.deposition(AEROSOL, processes="below_cloud", scheme="linear")
    np.testing.assert_allclose(found.total, 1e5 * 1e-6 * 2 / 3600 * (CONCENTRATION * THICKNESS)[:3].sum())


def test_dry(monkeypatch):
    @physics
    def cell_terms(weather, lai, surface):
        return (weather.friction_velocity,)

    @physics
    def transfer(size, flow, surface):
        none = 0 * flow[0]
        return Transfer(none, none, none, 0.01 * flow[0], 0.01 * flow[0], none, none, none)

    scheme = DryScheme("linear", "made up", lambda code, _: [(1.0, code, (0.0,))], cell_terms, transfer, (1e-9, 1e-4))
    monkeypatch.setitem(dry.SCHEMES, "linear", scheme)
    ground = {"friction_velocity": "0.3 m/s", "land_use": "water"}
    found = column().scav.deposition(AEROSOL, processes="dry", dry_scheme="linear", **ground)
    np.testing.assert_allclose(found.total, 0.003 * CONCENTRATION[0])


@pytest.mark.parametrize("chunks", [None, {"time": 1}])
def test_in_cloud(monkeypatch, chunks):
    @physics
    def turnover(cloud_water):
        return 2 * cloud_water

    monkeypatch.setitem(
        in_cloud.SCHEMES, "linear", in_cloud.from_turnover("linear", "made up", turnover, ["cloud_water"])
    )
    ds = column().chunk(chunks) if chunks else column()
    found = ds.scav.deposition(AEROSOL, processes="in_cloud", in_cloud_scheme="linear")
    np.testing.assert_allclose(found.total, 0.5 * 2 * 5e-4 * (CONCENTRATION * THICKNESS)[3:].sum())
