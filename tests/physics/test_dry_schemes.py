import numpy as np
import pytest
from builders import columns, rows
from scipy.integrate import solve_bvp, solve_ivp
from scipy.optimize import brentq

from xscav.physics.air import hygroscopic, particle
from xscav.physics.dry import land_classes, petroff_zhang2010, resistances, zhang2001
from xscav.physics.dry.resistances import Choices, Particle, Surface, Transfer, Weather


@pytest.mark.parametrize(
    ("alpha", "foliage", "ground", "depth"), [(3.1, 0.02, 1e-4, 12), (0.5, 1e-4, 1e-3, 7), (6, 2, 0.1, 30)]
)
def test_eq_20_solves_eq_12(alpha, foliage, ground, depth):
    """In z/h and u*: (K c')' = a V c, with K and V falling off as exp(alpha (z - 1)), and flux K c' at each end."""

    def decay(z):
        return np.exp(alpha * (z - 1))

    def slopes(z, y):
        return np.array([y[1] * depth / decay(z), foliage * decay(z) * y[0]])

    z = np.linspace(0, 1, 400)
    solved = solve_bvp(
        slopes, lambda a, b: [a[1] - ground * decay(0) * a[0], b[0] - 1], z, np.ones((2, 400)), tol=1e-9, max_nodes=1e5
    )
    total, to_ground = petroff_zhang2010.canopy_solution(foliage, ground, alpha, depth)
    assert (total, to_ground) == pytest.approx((solved.y[1, -1], solved.y[1, 0]), rel=1e-5)


def test_eq_10_solves_the_flux_equation():
    """A constant flux F = drift c + dc/dR, from the surface up through the resistance R."""
    drift, surface, resistance = 0.01, 0.03, 80.0
    above = solve_ivp(lambda r, c: drift + surface - drift * c, (0, resistance), [1.0], rtol=1e-10).y[0, -1]
    steps = Transfer(drift, 0, resistance, surface, 0, 0, 0, 0)
    assert drift + resistances.exact_turbulent_velocity(steps) == pytest.approx((drift + surface) / above, rel=1e-6)


def test_intermediates_match_the_public_port(shared):
    for row in rows(shared / "reference/dry_petroff_zhang.csv"):
        value = {key: float(text) for key, text in row.items() if text and key != "luc"}
        if "alpha" not in value:
            continue
        options = petroff_zhang2010.canopies(int(row["luc"].rstrip("NL")), 0.5)
        _, code, collectors = options[-1 if row["luc"].endswith("L") else 0]
        surface = Surface(land_classes.STANDS[code], collectors, 0, Choices(0, 1))
        weather = Weather(value["T_K"], 1e5, value["ustar"], 1 / value["L_obukhov"], value["z_ref"])
        flow = petroff_zhang2010.cell_terms(weather, value["lai2"], surface)
        steps = petroff_zhang2010.transfer(Particle(value["dp_m"], value["rho_p"]), flow, surface)
        expected = [value[key] for key in ("Uh", "alpha", "ws", "vds")]
        assert [flow.wind, flow.extinction, steps.settling, steps.surface] == pytest.approx(expected, rel=0.005)


def test_stands_and_seasons_are_the_published_tables(shared):
    for row in rows(shared / "tables/petroff_zhang2010_table2.csv"):
        stand, keys = (
            land_classes.STANDS[int(row["luc"])],
            ("h_max_m", "d_max_m", "z0_min_m", "z0_max_m", "lai2_min", "lai2_max"),
        )
        assert stand[:6] == tuple(float(row[key] or 0) for key in keys)
    for row in rows(shared / "tables/zhang2003_lai_z0.csv"):
        if int(row["luc"]) not in (20, 21):  # where Table 2 differs, and is followed
            assert land_classes.lai_by_month(int(row["luc"]))[1:] == tuple(
                2 * float(v) for v in list(row.values())[2:14]
            )
    for row in rows(shared / "tables/zhang2001_26_classes.csv"):
        expected = [float(row["alpha"]), float(row["gamma"]), *(float(v or 0) / 1e3 for v in list(row.values())[4:])]
        assert zhang2001.canopies(int(row["luc"]), 0.5)[0][2][:4] == pytest.approx(expected)


@pytest.mark.parametrize("diameter", [1e-6, 2e-5, 1e-4, 2e-4, 1e-3])
def test_settling_follows_the_drag_law_of_clift_and_gauvin(diameter):
    viscosity, kinematic = 1.8e-5, 1.5e-5
    stokes = 2650 * 9.81 * diameter**2 / (18 * viscosity)

    def imbalance(speed):
        reynolds = speed * diameter / kinematic
        return speed * (1 + 0.15 * reynolds**0.687 + 0.42 * reynolds / 24 / (1 + 42500 * reynolds**-1.16)) - stokes

    found = stokes * (1 - particle.drag_deficit(stokes, diameter, kinematic))
    assert found == pytest.approx(brentq(imbalance, 1e-9, 100), rel=0.02)


def test_gerber_sea_salt_of_1_um_radius_at_80_per_cent():
    assert hygroscopic.gerber_growth(2e-6, 0.8, hygroscopic.GERBER_1985["sea_salt"]) == pytest.approx(1.69, abs=0.005)


def fifteen_classes(shared):
    table = rows(shared / "tables/zhang2001_15_classes.csv")
    return {
        (int(r["luc"]), int(r["season"])): (float(r["alpha"]), float(r["gamma"]), float(r["A_mm"] or 0) / 1e3)
        for r in table
    }


def test_zhang2001_matches_wrf_chem_under_its_choices(shared):
    """WRF-Chem has its own air properties, and lets particles rebound only from 5 µm and on dry land."""
    t, classes = columns(shared / "reference/dry_zhang2001_wrfchem.csv"), fifteen_classes(shared)
    alpha, gamma, radius = np.array([classes[int(c), int(s)] for c, s in zip(t["luc15"], t["season"], strict=True)]).T
    gas = resistances.Air(t["T_K"], t["nu"] * t["rho_air"], t["nu"], t["mfp_m"])
    _, schmidt, settling = resistances.motion(Particle(t["dp_m"], t["rho_p"]), gas, Choices(0, 0))
    stokes = zhang2001.stokes_number(settling, t["ustar"], radius, t["nu"])
    total = sum(zhang2001.efficiencies(t["dp_m"], schmidt, stokes, radius, zhang2001.Collectors(alpha, gamma, 0, 0)))
    surface = total * zhang2001.conductance(
        t["ustar"], stokes, (t["dp_m"] >= 5e-6) & (t["wet"] == 0) & ~np.isin(t["luc15"], (13, 14))
    )
    steps = Transfer(settling, 0, t["ra"], surface, 0, 0, 0, 0)
    np.testing.assert_allclose(
        resistances.velocity(steps, resistances.turbulent_velocity(steps)), t["vd_published_form"], rtol=0.005
    )


def test_emerson2020_matches_geos_chem_under_its_choices(shared):
    """GEOS-Chem averages A over seasons, fixes air density, has its own slip and g, and takes wetland as wet."""
    t, classes = columns(shared / "reference/dry_emerson2020_geoschem.csv"), fifteen_classes(shared)
    alpha, _, radius = np.array([np.mean([classes[int(c), s] for s in range(1, 6)], axis=0) for c in t["luc15"]]).T
    viscosity = 1.458e-6 * t["T_K"] ** 1.5 / (t["T_K"] + 110.4)
    kinematic, slip = viscosity / 1.2928, t["vs"] * 18 * viscosity / (t["rho_p"] * 9.80665 * t["dp_m"] ** 2)
    schmidt = kinematic / particle.diffusivity(t["dp_m"], slip, t["T_K"], viscosity)
    stokes = zhang2001.stokes_number(t["vs"] * 9.81 / 9.80665, t["ustar"], radius, kinematic)
    total = sum(
        zhang2001.efficiencies(
            t["dp_m"], schmidt, stokes, radius, zhang2001.as_emerson(zhang2001.Collectors(alpha, 0, 0, 0))
        )
    )
    np.testing.assert_allclose(
        1 / (total * zhang2001.conductance(t["ustar"], stokes, ~np.isin(t["luc15"], (11, 13, 14)))), t["rs"], rtol=0.005
    )
