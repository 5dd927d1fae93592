"""Warn where the output's times cannot carry a wet budget. docs/validation.md has the runs behind the figures."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.budgets.integrals import WINDOW, Integrals, Series
from xscav.budgets.periods import Timeline
from xscav.budgets.removal import Removal
from xscav.fields.aerosol.inventory import Aerosol
from xscav.frame import time_axis, times, verdicts
from xscav.frame.verdicts import Verdict

_SHORT_MEAN = 1200.0  # s; too short to have mattered
_SHORT_LIFE = 12 * 3600.0  # s; sources would have to renew the whole domain's aerosol faster than that


def _of_the_host(removal: Removal, species: Aerosol) -> bool:
    """Whether the concentration is a model's, which has felt that model's removal, and not a value held fixed."""
    return removal.inputs.time.dim in species.bins[0].concentration.dims or (
        removal.inputs.time.dim is None and species.bins[0].concentration.ndim > 1
    )


def check_means(removal: Removal) -> xr.Variable:
    """A verdict on wet deposition from means over time."""
    inputs = removal.inputs
    if not removal.options.wet_processes or not inputs.time.holds_means:
        return xr.Variable((), 0.0)
    judge = functools.partial(_judge_means, any(_of_the_host(removal, each) for each in removal.species))
    return verdicts.reach(inputs.assume, judge, inputs.time.each(time_axis.mean_lengths))


def _judge_means(of_the_host: bool, lengths: Any) -> Verdict:
    usual = verdicts.median(lengths)
    if not usual > _SHORT_MEAN:
        return Verdict()
    said = f"wet deposition comes from means over {times.show_span(usual)}"
    if of_the_host:
        return Verdict(
            doubt=f"{said}, which pair the rain with aerosol that it had already removed. In runs of CMAQ and WRF-Chem "
            "that gave 0.9 to 2 times the deposition of snapshots for hourly means, and 3 to 5 times for 8 hours; "
            "the sample's daily mean gives 10 to 15 times.\n  Use instantaneous output, or the model's own deposition"
        )
    return Verdict(note=f"{said}, which spread showers into a steady drizzle that scavenges more")


def check_pace(
    removal: Removal, line: Callable[[str], list[list[Series | None]]], clock: Timeline, integrals: Integrals
) -> xr.Variable:
    """For each period, a verdict on whether the host's concentrations can have sustained our wet removal."""
    options, names = removal.options, [each.name for each in removal.species]
    judged = [_of_the_host(removal, each) for each in removal.species]
    burdens = [
        [each if is_judged else None for each, is_judged in zip(row, judged, strict=True)] for row in line("burden")
    ]
    if removal.inputs.time.holds_means or not any(burdens[0]):
        return xr.Variable((), 0.0)
    is_its_own = xr.Variable(
        "scheme", [float(options.emulate == case.in_cloud.name == "cmaq") for case in options.cases]
    )
    wet = lazy.add_up([integrals.table(line(name)).total for name in options.wet_processes])
    held, course = integrals.table(burdens).total, integrals.courses(burdens)
    step = removal.inputs.time.each(time_axis.lengths).max()
    judge, found = verdicts.FirstDoubt(functools.partial(_judge_pace, names)), []
    for n, window in enumerate(clock.windows):
        sums = [each.isel(time=window).sum("time") for each in (wet, held)]
        parts = (step, is_its_own, *sums, *(each.isel({WINDOW: n}) for each in course))
        verdict = verdicts.reach(removal.inputs.assume, judge, *parts, first=("species",))
        found.append(verdict.set_dims({"time": window.stop - window.start}))
    joined: xr.Variable = xr.Variable.concat(found, "time")
    return joined


def _judge_pace(names: list[str], *arrays: Any) -> Verdict:
    """`held` is the burden's integral over time. A burden that ever rises much is being fed, and proves nothing."""
    step, is_its_own, wet, held, most, rises, falls = np.broadcast_arrays(*arrays)
    is_unfed = (rises < 0.05 * falls) & (falls > 0.1 * most) & (held < _SHORT_LIFE * wet) & (is_its_own == 0)
    beyond, emptied = np.where(is_unfed, wet / most, 0), np.where(held > 0, wet / held * step, 0)
    if (emptied > 1).any():
        worst = np.unravel_index(np.nanargmax(emptied), emptied.shape)
        return Verdict(
            doubt=f"wet removal takes {emptied[worst]:.2g} times the burden of {names[worst[0]]} in each output "
            f"interval of {times.show_span(step[worst])}, so the concentrations at the stamps cannot have sustained "
            "it. In runs of WRF-Chem, even hourly output gave 0.6 to 2.3 times the model's own wet deposition of "
            "fine particles.\n  Write output more often, or use the model's own deposition"
        )
    if (beyond > 1).any():
        worst = np.unravel_index(np.nanargmax(beyond), beyond.shape)
        return Verdict(
            doubt=f"more {names[worst[0]]} lands than there was: {wet[worst]:.3g} kg of wet deposition, from air that "
            f"never held over {most[worst]:.3g} kg. Unless sources or inflow renewed it, the host removed it more "
            "slowly, and its concentrations cannot have sustained these schemes. In a run of WRF-Chem that gave 4 "
            "times its own wet deposition.\n  Compare with the model's own deposition, or with emulate='host'"
        )
    return Verdict()
