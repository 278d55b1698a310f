from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from gateway.errors import GatewayError, InputError
from gateway.events import approval
from gateway.events.approval import (
    KeyReusedError,
    approve,
    attend_to_drafts,
    held_drafts,
    prepare,
    reject,
    stored_draft,
    submit,
)
from gateway.events.issuing import OvertakenError
from gateway.events.lifecycle import RefusedError
from gateway.events.order import Order
from gateway.home import Home
from tests.homes import audit_entries_of, earthquake, email_settings, issue, notices_of, route
from tests.support import cli

FEED = "source:feed/network"


def first(home, minutes_ago=2, **changes):
    time = home.now().replace(microsecond=0) - timedelta(minutes=minutes_ago)
    return Order(step="issue", earthquake=earthquake(time=time, **changes))


def sent_count(home):
    return len(audit_entries_of(home, "alert.issued"))


def test_a_submitted_order_is_held_by_default_and_calls_for_attention(make_home):
    home = make_home(route())
    now = home.now().replace(microsecond=0)
    home.now = lambda: now
    order = first(home)
    held = submit(home, order, FEED)
    assert (held.state, sent_count(home)) == ("held", 0)
    assert held_drafts(home) == [held]
    assert held.deadline == order.earthquake.time + timedelta(minutes=home.centre.deadline_min)
    (notice,) = notices_of(home)
    assert "EXERCISE alert, ADVISORY, M6.5" in notice
    assert "The deadline is in 12 min 0 s" in notice
    assert held.id in notice


def test_the_policy_send_sends_at_once_in_the_authors_name(make_home):
    home = make_home(route(), approval="send")
    assert submit(home, first(home), FEED).sent.number == 1
    assert [e["operator"] for e in audit_entries_of(home, "alert.issued")] == [FEED]
    assert notices_of(home) == []


def test_what_is_sent_is_the_preview_even_if_the_profile_has_changed(make_home):
    home = make_home(route())
    preview = prepare(home, first(home), "anna")
    assert (preview.state, held_drafts(home), notices_of(home)) == ("previewed", [], [])
    wider = home.centre.replace(matrix=home.centre.matrix.replace(local_km=390))
    sent = approve(home.acting_as(wider), preview.id, "anna").sent
    assert (sent.points, sent.listed) == (preview.draft.alert.points, preview.draft.alert.listed)


def test_many_clicks_on_two_nodes_send_once(make_any_home):
    home = make_any_home(route())
    held = submit(home, first(home), FEED)
    with Home(home.path) as other, ThreadPoolExecutor(6) as pool:
        answers = list(pool.map(lambda node: approve(node, held.id, "anna"), [home, other] * 3))
    assert {(answer.state, answer.sent.identifier) for answer in answers} == {
        ("sent", answers[0].sent.identifier)
    }
    assert sent_count(home) == len(audit_entries_of(home, "draft.approved")) == 1


@pytest.mark.parametrize("policy", ["send", "hold"])
def test_a_key_gives_the_same_draft_on_any_node(make_any_home, policy):
    home = make_any_home(route(), approval=policy)
    order = first(home)
    with Home(home.path) as other, ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(lambda node: submit(node, order, "anna", "k"), [home, other] * 2))
    assert len({(answer.id, answer.state) for answer in answers}) == 1
    with pytest.raises(KeyReusedError):
        submit(home, first(home, magnitude=7), "anna", "k")
    assert submit(home, first(home, 60), "bruno", "k").id != answers[0].id


def test_a_key_fits_an_order_that_drafting_rewrites(make_home):
    home = make_home(route())
    announcement = first(home).replace(step="announce")
    assert submit(home, announcement, "anna", "k") == submit(home, announcement, "anna", "k")


def test_under_second_person_the_author_needs_someone_else(make_home):
    home = make_home(route(), approval="second_person")
    preview = prepare(home, first(home), "anna")
    for name in ("anna", "anna", "Anna"):
        assert approve(home, preview.id, name).state == "held"
    assert [text[:24] for text in notices_of(home)] == ["Held for a second person"]
    assert approve(home, preview.id, "bruno").approvers == ("anna", "bruno")
    assert sent_count(home) == 1


def test_submitting_counts_as_a_persons_approval_but_not_as_a_feeds(make_home):
    home = make_home(route(), approval="second_person")
    by_person, by_feed = submit(home, first(home), "anna"), submit(home, first(home, 30), FEED)
    assert approve(home, by_person.id, "anna").state == "held"
    assert approve(home, by_person.id, "bruno").state == "sent"
    assert approve(home, by_feed.id, "bruno").state == "held"
    assert approve(home, by_feed.id, "anna").state == "sent"


def test_the_author_cannot_be_the_second(make_home):
    home = make_home(route(), approval="second_person")
    preview = prepare(home, first(home), "anna")
    approve(home, preview.id, "bruno")
    with pytest.raises(RefusedError, match="author"):
        approve(home, preview.id, "anna")
    assert sent_count(home) == 0


def test_a_rejected_draft_is_never_sent_and_a_sent_one_cannot_be_rejected(make_home):
    home = make_home(route())
    doubtful, sound = submit(home, first(home), FEED), submit(home, first(home, 30), FEED)
    assert reject(home, doubtful.id, "anna", "a ghost\nevent") == reject(home, doubtful.id, "bruno")
    with pytest.raises(RefusedError, match="anna rejected it: a ghost event"):
        approve(home, doubtful.id, "bruno")
    approve(home, sound.id, "anna")
    with pytest.raises(RefusedError, match="sent already"):
        reject(home, sound.id, "bruno")
    assert [e["operator"] for e in audit_entries_of(home, "draft.rejected")] == ["anna"]


def test_a_discarded_preview_does_not_silence_the_feed(make_home):
    home = make_home(route())
    reject(home, prepare(home, first(home), "anna").id, "anna")
    assert submit(home, first(home), FEED).state == "held"


def test_newer_values_replace_the_held_draft_and_its_approval(make_home):
    home = make_home(route(), approval="second_person")
    earlier = submit(home, first(home), FEED)
    approve(home, earlier.id, "anna")
    newer = submit(home, first(home, magnitude=7.1), FEED)
    assert [(held.id, held.approvers) for held in held_drafts(home)] == [(newer.id, ())]
    with pytest.raises(RefusedError, match=f"replaced: the draft {newer.id}"):
        approve(home, earlier.id, "bruno")


def test_a_feed_never_replaces_a_persons_draft(make_home):
    home = make_home(route())
    submit(home, first(home), "anna")
    submit(home, first(home, magnitude=7.1), FEED)
    assert {held.author for held in held_drafts(home)} == {"anna", FEED}


def test_operators_are_reminded_once_as_the_deadline_nears_and_once_as_it_passes(make_home, clock):
    home = make_home(route())
    submit(home, first(home), FEED)
    counts = []
    for minutes in (9, 1.5, 1, 1, 30):
        clock.skip(minutes=minutes)
        attend_to_drafts(home)
        attend_to_drafts(home)
        counts.append(len(notices_of(home)))
    assert counts == [1, 2, 2, 3, 3]
    passed, near, _ = notices_of(home)
    assert "The deadline is in 1 min" in near
    assert "The deadline passed 0 min" in passed


@pytest.mark.parametrize("store", [prepare, submit])
def test_a_draft_whose_earthquake_has_grown_old_is_not_sent(make_home, clock, store):
    home = make_home(route(), mode="live")
    stored = store(home, first(home, minutes_ago=170), "anna")
    clock.skip(minutes=11)
    with pytest.raises(RefusedError, match="more than 3 hours old"):
        approve(home, stored.id, "anna")
    assert (stored_draft(home, stored.id).state, sent_count(home)) == ("refused", 0)


def test_a_forgotten_draft_is_closed_with_a_notice(make_home, clock):
    home = make_home(route())
    submit(home, Order(step="end", event=issue(home).event), "anna")
    clock.skip(hours=3.1)
    attend_to_drafts(home)
    assert held_drafts(home) == []
    assert "drafted more than 3 hours ago" in notices_of(home)[0]


def test_a_draft_is_not_sent_after_another_message_of_its_event(make_home):
    home = make_home(route())
    order = first(home)
    clicked, left = prepare(home, order, "anna"), submit(home, order, FEED)
    issue(home, time=order.earthquake.time)
    for _ in range(2):
        with pytest.raises(OvertakenError):
            approve(home, clicked.id, "anna")
    attend_to_drafts(home)
    assert (stored_draft(home, left.id).state, sent_count(home)) == ("overtaken", 1)


@pytest.mark.parametrize("has_sent", [False, True])
def test_a_crash_around_the_sending_loses_and_doubles_nothing(make_home, monkeypatch, has_sent):
    home = make_home(route())
    held, real_send = submit(home, first(home), FEED), approval.send

    def crash(*arguments):
        if has_sent:
            real_send(*arguments)
        raise SystemExit

    with monkeypatch.context() as patch, pytest.raises(SystemExit):  # noqa: PT012
        patch.setattr(approval, "send", crash)
        approve(home, held.id, "anna")
    attend_to_drafts(home)
    assert stored_draft(home, held.id).state == "sent"
    assert [e["operator"] for e in audit_entries_of(home, "alert.issued")] == ["anna"]


def test_a_draft_that_cannot_be_signed_is_held_until_it_can(make_home):
    home = make_home(route(), approval="send")
    key = home.keys.path / "signing.key"
    away = key.rename(key.with_suffix(".away"))
    with pytest.raises(GatewayError, match="cannot read the key"):
        submit(home, first(home), FEED)
    assert notices_of(home)[0].startswith("Sending failed")
    away.rename(key)
    assert approve(home, held_drafts(home)[0].id, "anna").state == "sent"


def test_an_order_that_needs_no_message_is_not_held(make_home):
    home = make_home(route(), approval="second_person")
    stored = submit(home, first(home, magnitude=4), "anna")
    assert (stored.state, notices_of(home)) == ("needless", [])
    assert "No message is due" in stored.detail


@pytest.mark.parametrize("name", ["0" * 32, "", "a\0b", "\ud800"])
def test_an_unknown_draft_is_bad_input(make_any_home, name):
    with pytest.raises(InputError, match="there is no draft"):
        approve(make_any_home(), name, "anna")


def test_the_commands_list_show_approve_and_reject(make_home, smtp):
    home = make_home(route(), approval="second_person", channels={"email": email_settings(smtp)})
    held, other = submit(home, first(home), FEED), submit(home, first(home, 30), FEED)

    def drafts(*arguments):
        return cli("drafts", *arguments, "--home", home.path)

    assert [row["id"] for row in drafts("list", "--json").json] == [other.id, held.id]
    assert "passed 16 min" in drafts("list").out
    shown = drafts("show", held.id).out
    assert "TSUNAMI ADVISORY" in shown
    assert "It would go to: 1 by email." in shown
    assert drafts("approve", held.id, "--operator", "anna").out.startswith("NOT SENT YET")
    done = drafts("approve", held.id, "--operator", "bruno", "--json").json
    assert (done["state"], done["deliveries"]) == ("sent", {"accepted": 1})
    assert "a ghost" in drafts("reject", other.id, "--reason", "a ghost").out
    assert (drafts("approve", other.id).code, drafts("show", "nothing").code) == (1, 2)
    assert drafts("list").out == "No draft is held.\n"
    assert [row["state"] for row in drafts("list", "--all", "--json").json] == ["rejected", "sent"]
