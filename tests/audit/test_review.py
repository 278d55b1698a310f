from datetime import UTC, datetime

import pytest
from sqlalchemy import delete, insert, select, text, update

from gateway.audit.merkle import leaf_hash
from gateway.audit.notes import find_checkpoints
from gateway.store.schema import alerts, audit_entries, bulletins, checkpoints, parcels
from tests.audit.logs import (
    POSITION,
    change,
    content,
    cut,
    edit,
    execute,
    forget,
    grow,
    review,
    scalar,
)
from tests.homes import issue, new_home, route
from tests.support import cli


def assert_names(home, position, words):
    verdict = review(home)
    assert verdict.position == position
    assert verdict.problem.startswith(f"entry {position} {words}")


def test_an_untouched_log_is_intact_and_its_unsealed_entries_are_counted(home):
    grow(home, 10, 20)
    grow(home, 23, seal=False)
    run = cli("audit", "verify", "--home", home.path)
    assert run.code == 0
    assert "23 (3 not yet sealed)" in run.out


def test_of_several_edits_the_first_is_named(home):
    grow(home, 10, 20)
    for position in (19, 14, 10, 9, 3):
        edit(home, position)
        assert_names(home, position, "was edited")
    run = cli("audit", "verify", "--home", home.path, "--json")
    assert (run.code, run.json["intact"], run.json["position"]) == (1, False, 3)
    assert run.err == "Error: the audit log is NOT intact: entry 3 was edited\n"


def test_a_removed_entry_is_named_at_the_end_in_the_middle_and_at_the_start(home):
    grow(home, 10, 20)
    for position, words in [(19, "and all after it"), (12, "was removed"), (0, "was removed")]:
        execute(home, delete(audit_entries).where(position == POSITION))
        assert_names(home, position, words)


def test_swapped_entries_are_named(home):
    grow(home, 10, 20)
    execute(home, change(6, content=content(home, 15)), change(15, content=content(home, 6)))
    assert_names(home, 6, "was moved")


def test_a_filter_column_that_disagrees_is_an_edit(home):
    grow(home, 20)
    for position, column, value in [
        (19, "position", 30),
        (9, "time", datetime(2020, 1, 1, tzinfo=UTC)),
        (8, "action", "other.done"),
        (7, "operator", "bruno"),
        (6, "event", None),
        (5, "subscriber", "Vlorë"),
    ]:
        execute(home, update(audit_entries).where(position == POSITION).values({column: value}))
        assert_names(home, position, f"was edited: its {column} column")


@pytest.mark.parametrize(
    "assignment",
    ["content = replace(content, 'yes', 'no')", "content = 7", "time = 'noon'", "time = 1"],
)
@pytest.mark.parametrize("seal", [True, False])
def test_whatever_sqlite_lets_into_a_column_is_a_finding(sqlite_home, assignment, seal):
    grow(sqlite_home, 10, seal=seal)
    execute(sqlite_home, text(f"UPDATE audit_entries SET {assignment} WHERE position = 5"))
    if seal or "replace" not in assignment:
        assert_names(sqlite_home, 5, "was edited")
    else:  # nothing vouches for it yet, and the verdict says so
        assert review(sqlite_home).unsealed >= 5


def test_an_edit_that_mends_the_kept_leaf_is_narrowed_to_its_checkpoint(sqlite_home):
    grow(sqlite_home, 10, 20, 30)
    before = leaf_hash(content(sqlite_home, 14))
    edit(sqlite_home, 14)
    at_20 = checkpoints.c.size == 20
    hashes = scalar(sqlite_home, select(checkpoints.c.frontier).where(at_20))
    mended = hashes.replace(before, leaf_hash(content(sqlite_home, 14)))
    execute(sqlite_home, update(checkpoints).where(at_20).values(frontier=mended))
    assert review(sqlite_home).problem.startswith("entries 10 to 19 are unproven")


def test_a_cut_by_the_keys_holder_shows_only_against_an_outside_checkpoint(home, tmp_path):
    grow(home, 10, 20)
    kept, verify = tmp_path / "kept.txt", ["audit", "verify", "--home", home.path]
    assert cli("audit", "checkpoint", "--home", home.path, "--out", kept).code == 0
    assert cli("audit", "checkpoint", "--home", home.path).out == kept.read_text("utf-8")
    grow(home, 25)
    assert cli(*verify, "--checkpoint", kept, "--json").json["outside_checkpoints"] == 1
    cut(home, 10)
    assert_names(home, 10, "and all after it were removed")
    forget(home)
    assert cli(*verify).code == 0
    run = cli(*verify, "--checkpoint", kept)
    assert run.code == 1
    assert "entry 10 and all after it were removed" in run.err


def test_a_rewrite_by_the_keys_holder_is_placed_between_two_outside_checkpoints(sqlite_home):
    outside = [find_checkpoints(grow(sqlite_home, size))[0] for size in (10, 20, 30)]
    execute(sqlite_home, delete(checkpoints))
    edit(sqlite_home, 14)
    forget(sqlite_home)
    sqlite_home.seal()
    assert review(sqlite_home).intact
    assert "rewritten between entries 10 and 19" in review(sqlite_home, outside).problem


def test_another_logs_key_or_checkpoint_does_not_verify(sqlite_home, tmp_path):
    with new_home(tmp_path / "other") as other:
        assert "not signed by" in review(sqlite_home, find_checkpoints(other.seal())).problem
    run = cli("audit", "verify", "--home", sqlite_home.path, "--key", other.keys.audit_public_path)
    assert run.code == 1


def test_changed_and_added_documents_are_named(tmp_path, store):
    with new_home(tmp_path / "home", [route()], **store) as home:
        alert = issue(home)
        home.seal()
        assert review(home).intact
        first = bulletins.c.id == 1
        edition = {"format": "text", "language": "xx", "country": "", "region": ""}
        edition["alert_id"] = alert.identifier
        # Each is earlier in the log than the one before, and so becomes the first.
        for tampering, words in [
            (
                insert(bulletins).values(id=99, content=b"", signature=b"", **edition),
                "bulletin 99 is named by no entry",
            ),
            (update(parcels).values(body=b"x"), "parcel 1 was changed"),
            (update(bulletins).where(first).values(signature=b"x"), "the signature of bulletin 1"),
            (update(bulletins).where(first).values(content=b"x"), "bulletin 1 was changed"),
            (update(alerts).values(content=b"{}"), f"alert '{alert.identifier}' was changed"),
        ]:
            execute(home, tampering)
            assert review(home).problem.startswith(words)
