"""A bulletin: an alert in one format and language, as exact bytes with their signature."""

import re

from anyascii import anyascii

from gateway.model import Country, Model, Name
from gateway.terms import Format

_FILE_TYPES = {
    Format.CAP: ("application/cap+xml", "xml"),
    Format.WIS2: ("application/geo+json", "json"),
}
_PLAIN_TEXT = ("text/plain; charset=utf-8", "txt")


class Edition(Model):
    """Which rendering of an alert a reader gets."""

    format: Format
    language: str = "en"
    country: Country | None = None  # the reader's own, which a national text leads with
    region: Name | None = None  # of that country, for a reader who chose only a part of it

    @property
    def media_type(self) -> str:
        return _FILE_TYPES.get(self.format, _PLAIN_TEXT)[0]

    def file_name(self, identifier: str) -> str:
        region = re.sub(r"\W+", "_", anyascii(self.region or ""))
        parts = [identifier, self.format, self.language, self.country, region]
        extension = _FILE_TYPES.get(self.format, _PLAIN_TEXT)[1]
        return "-".join(filter(None, parts)) + "." + extension


class Bulletin(Model):
    edition: Edition
    content: bytes  # CAP holds its XML signature as well
    signature: bytes  # detached CMS over the content, in DER
