"""The times at which a run steps and saves."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from epirun.model.numeric import Array


def whole_ratio(length: float, unit: float) -> int | None:
    """How often `unit` goes into `length`, if it does so but for rounding."""
    count = round(length / unit)
    return count if abs(length - count * unit) <= 1e-12 * max(abs(length), unit) else None


def _covering(length: float, unit: float) -> int:
    return whole_ratio(length, unit) or math.ceil(length / unit)


@dataclass(frozen=True)
class Grid:
    """Equal steps that land on every saved time; only the last one may be shorter."""

    start: float
    end: float
    longest_step: float
    save: float

    @property
    def stride(self) -> int:
        """Steps from one saved time to the next."""
        return _covering(self.save, self.longest_step)

    @property
    def step(self) -> float:
        # Any looser, and a saved time could fall before an event at that time.
        fits = abs(self.stride * self.longest_step - self.save) <= 2.0**-51 * self.save
        return self.longest_step if fits else self.save / self.stride

    @property
    def steps(self) -> int:
        return _covering(self.end - self.start, self.step)

    @property
    def saves(self) -> int:
        """The number of saved times, the start and the end included."""
        return -(-self.steps // self.stride) + 1

    @property
    def tolerance(self) -> float:
        """Times closer than this differ only by rounding."""
        return max(abs(self.start), abs(self.end)) * 2.0**-49

    def times(self) -> Array:
        times = self.start + self.save * np.arange(self.saves)
        # So that 3 * 0.1 is stored as the 0.3 that a user will look for.
        decimals = 14 - math.ceil(math.log10(max(abs(self.start), abs(self.end))))
        if 0 <= decimals <= 22 and round(self.save, max(decimals - 3, 0)) == self.save:
            times = np.round(times, decimals)
        times[0], times[-1] = self.start, self.end
        return times
