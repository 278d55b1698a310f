"""The normal sea level, learnt from the record itself.

A gauge comes with no tidal constants and often with only hours of data. So the normal level is a
Gaussian process over ten-minute means: tidal bands plus slow weather. The same model forecasts the
level, to notice a wave, and smooths it, to measure one.
"""

import numpy as np
from threadpoolctl import ThreadpoolController

from gateway.gauges.series import Floats, running_mean

STEP_MIN = 10
LEAD_STEPS = 3  # a forecast ignores this many latest means, so that it does not follow a wave
LUNAR_DAY_MIN = 1490.5
TIDAL_MEMORY_MIN = 3 * LUNAR_DAY_MIN  # neighbouring constituents drift apart in about this time
# Cycles a lunar day, and their usual size relative to the whole tide.
BANDS = {1: 0.7, 2: 1.0, 3: 0.02, 4: 0.03, 6: 0.01}
SHALLOW_WATER_BANDS = (4, 6, 8, 10, 12)  # these grow with the square of the tide
WEATHER_M, WEATHER_MIN = 0.03, 150
NO_DATA_VARIANCE = 1e6

# On a busy machine, the threads of these small solves spend their time waiting for each other.
_BLAS = ThreadpoolController()


class Tide:
    """The model of one series. Its samples up to `calm_until` are taken to hold no tsunami."""

    def __init__(self, minutes: Floats, levels: Floats, calm_until: float) -> None:
        self._minutes = minutes
        self._step = ((minutes - minutes[0]) // STEP_MIN).astype(int)
        self._counts = np.bincount(self._step)
        centres = minutes[0] + (np.arange(len(self._counts)) + 0.5) * STEP_MIN
        self._knots = np.where(self._counts, self._means(minutes), centres)
        # The ends get a knot without data, so that no sample lies outside the knots.
        self._knots = np.concatenate([[minutes[0] - 1], self._knots, [minutes[-1] + 1]])
        self._step += 1
        self._counts = np.pad(self._counts, 1)

        calm = minutes <= calm_until
        self._datum = float(levels[calm].mean())
        self._levels = levels - self._datum
        self._covariance = _covariance(self._knots, _spread(minutes[calm], levels[calm]))
        self._noise = self._calm_noise(calm_until) + self._shaking()

    def forecast(self, levels: Floats) -> tuple[Floats, Floats]:
        """Each level as foreseen about half an hour before, and that forecast's standard error."""
        with _BLAS.limit(limits=1):
            factor = np.linalg.cholesky(self._covariance + np.diag(self._variances(0)))
            known = np.tril(factor, -LEAD_STEPS)
            foreseen = known @ np.linalg.solve(factor, self._means(levels - self._datum))
        variance = np.diag(self._covariance) - (known**2).sum(axis=1)
        error = np.sqrt(np.maximum(variance, 0))
        return self._datum + self._at_samples(foreseen), self._at_samples(error)

    def normal_level(self, onset: float | None = None) -> Floats:
        """The level without waves. From their onset, a mean counts less the higher they are."""
        if onset is None:
            return self._datum + self._fit(0)
        among_waves = self._means((self._minutes >= onset).astype(float)) > 0
        level = self._fit(np.where(among_waves, NO_DATA_VARIANCE, 0))
        for _ in range(3):
            heights = self._levels - level
            # What stays to one side for hours is mostly the fit's own error, and no wave.
            drift = running_mean(self._minutes, heights, 180)
            power = running_mean(self._minutes, (heights - 0.9 * drift) ** 2, 90)
            level = self._fit(among_waves * 4 * self._means(power))
        return self._datum + level

    def _fit(self, wave_variance: Floats | float) -> Floats:
        system = self._covariance + np.diag(self._variances(wave_variance))
        with _BLAS.limit(limits=1):
            weights = np.linalg.solve(system, self._means(self._levels))
            return self._at_samples(self._covariance @ weights)

    def _calm_noise(self, calm_until: float) -> float:
        """The variance of a mean about the tide. Third differences leave the tide out."""
        means = self._means(self._levels)[(self._counts > 0) & (self._knots <= calm_until)]
        differences = np.abs(np.diff(means, 3))
        spread = np.quantile(differences, 0.8) / 1.28 if len(differences) else 0
        return float(max(spread**2 / 20, 0.002**2))

    def _shaking(self) -> Floats:
        """The variance that scatter from minute to minute adds to each mean."""
        curvature = np.pad(np.diff(self._levels, 2), 1)
        return np.where(self._counts > 2, self._means(curvature**2) / 12, 0)

    def _variances(self, wave_variance: Floats | float) -> Floats:
        return np.where(self._counts, self._noise + wave_variance, NO_DATA_VARIANCE)

    def _means(self, values: Floats) -> Floats:
        return np.bincount(self._step, values, len(self._counts)) / np.maximum(self._counts, 1)

    def _at_samples(self, values: Floats) -> Floats:
        return np.interp(self._minutes, self._knots, values)


def _spread(minutes: Floats, levels: Floats) -> float:
    """The tide's standard deviation. In a short record its speed tells more than its range."""
    smooth = running_mean(minutes, levels, 30)
    rises = np.interp(minutes + 60, minutes, smooth, right=np.nan) - smooth
    rises = rises[np.isfinite(rises)]
    radians_an_hour = 4 * np.pi * 60 / LUNAR_DAY_MIN
    by_speed = np.sqrt(np.mean(rises**2)) / radians_an_hour if len(rises) else 0
    return float(max(levels.std(), by_speed))


def _covariance(knots: Floats, spread_m: float) -> Floats:
    tide_m = max(spread_m, 0.3)  # a short record may have shown only slack water
    lags = np.abs(knots[:, None] - knots)
    cosine = np.cos(2 * np.pi * lags / LUNAR_DAY_MIN)
    powers = np.zeros(max(SHALLOW_WATER_BANDS) + 1)
    powers[list(BANDS)] = (tide_m * np.array(list(BANDS.values()))) ** 2
    powers[list(SHALLOW_WATER_BANDS)] += (0.2 * spread_m**2 / np.array(SHALLOW_WATER_BANDS)) ** 2
    tidal = np.polynomial.chebyshev.chebval(cosine, powers)  # the sum of power * cos(n * angle)
    tidal *= np.exp(-0.5 * (lags / TIDAL_MEMORY_MIN) ** 2)
    weather = WEATHER_M**2 * np.exp(-0.5 * (lags / WEATHER_MIN) ** 2)
    return np.asarray(tide_m**2 + tidal + weather)
