"""What a run assumes where the paper is silent, in words, for the Dataset's attributes."""

from xscav.physics.cloud import chaumerliac1987
from xscav.physics.sulfur.chemistry import CO2
from xscav.studies.ridge import hydrostatic
from xscav.studies.ridge.mesh import Mesh
from xscav.studies.ridge.setting import Sounding
from xscav.studies.ridge.state import AEROSOL_DENSITY

_COMPOSITION = (
    "water below freezing stays liquid",
    f"the aerosol is neutral ammonium sulfate of {AEROSOL_DENSITY:g} kg m-3",
    "the paper's SO2 profile is in kg kg-1",
    f"CO2 is {1e6 * CO2:g} ppm",
    f"turbulence dissipates {chaumerliac1987.DISSIPATION:g} m2 s-3",
)


def _air(sounding: Sounding, humid: bool) -> list[str]:
    change = f"cools by {1e3 * sounding.lapse_rate:g} K km-1" if sounding.tropopause else "is isothermal"
    return [
        f"the sounding starts at {sounding.sea_level_temperature:g} K and {change}",
        "the humidity falls from 80 % at 3 km to 20 % at 4 km" if humid else "the air holds no water",
    ]


def of_prescribed(sounding: Sounding, humid: bool) -> list[str]:
    return [
        "a prescribed, steady mountain wave replaces the paper's dynamical model, so latent heat does not act on the "
        "wind",
        *_air(sounding, humid),
        "the air that enters left the sounding far upwind",
        "pressure and air density are those of the sounding",
        *_COMPOSITION,
        "there is no turbulent mixing and no dry deposition",
    ]


def of_hydrostatic(mesh: Mesh, grid: str, sounding: Sounding, humid: bool) -> list[str]:
    return [
        "the flow is hydrostatic and two-dimensional, without rotation or friction at the ground",
        f"the top is at {mesh.top / 100:.0f} hPa, and waves are damped above {mesh.absorber / 1e3:g} km",
        *(["the paper's 15 levels resolve and absorb the wave poorly"] if grid == "paper" else []),
        f"the sides are {mesh.x[-1] / 1e3:.0f} km from the crest, and only the columns near it are reported",
        *_air(sounding, humid),
        "the air that enters is that of the sounding",
        "vapour and drops do not change the air's density or heat capacity",
        *_COMPOSITION,
        f"layers mix, over a length of {hydrostatic.MIXING_LENGTH:g} m, only where the Richardson number is below "
        f"{hydrostatic.CRITICAL_RICHARDSON:g}",
        "there is no dry deposition",
    ]
