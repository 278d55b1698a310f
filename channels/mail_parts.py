"""Text out of mail from anywhere, however damaged."""

import codecs
import email.errors
import html
import re
from collections.abc import Iterator
from email.header import decode_header
from email.message import Message
from email.parser import BytesParser
from email.policy import Compat32
from email.utils import getaddresses

from channels.failover import one_line

_LONGEST_HEADER = 2000
_LONGEST_TEXT = 200_000
_HIDDEN_HTML = re.compile(r"<(style|script|head)\b.*?(?:</\1\s*>|\Z)", re.IGNORECASE | re.DOTALL)
_QUOTING_TAG = re.compile(r"<blockquote\b[^<>]*>", re.IGNORECASE)
_BREAKING_TAG = re.compile(r"</?(?:br|p|div|tr|li|h\d)\b[^<>]*>", re.IGNORECASE)


class _ShortHeaders(Compat32):
    """The standard parser takes quadratic time over a header's parameters."""

    def header_source_parse(self, sourcelines: list[str]) -> tuple[str, str]:
        name, value = super().header_source_parse(sourcelines)
        return name, value[:_LONGEST_HEADER]


def parse(data: bytes) -> Message:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):  # saved by a Windows editor
        data = data.decode("utf-16", "replace").encode()
    return BytesParser(policy=_ShortHeaders()).parsebytes(data.lstrip(codecs.BOM_UTF8 + b" \r\n"))


def header(message: Message, name: str) -> str:
    """A header's text on one line; empty if it is absent."""
    value = message.get(name, "")
    try:
        pieces = decode_header(value)
    except (email.errors.HeaderParseError, ValueError):
        pieces = [(str(value), None)]
    text = "".join(p if isinstance(p, str) else _decoded(p, charset) for p, charset in pieces)
    return one_line(text).strip()


def addresses(message: Message, *names: str) -> list[str]:
    values = [str(value) for name in names for value in message.get_all(name, [])[:20]]
    # One at a time: a malformed header would void the rest.
    found = (address for v in values for _, address in getaddresses([v]))
    return list(dict.fromkeys(one_line(address) for address in found if "@" in address))


def own_parts(message: Message) -> Iterator[Message]:
    """The mail's parts, without looking inside an attached mail."""
    if message.get_content_maintype() == "multipart" and message.is_multipart():
        for part in inner_parts(message):
            yield from own_parts(part)
    else:
        yield message


def inner_parts(part: Message) -> list[Message]:
    payload = part.get_payload() if part.is_multipart() else []
    return [inner for inner in payload if isinstance(inner, Message)]


def part_text(part: Message) -> str:
    """A part as plain text. One that the parser took for headers is put back together."""
    if part.is_multipart():
        text = "\n".join(
            "".join(f"{name}: {value}\n" for name, value in inner.items())
            + "\n"
            + ("" if inner.is_multipart() else part_text(inner))
            for inner in inner_parts(part)
        )[:_LONGEST_TEXT]
        if header(part, "Content-Transfer-Encoding").lower() != "base64":
            return text
        part = email.message_from_string(f"Content-Transfer-Encoding: base64\n\n{text}")
    content = part.get_payload(decode=True)
    text = _decoded(content, part.get_content_charset()) if isinstance(content, bytes) else ""
    text = text[:_LONGEST_TEXT].replace("\r\n", "\n")
    return _from_html(text) if part.get_content_type() == "text/html" else text


def body_text(parts: list[Message]) -> str:
    """What a reader sees: the plain parts, or else the HTML."""
    # A multipart whose boundary is damaged stays one piece of text.
    for wanted in (("text/plain", "multipart/"), ("text/html",)):
        texts = [part_text(p) for p in parts[:50] if p.get_content_type().startswith(wanted)]
        if any(map(str.strip, texts)):
            return "\n".join(texts)[:_LONGEST_TEXT]
    return ""


def _from_html(markup: str) -> str:
    markup = re.sub(r"\s+", " ", _HIDDEN_HTML.sub("", markup))
    markup = _BREAKING_TAG.sub("\n", _QUOTING_TAG.sub("\n-----Original message-----\n", markup))
    text = html.unescape(re.sub(r"<[^<>]*>", " ", markup))
    return "\n".join(" ".join(line.split()) for line in text.split("\n"))


def _decoded(data: bytes, charset: str | None) -> str:
    try:
        return data.decode(charset or "utf-8", "replace")
    except (LookupError, ValueError):
        return data.decode("utf-8", "replace")
