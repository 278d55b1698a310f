"""The mailbox that returned mail arrives in: a Maildir or an IMAP folder."""

import contextlib
import imaplib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Self

from pydantic import model_validator

from channels.failover import one_line
from channels.fax_confirmations import FaxPatterns
from channels.imap import ImapServer, open_folder
from channels.returned_mail import MAX_BYTES
from channels.security import without_password
from channels.settings import Seconds, Section

_Unseen = Iterator[tuple[bytes, Callable[[], object]]]  # each mail, and how to mark it seen


class MailboxError(OSError):
    """The mailbox cannot be read. What was not marked seen is read again next time."""


class MailboxSettings(Section):
    maildir: Path | None = None
    imap: ImapServer | None = None
    timeout_s: Seconds = 20  # for each step with the server
    fax_confirmations: FaxPatterns = FaxPatterns()

    @model_validator(mode="after")
    def _is_one_place(self) -> Self:
        if (self.maildir is None) == (self.imap is None):
            raise ValueError("give either maildir or imap")
        return self


def read_new(settings: MailboxSettings, handle: Callable[[bytes], None]) -> int:
    """Hand over each unseen mail, oldest first, and mark it seen once `handle` has returned.

    Blocks, and returns how many were handled. A mail for which `handle` raises stays unseen and
    holds up no other; the first such error is raised at the end.
    """
    handled, first_error = 0, None
    with _opened(settings) as unseen:
        for data, mark_seen in unseen:
            try:
                handle(data)
            except Exception as error:  # noqa: BLE001 - raised below
                first_error = first_error or error
            else:
                mark_seen()
                handled += 1
    if first_error:
        raise first_error
    return handled


def check_mailbox(settings: MailboxSettings) -> None:
    """Log in and open the folder, reading nothing. Raises MailboxError."""
    with _opened(settings):
        pass


@contextlib.contextmanager
def _opened(settings: MailboxSettings) -> Iterator[_Unseen]:
    """The one place where faults of the mailbox become a MailboxError."""
    server = settings.imap
    try:
        if server:
            with open_folder(server, settings.timeout_s) as folder:
                yield (
                    (data, partial(folder.mark_seen, uid))
                    for uid in folder.unseen()
                    if (data := folder.fetch(uid, MAX_BYTES)) is not None
                )
        elif settings.maildir:
            yield _from_maildir(_unseen_files(settings.maildir))
    except (OSError, ValueError, imaplib.IMAP4.error) as error:
        place = server.label if server else settings.maildir
        cause = without_password(str(error), server) if server else str(error)
        raise MailboxError(f"cannot read the mailbox at {place}: {one_line(cause)}") from None


def _unseen_files(maildir: Path) -> list[Path]:
    files = [file for folder in ("new", "cur") for file in (maildir / folder).iterdir()]
    # A name starts with the time of arrival, and ends in flags: S for seen, T for trashed.
    return sorted(
        (f for f in files if not f.name.startswith(".") and not {"S", "T"} & _flags(f)),
        key=lambda file: file.name,
    )


def _flags(file: Path) -> set[str]:
    return set(file.name.partition(":2,")[2])


def _from_maildir(files: list[Path]) -> _Unseen:
    for file in filter(Path.is_file, files):
        try:
            with file.open("rb") as content:
                data = content.read(MAX_BYTES)
        except FileNotFoundError:
            continue  # another node took it
        yield data, partial(_mark_file_seen, file)


def _mark_file_seen(file: Path) -> None:
    name = f"{file.name.partition(':2,')[0]}:2,{''.join(sorted(_flags(file) | {'S'}))}"
    with contextlib.suppress(FileNotFoundError):
        file.rename(file.parent.parent / "cur" / name)
