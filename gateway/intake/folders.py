"""A folder that the user names for output."""

import tempfile
from pathlib import Path

from gateway.errors import InputError


def make_folder(folder: Path) -> None:
    """Make it and try it, so that no long run ends with nowhere to write."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except FileExistsError:
        raise InputError(f"{folder} is a file; name a folder") from None
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}") from None
