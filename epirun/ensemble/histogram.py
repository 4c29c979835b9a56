"""Sparse histograms from which quantiles are read within 1%, however tiny the values.

A bucket is the leading bits of a double, so its width is relative to its value, as in DDSketch
(Masson, Rim and Lee, Proc. VLDB Endow. 12, 2019). At least seven bits of the mantissa are kept,
and more for a narrow distribution. The result of merging does not depend on the order.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epirun.model.numeric import Array

CELLS = 256  # in one histogram, which bounds the memory that a merge needs

_MOST_DROPPED_BITS = 52 - 7
_BUCKET_BITS = 20


def _flip(bits: Array) -> Array:
    """Between a double's bits and an integer that sorts as the double does."""
    return np.asarray(bits ^ ((bits >> 63) & (2**63 - 1)))


def _dropped_bits(low: Array, high: Array, buckets: Array) -> Array:
    width = ((high >> 1) - (low >> 1)) // (buckets // 2)
    return np.minimum(np.frexp(width)[1], _MOST_DROPPED_BITS).astype(np.int64)


@dataclass(frozen=True)
class Histogram:
    buckets: Array  # how many to spread a narrow distribution over
    low: Array  # for each cell: its least and greatest key, and whether all values are whole
    high: Array
    whole: Array
    codes: Array  # cell and bucket, ascending
    counts: Array

    @staticmethod
    def of(ordered: Array, buckets: int) -> Histogram:
        """`ordered` by cell, then ascending."""
        keys = _flip(np.where(np.isnan(ordered), np.nan, ordered + 0.0).view(np.int64))
        low, high = keys[:, 0].copy(), keys[:, -1].copy()
        shift = _dropped_bits(low, high, np.array(buckets))[:, None]
        first = (np.arange(len(keys))[:, None] << _BUCKET_BITS) - (low[:, None] >> shift)
        codes = ((keys >> shift) + first).ravel()
        whole = (np.floor(ordered) == ordered).all(axis=1)
        return Histogram(np.array(buckets), low, high, whole, *_tally(codes, np.ones_like(codes)))

    def _first_keys(self, entries: Array | slice) -> tuple[Array, Array]:
        """The cell of these buckets, and the least key that each could hold."""
        cell, bucket = np.divmod(self.codes[entries].astype(np.int64), 1 << _BUCKET_BITS)
        shift = _dropped_bits(self.low, self.high, self.buckets)[cell]
        return cell, (bucket + (self.low[cell] >> shift)) << shift

    def ranked(self, ranks: Array) -> Array:
        """For a column of ranks from zero, the value with that rank in each cell."""
        running = np.cumsum(self.counts, dtype=np.int64)
        wanted = ranks + np.arange(len(self.low)) * (running[-1] // len(self.low))
        entries = np.searchsorted(running, wanted, side="right")
        share = 1 - (running[entries] - wanted - 0.5) / self.counts[entries]
        first = self._first_keys(entries)[1]
        inside = np.ldexp(share, _dropped_bits(self.low, self.high, self.buckets)).astype(np.int64)
        values = _flip(np.clip(first + inside * (first != 0), self.low, self.high)).view(float)
        # Counts of individuals stay whole: a bucket that holds one whole number gives that number.
        least, most = (
            _flip(np.clip(k, self.low, self.high)).view(float) for k in (first, first + inside)
        )
        values = np.where(self.whole, np.maximum(np.ceil(least), np.floor(most)), values)
        return np.where(np.isnan(_flip(self.high).view(float)), np.nan, values)


def merge_histograms(parts: Sequence[Histogram]) -> Histogram:
    if len(parts) == 1:
        return parts[0]
    low, high = np.min([p.low for p in parts], axis=0), np.max([p.high for p in parts], axis=0)
    shift = _dropped_bits(low, high, parts[0].buckets)
    recoded = []
    for part in parts:
        cell, keys = part._first_keys(slice(None))
        recoded.append((cell << _BUCKET_BITS) + (keys >> shift[cell]) - (low >> shift)[cell])
    codes, counts = np.concatenate(recoded), np.concatenate([part.counts for part in parts])
    order = np.argsort(codes, kind="stable")
    whole = np.all([part.whole for part in parts], axis=0)
    return Histogram(parts[0].buckets, low, high, whole, *_tally(codes[order], counts[order]))


def _tally(ascending: Array, counts: Array) -> tuple[Array, Array]:
    starts = np.flatnonzero(np.diff(ascending, prepend=-1))
    return ascending[starts].astype(np.uint32), np.add.reduceat(counts, starts).astype(np.uint32)
