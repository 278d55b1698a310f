"""The file-drop link: a folder that a GTS node collects from."""

import os
import secrets
from pathlib import Path

from channels.contract import Outcome, Result
from channels.failover import Connection
from channels.threads import in_own_thread

Files = dict[str, bytes]  # by name, in the order of writing; the bulletin comes last


class FolderConnection(Connection[Files]):
    """Every call on the folder is in a thread, since a network share can hang."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder, str(folder))
        self._folder = folder
        self._is_open = False

    @property
    def is_open(self) -> bool:
        return self._is_open

    async def open(self) -> None:
        # It is never created: a missing folder is a share that is not mounted.
        if not await in_own_thread(lambda: os.access(f"{self._folder}/.", os.W_OK | os.X_OK)):
            raise OSError("the folder is missing or cannot be written to")
        self._is_open = True

    async def send(self, parcel: Files) -> Outcome:
        self.in_doubt = True  # a thread that is given up on may still finish
        try:
            await in_own_thread(lambda: self._write(parcel))
        except OSError as error:
            self.in_doubt = False
            raise OSError(error.strerror or str(error)) from None
        return self.outcome(Result.ACCEPTED, f"written as {list(parcel)[-1]}")

    def _write(self, files: Files) -> None:
        *_, (name, bulletin) = files.items()
        waiting = self._folder / name
        if waiting.exists() and waiting.read_bytes() != bulletin:
            raise FileExistsError(f"another bulletin is still waiting as {name}")
        for name, content in files.items():
            _write_whole(self._folder / name, content)
        folder = os.open(self._folder, os.O_RDONLY)
        try:
            os.fsync(folder)  # or a power cut could undo the rename
        finally:
            os.close(folder)

    def abort(self) -> None:
        self._is_open = False


def _write_whole(path: Path, content: bytes) -> None:
    """The node ignores .tmp, so it never collects half a file."""
    partial = path.with_name(f"{path.name}.{secrets.token_hex(4)}.tmp")
    try:
        with partial.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
