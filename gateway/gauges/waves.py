"""Waves in a series from which the tide is gone: where they start, how high and how long."""

from dataclasses import dataclass

import numpy as np

from gateway.gauges.series import Flags, Floats, running_median, spacing, windows

SMALLEST_WAVE_M = 0.02
ABOVE_BACKGROUND = 2.0
RECENT_MIN = (360, 30)  # from and to how long before a sample
MOST_RAISED = 3  # times the background's threshold; waves that build up slowly pass it in the end
COARSE_MIN = 2.5
LONGEST_GAP_MIN = 10


@dataclass(frozen=True)
class Peak:
    minute: float
    amplitude_m: float
    period_min: float | None


def thresholds(minutes: Floats, departures: Floats, background: Flags) -> Floats:
    """How far each sample must depart from the forecast level to be part of a wave.

    It must stand out from the background, and from the last hours too: a seiche swells
    gradually, and a tsunami arrives.
    """
    sizes = running_median(np.abs(departures), 3)
    least = max(SMALLEST_WAVE_M, ABOVE_BACKGROUND * sizes[background].max())
    first, last = (np.searchsorted(minutes, minutes - ago) for ago in RECENT_MIN)
    recent = np.maximum.reduceat(sizes, np.column_stack([first, last]).ravel())[::2]
    return np.asarray(np.clip(ABOVE_BACKGROUND * recent, least, MOST_RAISED * least))


def wave_samples(minutes: Floats, departures: Floats, limits: Floats, seabed: bool) -> Flags:
    """The samples past their threshold that belong to a smooth rise or fall.

    Shaking and a failing sensor change sign from one sample to the next; a wave does not.
    """
    beyond = np.abs(departures) > limits
    run = windows(departures, 5 if seabed else 3) * np.sign(departures)[:, None]
    scatter = np.pad(np.diff(departures, 2), 1) ** 2 / 6  # the variance, were it white noise
    roughness = np.sqrt(windows(scatter, 11).mean(axis=1))
    if seabed:  # a lull in the shaking is not its end
        roughness = np.maximum(roughness, np.sqrt(np.convolve(scatter, np.ones(20))[:-19] / 20))
    smooth = (
        (run.min(axis=1) > limits / 3)
        & (running_median(np.abs(departures), 3) > limits)
        & (run.mean(axis=1) > (4 if seabed else 2) * roughness)
    )
    smooth[-5 if seabed else -3 :] = False  # too soon to tell
    # Samples minutes apart cannot show a wave's shape, only that it lasts.
    lasting = np.convolve(beyond, np.ones(6))[5:] >= 3
    return np.asarray(beyond & np.where(spacing(minutes) > COARSE_MIN, lasting, smooth))


def onset_index(departures: Floats, trigger: int, limit: float, seabed: bool) -> int:
    """Where the disturbance that holds the trigger began."""
    start = trigger
    # On the seabed, what comes before the first smooth wave is shaking.
    while not seabed and start and np.abs(departures[max(start - 3, 0) : start]).max() > limit:
        start -= 1
        while abs(departures[start]) <= limit:
            start -= 1
    side = np.sign(departures[start])
    while start and side * departures[start - 1] > limit / 4:
        start -= 1
    return start


def highest_peak(minutes: Floats, heights: Floats) -> Peak:
    """The highest crest, or the lowest trough while that is over half as large again."""
    crest, trough = int(heights.argmax()), int(heights.argmin())
    index = trough if -heights[trough] > 1.5 * heights[crest] else crest
    return Peak(float(minutes[index]), float(heights[index]), _period(minutes, heights, index))


def _period(minutes: Floats, heights: Floats, peak: int) -> float | None:
    """The length of the peak's half wave and the next, or twice its own until the next is over."""
    clear = np.abs(heights) >= 0.1 * abs(heights[peak])  # ripples about zero are no crossings
    times, values = minutes[clear], heights[clear]
    turns = np.flatnonzero(values[:-1] * values[1:] < 0)
    shares = values[turns] / (values[turns] - values[turns + 1])
    crossings = times[turns] + shares * (times[turns + 1] - times[turns])
    before, after = crossings[crossings < minutes[peak]], crossings[crossings > minutes[peak]][:2]
    if not len(after):
        return None
    start = before[-1] if len(before) else max(minutes[0], times[0] - 1)
    gaps = np.diff(minutes)[(minutes[1:] > start) & (minutes[:-1] < after[-1])]
    period = float(after[-1] - start) * 2 / len(after)
    return period if gaps.max() <= LONGEST_GAP_MIN and 1 <= period <= 180 else None
