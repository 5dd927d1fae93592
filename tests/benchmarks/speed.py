"""xscav beside plain NumPy, scalar C and the bare write of the output, as ratios from one run. `make bench` runs it.

Every rival's values are compared with xscav's, so the ratios are for the same answer.
"""

import ctypes
import hashlib
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections import defaultdict
from pathlib import Path

import dask
import numpy as np
import real_runs
import xarray as xr

import xscav
from xscav.kernels.sizes import Sizes
from xscav.operators import dry as dry_operator
from xscav.physics.air import lognormal, particle
from xscav.physics.below_cloud import wang2014
from xscav.physics.constants import GRAVITY
from xscav.physics.dry import land_classes, petroff_zhang2010, resistances
from xscav.schemes import below_cloud

SHAPE, DIMS = (8, 250, 500), ("time", "y", "x")
SIZES = np.geomspace(0.01e-6, 30e-6, 16)
FOREST = resistances.Surface(
    land_classes.STANDS[4], petroff_zhang2010.KINDS["needleleaf"], 0, resistances.Choices(1, 0)
)
DRY = {"land_use": "evergreen needleleaf"}
GROUND = ("surface_air_temperature", "surface_pressure", "friction_velocity", "inverse_obukhov_length")


def timed(job, repeats=5):
    """(the median time, the result)"""
    times = []
    for _ in range(repeats):
        result = None  # so that the last result's memory is not held while the next is made
        start = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - start)
    return float(np.median(times)), result


def weather(dtype, shape=SHAPE):
    """Half the cells are wet, at random, and all of those have both rain and snow."""
    random = np.random.default_rng(0)
    wet = random.random(shape) < 0.5
    ranges = {
        "rain": (0, 2e-3, "kg m-2 s-1"),
        "snow": (0, 1e-3, "kg m-2 s-1"),
        "surface_air_temperature": (260, 300, "K"),
        "surface_pressure": (8e4, 1.03e5, "Pa"),
        "friction_velocity": (0.05, 1, "m s-1"),
        "inverse_obukhov_length": (-0.1, 0.1, "m-1"),
        "size": (0.05e-6, 5e-6, "m"),
    }
    values = {name: (random.uniform(low, high, shape), units) for name, (low, high, units) in ranges.items()}
    return xr.Dataset(
        {
            n: (DIMS, (v * wet if n in ("rain", "snow") else v).astype(dtype), {"units": u})
            for n, (v, u) in values.items()
        }
    )


def plain_wet(ds, diameter):
    with np.errstate(divide="ignore"):
        rain, snow = (ds[name].values.astype(float) for name in ("rain", "snow"))
        return wang2014.coefficient(diameter, rain, wang2014.RAIN) + wang2014.coefficient(diameter, snow, wang2014.SNOW)


def plain_dry(ds, diameter):
    flow = petroff_zhang2010.cell_terms(
        resistances.Weather(*(ds[name].values.astype(float) for name in GROUND), 10.0), 10.0, FOREST
    )
    size = resistances.Particle(diameter, 1500.0)
    # Vd alone: `transfer` would also split it by mechanism, which the compiler drops and NumPy would not.
    relaxation_time, schmidt, settling = resistances.scaled_motion(size, flow.air, FOREST.choices)
    pz, root, needles = petroff_zhang2010, np.cbrt(schmidt), FOREST.collectors
    laminar = flow.brownian / root**2 + pz.interception_efficiency(diameter, needles)
    foliage = (
        flow.wind / flow.friction_velocity * (laminar + pz.impaction_efficiency(relaxation_time, flow.wind, needles))
    )
    ground = pz.ground_brownian_efficiency(root) + 0.14 * pz.eddy_impaction(relaxation_time, flow.ground_shear)
    eta = np.sqrt(flow.extinction**2 / 4 + 10 * foliage * flow.depth)
    ratio = np.tanh(eta) / eta
    total = (ground + (10 * foliage - ground * flow.extinction / 2) * ratio) / (
        1 + (ground * flow.depth + flow.extinction / 2) * ratio
    )
    return settling + 1 / (flow.aerodynamic_resistance + 1 / (flow.friction_velocity * total))


def tight_dry(ds, sizes):
    """The same with no work repeated: all that depends on the cell alone is worked out once, and there is no power."""
    flow = petroff_zhang2010.cell_terms(
        resistances.Weather(*(ds[name].values.astype(float) for name in GROUND), 10.0), 10.0, FOREST
    )
    needles, speed_up, path, half = FOREST.collectors, flow.speed_up, flow.air.mean_free_path, flow.extinction / 2
    per_path, inertia, per_nu, half_squared = 1 / path, 1500 * flow.air.relaxation_time, flow.air.reynolds, half * half
    schmidt, brownian = flow.air.schmidt, 10 * speed_up * flow.brownian
    interception, impaction = (
        10 * speed_up * each for each in (needles.interception / needles.size, needles.impaction)
    )
    threshold, eddy = (needles.impaction_threshold * needles.size / flow.wind, 0.05 * flow.ground_shear)
    resistance, out = 1 / flow.friction_velocity, np.empty((len(sizes), *path.shape))
    for size, row in zip(sizes, out, strict=True):
        slip = 1 + path * (2.514 / size + 0.8 / size * np.exp(-0.55 * size * per_path))
        time = slip * inertia * size**2
        root = np.sqrt(np.sqrt(GRAVITY * size * time * per_nu))
        a, b, c, d = particle._DRAG_FIT
        settling = GRAVITY * time / np.sqrt(1 + root * root * root * (a + root * (b + root * (c + root * d))))
        f = np.cbrt(schmidt * (size / 2.9**3) / slip)
        inverse = 1 / (2.9**2 * f * f)
        foliage = brownian * inverse + interception * size + impaction * np.square(time / (time + threshold))
        angle = np.arctan(2 / 3**0.5 * f - 1 / 3**0.5) + np.pi / 6
        bracket = 14.5 / 6 * np.log(np.square(1 + f) / (1 + f * (f - 1))) + 14.5 / 3**0.5 * angle
        ground = inverse / bracket + 0.14 * np.minimum(np.square(time * eddy), 1)
        eta = np.sqrt(half_squared + foliage * flow.depth)
        ratio = np.tanh(eta) / eta
        canopy = (1 + (ground * flow.depth + half) * ratio) / (ground + (foliage - ground * half) * ratio)
        np.add(settling, 1 / (flow.aerodynamic_resistance + resistance * canopy), out=row)
    return out


def plain_mode(ds, median, what):
    """The same quadrature as xscav's, over the panels that the mode reaches."""
    width = np.log(1.8)
    median = lognormal.weighted_median(np.asarray(median, float), width, 3)

    def over(rule, formula):
        nodes = (np.reshape(term, (-1, 1, 1, 1)) for term in rule._panels(Sizes(median, None, np.array(width))))
        diameter, weight = lognormal.quadrature_node(median, width, *nodes)
        return (weight * formula(np.clip(diameter, *rule.limits))).sum(axis=0)

    if what == "dry":
        return over(dry_operator.SCHEMES["petroff_zhang2010"].over_sizes(), lambda d: plain_dry(ds, d))
    with np.errstate(divide="ignore"):
        return sum(
            over(
                scheme.over_sizes,
                lambda d, s=scheme: wang2014.coefficient(d, ds[s.phase].values.astype(float), s.constants),
            )
            for scheme in below_cloud.SCHEMES["wang2014"].values()
        )


def scalar_c(folder):
    """Functions like `plain_wet` and `plain_dry`, or None without a compiler."""
    if not (compiler := shutil.which("cc")):
        return None
    source, library = Path(__file__).with_name("scalar.c"), folder / "scalar.so"
    subprocess.run([compiler, "-O2", "-shared", "-fPIC", source, "-o", library, "-lm"], check=True)
    loaded = ctypes.CDLL(str(library))
    fits = [np.hstack(fit) for fit in (wang2014.RAIN, wang2014.SNOW)]

    def run(name, ds, sizes):
        fields = [np.asarray(ds[each].values, "f4") for each in (("rain", "snow") if name == "wet" else GROUND)]
        out = np.empty((len(sizes), *fields[0].shape), "f4")
        arrays = [sizes, *fields, *(fits if name == "wet" else ()), out]
        getattr(loaded, name)(
            ctypes.c_long(len(sizes)), ctypes.c_long(fields[0].size), *(ctypes.c_void_p(a.ctypes.data) for a in arrays)
        )
        return out

    return run


def compare(label, ours, plain, in_c=None):
    """The contenders take turns, so that a busy spell on the machine does not fall on one alone."""
    result, times = ours(), defaultdict(list)
    for _ in range(3):
        times["own"].append(timed(ours, 3)[0])
        if result.nbytes > 2**25:  # a small array comes from memory that is already mapped, which is no fair measure
            times["write"].append(timed(lambda: np.full(result.shape, 1, result.dtype), 3)[0])
        for rival in filter(None, (plain, in_c)):
            seconds, values = timed(rival, 1)
            np.testing.assert_allclose(result.values.reshape(values.shape), values, rtol=3e-5)
            times[rival].append(seconds)
    own = np.median(times["own"])
    ratios = [f"{np.median(times[rival]) / own:.0f}" if rival else "" for rival in (plain, in_c)]
    ratios.append(f"{own / np.median(times['write']):.1f}" if times["write"] else "")
    print(f"| {label} | {own / result.size * 1e9:.3g} | {' | '.join(ratios)} |", flush=True)


def kernels(folder):
    print("| Job | ns a value | Times faster than NumPy | than C | Times the write |\n|---|---|---|---|---|")
    in_c, calls = scalar_c(folder), {"wet": ("wet_lambda", {}, plain_wet), "dry": ("dry_vd", DRY, plain_dry)}
    for what, (method, keywords, plain) in calls.items():
        for dtype, sizes in (("float32", SIZES), ("float64", SIZES), ("float32", SIZES[10:11])):
            ds, diameter = weather(dtype), xr.DataArray(sizes, dims="diameter", attrs={"units": "m"})
            compare(
                f"{method}, {dtype}, {len(sizes)} size{'s' * (len(sizes) > 1)}",
                lambda: getattr(ds.scav, method)(diameter, **keywords),
                lambda: plain(ds, sizes[:, None, None, None]),
                in_c and dtype == "float32" and (lambda: in_c(what, ds, sizes)),
            )
        if what == "wet":
            ds, diameter = weather("f4").drop_vars("snow"), xr.DataArray(SIZES, dims="diameter", attrs={"units": "m"})
            compare(
                "wet_lambda, float32, 16 sizes, rain alone",
                lambda: ds.scav.wet_lambda(diameter),
                lambda: plain(ds.assign(snow=0 * ds.rain), SIZES[:, None, None, None]),
            )
        else:
            ds, diameter = weather("f4"), xr.DataArray(SIZES, dims="diameter", attrs={"units": "m"})
            compare(
                "dry_vd, float32, 16 sizes, against tight NumPy",
                lambda: ds.scav.dry_vd(diameter, **DRY),
                lambda: tight_dry(ds, SIZES),
            )
        ds = weather("f4", (2, 250, 500))
        varying = (xr.DataArray(np.geomspace(0.2, 6, 16).astype("f4"), dims="bin") * ds["size"]).assign_attrs(units="m")
        compare(
            f"{method}, 16 sizes that vary by cell",
            lambda: getattr(ds.scav, method)(varying, **keywords),
            lambda: plain(ds, varying.values.astype(float)),
        )
        ds = weather("f4", (2, 250, 500))
        medians = (ds["size"] / 5).assign_attrs(units="m")
        for label, median, number in (
            ("one Lognormal", "0.3 um", 0.3e-6),
            ("a Lognormal for each cell", medians, medians.values),
            ("a fine Lognormal for each cell", medians.copy(data=medians.values / 14), medians.values / 14),
        ):
            mode = xscav.Lognormal(median, 1.8)
            compare(
                f"{method}, {label}",
                lambda: getattr(ds.scav, method)(mode, **keywords),
                lambda: plain_mode(ds, number, what),
            )


def land_classes_present():
    ds, random = weather("f4", (4, 250, 500)), np.random.default_rng(1)
    diameter, codes = (
        xr.DataArray(SIZES, dims="diameter", attrs={"units": "m"}),
        [4, 5, 6, 7, 8, 9, 10, 11, 12, 14, 15, 16],
    )
    one = timed(lambda: ds.scav.dry_vd(diameter, **DRY))[0]
    costs = []
    for present in (1, 2, 4, 8):
        chosen = random.random((12, 250, 500)).argsort(axis=0) < present
        shares = xr.DataArray(
            (chosen / present).astype("f4"),
            {"land_class": codes},
            ("land_class", "y", "x"),
            attrs={"classification": "zhang2003"},
        )
        costs.append(f"{present}: {timed(lambda: ds.scav.dry_vd(diameter, land_use_fraction=shares), 3)[0] / one:.1f}")
    print(
        "\nFractional land use, cost over one class, by classes present in a cell (of 12, scattered): "
        f"{', '.join(costs)}"
    )


def threads():
    ds, diameter = (
        weather("f4", (32, 250, 500)).chunk(time=2),
        xr.DataArray(SIZES, dims="diameter", attrs={"units": "m"}),
    )
    results = {"wet_lambda": ds.scav.wet_lambda(diameter), "dry_vd": ds.scav.dry_vd(diameter, **DRY)}
    # Joining the chunks in one array would be serial. Hashing shows what the machine itself gives a second thread.
    jobs = {name: result.data.to_delayed().ravel().tolist() for name, result in results.items()}
    jobs["hashing, for scale"] = [
        dask.delayed(hashlib.sha256)(bytes(2**24), dask_key_name=f"hash-{n}") for n in range(16)
    ]
    for name, blocks in jobs.items():
        rounds = [
            [timed(lambda: dask.compute(*blocks, scheduler="threads", num_workers=n), 1)[0] for n in (1, 2)]
            for _ in range(15)
        ]
        one, two = np.median(rounds, axis=0)
        print(f"Two threads over one, {name}: {one / two:.2f}")


def budget_from_files(folder):
    from scale import SPECIES, synthetic

    for compressed in (True, False):
        for day in range(4):
            ds = synthetic(6, start=6 * day).compute()
            encoding = {
                name: {"zlib": True, "complevel": 1, "chunksizes": (1, *ds[name].shape[1:])}
                for name in ds
                if ds[name].ndim > 2
            }
            ds.to_netcdf(folder / f"{compressed}_{day}.nc", encoding=encoding if compressed else None)

        def read():
            with xscav.open_model(folder / f"{compressed}_*.nc") as ds:
                return dask.compute(
                    *(ds[name].data.map_blocks(lambda block: block[(slice(1),) * block.ndim].copy()) for name in ds)
                )

        def budget():
            with xscav.open_model(folder / f"{compressed}_*.nc") as ds:
                return ds.scav.budget(SPECIES).compute()

        with dask.config.set(scheduler="synchronous"):
            (seconds, _), (reading, _) = timed(budget, 3), timed(read, 3)
        cells = 24 * ds.temperature[0].size
        print(
            f"Budget of {len(SPECIES)} species from {'compressed' if compressed else 'uncompressed'} NetCDF, "
            "over reading its inputs: "
            f"{seconds / reading:.1f} ({seconds / cells * 1e9:.0f} ns a cell and step)"
        )


def first_result(folder):
    for method in ("wet_lambda", "dry_vd"):
        command = [sys.executable, "-c", f"import xscav; xscav.sample_dataset().scav.{method}()"]
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(folder / method)}
        cold, warm = (timed(lambda: subprocess.run(command, env=environment, check=True), n)[0] for n in (1, 3))
        print(f"First {method} in a new process: {cold:.1f} s with a cold cache, {warm:.1f} s with a warm one")


if __name__ == "__main__":
    warnings.simplefilter("ignore", xscav.AssumptionWarning)
    warnings.simplefilter("ignore", xscav.RangeWarning)
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, NumPy {np.__version__}\n")
    with tempfile.TemporaryDirectory() as scratch:
        parts = {
            "real": lambda folder: real_runs.speed(folder) if "XSCAV_TEST_DATA" in os.environ else None,
            "kernels": kernels,
            "land": lambda _: land_classes_present(),
            "threads": lambda _: threads(),
            "budget": budget_from_files,
            "start": first_result,
        }
        for name in sys.argv[1:] or parts:
            parts[name](Path(scratch))
