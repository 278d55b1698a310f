"""Verifies an audit log in one pass, and names the first thing that is wrong with it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from gateway.audit.checkpoints import AuditError, Seal, remembered_checkpoints
from gateway.audit.entries import Recorded, parse_entry
from gateway.audit.evidence import (
    INDEXED,
    DatabaseEvidence,
    Document,
    Evidence,
    StoredEntry,
    documents_named,
)
from gateway.audit.log import digest
from gateway.audit.merkle import Tree, leaf_hash
from gateway.audit.notes import Checkpoint
from gateway.signing.keys import KeyFolder
from gateway.store.database import Database


@dataclass(frozen=True)
class Verdict:
    """What held. After a problem, the counts are of what was checked before it."""

    problem: str | None
    position: int | None  # the first entry that the problem puts in doubt
    entries: int
    unsealed: int  # of the entries: consistent in themselves, but under no checkpoint yet
    documents: int  # alerts, bulletins, their signatures, and parcels
    outside_checkpoints: int

    @property
    def intact(self) -> bool:
        return self.problem is None


def verify_database(
    database: Database,
    keys: KeyFolder,
    outside: Sequence[Checkpoint] = (),
    public_keys: Sequence[Ed25519PublicKey] = (),
) -> Verdict:
    """The folder's own public keys are used, unless others are given."""
    remembered = remembered_checkpoints(database, keys)  # first: the view must not be older
    with database.read() as connection:
        evidence = DatabaseEvidence(connection)
        return verify(evidence, public_keys or keys.audit_public_keys(), outside, remembered)


def verify(
    evidence: Evidence,
    keys: Sequence[Ed25519PublicKey],
    outside: Sequence[Checkpoint] = (),
    remembered: Sequence[Checkpoint] = (),
) -> Verdict:
    review = _Review(evidence, keys)
    problem = position = None
    try:
        review.expect(remembered, "the key folder's checkpoint")
        review.expect(outside, "the outside checkpoint")
        review.run()
        for checkpoint in remembered:
            if checkpoint.size > review.position - review.unsealed:
                raise AuditError(
                    f"the checkpoint at {checkpoint.size} entries was removed from the database; "
                    "the entries under it are unchanged"
                )
    except AuditError as error:
        problem = str(error)
        position = error.position if isinstance(error, _EntryError) else None
    return Verdict(
        problem,
        position,
        entries=review.position,
        unsealed=review.unsealed,
        documents=len(review.documents),
        outside_checkpoints=sum(checkpoint in review.matched for checkpoint in outside),
    )


class _EntryError(AuditError):
    def __init__(self, position: int, problem: str) -> None:
        super().__init__(problem)
        self.position = position


class _Review:
    def __init__(self, evidence: Evidence, keys: Sequence[Ed25519PublicKey]) -> None:
        self.position = 0  # of the next entry
        self.unsealed = 0
        self.documents: set[Document] = set()
        self.matched: set[Checkpoint] = set()
        self._evidence = evidence
        self._keys = keys
        self._entries: Iterator[StoredEntry] = evidence.entries()
        self._tree = Tree()
        self._expected: dict[int, list[tuple[Checkpoint, str]]] = defaultdict(list)  # by size

    def expect(self, checkpoints: Sequence[Checkpoint], source: str) -> None:
        for checkpoint in checkpoints:
            name = f"{source} at {checkpoint.size} entries"
            if not checkpoint.signed_by(self._keys):
                raise AuditError(f"{name} was changed, or is not signed by this log's key")
            self._expected[checkpoint.size].append((checkpoint, name))

    def run(self) -> None:
        self._compare_expected(0, self._tree.root)
        is_sealed = False
        for seal in self._evidence.seals():
            is_sealed = True
            for leaf in self._proven_leaves(seal):
                self._check_sealed(leaf)
        if not (is_sealed or self._evidence.is_growing):
            raise AuditError("there is no checkpoint")
        for stored in self._entries:
            self._check_unsealed(stored)
        if self._expected:
            _, name = self._expected[max(self._expected)][0]
            raise self._fault(f"and all after it were removed: the log is shorter than {name}")
        if stray := next(self._evidence.others(self.documents), None):
            raise AuditError(f"{stray} is named by no entry: it was added, or its entry was cut")

    def _proven_leaves(self, seal: Seal) -> list[bytes]:
        """The leaves kept with a checkpoint, once they lead to its signed root."""
        checkpoint = seal.checkpoint(self._keys)
        leaves, roots = seal.leaves, {}
        for leaf in leaves:
            self._tree.append(leaf)
            if self._tree.size in self._expected:
                roots[self._tree.size] = self._tree.root
        grown = self._tree.size, self._tree.root, self._tree.frontier
        if grown != (checkpoint.size, checkpoint.root, seal.frontier):
            raise _EntryError(
                self.position,
                f"entries {self.position} to {checkpoint.size - 1} are unproven: the hashes kept "
                "with their checkpoint were changed, or the checkpoint before was removed",
            )
        for size, root in roots.items():
            self._compare_expected(size, root)
        return leaves

    def _compare_expected(self, size: int, root: bytes) -> None:
        for checkpoint, name in self._expected.pop(size, ()):
            if checkpoint.root != root:
                start = max((c.size for c in self.matched if c.size < size), default=0)
                raise _EntryError(
                    start,
                    f"the log was rewritten between entries {start} and {size - 1}: "
                    f"it does not match {name}",
                )
            self.matched.add(checkpoint)

    def _check_sealed(self, leaf: bytes) -> None:
        stored = next(self._entries, None)
        if stored is None:
            raise self._fault("and all after it were removed")
        if leaf_hash(stored.content) == leaf:
            self._check_entry(stored)
        elif any(leaf_hash(later.content) == leaf for later in self._entries):
            raise self._fault("was moved: the entries are out of order")
        elif (found := parse_entry(stored.content)) and found.position > self.position:
            raise self._fault("was removed")
        else:
            raise self._fault("was edited")

    def _check_unsealed(self, stored: StoredEntry) -> None:
        if not self._evidence.is_growing:
            raise self._fault("was added after the last checkpoint")
        self._check_entry(stored)
        self.unsealed += 1
        self._tree.append(leaf_hash(stored.content))
        if self._tree.size in self._expected:
            self._compare_expected(self._tree.size, self._tree.root)

    def _check_entry(self, stored: StoredEntry) -> None:
        entry = parse_entry(stored.content)
        if entry is None:
            raise self._fault("was edited: it cannot be read")
        if entry.position != self.position:
            raise self._fault(f"was removed or moved: entry {entry.position} is in its place")
        if stored.columns and (column := _disagreeing_column(entry, stored.columns)):
            raise self._fault(f"was edited: its {column} column disagrees with its content")
        for document, sha256 in documents_named(entry):
            content = self._evidence.content(document)
            if content is None or digest(content) != sha256:
                fate = "removed" if content is None else "changed"
                problem = f"{document} was {fate} after entry {self.position} recorded it"
                raise _EntryError(self.position, problem)
            self.documents.add(document)
        self.position += 1

    def _fault(self, what: str) -> _EntryError:
        return _EntryError(self.position, f"entry {self.position} {what}")


def _disagreeing_column(entry: Recorded, columns: tuple[object, ...]) -> str | None:
    for name, value in zip(INDEXED, columns, strict=True):
        if not _agrees(getattr(entry, name), value):
            return name
    return None


def _agrees(stated: object, column: object) -> bool:
    if not isinstance(stated, datetime):
        return stated == column
    # SQLite keeps and compares a time as text, so another spelling would escape a filter.
    time = stated.astimezone(UTC).replace(tzinfo=None)
    return column in (time, time.isoformat(" ", "microseconds"))
