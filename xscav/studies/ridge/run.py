"""The options of the mountain case, and its loop over time."""

import math

import numpy as np
import xarray as xr

from xscav.errors import InputError, choose, one_of
from xscav.kernels import loops
from xscav.kernels.loops import Array
from xscav.physics.cloud import twomey1959, warm_rain
from xscav.studies.ridge import assumptions, checks, clouds, mesh, output, scavenging, state, transport, waves
from xscav.studies.ridge.flow import within
from xscav.studies.ridge.hydrostatic import HydrostaticFlow
from xscav.studies.ridge.prescribed import PrescribedFlow
from xscav.studies.ridge.setting import PAPER, SOUNDINGS, Setting
from xscav.units import quantities
from xscav.units.quantities import Quantity

STEP = 10.0  # s, the paper's
COLLECTION_STEPS = 6  # the rates of collection cost most and change slowly, so they serve this many steps
MOST_OUTPUT = 2e6  # cells times outputs; about 2 GB while the Dataset is made


def _frames(
    flow: PrescribedFlow | HydrostaticFlow, setup: state.Setup, humid: bool, outputs: int, steps: int
) -> tuple[list[output.Frame], Array]:
    """The start, and then the case after every `steps` steps; and all the rain [kg m-2], in the window or not."""
    frames = []
    now, record, window = flow.state, state.first_record(flow.state, flow.grid), flow.window
    landed, deposited = np.zeros((2, len(flow.grid.x), state.TRACERS))
    for done in range(outputs * steps + 1):
        if done:
            flow.advance(setup.step)
        if done and humid:
            loops.call(clouds.advance, now, record, flow.grid, setup)
            if done % COLLECTION_STEPS == 1:
                collection = scavenging.collection_rates(now, flow.grid, setup)
            loops.call(scavenging.advance, now, record, collection, flow.grid, setup)
            loops.call(transport.fall, now, record, landed, flow.grid, setup.step)
            deposited += landed
        if done % steps == 0:
            totals = (deposited[window].copy(), flow.inflow.copy(), flow.outflow.copy())
            tracers = output.Snapshot(
                now[:, window].copy(), record[:, window].copy(), landed[window] / setup.step, *totals
            )
            dynamics = waves.entries(flow, record) if isinstance(flow, HydrostaticFlow) else {}
            frames.append(output.Frame(tracers, within(flow.grid, window), dynamics))
    return frames, deposited[:, state.RAIN_WATER]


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
    dynamics: str = "prescribed",
    latent_heat: bool = True,
    grid: str = "fine",
    height: Quantity = "1 km",
    half_width: Quantity = "25 km",
    wind: Quantity = "20 m/s",
    sounding: str = "paper",
) -> xr.Dataset:
    """Cloud, rain, aerosol and sulfur over the ridge of Chaumerliac et al. 1987, as a Dataset that `ds.scav` reads.

    Parameters
    ----------
    cloud
        "continental" or "maritime": the spectrum of nuclei and the width of the droplet spectrum. Or "dry": air
        with no water.
    autoconversion
        "khairoutdinov_kogan", or the paper's "berry_reinhardt", which makes no continental rain in the prescribed wave.
    accretion
        "long", a collection kernel summed over the two spectra, or the bulk fit "khairoutdinov_kogan".
    nucleation
        If False, droplets form as before but take up no aerosol in doing so.
    h2o2, o3
        Whether each oxidises SO2.
    duration, interval
        The time simulated, and that between outputs, which must divide it.
    refinement
        Divides the steps of 2 km, about 200 m and 10 s. From 0.25 to 4; the cost grows as its cube.
    dynamics
        "prescribed", a steady mountain wave, or "hydrostatic", a model like the paper's, in which latent heat changes
        the wind.
    latent_heat
        If False, condensation and evaporation leave the air's temperature alone.
    grid
        "fine", or the "paper"'s 10 km and 15 levels. This and the rest need dynamics="hydrostatic".
    height, half_width
        Of the ridge: up to 2 km, and from 10 to 50 km.
    wind
        Of the undisturbed air, up to 40 m/s. It may be zero.
    sounding
        The "paper"'s two layers, or for dry air "isothermal" at 250 K, in which Queney's linear solution holds.
    """
    humid = one_of("cloud", cloud, [*twomey1959.NUCLEI, "dry"]) != "dry"
    one_of("dynamics", dynamics, ("prescribed", "hydrostatic"))
    one_of("grid", grid, ("fine", "paper"))
    scheme = warm_rain.Scheme(
        choose("autoconversion", autoconversion, warm_rain.AUTOCONVERSION),
        choose("accretion", accretion, warm_rain.ACCRETION),
    )
    switches = {"nucleation": nucleation, "h2o2": h2o2, "o3": o3, "latent_heat": latent_heat}
    factors = [_switch(name, value) for name, value in switches.items()]
    setting = Setting(
        quantities.scalar(height, "m", "height", 0.0, 2000.0),
        quantities.scalar(half_width, "m", "half_width", 10e3, 50e3),
        quantities.scalar(wind, "m s-1", "wind", 0.0, 40.0),
        choose("sounding", sounding, SOUNDINGS),
    )
    refinement = quantities.scalar(refinement, "1", "refinement", 0.25, 4.0)
    total = quantities.scalar(duration, "s", "duration", 1.0, 10 * 86400.0)
    between = quantities.scalar(interval, "s", "interval", 1.0, 10 * 86400.0)
    outputs, steps = round(total / between), math.ceil(between * refinement / STEP - 1e-9)
    if not math.isclose(outputs * between, total):
        raise InputError(f"duration={duration!r} is not a whole number of interval={interval!r}. Change one of them.")
    options = {
        "cloud": cloud,
        "autoconversion": autoconversion,
        "accretion": accretion,
        **{name: "on" if value else "off" for name, value in switches.items()},
        "refinement": refinement,
        "time_step": f"{between / steps:g} s",
        "dynamics": dynamics,
        "grid": grid,
        "ridge_height": f"{setting.height:g} m",
        "ridge_half_width": f"{setting.half_width:g} m",
        "upwind_speed": f"{setting.wind:g} m s-1",
        "sounding": sounding,
    }
    if dynamics == "prescribed":
        changed = {name: value != getattr(PAPER, name) for name, value in setting._asdict().items()}
        checks.unused(changed | {"grid": grid != "fine"}, "in the prescribed wave", 'Pass dynamics="hydrostatic"')
    if grid == "paper":
        checks.unused({"refinement": refinement != 1}, "on the paper's grid", 'Pass grid="fine"')
    if humid:
        checks.unused({"sounding": sounding != "paper"}, "under a warm cloud", 'Pass cloud="dry"')
    else:
        changed = {"autoconversion": autoconversion != "khairoutdinov_kogan", "accretion": accretion != "long"}
        changed |= {name: not value for name, value in switches.items()}
        checks.unused(changed, "in dry air, which has no cloud", 'Pass cloud="continental" or "maritime"')

    flow: PrescribedFlow | HydrostaticFlow
    if dynamics == "prescribed":
        flow, assumed = PrescribedFlow(refinement, humid), assumptions.of_prescribed(setting.sounding, humid)
    else:
        layout = mesh.paper(setting) if grid == "paper" else mesh.fine(refinement, setting)
        checks.resolution(layout, setting, grid)
        flow = HydrostaticFlow(layout, setting, humid)
        assumed = assumptions.of_hydrostatic(layout, grid, setting.sounding, humid)
    if outputs * (cells := flow.grid.mass[:, flow.window].size) > MOST_OUTPUT:
        raise InputError(f"{outputs} outputs of {cells} cells would fill the memory. Pass a longer interval.")

    kind = cloud if humid else "maritime"  # dry air never asks for its nuclei
    setup = state.Setup(between / steps, twomey1959.NUCLEI[kind], twomey1959.DROPLET_WIDTH[kind], scheme, *factors)
    frames, rain = _frames(flow, setup, humid, outputs, steps)
    if isinstance(flow, HydrostaticFlow):
        assumed += checks.outcome(flow, rain)
        options["lowest_breaking"] = f"{flow.lowest_breaking:.0f} m" if flow.lowest_breaking < math.inf else "none"
    return output.dataset(frames, between, options, assumed)
