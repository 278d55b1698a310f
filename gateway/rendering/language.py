"""A language: its gettext catalogue, and Babel's names, dates and numbers for it."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from pathlib import Path

from babel import Locale, UnknownLocaleError
from babel.dates import format_date
from babel.messages.pofile import PoFileError, read_po
from babel.numbers import format_decimal

from gateway.errors import InputError

SOURCE_LANGUAGE = "en"
CATALOGUE = Path("LC_MESSAGES", "messages.po")


class Language:
    def __init__(self, code: str, catalogues: Iterable[Path] = ()) -> None:
        """Later catalogues win, entry by entry. What none of them has stays in English."""
        self.code = code
        try:
            # The plain "en" and "pt" of CLDR are American and Brazilian.
            self.locale = Locale.parse({"en": "en-GB", "pt": "pt-PT"}.get(code, code), sep="-")
        except (ValueError, UnknownLocaleError):
            raise InputError(f"{code!r} is no language code; write it like de or pt-BR") from None
        self._entries: dict[str, str] = {}
        for path in catalogues:
            self._entries |= _read_catalogue(path)

    def gettext(self, message: str, /, **values: object) -> str:
        return self._entries.get(message, message) % values

    def country(self, code: str) -> str:
        return str(self.locale.territories.get(code, code))

    def date(self, time: datetime) -> str:
        return format_date(time.date(), "long", self.locale)

    def number(self, value: float, decimals: int = 0) -> str:
        return format_decimal(value, "0." + "0" * decimals if decimals else "0", self.locale)


def _read_catalogue(path: Path) -> Mapping[str, str]:
    try:
        with path.open("rb") as file:
            catalogue = read_po(file, abort_invalid=True)
    except (OSError, ValueError, LookupError, PoFileError) as error:
        raise InputError(f"{path} is no readable gettext catalogue: {error}") from None
    return {
        entry.id: entry.string
        for entry in catalogue
        if isinstance(entry.id, str) and isinstance(entry.string, str)
        if entry.id and entry.string and not entry.fuzzy
    }
