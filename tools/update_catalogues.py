"""Bring locales/ up to date with the phrases in the source: python tools/update_catalogues.py

New phrases get an empty entry in each catalogue, and the tests fail until it is filled.
"""

from pathlib import Path

from babel.messages.catalog import Catalog
from babel.messages.extract import extract_from_dir
from babel.messages.pofile import read_po, write_po

from gateway import rendering
from gateway.rendering.language import CATALOGUE
from gateway.resources import LOCALES


def main() -> None:
    template = Catalog(header_comment="# The phrases of tsunami-gateway's national messages.")
    for _, _, phrase, _, _ in extract_from_dir(Path(rendering.__file__).parent):
        template.add(phrase)
    _write(LOCALES / "messages.pot", template)
    for path in LOCALES.glob(f"*/{CATALOGUE}"):
        with path.open("rb") as file:
            catalogue = read_po(file)
        # A guessed translation is worse than a missing one.
        catalogue.update(template, no_fuzzy_matching=True)
        _write(path, catalogue)


def _write(path: Path, catalogue: Catalog) -> None:
    catalogue.project, catalogue.version = "tsunami-gateway", ""
    catalogue.msgid_bugs_address = catalogue.language_team = ""
    with path.open("wb") as file:
        write_po(file, catalogue, width=100, no_location=True, ignore_obsolete=True)


if __name__ == "__main__":
    main()
