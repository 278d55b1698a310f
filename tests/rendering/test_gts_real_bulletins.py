"""From their facts, the real bulletins come out word for word, but for the differences listed.

Line breaks and runs of white space are layout. Every other difference is named here, and a
difference that no bulletin needs fails the test too.
"""

import pytest

from tests.rendering.real_bulletins import (
    ALBANIA_1,
    ALGERIA_2,
    IPMA,
    flat,
    gts,
    ipma_alert,
    ipma_text,
    real_text,
    siam,
)

RULE = "-" * 69

ALBANIA_DIFFERENCES = [
    ("\\_", " "),  # character set
    ("## ", ""),  # left by the extraction
    ("THIS WATCH IS BASED", "THIS ADVISORY IS BASED"),  # misprint
]
ALGERIA_DIFFERENCES = [
    ("_", " "),  # character set
    ("AMPL PER ", f"AMPL PER {RULE} "),  # layout
    # Misprints, set right by IPMA's copy of the same legend:
    (" ..NOT.. ", " ...NOT... "),
    ("GIVE N IN METERS (M)", "GIVEN IN METERS (M)."),
    ("FROM WAVE TO", "FROM ONE WAVE TO"),
]
IPMA_DIFFERENCES = [
    ("Ø", "O"),  # character set
    ("ø", "O"),
    ("\\_", " "),
    ("BЕРЕ", "BERE"),  # Cyrillic letters, left by the extraction
    ("KINGDOM- ", "KINGDOM - "),  # layout
    (" ----- ", f" {RULE} "),
    ("GAUGSES", "GAUGES"),  # misprints
    ("UTZ", "UTC"),
    ("TAKEN IN RESPONSE ", "TAKEN IN RESPONSE. "),
]
SIAM_DIFFERENCES = [
    ("DALL' EVENTO", "DALL'EVENTO"),  # layout
    ("all' emissione", "all'emissione"),  # misprint
]

# IPMA's first six countries stand as the wave reaches them. No rule gives the order of the other
# nine, so the product carries on by first arrival.
IPMA_SAME_ORDER = ["PORTUGAL", "MOROCCO", "SPAIN", "UNITED KINGDOM", "FRANCE", "IRELAND"]
IPMA_REORDERED = [
    *("CAPE VERDE", "MAURITANIA", "DENMARK", "ICELAND", "GERMANY"),
    *("NORWAY", "SWEDEN", "BELGIUM", "NETHERLANDS"),
]


def words(text, differences):
    text = flat(text)
    for real, ours in differences:
        text = text.replace(real, ours)
    return text.split()


def with_countries_reordered(text):
    def rank(row):
        country = row.split("-")[0].strip()
        return 0 if country in IPMA_SAME_ORDER else 1 + IPMA_REORDERED.index(country)

    lines = text.splitlines()
    rows = iter(sorted((line for line in lines if line.endswith("\tWATCH")), key=rank))
    return "\n".join(next(rows) if line.endswith("\tWATCH") else line for line in lines)


@pytest.mark.parametrize(
    ("name", "alert", "differences"),
    [
        ("ingv-2019-albania-001.txt", ALBANIA_1, ALBANIA_DIFFERENCES),
        ("ingv-2021-algeria-002.txt", ALGERIA_2, ALGERIA_DIFFERENCES),
    ],
    ids=["albania", "algeria"],
)
def test_ingv_bulletins_come_out_word_for_word(name, alert, differences):
    real = real_text(name)
    _heading, text = gts(alert).split("\n", 1)  # the copies at hand have no heading

    assert text.split() == words(real, differences)
    assert all(theirs in flat(real) for theirs, _ in differences)


@pytest.mark.parametrize("number", range(1, 11))
def test_ipma_bulletins_come_out_word_for_word(number):
    alert = ipma_alert(number)
    latest_first = sorted(alert.points, key=lambda point: point.arrival, reverse=True)

    text = gts(alert.replace(points=latest_first), IPMA)

    assert text.split() == words(with_countries_reordered(ipma_text(number)), IPMA_DIFFERENCES)


def test_every_difference_allowed_for_ipma_is_needed():
    series = flat(" ".join(ipma_text(number) for number in range(1, 11)))

    assert [theirs for theirs, _ in IPMA_DIFFERENCES if theirs not in series] == []


def test_the_siam_message_comes_out_word_for_word():
    real = real_text("siam-2019-albania-001.txt")

    assert siam(ALBANIA_1).split() == words(real, SIAM_DIFFERENCES)
    assert all(theirs in flat(real) for theirs, _ in SIAM_DIFFERENCES)
