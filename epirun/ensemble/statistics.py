"""Means, standard deviations and quantiles: exact for one block, and merged over many."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from epirun.engine.tallies import central_moments
from epirun.ensemble.histogram import CELLS, Histogram, merge_histograms
from epirun.model.numeric import Array
from epirun.store.layout import QUANTILES

NORMAL_95 = 1.959964
_LEVELS = np.array(QUANTILES)
_BUCKETS_IN_ALL = 4_000_000


def _scale_and_origin(least: Array, most: Array) -> tuple[Array, Array]:
    """How to take the moments of values with these extremes: of `values * scale - origin`."""
    # Scaled by a power of two, since the square of 1e-200 would underflow.
    exponent = np.frexp(np.maximum(np.abs(least), np.abs(most)))[1]
    scale = np.ldexp(1.0, -np.clip(exponent, -1000, 1000))
    # Taken from the least, so that equal values have exactly their own mean and no spread.
    return scale, np.where(np.isfinite(least), least * scale, 0)


def _moments(ordered: Array, most: Array, count: Array) -> tuple[Array, Array]:
    """The mean and the root mean square deviation of the first `count` along the last axis.

    `most` is the greatest of those, and keeps that axis with a length of one.
    """
    scale, origin = _scale_and_origin(ordered[..., :1], most)
    left_out = np.arange(ordered.shape[-1]) >= count
    excess = ordered * scale
    excess -= origin
    np.copyto(excess, 0, where=left_out)
    mean = excess.sum(axis=-1, keepdims=True) / count
    excess -= mean
    np.copyto(excess, 0, where=left_out)
    variance = np.square(excess, out=excess).sum(axis=-1, keepdims=True) / count
    return ((origin + mean) / scale)[..., 0], (np.sqrt(variance) / scale)[..., 0]


def _sample_sd(spread: Array, count: Array | int) -> Array:
    """The sample standard deviation, from the root mean square deviation; zero for one path."""
    return np.asarray(spread * np.sqrt(count / np.maximum(count - 1, 1)))


def _interpolated(lower: Array, upper: Array, rank: Array) -> Array:
    """The quantile at a fractional rank, linear between the two nearest order statistics."""
    apart = (upper > lower) & np.isfinite(lower)
    return np.where(apart, lower + (upper - lower) * (rank % 1), lower)


@np.errstate(all="ignore")
def exact_statistics(values: Array, completed: Array) -> tuple[Array, Array, Array]:
    """The mean, standard deviation and quantiles of the completed paths at each point and time.

    `values` is indexed by sweep point, time and path, and `completed` by point and path.
    """
    points, times, paths = values.shape
    if paths == 1:
        only = np.where(completed, values[..., 0], np.nan)
        return only, only - only, np.broadcast_to(only[:, None], (points, len(_LEVELS), times))
    ordered = np.where(completed[:, None], values, np.nan)
    ordered.sort()
    count = completed.sum(axis=1)[:, None, None]
    most = np.take_along_axis(ordered, np.maximum(count - 1, 0), 2)
    mean, spread = _moments(ordered, most, count)
    rank = _LEVELS * np.maximum(count - 1, 0)
    lower, upper = (
        np.take_along_axis(ordered, f(rank).astype(int), 2) for f in (np.floor, np.ceil)
    )
    quantiles = np.where(np.isnan(most), np.nan, _interpolated(lower, upper, rank))
    return mean, _sample_sd(spread, count[..., 0]), quantiles.transpose(0, 2, 1)


@dataclass(frozen=True)
class Summary:
    """A summary of some independent paths, which can be merged with that of other paths.

    It has a mean, a root mean square deviation and a histogram for each cell. A cell is one state
    at one saved time.
    """

    count: int
    mean: Array
    spread: Array
    # A run covers some of the paths, with one histogram for every `CELLS` cells.
    runs: tuple[tuple[Histogram, ...], ...]

    @staticmethod
    @np.errstate(all="ignore")
    def of(values: Array) -> Summary:
        """The summary of `values`, which is indexed by cell and path."""
        cells, count = values.shape
        if count == 0:
            return Summary(0, np.full(cells, np.nan), np.full(cells, np.nan), ())
        buckets = min(max(_BUCKETS_IN_ALL // cells, 32), 1024)
        moments, run = [], []
        for first in range(0, cells, CELLS):
            part = values[first : first + CELLS]
            least, most = part.min(axis=1), part.max(axis=1)
            scale, origin = _scale_and_origin(least, most)
            excess, variance = central_moments(part, scale, origin)
            moments.append([(origin + excess) / scale, np.sqrt(variance) / scale])
            run.append(Histogram.of(part, least, most, buckets))
        mean, spread = np.concatenate(moments, axis=1)
        return Summary(count, mean, spread, (tuple(run),))

    @np.errstate(all="ignore")
    def merged(self, other: Summary, is_last: bool = False) -> Summary:
        """The summary of both sets of paths. The last needs no shrinking, as it is only read.

        The moments merge as in Chan, Golub and LeVeque, Amer. Statist. 37 (1983).
        """
        if not (self.count and other.count):
            return self if self.count else other
        count, gap = self.count + other.count, other.mean - self.mean
        weight = other.count / count
        exponent = np.frexp(np.maximum(np.maximum(self.spread, other.spread), np.abs(gap)))[1]
        a, b, d = (np.ldexp(value, -exponent) ** 2 for value in (self.spread, other.spread, gap))
        spread = np.ldexp(np.sqrt((1 - weight) * (a + weight * d) + weight * b), exponent)
        runs = (*self.runs, *other.runs)
        # Merging only when the newcomers outweigh the first run keeps the total cost linear.
        sizes = [sum(map(len, run)) for run in runs]
        if sum(sizes[1:]) >= sizes[0] and not is_last:
            by_cells = zip(*runs, strict=True)
            runs = (tuple(merge_histograms(parts).thinned(_LEVELS) for parts in by_cells),)
        mean = np.where(np.isfinite(gap), self.mean + weight * gap, self.mean / 2 + other.mean / 2)
        return Summary(count, mean, spread, runs)

    @np.errstate(all="ignore")
    def statistics(self) -> tuple[Array, Array, Array]:
        """The mean and sd by cell, and the quantiles by level and cell."""
        if not self.count:
            return self.mean, self.spread, np.full((len(_LEVELS), len(self.mean)), np.nan)
        rank = _LEVELS[:, None] * (self.count - 1)
        ranks = np.concatenate([np.floor(rank), np.ceil(rank)]).astype(int)
        found = [merge_histograms(parts).ranked(ranks) for parts in zip(*self.runs, strict=True)]
        lower, upper = np.split(np.concatenate(found, axis=1), 2)
        return self.mean, _sample_sd(self.spread, self.count), _interpolated(lower, upper, rank)

    def to_arrays(self) -> dict[str, Array]:
        """The summary as arrays for a checkpoint, which `from_arrays` reads back."""
        sizes = np.array([self.count, len(self.runs), -(-len(self.mean) // CELLS)])
        return {"sizes": sizes, "mean": self.mean, "spread": self.spread} | {
            f"{i}.{j}.{field.name}": np.asarray(getattr(part, field.name))
            for i, run in enumerate(self.runs)
            for j, part in enumerate(run)
            for field in fields(part)
        }

    @staticmethod
    def from_arrays(arrays: Mapping[str, Array]) -> Summary:
        def part(i: int, j: int) -> Histogram:
            return Histogram(*(arrays[f"{i}.{j}.{field.name}"] for field in fields(Histogram)))

        count, runs, parts = arrays["sizes"].tolist()
        histograms = tuple(tuple(part(i, j) for j in range(parts)) for i in range(runs))
        return Summary(count, arrays["mean"], arrays["spread"], histograms)


def wilson_interval(p: Array, count: Any) -> tuple[Array, Array]:
    """The 95% score interval of a proportion: Wilson, J. Amer. Statist. Assoc. 22 (1927)."""
    ratio = NORMAL_95**2 / np.asarray(count, dtype=float)
    centre = (p + ratio / 2) / (1 + ratio)
    half = np.sqrt(ratio * p * (1 - p) + ratio**2 / 4) / (1 + ratio)
    return centre - half, centre + half
