"""Means, standard deviations and quantiles: exact for one block, and merged over many."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np

from epirun.ensemble.histogram import CELLS, Histogram, merge_histograms
from epirun.model.numeric import Array
from epirun.store.layout import QUANTILES

_LEVELS = np.array(QUANTILES)
_BUCKETS_IN_ALL = 4_000_000


def _moments(ordered: Array, count: Array | int) -> tuple[Array, Array]:
    """The mean and root mean square deviation of the first `count` values on the last axis."""
    counted = np.arange(ordered.shape[-1]) < count
    excess = np.where(counted, ordered - ordered[..., :1], 0)
    # Scaled by a power of two, since the square of 1e-200 would underflow.
    exponent = np.frexp(excess.max(axis=-1, keepdims=True))[1]
    excess = np.ldexp(excess, -exponent)
    mean = excess.sum(axis=-1, keepdims=True) / count
    variance = (np.where(counted, excess - mean, 0) ** 2).sum(axis=-1, keepdims=True) / count
    mean = ordered[..., :1] + np.ldexp(mean, exponent)
    return mean[..., 0], np.ldexp(np.sqrt(variance), exponent)[..., 0]


def _sample_sd(spread: Array, count: Array | int) -> Array:
    """Over n - 1; zero for one path."""
    return np.asarray(spread * np.sqrt(count / np.maximum(count - 1, 1)))


def _between(lower: Array, upper: Array, rank: Array) -> Array:
    return np.where(upper > lower, lower + (upper - lower) * (rank % 1), lower)


@np.errstate(all="ignore")
def exact_statistics(values: Array, completed: Array) -> tuple[Array, Array, Array]:
    """`values` by point, time and path; `completed` by point and path."""
    ordered = np.sort(np.where(completed[:, None], values, np.nan))
    count = completed.sum(axis=1)[:, None, None]
    mean, spread = _moments(ordered, count)
    rank = _LEVELS * np.maximum(count - 1, 0)
    lower, upper = (
        np.take_along_axis(ordered, f(rank).astype(int), 2) for f in (np.floor, np.ceil)
    )
    undefined = np.isnan(np.take_along_axis(ordered, np.maximum(count - 1, 0), 2))
    quantiles = np.where(undefined, np.nan, _between(lower, upper, rank))
    return mean, _sample_sd(spread, count[..., 0]), quantiles.transpose(0, 2, 1)


@dataclass(frozen=True)
class Summary:
    """What the statistics need of some paths, for each cell: a state at a time."""

    count: int
    mean: Array
    spread: Array
    runs: tuple[tuple[Histogram, ...], ...]  # each run covers all the cells, some at a time

    @staticmethod
    @np.errstate(all="ignore")
    def of(values: Array) -> Summary:
        """`values` by cell and path."""
        cells, count = values.shape
        if count == 0:
            return Summary(0, np.full(cells, np.nan), np.full(cells, np.nan), ())
        ordered = np.sort(values)
        buckets = min(max(_BUCKETS_IN_ALL // cells, 32), 1024)
        run = (Histogram.of(ordered[i : i + CELLS], buckets) for i in range(0, cells, CELLS))
        return Summary(count, *_moments(ordered, count), (tuple(run),))

    @np.errstate(all="ignore")
    def merged(self, other: Summary) -> Summary:
        """Chan, Golub and LeVeque, Amer. Statist. 37 (1983)."""
        if not (self.count and other.count):
            return self if self.count else other
        count, gap = self.count + other.count, other.mean - self.mean
        share = other.count / count
        exponent = np.frexp(np.maximum(np.maximum(self.spread, other.spread), np.abs(gap)))[1]
        a, b, d = (np.ldexp(value, -exponent) ** 2 for value in (self.spread, other.spread, gap))
        spread = np.ldexp(np.sqrt((1 - share) * (a + share * d) + share * b), exponent)
        runs = (*self.runs, *other.runs)
        # Merging only when the newcomers outweigh the first run keeps the total cost linear.
        sizes = [sum(len(part.codes) for part in run) for run in runs]
        if sum(sizes[1:]) >= sizes[0]:
            runs = (tuple(map(merge_histograms, zip(*runs, strict=True))),)
        return Summary(count, self.mean + share * gap, spread, runs)

    @np.errstate(all="ignore")
    def statistics(self) -> tuple[Array, Array, Array]:
        """The mean and sd by cell, and the quantiles by level and cell."""
        if not self.count:
            return self.mean, self.spread, np.full((len(_LEVELS), len(self.mean)), np.nan)
        parts = [merge_histograms(same_cells) for same_cells in zip(*self.runs, strict=True)]
        rank = _LEVELS[:, None] * (self.count - 1)
        lower, upper = (
            np.concatenate([part.ranked(f(rank).astype(int)) for part in parts], axis=1)
            for f in (np.floor, np.ceil)
        )
        return self.mean, _sample_sd(self.spread, self.count), _between(lower, upper, rank)

    def to_arrays(self) -> dict[str, Array]:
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
