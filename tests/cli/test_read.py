from tests.rendering.real_bulletins import ALBANIA_1, ALGERIA_2, gts
from tests.support import cli, reference


def test_json_has_the_shape_of_assess_with_number_status_and_observations():
    run = cli("read", reference("bulletins/ingv-2021-algeria-002.txt"), "--json")
    facts = run.json

    assert (run.code, run.err) == (0, "")
    assert (facts["number"], facts["status"], facts["kind"]) == (2, "actual", "confirmation")
    assert (facts["level"], facts["countries"]) == ("advisory", {"DZ": "advisory"})
    assert facts["earthquake"]["time"] == "2021-03-18T00:04:00Z"
    assert facts["points"][0]["arrival"] == "2021-03-18T00:10:00Z"
    assert [reading["amplitude_m"] for reading in facts["observations"]] == [0.06, -0.09]


def test_a_person_sees_the_status_and_that_an_end_lifts_its_levels():
    text = gts(ALGERIA_2.replace(kind="end", status="exercise"))

    run = cli("read", "-", stdin=text.encode())

    assert run.code == 0
    assert "Status       EXERCISE" in run.out
    assert "Advisory     lifted for DZ" in run.out
    assert "MARINA DI TEULADA" in run.out


def test_an_unreadable_row_is_shown_with_the_rest_and_fails_the_command():
    damaged = gts(ALBANIA_1).replace("42.10N", "42.1ON").encode()

    shown, as_json = cli("read", "-", stdin=damaged), cli("read", "-", "--json", stdin=damaged)

    assert (shown.code, as_json.code) == (1, 1)
    assert "DURRES" in shown.out
    assert "Not read: MONTENEGRO - BAR 42.1ON" in shown.err
    assert as_json.json["unread"] == ["MONTENEGRO - BAR 42.1ON 19.06E 0343Z 26 NOV ADVISORY"]


def test_a_text_that_is_no_bulletin_is_refused():
    run = cli("read", reference("bulletins/neamwave17-scenario.md"), "--json")

    assert (run.code, run.out) == (2, "")
    assert "is no NEAM bulletin" in run.err
