"""A bundle: the sealed log and its documents in one ZIP file, for review on another machine."""

import json
import zipfile
import zlib
from base64 import b64decode, b64encode
from collections.abc import Iterator, Sequence, Set
from itertools import islice
from pathlib import Path
from urllib.parse import quote

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from gateway.audit.checkpoints import AuditError, Seal
from gateway.audit.entries import parse_entry
from gateway.audit.evidence import KINDS, DatabaseEvidence, Document, StoredEntry, documents_named
from gateway.audit.notes import Checkpoint
from gateway.audit.review import Verdict, verify
from gateway.errors import InputError
from gateway.intake.text import MAX_BYTES
from gateway.store.database import Database

ENTRIES = "entries.jsonl"
CHECKPOINTS = "checkpoints.jsonl"

_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError)


def export_bundle(database: Database, path: Path) -> None:
    """Write everything up to the latest checkpoint to a new file."""
    try:
        bundle = zipfile.ZipFile(path, "x", zipfile.ZIP_DEFLATED, compresslevel=1)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    try:
        with bundle, database.read() as connection:
            _fill(bundle, DatabaseEvidence(connection))
    except BaseException:
        path.unlink()  # half a bundle would look like a tampered one
        raise


def verify_bundle(
    path: Path, keys: Sequence[Ed25519PublicKey], outside: Sequence[Checkpoint] = ()
) -> Verdict:
    """The path is the ZIP file, or the folder it was unpacked to."""
    try:
        if path.is_dir():
            return verify(_BundleEvidence(path), keys, outside)
        with zipfile.ZipFile(path) as bundle:
            return verify(_BundleEvidence(zipfile.Path(bundle)), keys, outside)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except _ZIP_FAULTS:
        raise InputError(f"{path} is damaged, or is no bundle from `audit export`") from None


def _fill(bundle: zipfile.ZipFile, evidence: DatabaseEvidence) -> None:
    sealed = 0
    with bundle.open(CHECKPOINTS, "w", force_zip64=True) as file:
        for seal in evidence.seals():
            sealed = seal.size
            line = {"size": seal.size, "note": seal.note, "hashes": b64encode(seal.hashes).decode()}
            file.write(json.dumps(line).encode() + b"\n")
    documents: dict[Document, object] = {}
    with bundle.open(ENTRIES, "w", force_zip64=True) as file:
        for stored in islice(evidence.entries(), sealed):
            file.write(stored.content + b"\n")
            if entry := parse_entry(stored.content):
                documents.update(documents_named(entry))
    for document in documents:
        if (content := evidence.content(document)) is not None:
            bundle.writestr(_file_name(document), content)


def _file_name(document: Document) -> str:
    return document.kind.file_name.format(quote(str(document.id), safe=""))


class _BundleEvidence:
    is_growing = False

    def __init__(self, root: Path | zipfile.Path) -> None:
        self._root = root
        if not (root / ENTRIES).exists():
            raise InputError(f"{root} has no {ENTRIES}, so it is no bundle from `audit export`")

    def entries(self) -> Iterator[StoredEntry]:
        return map(StoredEntry, self._lines(ENTRIES))

    def seals(self) -> Iterator[Seal]:
        for number, line in enumerate(self._lines(CHECKPOINTS), start=1):
            try:
                fields = json.loads(line)
                seal = Seal(int(fields["size"]), fields["note"], b64decode(fields["hashes"]))
            except (ValueError, TypeError, KeyError, OverflowError):
                raise AuditError(f"line {number} of {CHECKPOINTS} was changed") from None
            yield seal

    def others(self, known: Set[Document]) -> Iterator[str]:
        expected = set(map(_file_name, known))
        for folder in sorted({kind.file_name.partition("/")[0] for kind in KINDS}):
            if (self._root / folder).exists():
                names = (f"{folder}/{file.name}" for file in (self._root / folder).iterdir())
                yield from (f"the file {name!r}" for name in names if name not in expected)

    def content(self, document: Document) -> bytes | None:
        path = self._root / _file_name(document)
        if not (path.exists() and path.is_file()):
            return None
        with path.open("rb") as file:
            return file.read(MAX_BYTES)

    def _lines(self, name: str) -> Iterator[bytes]:
        if not (self._root / name).exists():
            return
        with (self._root / name).open("rb") as file:
            while line := file.readline(MAX_BYTES):
                yield line.removesuffix(b"\n")
