"""Real runs of CMAQ and WRF-Chem, with their own deposition. As a script, it prints the table of docs/validation.md."""

import csv
import functools
import os
import warnings
from pathlib import Path

import numpy as np

import xscav

FINE, COARSE = ["AECJ", "AOTHRJ"], ["ASOIL", "ACORS", "ASEACAT"]
BINS = [f"oin_a0{n}" for n in (1, 2, 3, 4)]
WEATHER = ("case_a/GRID*", "case_a/MET*")
CMAQ = {
    "case_a": (*WEATHER, "case_a/CCTM_CONC*"),
    "a_stage": (*WEATHER, "a_stage/*"),
    "a_convective": (WEATHER[0], "a_convective/*"),
    "means": (*WEATHER, "case_a/CCTM_ACONC*"),
}
NOT_BY_DEFAULT = ["QLSINK", "PRECR", "PRECI", "PRECS", "PRECG", "RMOL", "ZNT", "WET_DEP_FLUX", "DRY_DEP_LEN"]


def cmaq(shared, *patterns):
    return xscav.open_model([shared / "host_runs/cmaq" / each for each in patterns])


@functools.cache
def run(shared, case):
    """In memory. Do not change it."""
    if case in CMAQ:
        return cmaq(shared, *CMAQ[case]).load()
    return xscav.open_model(shared / f"host_runs/wrfchem/wrfout_{case}.nc").load()


@functools.cache
def _truths(shared):
    files = [shared / "host_runs" / host / "truth.csv" for host in ("cmaq", "wrfchem")]
    rows = [row for path in files for row in csv.DictReader(path.read_text().splitlines())]
    return {(row["case"], row["species"], row["process"]): float(row["kg"]) for row in rows}


def truth(shared, case, species, *processes):
    case = "case_a" if case == "means" else case
    return np.array([sum(_truths(shared)[case, name, each] for each in processes) for name in species])


def wet(budget):
    return (budget["below_cloud"] + budget["in_cloud"]).to_numpy()


def ratio(shared, case, species, process, ds=None, **keywords):
    """Ours over the host's."""
    budget = (run(shared, case) if ds is None else ds).scav.budget(species, processes=process, **keywords)
    parts = {"dry": ("dry", "dry_cloud_borne"), "wet": ("below_cloud", "in_cloud")}[process]
    return budget["total"].to_numpy() / truth(shared, case, species, *((process,) if case in CMAQ else parts))


def _span(values):
    low, high = (f"{each:.2f}" for each in (np.min(values), np.max(values)))
    return low if low == high else f"{low}–{high}"


def _every(ds, own, steps, **keywords):
    """Wet deposition over the host's own in the same window, for each minute at which thinned output could begin."""
    windows = [{"Time": slice(first, None, steps)} for first in range(steps)]
    ours = [wet(ds.isel(each).scav.budget(BINS, processes="wet", **keywords)) for each in windows]
    return np.array(ours) / [own.isel(each).scav.budget(BINS, processes=[])["model_wet"] for each in windows]


def table(shared):
    rows = []

    def add(label, process, fine, emulated, default):
        cells = [
            _span(np.asarray(each)[..., part])
            for each in (emulated, default)
            for part in (slice(fine), slice(fine, None))
        ]
        rows.append(f"| {label} | {process} | {' | '.join(cells)} |")

    for label, case, process in (
        ("CMAQ with M3Dry, hourly CONC", "case_a", "dry"),
        ("from ACONC", "means", "dry"),
        ("CMAQ with STAGE, hourly CONC", "a_stage", "dry"),
        ("CMAQ, resolved rain, hourly", "case_a", "wet"),
        ("with showers too", "a_convective", "wet"),
    ):
        add(label, process, 2, *(ratio(shared, case, FINE + COARSE, process, emulate=each) for each in ("host", None)))
    for weather in ("rain", "snow"):
        case = f"mosaic_{weather}"
        whole = run(shared, case)
        plain = whole.drop_vars(NOT_BY_DEFAULT)
        for process in ("dry", "wet"):
            default = ratio(shared, case, BINS, process, plain)
            add(
                f"WRF-Chem, {weather}, 10 min",
                process,
                2,
                ratio(shared, case, BINS, process, plain, emulate="host"),
                default,
            )
            written = (ratio(shared, case, BINS, process, emulate=each) for each in ("host", None))
            add("with its diagnostics", process, 2, *written)
        for steps in (3, 6):
            add(
                f"every {10 * steps} min",
                "wet",
                2,
                *(_every(plain, whole, steps, emulate=each) for each in ("host", None)),
            )
    return "\n".join(rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(table(Path(os.environ["XSCAV_TEST_DATA"])))
