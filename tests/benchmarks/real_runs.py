"""Budgets of real runs, tiled to a useful size, against reading the same compressed files with xarray.

`python tests/benchmarks/real_runs.py [speed] [memory] [workers]` needs XSCAV_TEST_DATA. Every tile gets a little noise,
without which the files would compress, and so read, far better than a model's do.
"""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from unittest import mock

import dask
import distributed
import netCDF4
import numpy as np
import shapely
import xarray as xr

import xscav
from xscav import lazy
from xscav.cli import cluster

# (files, the new length of each dimension, keywords)
RUNS = {
    "E3SM": (
        "model_output/e3sm/*",
        {"ncol_155w_to_158w_70n_to_73n": 600},
        {"cell_area": "1e4 km2", "processes": "wet"},
    ),
    "CMAQ": ("host_runs/cmaq/case_a/*", {"ROW": 60, "COL": 60, "TSTEP": 25}, {}),
    "WRF-Chem": ("host_runs/wrfchem/wrfout_mosaic_rain.nc", {"south_north": 30}, {}),
}


def needed(ds, keywords):
    """The variables that a budget reads."""
    with mock.patch.object(lazy, "fused", list):  # joined steps have no layers of their own
        layers = ds.scav.budget(**keywords).__dask_graph__().layers
    return [name for name in ds.data_vars if ds[name].chunks and ds[name].data.name in layers]


def write_tiled(name, path):
    """With the variables that any of its budgets reads."""
    pattern, sizes, keywords = RUNS[name]
    ds, random = xscav.open_model(Path(os.environ["XSCAV_TEST_DATA"], pattern)), np.random.default_rng(0)
    ds = ds.isel(TSTEP=slice(3, 12)) if name == "CMAQ" else ds  # the weather outlasts the aerosol
    kept = {*needed(ds, keywords), *(() if name == "E3SM" else needed(ds, {"emulate": "host"}))}
    ds = ds.drop_vars([n for n in ds.data_vars if n not in kept and ds[n].ndim > 2]).load()
    clock = next(dim for dim in ds.indexes if ds[dim].dtype.kind in "MO")
    start, step = ds[clock].values[0], ds[clock].values[1] - ds[clock].values[0]
    ds = ds.isel({dim: np.arange(size) % ds.sizes[dim] for dim, size in sizes.items()})
    if name == "CMAQ":
        ds = ds.drop_vars(["LAT", "LON"]).assign_attrs(NROWS=60, NCOLS=60)
    elif name == "WRF-Chem":
        ds["XLAT"].values += 0.072 * (np.arange(30) // 2)[:, None].astype("f4")
    for variable in ds.variables.values():
        variable.encoding = {}
    encoding = {}
    for key, each in ds.items():
        if each.ndim > 1 and each.dtype.kind == "f" and clock in each.dims:
            by_column = [1 if dim not in sizes or dim == clock else n for dim, n in each.sizes.items()]
            if each.ndim > 2 and key not in ("PH", "PHB", "PB", "ZF", "ZH", "LU_INDEX"):
                each.values *= 1 + 1e-3 * random.random(by_column, "f4")
            encoding[key] = {"zlib": True, "complevel": 1, "chunksizes": (1, *each.shape[1:])}
    ds = ds.assign_coords({clock: (clock, start + step * np.arange(ds.sizes[clock]), ds[clock].attrs)})
    for each in {clock, "time_bnds"} & set(ds.variables):
        encoding[each] = {"units": "minutes since 2000-01-01", "dtype": "f8"}
    ds.assign_attrs(tiled_clock=clock).to_netcdf(path, encoding=encoding)


def tiled(name, folder, repeats=1):
    """One compressed file for each repeat of the run's times."""
    paths = [folder / f"{name}_{n:02}.nc" for n in range(repeats)]
    if not paths[0].exists():
        write_tiled(name, paths[0])
    for n, path in enumerate(paths):
        if path.exists():
            continue
        with netCDF4.Dataset(shutil.copy(paths[0], path), "a") as file:
            times = file[file.tiled_clock][:]
            for each in {file.tiled_clock, "time_bnds"} & set(file.variables):
                file[each][:] += n * len(times) * (times[1] - times[0])
            for total in {"RAINNC", "RAINC", "WET_DEP_FLUX"} & set(file.variables):
                file[total][:] += n * file[total][-1] * 1.01
    return paths


def read(paths, names):
    for path in paths:
        with xr.open_dataset(path, cache=False) as ds:
            for name in names:
                ds[name].to_numpy()


def medians(jobs, rounds=5, warm=False):
    """The jobs take turns, so that a busy spell on the machine does not fall on one alone."""
    seconds = []
    for _ in range(rounds + (not warm)):  # the first compiles
        marks = [time.perf_counter()]
        for job in jobs.values():
            job()
            marks.append(time.perf_counter())
        seconds.append(np.diff(marks))
    return dict(zip(jobs, np.median(seconds[-rounds:], axis=0), strict=True))


def stripes(ds, count=200):
    north, east = (ds.scav.field(axis).values for axis in ("latitude", "longitude"))
    ends = np.linspace(np.quantile(east, 0.05), np.quantile(east, 0.95), count + 1)
    return {str(n): shapely.box(ends[n], north.min() - 1, ends[n + 1], north.max() + 1) for n in range(count)}


def timings(paths, keywords, rounds, more=False, warm=False):
    """(medians in s, the lazy budget, its cells and steps). Opening and building the graph count."""
    ds = xscav.open_model(paths)
    variables = needed(ds, keywords)

    def call(method="budget", **others):
        return lambda: getattr(xscav.open_model(paths).scav, method)(**keywords, **others).compute()

    jobs = {"read": lambda: read(paths, variables), "budget": call()}
    jobs |= {} if warm else {"plan": lambda: xscav.open_model(paths).scav.budget(**keywords)}
    jobs |= {"maps": call("accumulated"), "regions": call(regions=stripes(ds))} if more else {}
    with dask.config.set(scheduler="synchronous"):
        took = medians(jobs, rounds, warm)
    cells = max(ds[each].size for each in variables if "stag" not in str(ds[each].dims))
    return took, ds.scav.budget(**keywords), cells


def speed(folder, names=RUNS):
    print("| Run | Species | Tasks | Times the read | Of that, the plan | At ten times the steps | There, us |")
    print("|---" * 7 + "|")
    for name in names:
        for keywords in (RUNS[name][2], {"emulate": "host"})[: 1 + (name != "E3SM")]:
            short, planned, _ = timings(tiled(name, folder), keywords, 5, more=name == "CMAQ" and not keywords)
            long, _, cells = timings(tiled(name, folder, 10), keywords, 3, warm=True)
            others = ", ".join(f"{each} {short[each] / short['budget']:.2f}" for each in list(short)[3:])
            print(
                f"| {name}{', emulated' * ('emulate' in keywords)} | {planned.sizes['species']} | "
                f"{len(planned.__dask_graph__()):,} | {short['budget'] / short['read']:.2f} | "
                f"{short['plan'] / short['read']:.2f} ({short['plan']:.1f} s) | "
                f"{long['budget'] / long['read']:.2f} | {long['budget'] / cells * 1e6:.2f} | {others}",
                flush=True,
            )


def command(paths, name, *more, threads=2):
    """The peak bytes of its main process, on Linux. What the system tells a parent would count the parent's too."""
    settings = [each for key, value in RUNS[name][2].items() for each in ("--set", f"{key}={value}")]
    code = "from xscav.cli import main; main(standalone_mode=False); print(open('/proc/self/status').read())"
    environment = os.environ | {"DASK_NUM_WORKERS": str(threads)}
    arguments = [sys.executable, "-c", code, "budget", *paths, *settings, *more]
    done = subprocess.run(arguments, capture_output=True, check=True, env=environment)
    return 1024 * int(done.stdout.split(b"VmHWM:")[1].split()[0])


def memory(folder):
    for name, more in (*((name, ()) for name in RUNS), *((name, ("--emulate", "host")) for name in list(RUNS)[1:])):
        for threads in (1, 2):
            peaks = [
                command(tiled(name, folder, n), name, *more, "--scheduler", "threads", threads=threads) / 1e9
                for n in (1, 1, 10)
            ][1:]
            print(name, *more, f"on {threads}: {peaks[0]:.2f} GB; at ten times the steps, {peaks[1]:.2f}", flush=True)


def workers(folder):
    """The computing alone, on processes that are running; and then the whole command, which must start them."""
    paths = tiled("CMAQ", folder, 10)
    planned, ways = xscav.open_model(paths).scav.budget(), {}
    with contextlib.ExitStack() as stack:
        for count in (1, 2):
            stack.enter_context(cluster.computing(count, None))
            ways[f"{count} threads"] = {"scheduler": "threads", "num_workers": count}
            ways[f"{count} processes"] = {"scheduler": distributed.get_client()}
        for how in ways.values():
            xscav.open_model(paths[0]).scav.budget().compute(**how)
        took = medians({name: lambda how=how: planned.compute(**how) for name, how in ways.items()}, 3, warm=True)
    print("CMAQ, 250 steps; computing:", {name: f"{seconds:.1f} s" for name, seconds in took.items()}, flush=True)
    flags = ("--scheduler threads", "--workers 1", "--workers 2")
    took = medians({each: lambda each=each: command(paths, "CMAQ", *each.split()) for each in flags}, 3, warm=True)
    print("The command:", {name: f"{seconds:.1f} s" for name, seconds in took.items()})


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or ["speed"]:
            globals()[part](Path(scratch))
