"""Every field that xscav can read: its SI units, its possible values, and its CF standard names."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from xscav.physics.constants import AIR_MOLAR_MASS, GRAVITY, MM_PER_HOUR, WATER_MOLAR_MASS


@dataclass(frozen=True)
class Term:
    """Values outside `low` to `high` are impossible. Those a little outside `floor` to `ceiling` are noise."""

    units: str
    description: str
    example: str
    low: float = -np.inf
    high: float = np.inf
    floor: float | None = None
    ceiling: float | None = None
    standard_names: tuple[str, ...] = ()
    place: Literal["ground", "levels", "edges"] = "ground"
    water: bool = False  # a depth of liquid water counts as its mass
    amount: bool = False  # it may come as an amount over a period
    per_air: bool = False  # it may come per kg of air
    also: Mapping[str, float] = field(default_factory=dict)  # other SI units that it may come in, and their factors
    hides: tuple[str, ...] = ()  # given as a keyword, it takes the place of the data's own values of these

    def named(self, description: str, *standard_names: str) -> "Term":
        """A field of the same kind."""
        return replace(self, description=description, standard_names=standard_names, hides=())


_RATE = Term("kg m-2 s-1", "", "1 mm/h", -0.1 * MM_PER_HOUR, 2000 * MM_PER_HOUR, 0, water=True, amount=True)
_FLUX = replace(_RATE, place="levels", amount=False)
_EDGE_FLUX = replace(_FLUX, place="edges")
_FRACTION = Term("1", "", "0.5", -0.01, 1.01, 0, 1)
_CONDENSATE = Term("kg m-3", "", "0.3 g m-3", -1e-4, 0.1, 0, place="levels", per_air=True)
_NUMBER = Term("m-3", "", "100 cm-3", -1e5, 1e12, 0, place="levels", per_air=True)
_FORMATION = Term("kg m-3 s-1", "", "1e-7 kg m-3 s-1", -1e-6, 1e-2, 0, place="levels", per_air=True)
_VAPOUR = Term("kg kg-1", "", "8 g/kg", -1e-3, 0.1, 0, place="levels")
_HUMIDITY = Term("1", "", "80 %", -0.2, 3, 0, place="levels")  # models write up to 180 % over ice
_TEMPERATURE = Term("K", "", "283 K", 100, 400, place="levels")
_PRESSURE = Term("Pa", "", "900 hPa", 0, 1.2e5, place="levels")
_HEIGHT = Term("m", "", "1 km", -2000, 1e6, place="levels", also={"m2 s-2": 1 / GRAVITY})
_WIND = Term("m s-1", "", "5 m/s", -150, 150)
_STRESS = Term("Pa", "", "0.1 Pa", -100, 100)
_GAS = Term("mol mol-1", "", "1 ppb", -1e-9, 1e-2, 0, place="levels")
_SPACING = Term("m", "", "12 km", 1e-3, 1e7)
_MAP_FACTOR = Term("1", "", "1", 0, 1e6)

_BY_LEVEL = (
    *("rain_flux", "snow_flux", "convective_flux", "rain_flux_edges", "snow_flux_edges", "convective_flux_edges"),
    *("rain_water", "snow_water", "graupel", "hail", "precipitation_formation", "convective_formation"),
    *("sedimentation_flux", "droplet_loss"),
)
_RAIN_NAMES = ("rainfall_flux", "rainfall_rate", "rainfall_amount", "thickness_of_rainfall_amount")
_SNOW_NAMES = ("snowfall_flux", "lwe_snowfall_rate", "snowfall_amount", "lwe_thickness_of_snowfall_amount")
_NEAR_GROUND_HUMIDITY = (
    *("surface_relative_humidity", "dew_point", "surface_specific_humidity", "surface_vapour_mixing_ratio"),
)


def _precipitation_names(kind: str = "") -> tuple[str, ...]:
    forms = ("{}precipitation_flux", "lwe_{}precipitation_rate", "{}precipitation_amount")
    return tuple(form.format(kind) for form in (*forms, "lwe_thickness_of_{}precipitation_amount"))


def _gas(molar_mass: float, description: str, *standard_names: str) -> Term:
    return replace(_GAS.named(description, *standard_names), also={"kg kg-1": 1e3 * AIR_MOLAR_MASS / molar_mass})


VOCABULARY: dict[str, Term] = {
    # Precipitation at the ground
    "precipitation": replace(
        _RATE.named("precipitation at the ground, snow included", *_precipitation_names()),
        hides=("rain", "snow", "convective_precipitation", *_BY_LEVEL),
    ),
    "rain": replace(_RATE.named("rain at the ground", *_RAIN_NAMES), hides=_BY_LEVEL),
    "snow": replace(_RATE.named("snow at the ground, as water", *_SNOW_NAMES), hides=_BY_LEVEL),
    "convective_precipitation": _RATE.named("convective part of precipitation", *_precipitation_names("convective_")),
    "large_scale_precipitation": _RATE.named(
        "stratiform part of precipitation", *_precipitation_names("stratiform_"), *_precipitation_names("large_scale_")
    ),
    "wet_fraction": replace(_FRACTION, description="share of the cell in which precipitation falls", low=1e-3),
    # Precipitation and cloud by level
    "rain_flux": replace(_FLUX.named("rain through a layer, its mean", *_RAIN_NAMES), hides=_BY_LEVEL[2:]),
    "snow_flux": replace(_FLUX.named("snow through a layer, its mean", *_SNOW_NAMES), hides=_BY_LEVEL[2:]),
    "convective_flux": _FLUX.named("convective part of rain_flux and snow_flux"),
    "rain_flux_edges": _EDGE_FLUX.named("rain through each layer edge"),
    "snow_flux_edges": _EDGE_FLUX.named("snow through each layer edge"),
    "convective_flux_edges": _EDGE_FLUX.named("convective part of the flux through each layer edge"),
    "sedimentation_flux": _FLUX.named(
        "large-scale precipitation through each layer's lower edge, for WRF-Chem's washout"
    ),
    "droplet_loss": Term(
        "s-1", "rate at which cloud droplets become precipitation", "1e-3 s-1", -1, 1e6, 0, place="levels"
    ),
    "precipitation_formation": _FORMATION.named("large-scale precipitation formed"),
    "convective_formation": _FORMATION.named("convective precipitation formed"),
    "rain_water": _CONDENSATE.named(
        "rain in the air", "mass_fraction_of_rain_in_air", "mass_fraction_of_liquid_precipitation_in_air"
    ),
    "rain_number": _NUMBER.named("raindrops in the air"),
    "snow_water": _CONDENSATE.named("snow in the air", "mass_fraction_of_snow_in_air"),
    "snow_number": _NUMBER.named("snowflakes in the air"),
    "graupel_number": _NUMBER.named("graupel particles in the air"),
    "graupel": _CONDENSATE.named("graupel and hail in the air", "mass_fraction_of_graupel_in_air"),
    "hail": _CONDENSATE.named("the part of graupel that is hail"),
    "cloud_water": _CONDENSATE.named(
        "cloud liquid water, the cell's mean",
        "mass_fraction_of_cloud_liquid_water_in_air",
        "mass_concentration_of_cloud_liquid_water_in_air",
        "cloud_liquid_water_mixing_ratio",
    ),
    "cloud_ice": _CONDENSATE.named("cloud ice, the cell's mean", "mass_fraction_of_cloud_ice_in_air"),
    "cloud_fraction": replace(
        _FRACTION.named("cloudy share of a layer", "cloud_area_fraction_in_atmosphere_layer"), place="levels"
    ),
    "cloud_cover": _FRACTION.named("cloudy share of a column", "cloud_area_fraction"),
    "cloud_base": Term("m", "base of the cloud that the model does not resolve", "1 km", 0, 2e4),
    "cloud_top": Term("m", "top of the cloud that the model does not resolve", "6 km", 0, 3e4),
    "droplet_number": _NUMBER.named(
        "cloud droplets, the cell's mean", "number_concentration_of_cloud_liquid_water_particles_in_air"
    ),
    "updraft": replace(_WIND.named("upward wind", "upward_air_velocity"), place="levels", example="0.5 m/s"),
    "updraft_edges": replace(_WIND.named("upward wind on layer edges"), place="edges"),
    "omega": Term(
        "Pa s-1",
        "vertical wind in pressure",
        "-0.5 Pa/s",
        -2e3,
        2e3,
        standard_names=("lagrangian_tendency_of_air_pressure",),
        place="levels",
    ),
    "dissipation_rate": Term("m2 s-3", "dissipation of turbulent energy", "0.01 m2 s-3", 0, 100, place="levels"),
    "so2": _gas(64.06, "SO2, in air and droplets", "mole_fraction_of_sulfur_dioxide_in_air"),
    "h2o2": _gas(34.02, "H2O2, in air and droplets", "mole_fraction_of_hydrogen_peroxide_in_air"),
    "o3": replace(_gas(48.0, "O3", "mole_fraction_of_ozone_in_air"), example="50 ppb"),
    "nh3": _gas(17.03, "NH3 and the ammonium in droplets, for the pH"),
    "hno3": _gas(63.01, "HNO3 and the nitrate in droplets, for the pH"),
    "co2": replace(_GAS.named("CO2, for the pH"), example="400 ppm"),
    "dissolved_sulfate": _GAS.named("sulfate that is in droplets already, for the pH"),
    "ph": Term("1", "pH of cloud water", "4.5", -3, 12, place="levels"),
    "rain_ph": Term("1", "pH of rain", "5", 0, 10, place="levels"),
    "aerosol_number": replace(_NUMBER.named("all aerosol particles, in air and droplets"), example="1000 cm-3"),
    # The column
    "temperature": replace(
        _TEMPERATURE.named("air temperature", "air_temperature"), hides=("surface_air_temperature",)
    ),
    "potential_temperature": replace(
        _TEMPERATURE.named("potential temperature", "air_potential_temperature"), high=1e5
    ),
    "pressure": _PRESSURE.named("air pressure", "air_pressure"),
    "pressure_edges": replace(_PRESSURE.named("air pressure on layer edges"), place="edges"),
    "pressure_thickness": _PRESSURE.named("the pressure across a layer"),
    "hybrid_a_edges": replace(_PRESSURE.named("a in the edge pressure a + b ps"), place="edges"),
    "hybrid_b_edges": replace(_FRACTION.named("b in the edge pressure a + b ps"), place="edges"),
    "relative_humidity": replace(
        _HUMIDITY.named("relative humidity", "relative_humidity"), hides=_NEAR_GROUND_HUMIDITY
    ),
    "specific_humidity": _VAPOUR.named("specific humidity", "specific_humidity"),
    "vapour_mixing_ratio": replace(
        _VAPOUR.named("water vapour for each kg of dry air", "humidity_mixing_ratio"),
        also={"mol mol-1": WATER_MOLAR_MASS / AIR_MOLAR_MASS},
    ),
    "air_density": Term("kg m-3", "density of dry air", "1.2 kg m-3", 0, 2.5, None, None, ("air_density",), "levels"),
    "specific_volume": Term("m3 kg-1", "inverse of the density of dry air", "0.8 m3/kg", 0.4, 1e12, place="levels"),
    "layer_thickness": Term("m", "layer thickness", "100 m", 0, 1e5, None, None, ("cell_thickness",), "levels"),
    "height": _HEIGHT.named("height of a layer's middle above the ground", "height"),
    "layer_top": _HEIGHT.named("height of a layer's top above the ground"),
    "altitude_edges": replace(_HEIGHT.named("height of layer edges above sea level"), place="edges"),
    "surface_altitude": replace(_HEIGHT.named("height of the ground", "surface_altitude"), place="ground", high=1e4),
    # Near the ground
    "surface_air_temperature": Term(
        "K", "air temperature near the ground", "283 K", 170, 350, None, None, ("air_temperature",)
    ),
    "surface_pressure": Term(
        "Pa", "pressure at the ground", "1013 hPa", 2.5e4, 1.2e5, None, None, ("surface_air_pressure",)
    ),
    "surface_relative_humidity": replace(
        _HUMIDITY.named("relative humidity near the ground", "relative_humidity"), place="ground"
    ),
    "surface_specific_humidity": replace(
        _VAPOUR.named("specific humidity near the ground", "specific_humidity"), place="ground"
    ),
    "surface_vapour_mixing_ratio": replace(_VAPOUR.named("vapour mixing ratio near the ground"), place="ground"),
    "dew_point": Term("K", "dew point near the ground", "280 K", 150, 330, standard_names=("dew_point_temperature",)),
    "friction_velocity": Term(
        "m s-1",
        "friction velocity",
        "0.4 m/s",
        -1e-3,
        15,
        0,
        standard_names=(
            "magnitude_of_surface_friction_velocity_in_air",
            "surface_friction_velocity",
            "friction_velocity",
        ),
    ),
    "eastward_stress": _STRESS.named("eastward surface stress", "surface_downward_eastward_stress"),
    "northward_stress": _STRESS.named("northward surface stress", "surface_downward_northward_stress"),
    "wind_speed": replace(_WIND.named("wind speed at 10 m", "wind_speed"), low=0),
    "eastward_wind": _WIND.named("eastward wind at 10 m", "eastward_wind", "x_wind"),
    "northward_wind": _WIND.named("northward wind at 10 m", "northward_wind", "y_wind"),
    "roughness_length": Term(
        "m",
        "the model's roughness length, for friction_velocity from wind and for WRF-Chem's scheme",
        "0.1 m",
        0,
        9,
        standard_names=("surface_roughness_length", "surface_roughness_length_for_momentum_in_air"),
    ),
    "obukhov_length": Term(
        "m", "Obukhov length", "-50 m", standard_names=("atmosphere_obukhov_length",), hides=("inverse_obukhov_length",)
    ),
    "inverse_obukhov_length": Term("m-1", "inverse of the Obukhov length", "0 m-1", hides=("obukhov_length",)),
    "sensible_heat_flux": Term(
        "W m-2",
        "sensible heat flux, positive up",
        "100 W m-2",
        -2500,
        2500,
        standard_names=("surface_upward_sensible_heat_flux",),
        amount=True,
        hides=("obukhov_length", "inverse_obukhov_length"),
    ),
    "downward_heat_flux": Term(
        "W m-2",
        "sensible heat flux, positive down",
        "-100 W m-2",
        -2500,
        2500,
        standard_names=("surface_downward_sensible_heat_flux",),
        amount=True,
    ),
    "reference_height": Term("m", "height above the ground at which Vd holds", "10 m", 1e-3, 2000),
    "land_use": Term("1", "land class", "evergreen needleleaf", hides=("land_use_fraction",)),
    "land_use_fraction": replace(_FRACTION.named("share of each land class"), hides=("land_use",)),
    "leaf_area_index": Term("1", "one-sided leaf area index", "3", -0.01, 20, 0, standard_names=("leaf_area_index",)),
    "snow_cover": _FRACTION.named("share of the ground under snow", "surface_snow_area_fraction"),
    "sea_ice_fraction": _FRACTION.named("share of the water under ice", "sea_ice_area_fraction"),
    "vegetation_fraction": _FRACTION.named("share of the ground under vegetation", "vegetation_area_fraction"),
    "land_fraction": _FRACTION.named("share of the cell that is land or land ice", "land_area_fraction"),
    "land_ice_fraction": _FRACTION.named("share of the cell that is land ice", "land_ice_area_fraction"),
    "land_mask": _FRACTION.named("1 on land, and 0 on water", "land_binary_mask"),
    "aerodynamic_conductance": Term("m s-1", "inverse of the model's aerodynamic resistance", "0.02 m/s", 0, 1e4),
    "skin_temperature": Term("K", "temperature of the ground or the sea's surface", "285 K", 150, 370),
    "soil_temperature": Term("K", "temperature of the deep soil", "285 K", 0, 350),
    "canopy_water": Term("m", "depth of the water on leaves", "0.1 mm", -1e-6, 0.1, 0, also={"kg m-2": 1e-3}),
    "droplet_velocity": Term("m s-1", "dry deposition velocity of cloud-borne aerosol", "0.1 m/s", 0, 10),
    # The grid
    "time_step": Term("s", "the host model's own step", "60 s", 1e-3, 86400),
    "latitude": Term("degrees", "latitude", "52 degrees_north", -90.001, 90.001, standard_names=("latitude",)),
    "longitude": Term("degrees", "longitude", "5 degrees_east", -720, 720, standard_names=("longitude",)),
    "cell_area": Term("m2", "area of a cell", "144 km2", 0, 5.2e14, standard_names=("cell_area",)),
    "grid_spacing_x": _SPACING.named("nominal grid spacing along x"),
    "grid_spacing_y": _SPACING.named("nominal grid spacing along y"),
    "map_factor_x": _MAP_FACTOR.named("map factor along x"),
    "map_factor_y": _MAP_FACTOR.named("map factor along y"),
    "map_factor_squared": _MAP_FACTOR.named("product of the two map factors"),
}

# Keywords that say how fields are read or derived, and are no fields themselves.
OPTIONS = {
    "model": "a profile's name, or the path of a TOML profile",
    "accumulation": "the period of precipitation amounts: '1h', 'since_start' or 'daily_reset'",
    "averaging": "what each value is: 'instant', or a mean over a period such as '1h' or '1 month'",
    "snow_threshold": "the temperature below which precipitation is snow, where the model gives no split",
    "land_use_map": "a mapping from the data's land-use codes to land classes",
    "season": "'peak', or a month's number in the north, in place of the data's dates",
    "least_cloud_water": "the condensate that a precipitating cloud holds at the least, by default '0.01 g m-3'",
    "ccn": "for chaumerliac1987: 'continental', 'maritime' or (C, k), where the data has no droplet_number",
    "autoconversion": "for chaumerliac1987: 'khairoutdinov_kogan', 'berry_reinhardt', or 'model' for the model's own",
    "accretion": "for chaumerliac1987: 'long' or 'khairoutdinov_kogan'",
    "oxidation_step": "the time for which air stays in a cloud and its SO2 reacts, by default '10 min'",
}

DIAMETER = Term("m", "particle diameter", "2.5 um", 1e-10, 1e-2)
DENSITY = Term("kg m-3", "particle density", "1500 kg m-3", 10, 25000)
SIGMA = Term("1", "geometric standard deviation", "1.8", 1, 5)
KAPPA = Term("1", "hygroscopicity", "0.6", 0, 2)
SHARE = _FRACTION.named("share of the mass")
