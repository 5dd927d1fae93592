"""The published terms of the scavenging integral, by phase, role and name."""

from collections.abc import Mapping
from typing import NamedTuple

from xscav.physics.below_cloud import (
    rain_efficiencies,
    rain_fall_speeds,
    rain_spectra,
    slinn1984,
    snow_efficiencies,
    snow_particles,
    snow_spectra,
    vohl2007,
)
from xscav.physics.below_cloud.scavenging_integral import Term


class Published(NamedTuple):
    """A term's formula and source. A formula that holds for some habits only is given for each of them."""

    formula: Term | Mapping[str, Term]
    source: str
    in_ensemble: bool = True


class Phase(NamedTuple):
    roles: Mapping[str, Mapping[str, Published]]
    review: str
    temperature: float  # K, at which the review works
    rates: tuple[float, float]  # mm/h, over which Wang fits


PRESSURE = 101350.0  # Pa, in both reviews
DENSITY = 1000.0  # kg m-3; neither review states one, but Wang speaks of "a unit-density particle"

_MARSHALL_PALMER = Published(rain_spectra.marshall_palmer1948, "Marshall & Palmer 1948")

_RAIN = {
    "spectrum": {
        "marshall_palmer1948": _MARSHALL_PALMER,
        "joss1968_drizzle": Published(rain_spectra.joss1968_drizzle, "Joss et al. 1968"),
        "joss1968_thunderstorm": Published(rain_spectra.joss1968_thunderstorm, "Joss et al. 1968"),
        "sekhon_srivastava1971": Published(rain_spectra.sekhon_srivastava1971, "Sekhon & Srivastava 1971"),
        "zhang2008": Published(rain_spectra.zhang2008, "Zhang et al. 2008"),
        "de_wolf2001": Published(rain_spectra.de_wolf2001, "de Wolf 2001"),
        "willis1984": Published(rain_spectra.willis1984, "Willis 1984"),
        "willis_tattelman1989": Published(rain_spectra.willis_tattelman1989, "Willis & Tattelman 1989"),
        "feingold_levin1986": Published(rain_spectra.feingold_levin1986, "Feingold & Levin 1986"),
        "cerro1997": Published(rain_spectra.cerro1997, "Cerro et al. 1997"),
    },
    "fall_speed": {
        "kessler1969": Published(rain_fall_speeds.kessler1969, "Kessler 1969"),
        "atlas_ulbrich1977": Published(rain_fall_speeds.atlas_ulbrich1977, "Atlas & Ulbrich 1977"),
        "willis1984": Published(rain_fall_speeds.willis1984, "Willis 1984"),
        "best1950": Published(rain_fall_speeds.best1950, "Best 1950"),
        "brandes2002": Published(rain_fall_speeds.brandes2002, "Brandes et al. 2002"),
        "henzing2006": Published(rain_fall_speeds.henzing2006, "Henzing et al. 2006"),
        "beard1976": Published(rain_fall_speeds.beard1976, "Beard 1976"),
    },
    "efficiency": {
        "slinn1984": Published(slinn1984.rain_efficiency, "Slinn 1984"),
        "andronache2006": Published(rain_efficiencies.Andronache(), "Andronache et al. 2006"),
        "andronache2006_particle_knudsen": Published(
            rain_efficiencies.Andronache(particle_knudsen=True),
            "Andronache et al. 2006, with the particle's Knudsen number in thermophoresis",
            in_ensemble=False,
        ),
        "park2005": Published(rain_efficiencies.park2005, "Park et al. 2005 (unverified)", in_ensemble=False),
        "croft2009": Published(rain_efficiencies.croft2009, "Croft et al. 2009 (unverified), with Hall's 1980 table"),
        "ackerman1995": Published(rain_efficiencies.Ackerman(), "Ackerman et al. 1995, with Hall's 1980 table"),
        "ackerman1995_vohl2007": Published(
            rain_efficiencies.Ackerman(vohl2007.VOHL),
            "Ackerman et al. 1995, with the table of Vohl et al. 2007, thinned from libcloudph++'s regridding",
            in_ensemble=False,
        ),
    },
}
# The efficiency that stands for Ackerman's in the rain ensemble. Wang et al. begin with Hall's and end with Vohl's.
ACKERMAN_BY_TABLE = {"hall1980": "ackerman1995", "vohl2007": "ackerman1995_vohl2007"}

_SNOW = {
    "spectrum": {
        "marshall_palmer1948": _MARSHALL_PALMER,
        "scott1982": Published(snow_spectra.scott1982, "Scott 1982"),
        "gunn_marshall1958": Published(snow_spectra.gunn_marshall1958, "Gunn & Marshall 1958"),
        "sekhon_srivastava1970": Published(snow_spectra.sekhon_srivastava1970, "Sekhon & Srivastava 1970"),
    },
    "fall_speed": {
        "langleben1954": Published({"dendrite": snow_particles.LANGLEBEN1954}, "Langleben 1954"),
        "jiusto_bosworth1971_dendrite": Published(
            {"dendrite": snow_particles.JIUSTO_BOSWORTH1971_DENDRITE}, "Jiusto & Bosworth 1971"
        ),
        "locatelli_hobbs1974": Published({"dendrite": snow_particles.LOCATELLI_HOBBS1974}, "Locatelli & Hobbs 1974"),
        "molthan2010": Published({"dendrite": snow_particles.MOLTHAN2010}, "Molthan et al. 2010"),
        "jiusto_bosworth1971_column": Published(
            {"column": snow_particles.JIUSTO_BOSWORTH1971_COLUMN}, "Jiusto & Bosworth 1971"
        ),
        "matson_huggins1980": Published({"graupel": snow_particles.MATSON_HUGGINS1980}, "Matson & Huggins 1980"),
        "mitchell1996": Published(snow_particles.mitchell1996, "Mitchell 1996"),
        "mitchell_heymsfield2005": Published(snow_particles.mitchell_heymsfield2005, "Mitchell & Heymsfield 2005"),
    },
    "efficiency": {
        "slinn1984": Published(
            {
                "sphere": snow_efficiencies.SLINN_COMPACT,
                "dendrite": snow_efficiencies.SLINN_OPEN,
                "column": snow_efficiencies.SLINN_OPEN,
                "graupel": snow_efficiencies.SLINN_COMPACT,
            },
            "Slinn 1984",
        ),
        "murakami1985": Published(snow_efficiencies.murakami1985, "Murakami et al. 1985"),
        "dick1990": Published(snow_efficiencies.dick1990, "Dick 1990"),
    },
    "habit": {
        "sphere": Published(snow_particles.SPHERE, "spheres of 100 kg m-3"),
        "dendrite": Published(snow_particles.DENDRITE, "dendrites of Woods et al. 2008 and Mitchell 1996"),
        "column": Published(snow_particles.COLUMN, "columns of Woods et al. 2008 and Mitchell 1996"),
        "graupel": Published(snow_particles.GRAUPEL, "graupel of Mitchell 1996"),
    },
}

PHASES = {
    "rain": Phase(_RAIN, "Wang, Zhang & Moran 2014", 288.15, (0.01, 100.0)),
    "snow": Phase(_SNOW, "Zhang, Wang, Moran & Feng 2013", 263.15, (0.001, 10.0)),
}
