import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from gateway.events.order import Order
from gateway.web.api.orders import GivenOrder
from tests.homes import audit_entries_of, route
from tests.support import ALBANIA
from tests.web.harness import api_client

ISSUE = {"step": "issue", "earthquake": ALBANIA}
CONFIRMED = {"confirm_actual": True}


def just_now(home, **changes):
    return ALBANIA | {"time": home.now().isoformat()} | changes


def issuers(home):
    return [entry["operator"] for entry in audit_entries_of(home, "alert.issued")]


def test_an_assessment_keeps_the_command_contract_and_stores_nothing(make_home):
    api = api_client(make_home(), "auditor")
    found = api.post("/assessments", json=ALBANIA).json()
    assert (found["level"], found["countries"]["AL"]) == ("advisory", "advisory")
    assert api.get("/drafts").json() == []
    answer = api.post("/assessments", json=ALBANIA | {"magnitude": True})
    assert (answer.status_code, "magnitude" in answer.json()["error"]) == (422, True)


def test_a_preview_shows_what_its_approval_sends(make_home):
    home = make_home(route(), approval="send")
    api = api_client(home, "operator", "duty")
    draft = api.post("/previews", json=ISSUE).json()
    assert (draft["state"], draft["recipients"], issuers(home)) == ("previewed", {"email": 1}, [])
    shown = api.get(f"/drafts/{draft['id']}/bulletin", params={"format": "text", "language": "it"})
    assert "ESERCITAZIONE" in shown.text
    sent, again = (api.post(f"/drafts/{draft['id']}/approve").json() for _ in range(2))
    assert sent["alert"]["points"] == draft["alert"]["points"]
    assert (sent["state"], again, issuers(home)) == ("sent", sent, ["duty"])


def test_one_idempotency_key_sends_once(make_any_home):
    home = make_any_home(approval="send")
    api, key = api_client(home, "operator"), {"Idempotency-Key": "one"}
    with ThreadPoolExecutor(4) as pool:
        answers = pool.map(
            lambda _: api.post("/drafts", json={"step": "test"}, headers=key), range(4)
        )
        assert len({answer.json()["sent"] for answer in answers}) == len(issuers(home)) == 1
    assert api.post("/drafts", json=ISSUE, headers=key).status_code == 422


def test_a_held_order_waits_and_a_rejected_one_never_goes(make_home):
    home = make_home(approval="hold")
    api = api_client(home, "operator")
    draft = api.post("/drafts", json=ISSUE).json()["id"]
    assert [held["id"] for held in api.get("/drafts?held=true").json()] == [draft]
    assert "Held for approval" in api.get("/notices").json()[0]["text"]
    assert (
        "a blast"
        in api.post(f"/drafts/{draft}/reject", json={"reason": "a blast"}).json()["detail"]
    )
    assert api.post(f"/drafts/{draft}/approve").status_code == 409
    assert issuers(home) == []


@pytest.mark.parametrize("way", ["/drafts", "/previews", "/reports"])
def test_no_way_in_gets_round_the_second_person(make_home, way):
    home = make_home(approval="second_person")
    first, second = (api_client(home, "operator", name) for name in ("first", "second"))
    if way == "/reports":
        draft = first.post(way, json=just_now(home)).json()[0]["draft"]
    else:
        draft = first.post(way, json=ISSUE).json()["id"]
    for _ in range(2):
        assert first.post(f"/drafts/{draft}/approve").json()["state"] == "held"
    assert second.post(f"/drafts/{draft}/approve").json()["state"] == "sent"
    assert issuers(home) == ["second"]


def test_every_way_to_an_actual_alert_takes_a_confirmation(make_home):
    home = make_home(mode="live", approval="send")
    api, quake = api_client(home, "operator"), just_now(home)
    order = {"step": "issue", "earthquake": quake}
    draft = api.post("/previews", json=order).json()["id"]
    cap = api.get(f"/drafts/{draft}/bulletin?format=cap").text
    for path, body in [
        ("/drafts", order),
        ("/drafts", order | {"step": "announce"}),
        ("/drafts", {"step": "relay", "bulletin": cap}),
        ("/reports", quake),
        (f"/drafts/{draft}/approve", None),
    ]:
        assert api.post(path, json=body).status_code == 428, path
    assert issuers(home) == []
    assert api.post(f"/drafts/{draft}/approve", json=CONFIRMED).json()["status"] == "actual"
    end = {"step": "end", "event": "albania-2019"}
    assert api.post("/drafts", json=end).status_code == 428
    assert api.post("/drafts", json=end | CONFIRMED).json()["state"] == "sent"
    assert api.post("/drafts", json=ISSUE | {"status": "exercise"}).json()["state"] == "sent"


def test_a_confirmation_lifts_no_other_safeguard(make_home):
    home = make_home(approval="send")
    order = {"step": "issue", "earthquake": just_now(home), "status": "actual"} | CONFIRMED
    answer = api_client(home, "admin").post("/drafts", json=order)
    assert (answer.status_code, "exercise mode" in answer.json()["error"]) == (409, True)


def test_a_client_can_set_every_field_of_an_order_but_its_time_and_series(make_home):
    assert set(Order.model_fields) - set(GivenOrder.model_fields) == {"issued_at", "series"}
    api = api_client(make_home(), "admin")
    for path in ("/drafts", "/previews"):
        for field, value in (("issued_at", ALBANIA["time"]), ("series", "other")):
            answer = api.post(path, json=ISSUE | {field: value})
            assert (answer.status_code, field in answer.json()["error"]) == (422, True)


def test_a_posted_file_is_taken_like_a_feeds_report(make_home):
    home = make_home(mode="live", approval="send")
    api = api_client(home, "operator", "seiscomp")
    api.params = CONFIRMED

    def post(quake, key):
        return api.post("/reports", content=json.dumps(quake), headers={"Idempotency-Key": key})

    assert post(ALBANIA | {"id": "old"}, "old").json()[0]["outcome"] == "refused"
    quake = just_now(home)
    assert [post(quake, "new").json()[0]["outcome"] for _ in range(2)] == ["sent", "sent"]
    assert post(quake | {"magnitude": 7}, "new").status_code == 422
    assert post({"magnitude": 7}, "part").status_code == 422
    assert issuers(home) == ["source:api/seiscomp"]
    assert {entry["operator"] for entry in audit_entries_of(home, "report.posted")} == {"seiscomp"}


def test_two_clients_revisions_merge_when_they_say_what_they_saw(make_home):
    api = api_client(make_home(approval="send"), "operator")
    update = {"step": "update", "event": api.post("/drafts", json=ISSUE).json()["event"]}
    for change in ({"magnitude": 7.1}, {"depth_km": 12}):
        edit = {"earthquake": ALBANIA | change, "edited_from": ALBANIA}
        sent = api.post("/drafts", json=update | edit).json()["earthquake"]
    assert (sent["magnitude"], sent["depth_km"]) == (7.1, 12)


def test_a_bulletin_is_previewed_for_a_region(make_home):
    api = api_client(make_home(), "operator")
    order = ISSUE | {"earthquake": ALBANIA | {"magnitude": 6.9}}
    path = (
        f"/drafts/{api.post('/previews', json=order).json()['id']}/bulletin?format=text&country=IT"
    )
    assert api.get(f"{path}&region=Puglia").text != api.get(f"{path}&region=Liguria").text


def test_a_draft_has_a_map(make_home):
    api = api_client(make_home(), "operator")
    draft = api.post("/previews", json=ISSUE).json()
    assert api.get(f"/drafts/{draft['id']}/map").content.startswith(b"\x89PNG")


def test_a_bulletin_with_an_unreadable_row_is_relayed_only_on_request(make_home):
    api = api_client(make_home(), "operator")
    draft = api.post("/previews", json=ISSUE).json()
    text = api.get(f"/drafts/{draft['id']}/bulletin").text.replace("42.10N", "4Z.1?N")
    order = {"step": "relay", "bulletin": text}
    assert "cannot be read" in api.post("/previews", json=order).json()["error"]
    assert api.post("/previews", json=order | {"accept_unread": True}).status_code == 201
