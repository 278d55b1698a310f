"""The page that maps and plots share. Nothing here is global, so any thread may draw."""

import io
import textwrap

from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from gateway.earthquake import Earthquake

INK, MUTED = "#1c2733", "#5a6672"
WIDTH_IN = 10.0
MARGINS_IN = 1.25  # above and below the axes

_DPI = 130
_HEAD_IN, _LINE_IN, _LEFT = 0.75, 0.15, 0.012


def page(title: str, earthquake: Earthquake, note: str, height_in: float) -> Figure:
    """A figure with a title, the earthquake under it, and a note on the method at its foot."""
    lines = textwrap.wrap(note, 165)
    foot = (0.1 + _LINE_IN * len(lines)) / height_in
    room = (0.005, foot, 0.99, 1 - foot - _HEAD_IN / height_in)
    figure = Figure((WIDTH_IN, height_in), _DPI, layout=ConstrainedLayoutEngine(rect=room))
    for text, y, size, weight, colour, anchor in (
        (_shortened(title, 75), 1 - 0.14 / height_in, 14, "bold", INK, "top"),
        (_described(earthquake), 1 - 0.45 / height_in, 10, "normal", MUTED, "top"),
        ("\n".join(lines), 0.07 / height_in, 7.5, "normal", MUTED, "bottom"),
    ):
        figure.text(
            _LEFT, y, text, size=size, weight=weight, color=colour, va=anchor, parse_math=False
        )
    return figure


def png(figure: Figure) -> bytes:
    output = io.BytesIO()
    figure.savefig(output, format="png", metadata={"Software": None})
    return output.getvalue()


def degrees(value: float, hemispheres: str, digits: str = "g") -> str:
    """Like 10.75°W, for `hemispheres` "EW" or "NS"."""
    value = (value + 180) % 360 - 180
    side = "" if abs(value) in (0, 180) else hemispheres[int(value < 0)]
    return f"{abs(value):{digits}}°{side}"


def _described(earthquake: Earthquake) -> str:
    printed = earthquake.as_printed()
    parts = [
        f"M {printed.magnitude:.1f}",
        _shortened(printed.region or "", 50),
        f"{printed.time:%Y-%m-%d %H:%M} UTC",
        f"{degrees(printed.latitude, 'NS', '.2f')} {degrees(printed.longitude, 'EW', '.2f')}",
        f"depth {printed.depth_km:.0f} km",
    ]
    return "  ·  ".join(filter(None, parts))


def _shortened(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"
