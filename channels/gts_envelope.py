"""A bulletin as WMO-No. 386 puts it on a link."""

import re
from dataclasses import dataclass
from datetime import UTC

from channels.contract import Message
from channels.failover import UnsendableError

LARGEST_MESSAGE = 15_000
_LINE_END = b"\r\r\n"
_HEADING = re.compile(rb"[A-Z]{4}[0-9]{2} (?P<centre>[A-Z]{4}) [0-9]{6}( [A-Z]{3})?")
_NOT_TEXT = re.compile(rb"[^\n -~]")


@dataclass(frozen=True, slots=True)
class Envelope:
    octets: bytes  # from SOH to ETX
    heading_name: str
    numbered_name: str

    def framed(self, kind: bytes) -> bytes:
        """After its length and two characters: AN on a socket, 00 in a file."""
        return b"%08d%b%b" % (len(self.octets), kind, self.octets)


def envelop(message: Message, digits: int) -> Envelope:
    lines = message.body.removesuffix(b"\n").split(b"\n")
    if stray := _NOT_TEXT.search(message.body):  # an ETX would end the message early
        raise UnsendableError(f"the octet 0x{stray[0].hex()} cannot go on the GTS")
    heading = _HEADING.fullmatch(lines[0])
    if not heading:
        raise UnsendableError(f"{lines[0][:40].decode()!r} is not a heading TTAAii CCCC YYGGgg")
    number = b"%0*d" % (digits, message.sequence % 10**digits)
    octets = _LINE_END.join([b"\x01", number, *lines, b"\x03"])
    if len(octets) > LARGEST_MESSAGE:
        raise UnsendableError(f"{len(octets):,} octets is over the GTS's {LARGEST_MESSAGE:,}")
    centre, identifier = heading["centre"].decode(), heading[0].decode().replace(" ", "")
    created_at = message.created_at.astimezone(UTC)
    return Envelope(
        octets,
        heading_name=f"A_{identifier}_C_{centre}_{created_at:%Y%m%d%H%M%S}.txt",
        numbered_name=f"{centre}{message.sequence % 10**8:08d}.ua",
    )
