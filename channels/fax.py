"""Fax-to-email: one document, mailed to an address made from the number."""

import base64
import functools
import re

from channels.contract import Channel, Message
from channels.email import PostOffice
from channels.failover import Failover, UnsendableError
from channels.settings import FaxSettings
from channels.smtp import Mail

_NUMBER = re.compile(r"\+[1-9][0-9]{5,14}")
_SEPARATORS = re.compile(r"[ .-]")
_EXTENSIONS = {"application/pdf": "pdf", "image/tiff": "tif"}
_SAFE_FILE_NAME = re.compile(r"[A-Za-z0-9_.-]{1,100}")
_BOUNDARY = "=_fax"  # cannot occur in base64


def open_fax(settings: FaxSettings) -> Channel:
    office = PostOffice(settings)

    def pack(message: Message) -> Mail:
        number = _SEPARATORS.sub("", message.address)
        if not _NUMBER.fullmatch(number):
            raise UnsendableError(f"{message.address!r} is not a number such as +390612345678")
        to = settings.address_template.format(e164=number, digits=number[1:])
        # Providers quote the subject in their confirmation, and often nothing else.
        headers = {"Subject": f"{message.subject} [{message.id}]".lstrip()}
        entity = _attached(message.body, message.content_type, message.file_name)
        # A report that the provider got the mail would be taken for one that it was faxed.
        return office.mail(message, to, headers, entity, report=False)

    return Failover(pack, office.connections(), settings.timeout_s)


@functools.lru_cache(maxsize=8)
def _attached(document: bytes, content_type: str, file_name: str) -> bytes:
    """The document alone: a text part would become a cover page, a signature an error."""
    if content_type not in _EXTENSIONS:
        raise UnsendableError(f"a fax is a PDF or a TIFF, not {content_type!r}")
    if not _SAFE_FILE_NAME.fullmatch(file_name):
        file_name = f"fax.{_EXTENSIONS[content_type]}"
    return (
        f'Content-Type: multipart/mixed; boundary="{_BOUNDARY}"\n\n'
        f"--{_BOUNDARY}\n"
        f'Content-Type: {content_type}; name="{file_name}"\n'
        f'Content-Disposition: attachment; filename="{file_name}"\n'
        "Content-Transfer-Encoding: base64\n\n"
        f"{base64.encodebytes(document).decode()}"
        f"--{_BOUNDARY}--\n"
    ).encode()
