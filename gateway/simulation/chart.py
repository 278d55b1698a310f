"""The base of every map: coast, graticule, epicentre, and names that keep out of each other's way."""

import math
from collections.abc import Iterable
from functools import cache

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox
from numpy.typing import ArrayLike

from gateway.earthquake import Earthquake
from gateway.simulation import coastline
from gateway.simulation.figures import INK, MARGINS_IN, MUTED, WIDTH_IN, degrees, page, png
from gateway.simulation.relief import Relief

Bounds = tuple[float, float, float, float]  # west, east, south, north

SEA, LAND, COAST = "#f3f8fc", "#e4e0d6", "#8b877c"
HALO = [withStroke(linewidth=2.2, foreground="white")]
_MOST_NAMES = 22
_SIDES = ((6, 0, "left", "center"), (-6, 0, "right", "center"), (0, 6, "center", "bottom"))


class Chart:
    """Fields go under the land, at a zorder below 2; marks go over it."""

    def __init__(self, title: str, earthquake: Earthquake, note: str, bounds: Bounds) -> None:
        self.bounds = west, east, south, north = bounds
        stretch = 1 / math.cos(math.radians((south + north) / 2))
        height = (WIDTH_IN - 0.9) * (north - south) * stretch / (east - west)
        self.figure = page(title, earthquake, note, min(height, 9.5) + MARGINS_IN + 0.65)
        self.axes: Axes = self.figure.add_subplot(
            xlim=(west, east), ylim=(south, north), aspect=stretch, facecolor=SEA
        )
        self.axes.set_autoscale_on(False)
        for axis, hemispheres in ((self.axes.xaxis, "EW"), (self.axes.yaxis, "NS")):
            axis.set_major_locator(MaxNLocator(9, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(lambda value, _, sides=hemispheres: degrees(value, sides))
        self.axes.tick_params(labelsize=8, colors=MUTED, length=2)
        self.axes.spines[:].set_color(COAST)
        self.axes.grid(color=MUTED, alpha=0.15, linewidth=0.5)
        self._epicentre = self.x(earthquake.longitude), earthquake.latitude
        self._names: list[tuple[str, float, float]] = []

    def x(self, longitude: ArrayLike) -> np.ndarray:
        """Longitudes as this map counts them, which may be past 180°."""
        west = self.bounds[0] - 1
        return np.asarray((np.asarray(longitude) - west) % 360 + west)

    def draw_land(self, relief: Relief | None = None) -> None:
        """From the coastline where that reaches, and else from the relief."""
        west, east, south, north = self.bounds
        if relief is None or (coastline.covers(south, west) and coastline.covers(north, east)):
            land = PathPatch(_land(), facecolor=LAND, edgecolor=COAST, linewidth=0.4, zorder=2)
            self.axes.add_artist(land)
            return
        grid = relief.longitudes, relief.latitudes, relief.elevation_m
        self.axes.contourf(*grid, [0, np.inf], colors=[LAND], zorder=2)
        self.axes.contour(*grid, [0], colors=[COAST], linewidths=0.4, zorder=2)

    def name(self, names: Iterable[tuple[str, float, float]]) -> None:
        """Write as many of these (text, latitude, longitude) as fit, the first ones first."""
        self._names += names

    def png(self) -> bytes:
        star = {"marker": "*", "s": 230, "c": "#ffe14d", "edgecolors": INK, "linewidths": 0.9}
        self.axes.scatter(*self._epicentre, zorder=8, label="Epicentre", **star)
        self.figure.legend(loc="outside lower center", ncols=6, frameon=False, fontsize=9)
        self.figure.draw_without_rendering()
        self.figure.set_layout_engine("none")
        self._write_names()
        return png(self.figure)

    def _write_names(self) -> None:
        frame = self.axes.get_window_extent()
        star = self.axes.transData.transform(self._epicentre)
        taken = [Bbox([star - 8, star + 8]), *(t.get_window_extent() for t in self.axes.texts)]
        written = np.empty((0, 2))
        for text, latitude, longitude in self._names:
            position = float(self.x(longitude)), latitude
            pixel = self.axes.transData.transform(position)
            crowded = (np.linalg.norm(written - pixel, axis=1) < 70).any()
            if crowded or len(written) == _MOST_NAMES or not frame.contains(*pixel):
                continue
            for right, up, horizontal, vertical in _SIDES:
                label = self.axes.annotate(
                    text, position, (right, up), textcoords="offset points", parse_math=False
                )
                label.set(ha=horizontal, va=vertical, size=7.5, color=INK, zorder=9)
                label.set_path_effects(list(HALO))
                box = label.get_window_extent().padded(2)
                if frame.count_contains(box.corners()) == 4 and not box.count_overlaps(taken):
                    taken.append(box)
                    written = np.vstack([written, pixel])
                    break
                label.remove()


def around(latitudes: ArrayLike, longitudes: ArrayLike, limits: Bounds) -> Bounds:
    """Bounds of a pleasant shape that show all these places, as far as the limits allow."""
    (west, east), (south, north) = ((np.min(a), np.max(a)) for a in (longitudes, latitudes))
    shrink = math.cos(math.radians((south + north) / 2))
    width, height = 1.12 * (east - west) * shrink, 1.12 * (north - south)
    width, height = max(width, 1.15 * height, 7), max(height, 0.45 * width, 4.5)
    return (
        *_span((west + east) / 2, width / shrink, *limits[:2]),
        *_span((south + north) / 2, height, *limits[2:]),
    )


def _span(middle: float, size: float, low: float, high: float) -> tuple[float, float]:
    start = max(min(middle - size / 2, high - size), low)
    return float(start), float(min(start + size, high))


@cache
def _land() -> Path:
    polygons = shapely.get_parts(shapely.orient_polygons(coastline.land()))
    rings = (shapely.get_coordinates(ring) for ring in shapely.get_rings(polygons))
    return Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
