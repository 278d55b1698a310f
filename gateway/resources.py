"""Where the bundled files are."""

from pathlib import Path

_PACKAGE = Path(__file__).parent


def _beside_or_within(name: str) -> Path:
    # A checkout keeps these beside the package; the wheel carries them inside it.
    within = _PACKAGE / name
    return within if within.is_dir() else _PACKAGE.parent / name


DATA = _PACKAGE / "data"
TEMPLATES = _beside_or_within("templates")
LOCALES = _beside_or_within("locales")
