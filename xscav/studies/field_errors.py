"""How sure a measured coefficient is: the scatter between episodes, and what dry weather gives by chance."""

from typing import Any, NamedTuple

import numpy as np

from xscav.studies import station
from xscav.studies.station import SECOND, Array

FEWEST_STRETCHES = 5
_DAY = 86400.0  # s


class Mean(NamedTuple):
    """Each by diameter."""

    value: Array
    standard_error: Array
    steps: Array
    episodes: Array

    @property
    def margin(self) -> Any:
        """Half the width of the 95 % interval."""
        return _student(self.episodes) * self.standard_error


class DryWeather(NamedTuple):
    mean: Array
    noise_floor: Array
    same_time_of_day: bool


def _student(samples: Array) -> Any:
    from scipy.special import stdtrit  # slow to import

    return stdtrit(_above_zero(samples - 1), 0.975)


def _above_zero(counts: Array) -> Array:
    return np.where(counts > 0, counts, np.nan)


def mean(values: Array, episode: Array) -> Mean:
    """The mean over the steps, along the first axis, with the episodes as the independent samples.

    The steps of an episode share their scans and their air, so their own scatter says little about its mean.
    """
    known = ~np.isnan(values)
    labels, index = np.unique(episode, return_inverse=True)
    sums, counts = np.zeros((2, len(labels), values.shape[1]))
    np.add.at(sums, index, np.where(known, values, 0))
    np.add.at(counts, index, known)
    steps, episodes = known.sum(axis=0), (counts > 0).sum(axis=0)
    value = sums.sum(axis=0) / _above_zero(steps)
    scatter = ((sums - counts * value) ** 2).sum(axis=0) * episodes / _above_zero(episodes - 1)
    return Mean(value, np.sqrt(scatter) / _above_zero(steps), steps, episodes)


def _daily(seconds: Array, first: int, tolerance: float) -> Array:
    """The sample of each day that is at the same time of day as the sample `first`."""
    days = np.arange(-(seconds[first] // _DAY), (seconds[-1] - seconds[first]) // _DAY + 1)
    wanted = seconds[first] + days * _DAY
    found = np.searchsorted(seconds, wanted - tolerance)
    starts: Array = found[seconds[found] <= wanted + tolerance]
    return starts


def dry_weather(time: Array, counts: Array, dry: Array, spells: list[slice], weights: Array) -> DryWeather:
    """The episodes' mean coefficient as dry stretches of the same lengths give it, and its 95 % range by chance.

    `dry` marks the steps that are known to be dry, `spells` are the episodes' steps, and `weights` their shares of
    the mean, by diameter. The stretches are at the episode's time of day where there are enough, since particles
    form and the boundary layer deepens by the clock.
    """
    seconds, tolerance = (time - time[0]) / SECOND, station.usual_step(time) / 2
    scanned: Any = ~np.isnan(counts).all(axis=1)
    others = np.concatenate([[0], np.cumsum(~dry)])

    def usable(starts: Array, length: int) -> Array:
        starts = starts[starts + length < len(time)]
        kept: Array = starts[(others[starts + length] == others[starts]) & scanned[starts] & scanned[starts + length]]
        return kept

    total, variance, shared_error = np.zeros((3, counts.shape[1]))
    fewest, same_time = np.full(counts.shape[1], np.inf), True
    for spell, weight in zip(spells, weights, strict=True):
        length = spell.stop - spell.start
        starts = usable(_daily(seconds, spell.start, tolerance), length)
        if len(starts) < FEWEST_STRETCHES:
            starts, same_time = usable(np.arange(0, len(time), length), length), False
        ends = starts + length
        rates = station.losses(np.stack([counts[starts], counts[ends]]))[0] / (seconds[ends] - seconds[starts])[:, None]
        found = mean(rates, starts)
        error = np.where(weight > 0, weight * found.standard_error, 0)
        variance += error**2 * found.steps
        shared_error += error  # episodes draw on the same dry days, so the errors of their dry means add in full
        total += np.where(weight > 0, weight * found.value, 0)
        fewest = np.where(weight > 0, np.minimum(fewest, found.steps), fewest)
    enough = np.isfinite(fewest) & (fewest >= FEWEST_STRETCHES)
    floor = _student(np.where(enough, fewest, 0)) * np.sqrt(variance + shared_error**2)
    return DryWeather(np.where(enough, total, np.nan), floor, same_time)
