"""Print the figures of docs/cloud.md. Takes about three minutes; those against PySDM need XSCAV_TEST_DATA."""

import os
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tests" / "physics" / "cloud"))
import cases
from cases import CLOUDS, deposited, in_cloud_mean, run

DEPOSITS = ("precipitation", "aerosol_deposition", "sulfate_deposition")


def findings(cloud, **scheme):
    started = time.perf_counter()
    ds = run(cloud, **scheme)
    seconds = time.perf_counter() - started
    off, end, ph = run(cloud, nucleation=False, **scheme), ds.isel(time=-1), cases.figure_10(ds).ph
    amount, place = cases.rain_peak(ds)
    early = ds.isel(time=slice(13))
    oxidised, primary = (deposited(early, name) for name in DEPOSITS[:0:-1])
    by_h2o2, by_o3 = (cases.made(ds, oxidant) for oxidant in ("h2o2", "o3"))
    particles = [float(case.aerosol_number_in_droplets[-1].max()) for case in (ds, off)]
    masses = [float(case.aerosol_in_droplets[-1].max()) for case in (ds, off)]
    print(f"\n{cloud} {scheme}: {seconds:.1f} s")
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


def main():
    run("maritime", duration="10 min")  # compiles
    for scheme in ({}, {"autoconversion": "berry_reinhardt"}):
        for cloud in CLOUDS:
            findings(cloud, **scheme)
    print()
    for cloud in CLOUDS:
        print(cloud, f"with bulk accretion: {cases.rain_peak(run(cloud, accretion='khairoutdinov_kogan'))[0]:.3g} mm")
        coarse, usual, fine = run(cloud, refinement=0.5), run(cloud), run(cloud, refinement=2, interval="6 h")
        for label, before, after in (("0.5 to 1", coarse, usual), ("1 to 2", usual, fine)):
            changes = (f"{name} {deposited(after, name) / deposited(before, name) - 1:+.1%}" for name in DEPOSITS)
            print(f"  refinement {label}:", ", ".join(changes))
    if folder := os.environ.get("XSCAV_TEST_DATA"):
        print(cases.activation_table(Path(folder))[["case", "w_m_s", "ratio"]].round(2).to_string(index=False))
        for law in ("hoffmann", "maahs_martin"):
            by_h2o2, by_o3, ph, _ = cases.kreidenweis_parcel(Path(folder), law)
            print(f"{law}: {by_h2o2 + by_o3:.0f} ppt ({by_h2o2:.0f} by H2O2, {by_o3:.0f} by O3), pH {ph:.2f}")


if __name__ == "__main__":
    main()
