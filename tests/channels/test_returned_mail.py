import base64
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from channels.returned_mail import MailKind, Recipient, read_returned_mail
from tests.support import cli, reference

IDS = [letter * 25 + "1" for letter in "abcd"]
STATUS = f"""Reporting-MTA: dns; relay.example
Original-Envelope-Id: {IDS[1]}+2Bx

Original-Recipient: rfc822;duty@port.example
Final-Recipient: RFC822; <night@port.example>
Action: Failed
Status: 4.4.7 (expired)
Diagnostic-Code: smtp; 450 mailbox
  busy
"""
FAILED = Recipient("night@port.example", "failed", "4.4.7", "450 mailbox busy", "duty@port.example")


def report(status=STATUS, status_headers="Content-Type: message/delivery-status"):
    return f"""From: MAILER-DAEMON@relay.example
To: bounces+{IDS[0].upper()}@centre.example
Subject: Undelivered: TSUNAMI WATCH [{IDS[3]}]
Content-Type: multipart/report; report-type=delivery-status; boundary=b

--b

It could not be delivered.
--b
{status_headers}

{status}
--b
Content-Type: text/rfc822-headers

Message-ID:
 <{IDS[2]}@centre.example>
To: duty@port.example

--b--
"""


def read(text):
    return read_returned_mail(text.encode())


def reply(body, headers="", sender="Duty <duty@port.example>"):
    return read(f"From: {sender}\nIn-Reply-To: <{IDS[0]}@centre.example>\n{headers}\n{body}")


@pytest.mark.parametrize("line_end", [b"\n", b"\r\n"])
def test_every_real_returned_mail_reads_right(line_end):
    kinds = {"auto-reply": "automatic reply", "other": "reply"}
    expected = json.loads(reference("bounces/expected.json").read_text())
    assert len(expected) > 20
    for name, wanted in expected.items():
        data = line_end.join(reference(f"bounces/{name}").read_bytes().splitlines())
        got = cli("receipts", "read", "-", "--json", stdin=data).json
        assert got["kind"] == kinds.get(wanted["kind"], "delivery report"), name
        pairs = zip(got["recipients"], wanted["recipients"], strict=True)
        assert [{key: one[key] for key in other} for one, other in pairs] == wanted["recipients"]


def test_ids_come_in_the_order_return_address_envid_message_id_subject():
    mail = read(report())
    assert mail.ids == IDS
    assert mail.envelope_id == f"{IDS[1]}+x"
    assert mail.message_ids == (f"{IDS[2]}@centre.example",)


@pytest.mark.parametrize(
    "mail",
    [
        report(),
        report(status_headers="Content-Type: message/global-delivery-status"),
        report(status_headers="Content-Type: text/plain"),
        report(STATUS.replace("\n\n", "\n")),
        report().replace("boundary=b", "boundary=lost"),
        report(
            base64.encodebytes(STATUS.encode()).decode(),
            "Content-Type: message/global-delivery-status\nContent-Transfer-Encoding: base64",
        ),
    ],
)
def test_status_fields_are_found_however_they_are_wrapped(mail):
    assert read(mail).recipients == (FAILED,)


@pytest.mark.parametrize(
    ("words", "action"),
    [
        ("We were unable to deliver your message.", "failed"),
        ("Delivery failed so far. We will keep trying.", "delayed"),
        ("It was delayed for five days, and we have given up. Delivery failed.", "failed"),
    ],
)
def test_prose_of_an_unknown_layout_is_about_the_returned_mails_recipient(words, action):
    copy = "--- Original message ---\nTo: duty@port.example\n\nMESSAGES WILL CONTINUE"
    mail = reply(f"{words}\n\n{copy}", sender="postmaster@port.example")
    assert [(r.recipient, r.action) for r in mail.recipients] == [("duty@port.example", action)]


def test_a_report_that_a_person_forwards_is_a_reply():
    attached = f"--f\n\nIs this ours?\n--f\nContent-Type: message/rfc822\n\n{report()}\n--f--\n"
    for mail in reply(attached, "Content-Type: multipart/mixed; boundary=f\n"), reply(STATUS):
        assert (mail.kind, mail.recipients) == (MailKind.REPLY, ())


@pytest.mark.parametrize(
    "header",
    [
        "Auto-Submitted: auto-replied",
        "X-Autoreply: yes",
        "Precedence: bulk",
        "Return-Path: <>",
        "Subject: Automatic reply: TSUNAMI WATCH",
        "Subject: Risposta automatica: ALLERTA",
        "Subject: Αυτόματη απάντηση: TSUNAMI",
        "Content-Type: multipart/report; report-type=disposition-notification; boundary=b",
    ],
)
def test_an_automatic_reply_is_no_bounce_and_no_reply(header):
    mail = reply("Mail is not delivered to me this week. Ask\n\nchief@port.example", header + "\n")
    assert (mail.kind, mail.recipients) == ("automatic reply", (Recipient("duty@port.example"),))


@pytest.mark.parametrize(
    ("body", "headers"),
    [
        ("Ricevuto\n\nOn 26 Nov 2019, Centre wrote:\n> WATCH", "Auto-Submitted: no\n"),
        ("Il giorno 26 nov 2019 Centre\n<a@centre.example> ha scritto:\n> WATCH\n\nRicevuto", ""),
        ("Ricevuto\n\n-----Original Message-----\nWATCH", ""),
        ("Ricevuto\n\nDa: Centre\nInviato: 26 novembre\n\nWATCH", ""),
        ("Ricevuto\n-- \nWATCH officer", ""),
        (
            "<style>p{}</style><p>Ricevut&#111;</p><blockquote>WATCH</blockquote>",
            "Content-Type: text/html; charset=unheard-of\n",
        ),
    ],
)
def test_a_replys_own_text_leaves_out_what_it_quotes(body, headers):
    mail = reply(body, headers)
    assert (mail.kind, mail.text, mail.ids) == (MailKind.REPLY, "Ricevuto", [IDS[0]])
    assert "WATCH" in mail.body


def test_an_endless_header_is_cut():
    assert len(read("From: a@b.example\nSubject: " + "x" * 100_000).subject) == 2000


def test_a_mail_saved_as_utf_16_reads_the_same():
    assert read_returned_mail(report().encode("utf-16")) == read(report())


@pytest.mark.parametrize(
    "mail",
    ["", "From: a@b.example\n" + "Content-Type: message/a\n\n" * 5000],
    ids=["empty", "endless"],
)
def test_what_cannot_be_made_out_acknowledges_nothing(mail):
    assert read(mail).kind is MailKind.AUTOMATIC_REPLY


@given(st.integers(0, 600), st.binary(max_size=20))
def test_a_damaged_failure_never_reads_as_a_success(place, damage):
    data = report().encode()
    mail = read_returned_mail(data[:place] + damage + data[place + len(damage) :])
    assert "delivered" not in [recipient.action for recipient in mail.recipients]


def test_the_command_prints_a_table_and_refuses_what_is_no_mail():
    shown = cli("receipts", "read", "-", stdin=report().encode()).out
    assert shown.startswith("Delivery report from MAILER-DAEMON@relay.example")
    assert "night@port.example failed 4.4.7 450 mailbox busy" in " ".join(shown.split())
    refused = cli("receipts", "read", "-", "--json", stdin=b"\x89PNG")
    assert (refused.code, refused.out) == (2, "")
    assert "is no mail" in refused.err
