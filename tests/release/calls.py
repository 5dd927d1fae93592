"""Programs written against the public surface alone. `freeze.py` ran them on a release, and the tests run them now."""

import inspect
from pathlib import Path

import click
import numpy as np
import xarray as xr

import xscav
from xscav.cli import main

ASH = xscav.Species("10 ug m-3", name="ash", diameter="3 um", density="2000 kg m-3")
SIZES = ["0.1 um", "1 um", "10 um"]
SLAB = {"processes": ["dry", "below_cloud"], "layer_thickness": "1 km", "land_use": "crops"}
MINE = SLAB | {"season": 6}  # its first mean ends on 1 June, and 0.1.0 wrongly gave that hour of May June's leaves
GRASSLAND = {7: "short grass"}  # 0.1.0's own class for this code; the published map has long grass


def _parameters(call):
    named = inspect.signature(call).parameters.values()
    return [f"{p.name} {p.kind.name} {'' if p.default is p.empty else repr(p.default)}".strip() for p in named]


def surface():
    """Each public call's parameters, each error's bases, and each command's flags."""
    accessor = type(xr.Dataset().scav)
    public = {f"ds.scav.{name}": each for name, each in vars(accessor).items() if not name.startswith("_")}
    public |= {name: getattr(xscav, name) for name in xscav.__all__ if name != "__version__"}
    for name in ("plot", "field_data"):
        module = public.pop(name)
        public |= {f"{name}.{inner}": getattr(module, inner) for inner in module.__all__}
    public |= {
        f"Formulation.{n}": getattr(xscav.Formulation, n) for n in ("members", "ackerman_efficiency", "coefficient")
    }
    errors = {name: each for name, each in public.items() if inspect.isclass(each) and issubclass(each, Exception)}
    return {
        "calls": {name: _parameters(each) for name, each in public.items() if name not in errors},
        "errors": {name: [base.__name__ for base in each.__mro__] for name, each in errors.items()},
        "commands": {name: sorted(_flags(command)) for name, command in main.commands.items()},
    }


def _flags(command):
    for each in command.params:
        kind = "flag" if isinstance(each, click.Option) and each.is_flag else "many" if each.multiple else "one"
        yield from (f"{spelling} {kind}" for spelling in each.opts)


def small_sample():
    return xscav.sample_dataset().isel(time=slice(3, 7), lat=slice(4, 7), lon=slice(4, 8))


def resumable():
    small_sample().to_netcdf("small.nc")
    Path("resumable.toml").write_text(
        'format = 1\n[input]\nfiles = "small.nc"\nchunks = { time = 2 }\n'
        '[budget]\nspecies = "dust"\nprocesses = "dry"\nfreq = "2h"\noutput = "budget.nc"\n'
    )


RESULTS = {
    "wet_lambda.nc": lambda ds: ds.scav.wet_lambda(SIZES, scheme=["wang2014", xscav.PowerLaw("1e-4 s-1", 0.8)]),
    "dry_vd.nc": lambda ds: ds.scav.dry_vd(xscav.Lognormal("1 um", 1.8), hygroscopicity=0.6),
    "dry_components.nc": lambda ds: ds.scav.dry_components("1 um", scheme="zhang2001"),
    "deposition.nc": lambda ds: ds.scav.deposition("dust", details=["phase", "settling"]),
    "deplete.nc": lambda ds: ds.scav.deplete("dust", processes=["dry", "below_cloud"]),
    "budget.nc": lambda ds: ds.scav.budget(freq="3h", regions={"west": {"lon": (0, 8.2)}, "east": {"lon": (8.2, 20)}}),
    "budget.csv": lambda ds: ds.scav.budget("sulfate", element="S"),
}


def lines(budget, *names):
    return [float(budget[name].sum()) for name in names]


def means(array):
    return array.mean([dim for dim in array.dims if dim != "diameter"]).to_numpy()


def total(ds, field, **keywords):
    return np.nansum(ds.scav.field(field, **keywords).to_numpy().astype(float))


# By name: (the saved Dataset, the call)
OPENED = {
    "wrf precipitation": ("wrf", lambda ds: total(ds, "precipitation")),
    "wrf budget": (
        "wrf",
        lambda ds: lines(
            ds.scav.budget(processes="dry", land_use_map=GRASSLAND), "dry", "burden", "model_dry", "duration"
        ),
    ),
    "cmaq precipitation": ("cmaq", lambda ds: total(ds, "precipitation")),
    "cmaq budget": ("cmaq", lambda ds: lines(ds.scav.budget(processes="dry"), "dry", "model_dry", "duration")),
    "geos budget": ("geos", lambda ds: lines(ds.scav.budget(ASH, **SLAB), "dry", "below_cloud", "duration")),
    "era5 budget": (
        "era5",
        lambda ds: ds.scav.budget(ASH, **SLAB, accumulation="1 day", freq="MS")["total"].to_numpy(),
    ),
    "cam budget": (
        "cam",
        lambda ds: lines(ds.scav.budget(processes="dry", land_use="water"), "dry", "burden", "model_dry"),
    ),
    "mine budget": ("mine", lambda ds: lines(ds.scav.budget(**MINE), "dry", "below_cloud", "model_dry", "duration")),
}


def real(shared, patterns):
    return xscav.open_model([str(shared / "model_output" / each) for each in patterns])


E3SM = {"land_use": "tundra", "friction_velocity": "0.3 m/s", "cell_area": "12000 km2"}
# By name: (the real files, the call)
REAL = {
    "real wrf dry_vd": (["wrf/au-test/*"], lambda ds: means(ds.scav.dry_vd(SIZES))),
    "real wrf budget": (["wrf/au-test/*"], lambda ds: lines(ds.scav.budget(ASH, processes="dry"), "dry", "burden")),
    "real mcip budget": (["mcip/au-test/*"], lambda ds: lines(ds.scav.budget(ASH, processes="dry"), "dry", "burden")),
    "real merra2 wet_lambda": (["merra2/*"], lambda ds: means(ds.scav.wet_lambda(SIZES))),
    "real merra2 budget": (
        ["merra2/*"],
        lambda ds: lines(ds.scav.budget(ASH, processes="dry", land_use="crops"), "dry", "burden", "duration"),
    ),
    "real e3sm budget": (
        ["e3sm/*"],
        lambda ds: lines(ds.scav.budget("so4*", processes="dry", **E3SM), "dry", "burden"),
    ),
    "real era5 budget": (
        ["era5/SURF*"],
        lambda ds: lines(ds.scav.budget(ASH, **SLAB, accumulation="1h"), "dry", "below_cloud", "duration"),
    ),
    "real gfs budget": (["gfs/*"], lambda ds: lines(ds.scav.budget(ASH, processes="dry"), "dry", "duration")),
    "real cmaq deposition": (["cmaq/agg*"], lambda ds: lines(ds.scav.budget(), "model_dry", "model_wet")),
}
