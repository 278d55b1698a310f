"""Waveforms at forecast points, as PNG."""

# mypy: allow-untyped-calls

from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, DateFormatter, date2num

from gateway.simulation.figures import INK, MUTED, page, png
from gateway.simulation.run import Simulation, Wave
from gateway.simulation.sea import Floats

_PANELS, _PANEL_IN = 12, 1.5
_LINE, _PEAK = "#1f5f99", "#c62828"


def waveform_plot(simulation: Simulation, waves: Sequence[Wave] | None = None) -> bytes:
    """A panel for each wave; by default for the highest of each country, and then the next."""
    waves = _telling(simulation) if waves is None else waves
    columns = 1 if len(waves) <= 3 else 2
    rows = max(-(-len(waves) // columns), 1)
    earthquake = simulation.scenario.earthquake
    note = (
        "Each panel has its own scale. The dashed line is the arrival and the dot the highest "
        f"level.\nModel: {simulation.model_summary}."
    )
    title = simulation.scenario.titled("Simulated sea level")
    figure, room = page(title, earthquake, note, _PANEL_IN * rows + 0.2)
    inch = 1 / figure.get_figheight()
    figure.subplots_adjust(0.07, room.y0 + 0.42 * inch, 0.975, room.y1 - 0.25 * inch, 0.17, 0.55)
    days = _day(earthquake.time) + simulation.times_s / 86400
    for index, wave in enumerate(waves):
        axes = figure.add_subplot(rows, columns, index + 1)
        _panel(axes, wave, days)
        if index >= len(waves) - columns:
            axes.set_xlabel("UTC", size=8, color=MUTED)
    if not waves:
        figure.text(0.5, 0.5, "No forecast point lies in the simulated sea.", ha="center")
    return png(figure)


def _telling(simulation: Simulation) -> list[Wave]:
    highest = simulation.highest_first()
    reached = [wave for wave in highest if wave.arrival] or highest
    leaders = list({wave.place.country: wave for wave in reversed(reached)}.values())
    chosen = sorted(reached, key=lambda wave: wave not in leaders)[:_PANELS]
    return [wave for wave in reached if wave in chosen]


def _panel(axes: Axes, wave: Wave, days: Floats) -> None:
    name = f"{wave.place.name[:32]} ({wave.place.country})"
    axes.set_title(name, loc="left", size=9, weight="bold", color=INK, parse_math=False)
    axes.xaxis.set_major_locator(AutoDateLocator(UTC, minticks=4, maxticks=10))
    axes.xaxis.set_major_formatter(DateFormatter("%H:%M", UTC))
    axes.set_xlim(days[0], max(days[-1], days[0] + 5 / 1440))
    axes.set_ylabel("m", size=8, color=MUTED, rotation=0, va="center")
    axes.tick_params(labelsize=8, colors=MUTED, length=2)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(MUTED)
    axes.axhline(0, color=MUTED, linewidth=0.4)
    result = "not simulated"
    if wave.waveform_m is not None:
        peak = int(np.argmax(wave.waveform_m))
        axes.plot(days, wave.waveform_m, color=_LINE, linewidth=0.9)
        axes.plot(days[peak], wave.waveform_m[peak], "o", color=_PEAK, ms=4, clip_on=False)
        reach = 1.15 * max(float(np.abs(wave.waveform_m).max()), 0.01)
        axes.set_ylim(-reach, reach)
        result = f"highest {wave.max_height_m:.2f} m"
    if wave.arrival:
        axes.axvline(_day(wave.arrival), color=MUTED, linewidth=0.8, linestyle="--")
        result = f"arrives {wave.arrival:%H:%M}, {result}"
    axes.set_title(result, loc="right", size=8, color=MUTED)


def _day(time: datetime) -> float:
    return float(date2num(time))
