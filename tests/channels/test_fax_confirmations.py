import pytest
from pydantic import ValidationError

from channels.fax_confirmations import FaxPatterns, fax_result
from channels.returned_mail import MailKind, Recipient, ReturnedMail


def result(text, patterns=None, sent_subject=""):
    mail = ReturnedMail(MailKind.AUTOMATIC_REPLY, body=text)
    return fax_result(mail, patterns or FaxPatterns(), sent_subject)


@pytest.mark.parametrize(
    "text",
    [
        "Successful transmission to 39065550100. Re: TSUNAMI WATCH CANCELLATION",
        "Your fax to +39 06 555 0100 was sent.",
        "Status: OK\nErrors: 0\nError correction: on",
        "Fax sent\nsuccessfully. If you received this message in error, delete it.",
        "Fax inviato con successo",
    ],
)
def test_plain_success_is_sent(text):
    assert result(text) == "sent"


@pytest.mark.parametrize(
    "text",
    [
        "Unsuccessful transmission",
        "Your fax was not sent",
        "Your fax was not successfully sent",
        "It couldn’t be delivered",
        "Page 1 sent successfully. Page 2 failed.",
        "Status: OK. Error code: 0031",
        "Result: no answer",
        "Il fax non è stato inviato correttamente",
    ],
)
def test_words_of_failure_win(text):
    assert result(text) == "failed"


@pytest.mark.parametrize(
    "text",
    [
        "Your fax was successfully queued",
        "We will tell you when your fax has been sent",
        "Partially sent successfully",
        "Fax confirmation: TSUNAMI CONFIRMED",
        "",
    ],
)
def test_anything_less_is_unknown(text):
    assert result(text) == "unknown"


def test_the_faxs_own_subject_says_nothing():
    subject = "CORRECTION: error in depth"
    assert result(f"Successful fax. Re: {subject}", sent_subject=subject) == "sent"


@pytest.mark.parametrize(("action", "expected"), [("failed", "failed"), ("delivered", "unknown")])
def test_mail_that_reached_the_provider_is_not_yet_a_fax(action, expected):
    recipients = (Recipient("39065550100@fax.example", action),)
    mail = ReturnedMail(MailKind.REPORT, recipients, body="successfully delivered")
    assert fax_result(mail, FaxPatterns()) == expected


def test_a_centre_gives_its_providers_words():
    patterns = FaxPatterns(sent=["επιτυχής"], failed=["ανεπιτυχής"])
    assert result("Επιτυχής αποστολή", patterns) == "sent"
    assert result("Ανεπιτυχής αποστολή", patterns) == "failed"
    with pytest.raises(ValidationError, match="no regular expression"):
        FaxPatterns(sent=["("])
