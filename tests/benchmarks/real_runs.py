"""Budgets of real runs, tiled to a useful size, against reading the same compressed files with xarray.

`python tests/benchmarks/real_runs.py [speed] [memory] [workers] [commands]` needs XSCAV_TEST_DATA. Every tile gets a
little noise, without which the files would compress, and so read, far better than a model's do.
"""

import contextlib
import functools
import json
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


def in_turns(jobs, rounds=5, warm=False):
    """Each job's seconds in each round. They take turns, so that a busy spell does not fall on one alone."""
    seconds = []
    for _ in range(rounds + (not warm)):  # the first compiles
        marks = [time.perf_counter()]
        for job in jobs.values():
            job()
            marks.append(time.perf_counter())
        seconds.append(np.diff(marks))
    return dict(zip(jobs, np.transpose(seconds[-rounds:]), strict=True))


def spread(values):
    """The median, and the range."""
    return f"{np.median(values):.2f} ({values.min():.2f}-{values.max():.2f})"


def stripes(ds, count=200):
    north, east = (ds.scav.field(axis).values for axis in ("latitude", "longitude"))
    ends = np.linspace(np.quantile(east, 0.05), np.quantile(east, 0.95), count + 1)
    return {str(n): shapely.box(ends[n], north.min() - 1, ends[n + 1], north.max() + 1) for n in range(count)}


def timings(paths, keywords, rounds, more=False, warm=False):
    """(seconds in each round, the lazy budget, its cells and steps). Opening and building the graph count."""
    ds = xscav.open_model(paths)
    variables = needed(ds, keywords)

    def call(method="budget", **others):
        return lambda: getattr(xscav.open_model(paths).scav, method)(**keywords, **others).compute()

    jobs = {"read": lambda: read(paths, variables), "budget": call()}
    jobs |= {} if warm else {"plan": lambda: xscav.open_model(paths).scav.budget(**keywords)}
    jobs |= {"maps": call("accumulated"), "regions": call(regions=stripes(ds))} if more else {}
    with dask.config.set(scheduler="synchronous"):
        took = in_turns(jobs, rounds, warm)
    cells = max(ds[each].size for each in variables if "stag" not in str(ds[each].dims))
    return took, ds.scav.budget(**keywords), cells


def speed(folder, names=RUNS):
    print("| Run | Species | Tasks | Times the read | Of that, the plan | At ten times the steps | There, us |")
    print("|---" * 7 + "|")
    for name in names:
        for keywords in (RUNS[name][2], {"emulate": "host"})[: 1 + (name != "E3SM")]:
            short, planned, _ = timings(tiled(name, folder), keywords, 7, more=name == "CMAQ" and not keywords)
            long, _, cells = timings(tiled(name, folder, 10), keywords, 3, warm=True)
            others = ", ".join(f"{each} {spread(short[each] / short['budget'])}" for each in list(short)[3:])
            print(
                f"| {name}{', emulated' * ('emulate' in keywords)} | {planned.sizes['species']} | "
                f"{len(planned.__dask_graph__()):,} | {spread(short['budget'] / short['read'])} | "
                f"{np.median(short['plan'] / short['read']):.2f} ({np.median(short['plan']):.1f} s) | "
                f"{spread(long['budget'] / long['read'])} | {np.median(long['budget']) / cells * 1e6:.2f} | {others}",
                flush=True,
            )


def command(paths, name, *more, threads=2, operation="budget"):
    """The peak bytes of its main process, on Linux. What the system tells a parent would count the parent's too."""
    settings = [each for key, value in RUNS[name][2].items() for each in ("--set", f"{key}={value}")]
    code = "from xscav.cli import main; main(standalone_mode=False); print(open('/proc/self/status').read())"
    environment = os.environ | {"DASK_NUM_WORKERS": str(threads)}
    arguments = [sys.executable, "-c", code, operation, *paths, *settings, *more]
    done = subprocess.run(arguments, capture_output=True, check=True, env=environment)
    return 1024 * int(done.stdout.split(b"VmHWM:")[1].split()[0])


def memory(folder):
    polygons, maps = folder / "stripes.geojson", ("-o", folder / "maps.nc", "--overwrite")
    shapes = stripes(xscav.open_model(tiled("CMAQ", folder))).items()
    features = [{"type": "Feature", "properties": {"name": n}, "geometry": e.__geo_interface__} for n, e in shapes]
    polygons.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    cases = [(name, "budget", ()) for name in RUNS] + [(n, "budget", ("--emulate", "host")) for n in list(RUNS)[1:]]
    for name, operation, more in (*cases, ("CMAQ", "budget", ("--regions", polygons)), ("CMAQ", "accumulated", maps)):
        for threads in (1, 2):
            how = (name, *more, "--scheduler", "threads")
            peaks = [
                command(tiled(name, folder, n), *how, threads=threads, operation=operation) / 1e9 for n in (1, 1, 10)
            ]
            print(
                name,
                operation,
                *more[:1],
                f"on {threads}: {peaks[1]:.2f} GB; at ten times the steps, {peaks[2]:.2f}",
                flush=True,
            )


def alone(paths):
    xscav.open_model(paths).scav.budget().compute(scheduler="synchronous")


def workers(folder):
    """The computing alone, on processes that are running; beside what two gain if they need not talk to each other."""
    paths = tiled("CMAQ", folder, 10)
    planned, clients = xscav.open_model(paths).scav.budget(), []
    with contextlib.ExitStack() as stack:
        for count in (1, 2):
            stack.enter_context(cluster.computing(count, None))
            clients.append(distributed.get_client())
            clients[-1].run(alone, paths[:1])
        jobs = {n: lambda each=each: planned.compute(scheduler=each) for n, each in enumerate(clients, 1)}
        jobs |= {-n: lambda each=each: each.run(alone, paths[:2]) for n, each in enumerate(clients, 1)}
        took = in_turns(jobs, 5, warm=True)
    print(f"CMAQ, 250 steps: {spread(took[1])} s on one process; two gain {spread(took[1] / took[2])}")
    print(f"Two separate budgets at once gain {spread(2 * took[-1] / took[-2])}", flush=True)


def commands(folder):
    """The whole command, which must also open the files and start its processes."""
    flags = ("--scheduler threads", "--workers 1", "--workers 2")
    for repeats in (10, 30):
        paths = tiled("CMAQ", folder, repeats)
        took = in_turns({f: functools.partial(command, paths, "CMAQ", *f.split()) for f in flags}, 3, warm=True)
        print(f"CMAQ, {25 * repeats} steps:", {name: f"{spread(each)} s" for name, each in took.items()}, flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or ["speed"]:
            globals()[part](Path(scratch))
