from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import delete, func, select, update

from gateway.audit.checkpoints import MOST_NEW_ENTRIES, AuditError
from gateway.audit.log import Entry, record
from gateway.audit.notes import find_checkpoints
from gateway.home import Home
from gateway.store.schema import audit_entries, checkpoints
from tests.audit.logs import POSITION, content, cut, edit, execute, forget, grow, review, scalar
from tests.audit.test_merkle import root_by_definition

COUNT = select(func.count()).select_from(checkpoints)
LAST = checkpoints.c.size == 21


def test_a_checkpoint_signs_the_root_of_every_entry_and_is_made_once(home):
    note = grow(home, 6, 7, 21)
    (checkpoint,) = find_checkpoints(note)
    assert checkpoint.root == root_by_definition([content(home, at) for at in range(21)])
    assert checkpoint.signed_by(home.keys.audit_public_keys())
    count = scalar(home, COUNT)
    assert (home.seal(), scalar(home, COUNT)) == (note, count)


def test_an_entry_that_is_not_committed_is_not_signed(home):
    note = grow(home, 5)
    with home.database.write() as connection, Home(home.path) as other_node:
        record(connection, Entry(home.now(), "thing.done"))
        assert other_node.seal() == note
    assert find_checkpoints(home.seal())[0].size == 6


def test_sealing_reads_no_old_entry_so_an_edit_is_never_signed(sqlite_home):
    grow(sqlite_home, 10)
    genuine = [content(sqlite_home, at) for at in range(10)]
    edit(sqlite_home, 4)
    (checkpoint,) = find_checkpoints(grow(sqlite_home, 11))
    assert checkpoint.root == root_by_definition([*genuine, content(sqlite_home, 10)])


def test_a_backlog_is_sealed_in_short_steps(sqlite_home):
    grow(sqlite_home, 5)
    before = scalar(sqlite_home, COUNT)
    grow(sqlite_home, MOST_NEW_ENTRIES + 6)
    assert scalar(sqlite_home, COUNT) == before + 2
    assert (review(sqlite_home).problem, review(sqlite_home).unsealed) == (None, 0)


def test_nodes_that_write_and_seal_at_once_make_one_history(home):
    def work(_):
        with Home(home.path) as node:
            notes = []
            for _ in range(10):
                with node.database.write() as connection:
                    record(connection, Entry(node.now(), "thing.done"))
                notes += find_checkpoints(node.seal())
            return notes

    with ThreadPoolExecutor(3) as pool:
        seen = [note for notes in pool.map(work, range(3)) for note in notes]
    verdict = review(home, seen)
    assert (verdict.problem, verdict.unsealed, verdict.outside_checkpoints) == (None, 0, 30)


@pytest.mark.parametrize(
    ("tampering", "words"),
    [
        (update(checkpoints).where(LAST).values(frontier=bytes(96)), "hashes kept"),
        (update(checkpoints).where(LAST).values(frontier=b"x"), "hashes kept"),
        (update(checkpoints).where(LAST).values(size=22), "was changed"),
        (delete(audit_entries).where(POSITION >= 20), "shorter than its checkpoint"),
        (delete(audit_entries).where(POSITION == 22), "between 21 and 24 is missing"),
    ],
)
def test_nothing_is_signed_on_top_of_tampering(sqlite_home, tampering, words):
    grow(sqlite_home, 21)
    grow(sqlite_home, 25, seal=False)
    execute(sqlite_home, tampering)
    forget(sqlite_home)
    count = scalar(sqlite_home, COUNT)
    with pytest.raises(AuditError, match=words):
        sqlite_home.seal()
    assert scalar(sqlite_home, COUNT) == count


def test_removing_checkpoints_does_not_get_an_edit_signed(home):
    grow(home, 10)
    execute(home, delete(checkpoints))
    edit(home, 5)
    with pytest.raises(AuditError, match="database lacks the checkpoint"):
        home.seal()
    assert "rewritten" in review(home).problem


def test_after_a_restore_sealing_resumes_once_the_remembered_checkpoint_is_put_aside(sqlite_home):
    restored = grow(sqlite_home, 10)
    grow(sqlite_home, 15)
    cut(sqlite_home, 10)
    with pytest.raises(AuditError, match=r"sqlite\.checkpoint"):
        sqlite_home.seal()
    forget(sqlite_home)
    assert sqlite_home.seal() == restored
