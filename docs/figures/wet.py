"""Redraw the wet figures of docs/validation.md and print the numbers it quotes: python docs/figures/wet.py

With --tables it also measures the error and the cost of the gridded tables, in minutes. It needs $XSCAV_TEST_DATA.
"""

import os
import runpy
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.integrate import quad

from xscav.kernels import wet
from xscav.kernels.sizes import Sizes
from xscav.physics.below_cloud import field_fits, wang2014
from xscav.physics.constants import MICROMETRE, MM_PER_HOUR
from xscav.schemes.below_cloud import SCHEMES
from xscav.schemes.theory.fitted import henzing_scheme
from xscav.schemes.theory.formulation import Formulation
from xscav.schemes.theory.tabulated import scheme_for
from xscav.schemes.theory.terms import DENSITY, PHASES, PRESSURE
from xscav.studies.ensemble import ensemble, spread_by_term
from xscav.studies.refit import fit_scheme

MICRONS = np.round(np.geomspace(1e-3, 1e2, 101), 12)
SNOW = PHASES["snow"].roles
AIR = (PHASES["snow"].temperature, PRESSURE)
THEORY = "mitchell_heymsfield2005"
FITS = {"rain": wang2014.RAIN, "snow": wang2014.SNOW}
OTHER_AIR = {"rain": ("5 degC", "30 degC", "900 hPa"), "snow": ("-5 degC", "-30 degC", "900 hPa")}
# Zhang's Table 5: total number [m-3] and the percentages below 0.1 mm, to 1 mm and above, by rate [mm/h].
TABLE_5 = {
    "marshall_palmer1948": {
        0.1: (1126.5, 46.4, 53.4, 0.2), 1: (1872.5, 31.9, 66.1, 2.0),
        5: (2655.4, 24.0, 69.9, 6.1), 10: (3083.2, 21.1, 70.0, 8.9),
    },
    "scott1982": {
        0.1: (8381.3, 37.0, 63.0, 0.0), 1: (17238.9, 20.2, 79.7, 0.1),
        5: (28474.7, 12.8, 85.4, 1.8), 10: (35332.7, 10.5, 85.6, 3.9),
    },
    "sekhon_srivastava1970": {
        0.1: (3164.7, 45.4, 54.3, 0.2), 1: (1066.1, 19.3, 69.5, 11.2),
        5: (490.1, 9.9, 55.5, 34.6), 10: (349.9, 7.3, 46.7, 46.0),
    },
}  # fmt: skip
# Jaenicke's modes (unverified): number [cm-3], median diameter [µm], log10 of the width.
AEROSOLS = {
    "marine": ((133.0, 0.008, 0.657), (66.6, 0.266, 0.21), (3.06, 0.58, 0.396)),
    "urban": ((99300.0, 0.013, 0.245), (1110.0, 0.014, 0.666), (36400.0, 0.05, 0.337)),
}


def members(phase, rate, **air):
    """The ensemble at a rate in mm/h, with diameters in µm."""
    diameter = xr.DataArray(MICRONS, dims="diameter", attrs={"units": "um"})
    return ensemble(phase, diameter, f"{rate} mm/h", **air).assign_coords(diameter=MICRONS)


def pick(values, **terms):
    for role, names in terms.items():
        values = values.isel(member=values[role].isin(names).values)
    return values


def spread(values, dim="member"):
    return values.max(dim) / values.min(dim)


def spread_within(values, role):
    return xr.concat([spread(group) for _, group in values.groupby(role)], role)


def span(values, low=0, high=np.inf):
    """The lowest and highest value between two diameters."""
    values = values.sel(diameter=slice(low, high))
    return float(values.min()), float(values.max())


def wang(phase):
    return wang2014.coefficient(MICRONS * MICROMETRE, MM_PER_HOUR, FITS[phase])


def paramonov():
    """At the study's mean relative humidity; held constant outside its 0.01-1 µm."""
    fit = field_fits.PARAMONOV_2011
    size = field_fits.size_terms(np.clip(MICRONS, 0.01, 1) * MICROMETRE, None, fit)
    values = field_fits.coefficient(size, field_fits.humidity_terms(MM_PER_HOUR, 0.87, fit), fit)
    return xr.DataArray(values, {"diameter": MICRONS})


def formula(role, name, habit=None):
    found = SNOW[role][name].formula
    return found[habit] if isinstance(found, dict) else found


def flake(habit, dimension):
    """(melted diameter, maximum dimension, area) of a snow particle of this maximum dimension."""
    shape, melted = formula("habit", habit), np.geomspace(1e-6, 1e-1, 6)
    melted = np.exp(np.interp(np.log(dimension), np.log(shape(melted)[0]), np.log(melted)))
    return melted, *shape(melted)


def table_5(spectrum, rate):
    """From 10 µm, which is what reproduces the table."""
    edges = (1e-5, 1e-4, 1e-3, 1e-2)
    parts = [quad(formula("spectrum", spectrum), *edges[n : n + 2], args=(rate * MM_PER_HOUR,))[0] for n in range(3)]
    return np.array([sum(parts), *(100 * np.array(parts) / sum(parts))])


def efficiencies():
    """Zhang's Fig. 1."""
    sizes = np.array([0.1, 1, 5])

    def curve(name, habit):
        melted, dimension, area = flake(habit, sizes[:, None] * 1e-3)
        speed = formula("fall_speed", THEORY)(melted, dimension, area, *AIR)
        return formula("efficiency", name, habit)(MICRONS * MICROMETRE, DENSITY, melted, dimension, speed, *AIR)

    coords = {"efficiency": [*SNOW["efficiency"]], "habit": [*SNOW["habit"]], "mm": sizes, "diameter": MICRONS}
    values = [[curve(name, habit) for habit in coords["habit"]] for name in coords["efficiency"]]
    return xr.DataArray(values, coords).sel(diameter=slice(0, 10))


def fall_speeds():
    """Zhang's Fig. 5a, for maximum dimensions of 0.1-10 mm, which are called `diameter` here."""
    sizes = np.round(np.geomspace(0.1, 10, 41), 12)
    pairs = sorted({(member.habit, member.fall_speed) for member in Formulation.members("snow")})
    values = [formula("fall_speed", name, habit)(*flake(habit, sizes * 1e-3), *AIR) for habit, name in pairs]
    habits, names = map(list, zip(*pairs, strict=True))
    coords = {"habit": ("member", habits), "fall_speed": ("member", names), "diameter": sizes}
    return xr.DataArray(values, coords, ("member", "diameter"))


def figure_7(rate):
    spectra = ["marshall_palmer1948", "scott1982", "sekhon_srivastava1970"]
    return pick(members("snow", rate), fall_speed=THEORY, spectrum=spectra)


def decay(aerosol, rate, hours, habit="dendrite"):
    """Zhang's Fig. 9: the share left, by coefficient, moment and time. The paper does not name its habit."""
    values = pick(figure_7(rate), habit=habit)
    curves = {
        "lowest": pick(values, spectrum="marshall_palmer1948", efficiency="slinn1984").values[0],
        "highest": pick(values, spectrum="scott1982", efficiency="murakami1985").values[0],
        "Paramonov": paramonov().values,
    }
    number = sum(n / w * np.exp(-0.5 * (np.log10(MICRONS / d) / w) ** 2) for n, d, w in AEROSOLS[aerosol])
    weights = np.stack([number, number * MICRONS**3])
    left = [
        weights @ np.exp(-np.outer(curve, hours) * 3600) / weights.sum(axis=1)[:, None] for curve in curves.values()
    ]
    return xr.DataArray(left, {"curve": [*curves], "moment": ["number", "mass"], "hours": hours})


def percentile_over_fit(phase):
    return members(phase, 1).quantile(0.9, "member") / wang(phase)


def air_effect(phase):
    """Wang's section 4.3: the relative change of the 90th percentile."""
    base = members(phase, 1).quantile(0.9, "member")
    others = [members(phase, 1, **{"pressure" if "hPa" in air else "temperature": air}) for air in OTHER_AIR[phase]]
    return xr.DataArray(
        [other.quantile(0.9, "member") / base - 1 for other in others],
        {"air": [*OTHER_AIR[phase]], "diameter": MICRONS},
    )


def zhang_figures():
    """What the paper's text says of each figure, as (lowest, highest) of our values. Ratios unless marked."""
    light, moderate, heavy = (members("snow", rate) for rate in (0.1, 1, 10))
    both = xr.concat([light, heavy], "rate")
    e, speeds = efficiencies(), fall_speeds()
    murakami, dick = e.sel(efficiency="murakami1985"), e.sel(efficiency="dick1990")
    by_efficiency = pick(both, fall_speed=THEORY, spectrum="sekhon_srivastava1970")
    pair = spread_within(pick(by_efficiency, efficiency=["murakami1985", "dick1990"]), "habit")
    by_spectrum = spread_within(pick(both, fall_speed=THEORY, efficiency="murakami1985"), "habit")
    by_speed = pick(
        xr.concat([light, moderate, heavy], "rate"), spectrum="sekhon_srivastava1970", efficiency="murakami1985"
    )
    by_speed = by_speed.isel(member=(by_speed.fall_speed != "mitchell1996").values)
    areas = np.array([flake(habit, np.array([1e-4, 1e-2]))[2] for habit in SNOW["habit"]])
    area_spread = areas.max(axis=0) / areas.min(axis=0)
    sizes = np.geomspace(1e-5, 2e-3, 30)
    close = formula("spectrum", "gunn_marshall1958")(sizes, MM_PER_HOUR)
    close /= formula("spectrum", "sekhon_srivastava1970")(sizes, MM_PER_HOUR)
    seven, eight, rain = spread_within(figure_7(0.1), "habit"), figure_7(1), members("rain", 1)
    widest = dict(zip(sorted(SNOW["habit"]), seven.idxmax("diameter").values, strict=True))
    least = murakami.idxmin("diameter"), dick.idxmin("diameter")
    medians = eight.median("member") / rain.median("member")
    hour = np.concatenate([spread(decay(aerosol, 1, [1.0]), "curve").values.ravel() for aerosol in AEROSOLS])

    def ends(values):
        return span(xr.concat([values.sel(diameter=slice(0, 0.01)), values.sel(diameter=slice(10, 100))], "diameter"))

    return {
        "1: least efficient size, um": (float(np.min(least)), float(np.max(least))),
        "1: Murakami and Dick across habits": span(spread(e.drop_sel(efficiency="slinn1984"), "habit")),
        "1: Murakami over Dick at 0.1 um": span(murakami / dick, 0.1, 0.1),
        "1: across formulas, 0.1-2 um": span(spread(e, "efficiency"), 0.1, 2),
        "2: across formulas, above 10 um": span(spread_within(by_efficiency, "habit"), 10),
        "2: Murakami and Dick, above 1 um": span(pair, 1),
        "2: Murakami and Dick, below 0.1 um": span(pair, 0, 0.1),
        "3: Gunn-Marshall over Sekhon-Srivastava": (close.min(), close.max()),
        "4: across spectra, 0.1 mm/h": span(by_spectrum.isel(rate=0)),
        "4: across spectra, 10 mm/h": span(by_spectrum.isel(rate=1)),
        "5: speeds of one habit, above 0.2 mm": span(spread_within(speeds, "habit"), 0.2),
        "5: the two theoretical speeds": span(
            spread_within(pick(speeds, fall_speed=[THEORY, "mitchell1996"]), "habit")
        ),
        "5: areas at 0.1 and 10 mm": tuple(area_spread),
        "6: across speeds of one habit": span(spread_within(by_speed, "habit").max("habit")),
        "6: across habits": span(spread(pick(by_speed, fall_speed=THEORY))),
        "6: across both": span(spread(by_speed)),
        "7: below 0.01 and above 10 um": ends(seven),
        "7: widest of each habit": (float(seven.max("diameter").min()), float(seven.max())),
        "7: widest for columns and dendrites, um": tuple(sorted((widest["column"], widest["dendrite"]))),
        "7: widest for graupel and spheres, um": tuple(sorted((widest["graupel"], widest["sphere"]))),
        "7: Paramonov over the highest": span(paramonov() / figure_7(0.1).max("member"), 0.01, 1),
        "8: Paramonov over the highest": span(paramonov() / eight.max("member"), 0.01, 1),
        "8: at 0.001 um": span(spread_within(eight, "habit"), 0, 0.001),
        "9: after an hour of 1 mm/h": (hour.min(), hour.max()),
        "10: snow, below 0.01 and above 10 um": ends(spread(eight)),
        "10: snow, 0.01-10 um": span(spread(eight), 0.01, 10),
        "10: rain, below 0.01 and above 10 um": ends(spread(rain)),
        "10: rain, 0.01-10 um": span(spread(rain), 0.01, 10),
        "10: median snow over median rain, quartiles of sizes": tuple(np.quantile(medians, (0.25, 0.75))),
    }


def on_cells(scheme, sizes, rate, temperature, pressure, dtype="f4"):
    """A scheme's coefficient by size and cell, through the gridded kernel."""
    rate, *air = (np.asarray(values, dtype)[None] for values in (rate, temperature, pressure))
    phase = wet.Phase(scheme, sizes, rate, tuple(air[: len(scheme.needs)]))
    whole = np.ones((1, 1), dtype)
    return wet.coefficient([phase], whole, whole, 1, np.dtype(dtype))


def random_cells(phase, count):
    """Rates over Wang's range, in any air of the troposphere that the phase falls through."""
    random = np.random.default_rng(0)
    rate = np.exp(random.uniform(*np.log(PHASES[phase].rates), count)) * MM_PER_HOUR
    temperature = random.uniform(*{"rain": (263, 313), "snow": (213, 278)}[phase], count)
    return rate, temperature, random.uniform(3e4, 1.05e5, count)


def measure_tables():
    diameter, density = MICRONS[::2, None] * MICROMETRE, np.array([[1500.0]])
    for phase in PHASES:
        cells, chosen = random_cells(phase, 100), Formulation.members(phase)
        gridded = np.array([on_cells(scheme_for(member), Sizes(diameter, density), *cells) for member in chosen])
        error = abs(gridded / [member.coefficient(diameter, *cells, density) for member in chosen] - 1)
        worst = error.max(axis=(0, 2))
        print(f"{phase} tables: median {np.median(error):.2%}, above 2 % {np.mean(error > 0.02):.2%} of values")
        print("  worst by um:", {f"{d:.3g}": f"{e:.0%}" for d, e in zip(MICRONS[::2], worst, strict=True) if e > 0.02})

    count = 2**20
    cells = [values.astype("f4") for values in random_cells("rain", count)]
    member = Formulation("rain", spectrum="marshall_palmer1948", fall_speed="beard1976", efficiency="slinn1984")
    schemes = SCHEMES["wang2014"]["rain"], scheme_for(member)
    field, width = np.geomspace(1e-7, 1e-5, count, dtype="f4")[None], np.array([[0.6]])
    cases = {
        "16 sizes": Sizes(np.geomspace(1e-8, 2e-5, 16)[:, None], density),
        "one size": Sizes(np.array([[1e-6]]), density),
        "one mode": Sizes(np.array([[1e-6]]), density, width),
        "a size for each cell": Sizes(field, density),
        "a mode for each cell": Sizes(field, density, width),
    }
    for label, sizes in cases.items():
        seconds = np.zeros((5, 2))
        for repeat, n in np.ndindex(seconds.shape):
            start = time.process_time()
            values = on_cells(schemes[n], sizes, *cells)
            seconds[repeat, n] = time.process_time() - start
        fit, table = np.median(seconds[1:], axis=0) / values.size * 1e9
        print(f"{label}: Wang {fit:.1f} ns, table {table:.1f} ns, {table / fit:.1f} times; first {seconds[0, 1]:.1f} s")
    for each in member, replace(member, efficiency="ackerman1995_vohl2007"):
        measure_lattice(each, [values[:20000] for values in cells])


def measure_lattice(member, cells):
    varied = Sizes(np.geomspace(1e-9, 1e-4, 20000)[None], np.random.default_rng(1).uniform(1000, 2650, (1, 20000)))
    error = abs(on_cells(scheme_for(member), varied, *cells) / member.coefficient(varied[0], *cells, varied[1]) - 1)
    off = varied.diameter[error > 0.02] / MICROMETRE
    print(f"{member.efficiency} by cell: worst {error.max():.0%}; above 2 % only in {off.min():.2g}-{off.max():.2g} um")


def report():
    errors = [(table_5(name, rate), row) for name, rows in TABLE_5.items() for rate, row in rows.items()]
    print(f"Table 5: totals within {max(abs(ours[0] / row[0] - 1) for ours, row in errors):.2%},", end=" ")
    print(f"shares within {max(abs(ours[1:] - row[1:]).max() for ours, row in errors):.1f} points")
    for label, (low, high) in zhang_figures().items():
        print(f"Fig. {label}: {low:.3g} to {high:.3g}")
    for aerosol in AEROSOLS:
        print(f"Fig. 9, {aerosol}, left after an hour:\n{decay(aerosol, 1, [1.0])[..., 0].to_pandas().round(2)}")
    for phase in PHASES:
        ratio, effect, fit = percentile_over_fit(phase), abs(air_effect(phase)), fit_scheme(phase).report
        for low, high in (0, 2), (2, 6), (6, 100):
            error = abs(fit.relative_error.sel(diameter=slice(low * MICROMETRE, high * MICROMETRE))).max()
            least, most = span(ratio, low, high)
            print(f"{phase}, {low}-{high} um: 90th percentile / fit {least:.2f} to {most:.2f}; refit error {error:.0%}")
        print(f"{phase}: lowest at {ratio.idxmin():.2g} um; refit breaks at {fit.break_diameter / MICROMETRE:.2f} um,",
              f"median error {abs(fit.relative_error).median():.0%}, least R2 {fit.r_squared.min():.4f}")  # fmt: skip
        for low, high in (0, 0.099), (0.1, 2), (2, 6), (6, 100):
            largest = effect.sel(diameter=slice(low, high)).max("diameter")
            print(f"{phase}, {low}-{high} um, largest change:", {str(x.air.values): f"{x:.0%}" for x in largest})
    error = abs(henzing_scheme().report.relative_error)
    print("Henzing refit, largest error below 3, to 12 and above 12 um:",
          [f"{span(error, *ends)[1]:.0%}" for ends in ((0, 3e-6), (3e-6, 12e-6), (12e-6, 1))])  # fmt: skip


def draw(folder):
    import matplotlib.pyplot as plt
    from PIL import Image

    plt.switch_backend("agg")
    plt.rcParams.update({"font.size": 9, "legend.fontsize": 8, "legend.frameon": False, "lines.linewidth": 1.2})
    size, coefficient = "particle diameter (µm)", "Λ (s⁻¹)"
    styles = dict(zip(SNOW["habit"], ("-", "--", ":", "-."), strict=True))

    def save(figure, name):
        figure.canvas.draw()
        image = Image.fromarray(np.asarray(figure.canvas.buffer_rgba())).convert("RGB")
        image.quantize(96, Image.Quantize.FASTOCTREE).save(folder / name, optimize=True)

    def lines(axis, values, role, title, ylabel=coefficient, xlabel=size):
        """One colour for each choice of a term, and one dash for each habit."""
        names = sorted(set(values[role].values))
        for member in values.transpose("member", ...):
            axis.loglog(values.diameter, member, styles[member.habit.item()], c=f"C{names.index(member[role].item())}")
        axis.legend([plt.Line2D([], [], c=f"C{n}") for n in range(len(names))], names)
        axis.set(title=title, xlabel=xlabel, ylabel=ylabel)

    figure, axes = plt.subplots(3, 2, figsize=(10, 9), layout="constrained")
    for phase, (top, middle, bottom) in zip(PHASES, axes.T, strict=True):
        values = members(phase, 1)
        top.fill_between(MICRONS, values.min("member"), values.max("member"), color="0.85", label="all members")
        top.loglog(MICRONS, values.median("member"), c="0.4", label="median")
        top.loglog(MICRONS, values.quantile(0.9, "member"), label="90th percentile")
        top.loglog(MICRONS, wang(phase), "--", label="Wang's fit")
        top.set(title=f"{phase}, 1 mm/h, {len(values)} members", ylabel=coefficient, ylim=(1e-8, 2e-2))
        shares = spread_by_term(values)
        middle.stackplot(MICRONS, shares, labels=shares.term.values, alpha=0.6)
        middle.set(xscale="log", ylabel="share of the variance of log Λ", ylim=(0, 1))
        for change in air_effect(phase):
            bottom.semilogx(MICRONS, 100 * change, label=change.air.item())
        bottom.set(xlabel=size, ylabel="change of the 90th percentile (%)")
        for axis in (top, middle, bottom):
            axis.legend(frameon=axis is middle, loc="lower left" if axis is middle else "best")
    save(figure, "wet_ensemble.png")

    figure, axes = plt.subplots(3, 3, figsize=(12, 10), layout="constrained")
    axes, light = axes.ravel(), members("snow", 0.1)
    figure.legend(
        [plt.Line2D([], [], c="k", ls=s) for s in styles.values()], styles, loc="outside upper center", ncols=4
    )
    one = efficiencies().sel(mm=1).stack(member=("efficiency", "habit")).reset_index("member")
    lines(axes[0], one, "efficiency", "Fig. 1: snow of 1 mm", "efficiency")
    lines(axes[1], pick(light, fall_speed=THEORY, spectrum="sekhon_srivastava1970"), "efficiency", "Fig. 2: 0.1 mm/h")
    melted = np.geomspace(0.01, 10, 100)
    for name in sorted(SNOW["spectrum"]):
        axes[2].loglog(melted, formula("spectrum", name)(melted * 1e-3, 0.1 * MM_PER_HOUR), label=name)
    axes[2].set(title="Fig. 3: 0.1 mm/h", xlabel="melted diameter (mm)", ylabel="N (m⁻⁴)", ylim=(1, 1e9))
    axes[2].legend()
    lines(axes[3], pick(light, fall_speed=THEORY, efficiency="murakami1985"), "spectrum", "Fig. 4: 0.1 mm/h")
    axes[3].set_ylim(bottom=2e-8)
    lines(axes[4], fall_speeds(), "fall_speed", "Fig. 5a", "fall speed (m s⁻¹)", "maximum dimension (mm)")
    axes[4].set_ylim(bottom=1e-3)
    six = pick(members("snow", 1), spectrum="sekhon_srivastava1970", efficiency="murakami1985")
    lines(axes[5], six, "habit", "Fig. 6: every fall speed, 1 mm/h")
    for axis, number, rate in (axes[6], 7, 0.1), (axes[7], 8, 1):
        lines(axis, figure_7(rate), "efficiency", f"Fig. {number}: {rate} mm/h; Paramonov in black")
        axis.loglog(MICRONS[20:61], paramonov()[20:61], c="k", lw=2)
    for label, values in ("snow", figure_7(1)), ("rain", members("rain", 1)):
        axes[8].fill_between(MICRONS, values.min("member"), values.max("member"), alpha=0.4, label=label)
    axes[8].set(title="Fig. 10: ranges at 1 mm/h", xscale="log", yscale="log", xlabel=size, ylabel=coefficient)
    axes[8].legend()
    save(figure, "wet_snow_review.png")

    figure, axes = plt.subplots(2, 4, figsize=(11, 5), layout="constrained", sharey=True)
    for row, rate in zip(axes, (0.1, 1), strict=True):
        left = [decay(aerosol, rate, np.linspace(0, 5 / rate, 200)) for aerosol in AEROSOLS]
        for axis, (n, m) in zip(row, np.ndindex(2, 2), strict=True):
            axis.plot(left[n].hours, left[n][:, m].T, label=left[n].curve.values)
            axis.set(title=f"{[*AEROSOLS][n]} {left[n].moment[m].item()}, {rate} mm/h", xlabel="hours", ylim=(0, 1))
        row[0].set_ylabel("share left")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    save(figure, "wet_decay.png")


if __name__ == "__main__":
    report()
    runpy.run_path(str(Path(__file__).with_name("rain.py")))["report"](Path(os.environ["XSCAV_TEST_DATA"]))
    draw(Path(__file__).parent)
    if "--tables" in sys.argv:
        measure_tables()
