import base64
import re
import zlib

import pytest

from gateway.errors import InputError
from gateway.intake.cap import parse_cap
from tests.rendering.national_samples import SAMOS, bulletin

CAP = bulletin(SAMOS, "cap").content


def with_record(record):
    return re.sub(rb"(?<=alert:1</valueName><value>)[^<]+", record, CAP)


def packed(data):
    return base64.b64encode(zlib.compress(data))


def test_reads_its_own_cap_even_when_reformatted():
    assert parse_cap(CAP.replace(b"><", b">\r\n  <"), "a.xml") == SAMOS


REFUSED = {
    "another sender": (CAP.replace(b"tsunami-gateway:alert", b"x"), "no tsunami-gateway wrote"),
    "older CAP": (CAP.replace(b"cap:1.2", b"cap:1.1"), "no CAP 1.2 alert"),
    "cut short": (CAP[:900], "not valid XML"),
    "garbled record": (with_record("é!".encode()), "damaged"),
    "huge record": (with_record(packed(b" " * 6_000_000)), "damaged"),
    "no alert": (with_record(packed(b"{}")), "identifier is missing"),
    "status": (CAP.replace(b">Actual<", b">Exercise<"), "its status contradicts"),
    "type": (CAP.replace(b">Alert<", b">Cancel<"), "its msgType contradicts"),
    "time": (CAP.replace(b"<sent>2020", b"<sent>2021"), "its sent contradicts"),
    "level": (CAP.replace(b">watch<", b">advisory<"), "its level contradicts"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_other_or_altered_cap_is_refused_with_the_cause(case):
    data, cause = REFUSED[case]
    with pytest.raises(InputError, match=rf"^a\.xml.*{cause}"):
        parse_cap(data, "a.xml")
