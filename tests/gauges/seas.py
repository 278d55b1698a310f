"""Made-up seas whose waves are known."""

from datetime import UTC, datetime, timedelta

import numpy as np

from gateway.gauges.records import Record

ORIGIN = datetime(2024, 5, 6, 12, tzinfo=UTC)


def after(minutes):
    return ORIGIN + timedelta(minutes=float(minutes))


def minutes_of(time):
    return (time - ORIGIN).total_seconds() / 60


def sea(start=-360, end=300, step=1, tide_m=0.5, noise_m=0.003, seed=0):
    """Minutes after the origin, and the levels of a tide with noise."""
    random = np.random.default_rng(seed)
    minutes = np.arange(start, end + step / 2, step)
    phases = random.uniform(0, 2 * np.pi, 3)
    tide = sum(
        share * np.sin(2 * np.pi * minutes / period + phase)
        for share, period, phase in zip((1, 0.35, 0.3), (745.2, 720, 1436), phases, strict=True)
    )
    return minutes, 2 + tide_m * tide + random.normal(0, noise_m, len(minutes))


def train(minutes, onset, amplitude_m, period_min=20, fading_cycles=3):
    """Fading waves whose first peak has the amplitude."""
    cycles = np.maximum(minutes - onset, 0) / period_min
    return amplitude_m * np.sin(2 * np.pi * cycles) * np.exp((0.25 - cycles) / fading_cycles)


def record(minutes, levels, sensor="rad"):
    return Record(ORIGIN.timestamp() + 60 * minutes, levels, sensor)
