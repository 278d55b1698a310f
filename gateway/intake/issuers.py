"""Centres by the line that names them in a bulletin."""

import re

_COMMON_WORDS = re.compile(r"\b(?:NEAM|CANDIDATE|TSUNAMI|SERVICE|WATCH|PROVIDER)\b", re.IGNORECASE)


def short_name(issuer: str) -> str:
    """`IPMA`, from `NEAM IPMA CANDIDATE TSUNAMI WATCH PROVIDER`."""
    return " ".join(_COMMON_WORDS.sub("", issuer).split()).strip(" -") or "NEAM"
