import pytest

from channels.contract import Result
from tests.channels.harness import message, on_event_loop, parsed, send_once


def fax(number="+390612345678", content_type="application/pdf", **changes):
    return message(number, bytes(range(256)) * 9, content_type=content_type, **changes)


@pytest.mark.parametrize(
    ("template", "recipient"),
    [
        ("{digits}@fax.example", "390612345678@fax.example"),
        ("FAX={e164}@fax.example", "FAX=+390612345678@fax.example"),
    ],
)
@on_event_loop
async def test_the_address_follows_the_providers_template(smtp, template, recipient):
    await send_once("fax", smtp.settings, fax("+39 06 1234-5678"), address_template=template)
    assert smtp.mails[0].recipients == (recipient,)


@pytest.mark.parametrize(
    ("content_type", "given", "name"),
    [("application/pdf", "alert-1.pdf", "alert-1.pdf"), ("image/tiff", 'x"; y="z', "fax.tif")],
)
@on_event_loop
async def test_the_document_is_the_only_part(smtp, content_type, given, name):
    outgoing = fax(content_type=content_type, file_name=given)
    await send_once("fax", smtp.settings, outgoing)
    (part,) = parsed(smtp.mails[0]).iter_parts()
    assert (part.get_content_type(), part.get_filename()) == (content_type, name)
    assert part.get_content() == outgoing.body


@on_event_loop
async def test_only_the_providers_confirmation_can_say_that_it_was_faxed(smtp):
    outgoing = fax(subject="TSUNAMI WATCH")
    outcome = await send_once("fax", smtp.settings, outgoing, return_address="{id}@back.example")
    assert outcome.result is Result.ACCEPTED
    assert parsed(smtp.mails[0])["Subject"] == f"TSUNAMI WATCH [{outgoing.id}]"
    assert smtp.mails[0].sender == f"{outgoing.id}@back.example"
    assert "NOTIFY=FAILURE,DELAY " in smtp.commands[1]


@pytest.mark.parametrize(
    "outgoing",
    [fax("0612345678"), fax("+39 (0)6 12345678"), fax("+39"), fax(content_type="text/plain")],
)
@on_event_loop
async def test_what_cannot_be_faxed_reaches_no_relay(smtp, outgoing):
    assert (await send_once("fax", smtp.settings, outgoing)).result is Result.REJECTED
    assert smtp.sessions == []
