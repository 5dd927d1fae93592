"""The options of the mountain case, and its loop over time."""

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr

from xscav.errors import InputError, choose
from xscav.kernels import loops
from xscav.physics.cloud import twomey1959, warm_rain
from xscav.studies.ridge import clouds, flow, output, scavenging, state, transport
from xscav.units import quantities
from xscav.units.quantities import Quantity

STEP = 10.0  # s, the paper's
COLLECTION_STEPS = 6  # the rates of collection cost most and change slowly, so they serve this many steps
MOST_OUTPUT = 2e6  # cells times outputs; about 2 GB while the Dataset is made


def _snapshots(grid: flow.Grid, setup: state.Setup, outputs: int, steps: int) -> Iterator[output.Snapshot]:
    """The start, and then the case after every `steps` steps."""
    now, record = state.initial(grid)
    upwind = state.sounding(grid.level)
    landed, deposited = np.zeros((2, len(grid.x), state.TRACERS))
    inflow, outflow = grid.mass_flux @ upwind, np.zeros(state.TRACERS)
    for done in range(outputs * steps + 1):
        if done:
            loops.call(transport.advect, now, upwind, outflow, grid, setup.step)
            loops.call(clouds.advance, now, record, grid, setup)
            if done % COLLECTION_STEPS == 1:
                collection = scavenging.collection_rates(now, grid, setup)
            loops.call(scavenging.advance, now, record, collection, grid, setup)
            loops.call(transport.fall, now, record, landed, grid, setup.step)
            deposited += landed
        if done % steps == 0:
            totals = (deposited.copy(), inflow * (done * setup.step), outflow.copy())
            yield output.Snapshot(now.copy(), record.copy(), landed / setup.step, *totals)


def _switch(name: str, value: object) -> float:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name}={value!r} must be True or False: it switches a process on or off.")
    return float(value)


def ridge(
    cloud: str,
    *,
    autoconversion: str = "khairoutdinov_kogan",
    accretion: str = "long",
    nucleation: bool = True,
    h2o2: bool = True,
    o3: bool = True,
    duration: Quantity = "6 h",
    interval: Quantity = "10 min",
    refinement: float = 1.0,
) -> xr.Dataset:
    """Cloud, rain, aerosol and sulfur over the ridge of Chaumerliac et al. 1987, as a Dataset that `ds.scav` reads.

    A prescribed, steady mountain wave replaces the paper's dynamical model.

    Parameters
    ----------
    cloud
        "continental" or "maritime": the spectrum of nuclei and the width of the droplet spectrum.
    autoconversion
        "khairoutdinov_kogan", or the paper's "berry_reinhardt", which makes no continental rain in this flow.
    accretion
        "long", a collection kernel summed over the two spectra, or the bulk fit "khairoutdinov_kogan".
    nucleation
        If False, droplets form as before but take up no aerosol in doing so.
    h2o2, o3
        Whether each oxidises SO2.
    duration, interval
        The time simulated, and that between outputs, which must divide it.
    refinement
        Divides the steps of 2 km, 200 m and 10 s. From 0.25 to 4; the cost grows as its cube.
    """
    nuclei = choose("cloud", cloud, twomey1959.NUCLEI)
    scheme = warm_rain.Scheme(
        choose("autoconversion", autoconversion, warm_rain.AUTOCONVERSION),
        choose("accretion", accretion, warm_rain.ACCRETION),
    )
    switches = {"nucleation": nucleation, "h2o2": h2o2, "o3": o3}
    factors = [_switch(name, value) for name, value in switches.items()]
    refinement = quantities.scalar(refinement, "1", "refinement", 0.25, 4.0)
    total = quantities.scalar(duration, "s", "duration", 1.0, 10 * 86400.0)
    between = quantities.scalar(interval, "s", "interval", 1.0, 10 * 86400.0)
    outputs, grid = round(total / between), flow.make_grid(refinement)
    if not math.isclose(outputs * between, total):
        raise InputError(f"duration={duration!r} is not a whole number of interval={interval!r}. Change one of them.")
    if outputs * grid.mass.size > MOST_OUTPUT:
        raise InputError(f"{outputs} outputs of {grid.mass.size} cells would fill the memory. Pass a longer interval.")

    steps = math.ceil(between * refinement / STEP - 1e-9)
    setup = state.Setup(between / steps, nuclei, twomey1959.DROPLET_WIDTH[cloud], scheme, *factors)
    options = {
        "cloud": cloud,
        "autoconversion": autoconversion,
        "accretion": accretion,
        **{name: "on" if value else "off" for name, value in switches.items()},
        "refinement": refinement,
        "time_step": f"{setup.step:g} s",
    }
    return output.dataset(list(_snapshots(grid, setup, outputs, steps)), between, grid, options)
