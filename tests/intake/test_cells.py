from datetime import UTC, datetime

import pytest

from gateway.intake import cells


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("6,5", 6.5),
        ("−0.25", -0.25),
        (".5", 0.5),
        ("1e-3", 0.001),
        ("5 825,1", 5825.1),
        ("5.825,1", 5825.1),
        ("5,825.1", 5825.1),
        ("1,234", 1.234),
    ],
)
def test_numbers(text, value):
    assert cells.number(text) == value


@pytest.mark.parametrize("text", ["", "nan", "inf", "1e999", "1_0", "6.5.1", "6 5", "1" * 99])
def test_what_is_no_number(text):
    with pytest.raises(ValueError, match="is no number"):
        cells.number(text)


@pytest.mark.parametrize(
    "text", ["41.29", "41,29N", "n 41.29", "41.29° N", "41°17'24\"N", "41° 17.4′", "41 17 24 N"]
)
def test_a_latitude_in_any_spelling(text):
    assert cells.latitude(text) == pytest.approx(41.29)


@pytest.mark.parametrize("text", ["-0.5", "0.5W", "W0,5", "-0°30'", "0:30:00 w"])
def test_west_is_negative_even_below_one_degree(text):
    assert cells.longitude(text) == -0.5


@pytest.mark.parametrize("text", ["19.4N", "-8.9W", "8.9O", "E8W", "8°61'E", "8.5°30'", "19 43"])
def test_a_doubtful_longitude_is_refused(text):
    with pytest.raises(ValueError, match="is no coordinate"):
        cells.longitude(text)


@pytest.mark.parametrize(
    "text",
    [
        "2019-11-26T02:54:00Z",
        "2019-11-26 02:54",
        "2019-11-26 02:54:00 UTC",
        "2019-11-26T03:54:00+01:00",
        "20191126T025400Z",
        "2019/11/26 2:54",
        "26/11/2019 02:54",
        "11/26/2019 2:54:00 AM",
        "26.11.2019 02:54",
        "26 Nov 2019 02:54",
        "November 26, 2019 02:54",
    ],
)
def test_a_time_in_any_spelling(text):
    assert cells.time(text) == datetime(2019, 11, 26, 2, 54, tzinfo=UTC)


@pytest.mark.parametrize(
    "text", ["2019-11-26", "02:54", "43795.12", "26/11/19 02:54", "2019-11-26 02:54 CET"]
)
def test_an_incomplete_time_is_refused(text):
    with pytest.raises(ValueError, match="is no time"):
        cells.time(text)


def test_day_and_month_are_never_guessed():
    with pytest.raises(ValueError, match="either way"):
        cells.time("01/02/2024 12:10 AM")
    assert cells.time("01/02/2024 12:10 AM", False) == datetime(2024, 1, 2, 0, 10, tzinfo=UTC)
