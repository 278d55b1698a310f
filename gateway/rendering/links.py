"""Addresses that a message asks its reader to open."""

import re

from gateway.errors import InputError


def web_address(url: str) -> str:
    if not (url.isprintable() and re.fullmatch(r"https?://[^\s/?#]+\S*", url)):
        raise InputError(f"{url!r} is no web address; write it like https://alerts.example/path")
    return url
