"""The order in which rows are stepped: only where the wave is, and while they are in the cache.

Several steps form a block. One sweep from south to north does them all, each step trailing the one
before by a row or two. Threads sweep bands that narrow with every step, so they never touch each
other's rows; the wedges left between the bands are swept afterwards. Any number of threads gives
the same result, bit for bit.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from gateway.simulation.lanes import WIDTH, any_of, inlined, kernel, load
from gateway.simulation.sea import Indices, Sea, active


@inlined
def _moved(sea: Sea, k: int, threshold: float) -> bool:
    return bool(any_of(abs(load(sea.level, k) - load(sea.start, k)) > threshold))


@kernel
def widen_window(sea: Sea, moved: Indices, threshold: float, margin: int, work: Indices) -> None:
    """Open the window to `margin` cells around all that has moved, and count the work in it.

    `moved` holds each row's first column and end; `work` gets the cells up to and in each row.
    """
    rows = len(moved)
    for row in range(rows):
        base = row * sea.stride
        for k in range(sea.window[row, 0], min(sea.window[row, 1], base + moved[row, 0]), WIDTH):
            if _moved(sea, k, threshold):
                moved[row, 0] = k - base
                break
        for end in range(sea.window[row, 1], base + max(moved[row, 0], moved[row, 1]), -WIDTH):
            if _moved(sea, end - WIDTH, threshold):
                moved[row, 1] = end - base
                break
    columns = -(-margin // WIDTH) * WIDTH
    cells = 0
    for row in range(rows):
        first, end = sea.stride, 0
        for near in range(max(row - margin, 0), min(row + margin + 1, rows)):
            first, end = min(first, moved[near, 0]), max(end, moved[near, 1])
        if first < end:
            sea.window[row, 0] = row * sea.stride + max(first - columns, 0)
            sea.window[row, 1] = row * sea.stride + min(end + columns, sea.stride)
        for span in range(sea.spans_by_row[row], sea.spans_by_row[row + 1]):
            first, end = active(sea, row, span)
            cells += max(end - first, 0)
        work[row] = cells


class Block:
    """The tasks of some consecutive steps, as rows of (step, stage, row)."""

    def __init__(self, steps: int, reach: Sequence[tuple[int, int]], rows: int) -> None:
        step, stage = np.divmod(np.arange(steps * len(reach)), len(reach))
        south, north = np.cumsum(np.tile(reach, (steps, 1)), axis=0).T
        self._height = int(south[-1] + north[-1]) + 2  # of a wedge, and so the least of a band
        row = np.arange(rows + north[-1])[:, None] - north
        self._sweep = np.stack(np.broadcast_arrays(step, stage, row), axis=-1)
        self._south, self._north = south, north
        self._tasks: dict[tuple[int, int, int, int], Indices] = {}

    def rounds(self, work: Indices, threads: int) -> tuple[list[Indices], list[Indices]]:
        """The bands, of about equal work, and then the wedges."""
        first, end = (int(row) for row in np.searchsorted(work, [1, work[-1]]))
        end += 1
        cuts = [first]
        for cut in np.searchsorted(work, work[-1] * np.arange(1, threads) // threads).tolist():
            if cuts[-1] + self._height <= cut <= end - self._height:
                cuts.append(cut)
        bands = [(a, a != first, b, -(b != end)) for a, b in pairwise([*cuts, end])]
        wedges = [(cut, -1, cut, 1) for cut in cuts[1:]]
        known = self._tasks
        self._tasks = {t: known[t] if t in known else self._between(*t) for t in bands + wedges}
        return [self._tasks[band] for band in bands], [self._tasks[wedge] for wedge in wedges]

    def _between(self, first: int, first_drift: int, end: int, end_drift: int) -> Indices:
        drift = {-1: -self._north, 0: 0, 1: self._south}
        sweep = self._sweep[first : end + self._height]
        row = sweep[..., 2]
        return sweep[(row >= first + drift[first_drift]) & (row < end + drift[end_drift])]
