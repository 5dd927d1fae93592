"""Print the measured figures on clouds and the mountain case: python docs/figures/cloud.py [part ...]

The parts are those of PARTS, and all run by default. `pysdm` needs XSCAV_TEST_DATA. All together take about 25 minutes.
"""

import os
import statistics
import sys
import time
from pathlib import Path
from unittest import mock

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tests"))
from physics.cloud import cases
from physics.cloud.cases import CLOUDS, deposited, in_cloud_mean, run
from studies import waves
from studies.waves import hydrostatic

from xscav.studies.ridge import mesh, ridge

DEPOSITS = ("precipitation", "aerosol_deposition", "sulfate_deposition")
GRIDS = ({}, {"grid": "paper"})


def findings(cloud, **scheme):
    ds, off = run(cloud, **scheme), run(cloud, nucleation=False, **scheme)
    end, ph = ds.isel(time=-1), waves.ph_at_the_papers_point(ds)
    amount, place = cases.rain_peak(ds)
    early = ds.isel(time=slice(13))
    oxidised, primary = (deposited(early, name) for name in DEPOSITS[:0:-1])
    by_h2o2, by_o3 = (cases.made(ds, oxidant) for oxidant in ("h2o2", "o3"))
    particles = [float(case.aerosol_number_in_droplets[-1].max()) for case in (ds, off)]
    masses = [float(case.aerosol_in_droplets[-1].max()) for case in (ds, off)]
    print(f"\n{cloud} {scheme}")
    print(f"  droplets {1e-6 * in_cloud_mean(ds, 'droplet_number'):.0f} cm-3")
    print(f"  most cloud water {1e3 * float(end.cloud_water.max()):.2f} g m-3")
    print(f"  most rain {amount:.3g} mm at {1e-3 * place:+.0f} km")
    print(
        f"  nucleation raises the most aerosol in droplets {particles[0] / particles[1]:.1f} times by number", end=" "
    )
    print(f"(from {1e-6 * particles[1]:.0f} cm-3) and {masses[0] / masses[1]:.0f} times by mass")
    print(f"  without it {deposited(off, 'aerosol_deposition'):.3g} kg m-1 of aerosol land")
    print(f"  H2O2 makes {float(by_h2o2.sum() / (by_h2o2 + by_o3).sum()):.0%} of the sulfate")
    print(f"  pH {float(ph[0]):.2f} to {float(ph.min()):.2f} upwind of the crest", end=", ")
    print(f"{float(end.ph.where(end.cloud_water > 1e-4).min()):.2f} at least in over 0.1 g m-3")
    print(f"  H2O2 left there {1e9 * float(cases.figure_10(ds).h2o2[-1]):.2f} ppb")
    print("  kg m-1:", ", ".join(f"{name} {deposited(ds, name):.3g}" for name in DEPOSITS))
    if primary:
        print(f"  oxidation's share of the first two hours' deposit {oxidised / (oxidised + primary):.0%}")
    print(f"  closure {max(cases.closure(ds, name) for name in ('water', 'aerosol', 'sulfur')):.0e}")


def prescribed():
    for scheme in ({}, {"autoconversion": "berry_reinhardt"}):
        for cloud in CLOUDS:
            findings(cloud, **scheme)
    print()
    for cloud in CLOUDS:
        print(cloud, f"with bulk accretion: {cases.rain_peak(run(cloud, accretion='khairoutdinov_kogan'))[0]:.3g} mm")


def linear():
    wide = {"half_width": "25 km"}
    for options in ({}, wide, wide | {"duration": "36 h"}, wide | {"grid": "paper"}):
        ds = hydrostatic("dry", **waves.LINEAR | options)
        wind, updraft = waves.queney_errors(ds)
        flux = -ds.momentum_flux[-1] / waves.DRAG
        print(f"Queney {options}: wind off by {wind:.1%}, updraft by {updraft:.1%}", end=", ")
        print(f"drag {float(ds.surface_drag[-1]) / waves.DRAG:.3f}")
        for top in (waves.WAVELENGTH, 12e3):
            below = flux.sel(level=slice(0, top))
            print(f"  flux below {top:.0f} m: {float(below.min()):.3f} to {float(below.max()):.3f}")
    for grid in GRIDS:
        ds = hydrostatic("dry", height="10 m", duration="36 h", interval="6 h", **grid)
        print(f"two layers {grid}: drag {float(ds.surface_drag[-1]) / waves.two_layer_drag():.3f} of linear theory's")
        print(f"at rest {grid}: {float(abs(hydrostatic('maritime', wind='0 m/s', **grid).wind).max()):.0e} m s-1")


def dynamics():
    for grid in GRIDS:
        for cloud in ("dry", *CLOUDS):
            ds = hydrostatic(cloud, **grid)
            updraft, supersaturation = waves.figure_4(ds)
            print(f"{cloud} {grid}: drag {waves.mean_drag(ds) / 1e3:.0f} kN m-1 in the mean", end=", ")
            print(f"{float(ds.surface_drag[-1]) / 1e3:.0f} at the end; breaks at {ds.lowest_breaking}")
            print(f"  updraft {updraft:.3f} m s-1, supersaturation {100 * supersaturation:.4f} %")
        for cloud in CLOUDS:
            cold = hydrostatic(cloud, latent_heat=False, duration="30 min", **grid)
            print(f"{cloud} {grid} without latent heat takes {waves.so2_taken(cold):.3%} of the SO2")


def hydrostatic_findings():
    for grid in GRIDS:
        for cloud in CLOUDS:
            findings(cloud, dynamics="hydrostatic", **grid)
            ds = hydrostatic(cloud, autoconversion="berry_reinhardt", **grid)
            print(f"  most rain by Berry-Reinhardt {cases.rain_peak(ds)[0]:.3g} mm")
        run.cache_clear()


def changes(before, after):
    words = [f"{name} {deposited(after, name) / deposited(before, name) - 1:+.1%}" for name in DEPOSITS]
    if "surface_drag" in after:
        words.append(f"mean drag {waves.mean_drag(after) / waves.mean_drag(before) - 1:+.1%}")
    return ", ".join(words)


def convergence():
    for flow in ("prescribed", "hydrostatic"):
        for cloud in CLOUDS:
            coarse, usual, fine = (ridge(cloud, dynamics=flow, refinement=r, interval="1 h") for r in (0.5, 1, 2))
            print(f"{flow} {cloud}\n  0.5 to 1: {changes(coarse, usual)}\n  1 to 2: {changes(usual, fine)}")


def offline():
    for cloud in CLOUDS:
        ds = hydrostatic(cloud)
        ratio = ds.scav.budget(processes="wet").total.item() / deposited(ds, "aerosol_deposition")
        print(f"{cloud}: budget() gives {ratio:.2f} of the hydrostatic case's own wet deposition")


def boundaries():
    """What the choices that the paper leaves open are worth."""
    half, paper = {"refinement": 0.5}, {"grid": "paper"}
    trials = [(half, "REACH", 200e3), (half, "REACH", 2000e3), (half, "DAMPING", 2.0), (half, "DAMPING", 8.0)]
    for options, name, value in [*trials, (paper, "PAPER_TOP", 5e3)]:
        for cloud in CLOUDS:
            with mock.patch.object(mesh, name, value):
                changed = ridge(cloud, dynamics="hydrostatic", **options)
            print(f"{cloud} {options} {name} = {value:g}: {changes(hydrostatic(cloud, **options), changed)}")


def timing():
    for options in ({}, *({"dynamics": "hydrostatic", **grid} for grid in GRIDS)):
        ridge("maritime", duration="20 min", **options)  # compiles
        seconds = []
        for _ in range(3):
            started = time.perf_counter()
            ridge("maritime", **options)
            seconds.append(time.perf_counter() - started)
        print(f"{options}: median of three, {statistics.median(seconds):.1f} s")


def pysdm():
    if folder := os.environ.get("XSCAV_TEST_DATA"):
        print(cases.activation_table(Path(folder))[["case", "w_m_s", "ratio"]].round(2).to_string(index=False))
        for law in ("hoffmann", "maahs_martin"):
            by_h2o2, by_o3, ph, _ = cases.kreidenweis_parcel(Path(folder), law)
            print(f"{law}: {by_h2o2 + by_o3:.0f} ppt ({by_h2o2:.0f} by H2O2, {by_o3:.0f} by O3), pH {ph:.2f}")


PARTS = (pysdm, prescribed, linear, dynamics, hydrostatic_findings, convergence, offline, boundaries, timing)

if __name__ == "__main__":
    parts = {part.__name__: part for part in PARTS}
    for name in sys.argv[1:] or parts:
        parts[name]()
        run.cache_clear()
