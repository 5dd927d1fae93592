"""Linear theory, and the measures of the hydrostatic runs, which the tests and docs/figures/cloud.py share."""

import numpy as np
from physics.cloud.cases import run

GRAVITY, GAS_CONSTANT, SEA_LEVEL_PRESSURE = 9.81, 287.04, 101325.0
HEIGHT, WIND, TEMPERATURE = 10.0, 20.0, 250.0
# The wave settles in a time that goes as the half-width. Over the paper's 25 km its wind takes more than a day.
LINEAR = {"height": "10 m", "half_width": "15 km", "sounding": "isothermal", "duration": "12 h", "interval": "6 h"}

SCALE_HEIGHT = GAS_CONSTANT * TEMPERATURE / GRAVITY
WAVENUMBER = np.sqrt(GRAVITY**2 / (3.5 * GAS_CONSTANT * TEMPERATURE * WIND**2) - 1 / (2 * SCALE_HEIGHT) ** 2)
WAVELENGTH = 2 * np.pi / WAVENUMBER
DRAG = np.pi / 4 * SEA_LEVEL_PRESSURE / (GAS_CONSTANT * TEMPERATURE) * WAVENUMBER * (WIND * HEIGHT) ** 2  # N m-1


def hydrostatic(cloud, **options):
    return run(cloud, dynamics="hydrostatic", **options)


def queney(x, z, half_width):
    """(wind less the undisturbed, updraft) of Queney's steady, hydrostatic wave in isothermal air."""
    lift = HEIGHT * half_width * np.exp(z / (2 * SCALE_HEIGHT) + 1j * WAVENUMBER * z) / (half_width - 1j * x)
    wind = -WIND * lift * (1j * WAVENUMBER - 1 / (2 * SCALE_HEIGHT))
    return wind.real, (WIND * lift * 1j / (half_width - 1j * x)).real


def queney_errors(ds, top=WAVELENGTH):
    """Relative r.m.s. errors of the last wind and updraft, within two half-widths of the crest and below `top`."""
    half_width = float(ds.ridge_half_width.removesuffix(" m"))
    end = ds.isel(time=-1).sel(x=slice(-2 * half_width, 2 * half_width), level=slice(0, top))
    pairs = zip((end.wind - WIND, end.updraft), queney(end.x, end.altitude, half_width), strict=True)
    return [float(np.sqrt(((found - exact) ** 2).sum() / (exact**2).sum())) for found, exact in pairs]


def two_layer_drag():
    """Linear theory's steady drag [N m-1] in the paper's sounding, whose tropopause reflects part of the wave.

    In z = -H ln(p / p0) the wave obeys w'' - w'/H + (N/U)**2 w = 0. This integrates it down from a rising wave aloft.
    """
    from scipy.integrate import solve_ivp

    scale, power = GAS_CONSTANT * 288 / GRAVITY, GAS_CONSTANT * 6.5e-3 / GRAVITY

    def change(z, ratio):  # of w' / w
        squared = GAS_CONSTANT * 288 * np.exp(-power * z / scale) * (2 / 7 - power) / (scale * WIND) ** 2
        return ratio / scale - ratio**2 - squared

    aloft = 0.5 / scale + 1j * np.sqrt(GAS_CONSTANT * 236 * 2 / 7 / WIND**2 - 0.25) / scale
    ratio = solve_ivp(change, (scale / power * np.log(288 / 236), 0), [aloft], rtol=1e-8, atol=1e-12).y[0, -1]
    return np.pi / 4 * SEA_LEVEL_PRESSURE / (GAS_CONSTANT * 288) * ratio.imag * (WIND * HEIGHT) ** 2


def mean_drag(ds):
    """Over the run [N m-1]. The wave is not steady by six hours, so no one time stands for its strength."""
    return float(ds.surface_drag[1:].mean())


def figure_4(ds):
    """The last (greatest updraft, mean supersaturation in rising cloud), 10 km upwind of the crest."""
    column = ds[["updraft", "supersaturation", "cloud_water", "layer_thickness"]].isel(time=-1).interp(x=-10e3)
    column = column.sel(level=slice(0, 3000))
    weights = column.layer_thickness * ((column.cloud_water > 1e-4) & (column.updraft > 0))
    return float(column.updraft.max()), float(column.supersaturation.weighted(weights).mean())


def so2_taken(ds):
    """The share of the SO2 in the lowest 3 km that is gone at the end, against the same flow without a cloud."""
    options = {"grid": ds.grid, "refinement": ds.refinement, "duration": "30 min"}
    left = [
        float((end.so2 * end.air_density * end.layer_thickness).sel(level=slice(0, 3000)).sum())
        for end in (ds.isel(time=-1), hydrostatic("dry", **options).isel(time=-1))
    ]
    return 1 - left[0] / left[1]


def ph_at_the_papers_point(ds):
    """Over the cloudy times, 150 m above the ground and 10 km upwind of the crest."""
    return ds.ph.sel(level=150, x=-10.5e3, method="nearest").dropna("time")


def nucleation_gain(cloud, **options):
    """The most particles in droplets at the end, over the same without nucleation scavenging."""
    on, off = hydrostatic(cloud, **options), hydrostatic(cloud, nucleation=False, **options)
    return float(on.aerosol_number_in_droplets[-1].max() / off.aerosol_number_in_droplets[-1].max())
