from pathlib import Path
from unittest import mock

import pytest

from gateway.errors import InputError
from gateway.exercises import handbook
from gateway.intake.folders import make_folder
from tests.support import cli


@pytest.mark.parametrize(
    "command", [["simulate", "caribewave14"], ["exercise", "neamwave17"], ["demo"]], ids=str
)
def test_an_impossible_folder_is_refused_before_the_work(command, monkeypatch):
    monkeypatch.delattr(handbook, "Sea")
    run = cli(*command, "--out", Path(__file__, "results"))
    assert (run.code, run.out) == (2, "")
    assert run.err.splitlines()[-1].startswith(f"Error: cannot write in {__file__}")


def test_a_folder_that_takes_no_file_is_refused(tmp_path):
    denied = PermissionError(13, "Permission denied")  # which file modes do not give to root
    with (
        mock.patch("tempfile.TemporaryFile", side_effect=denied),
        pytest.raises(InputError, match=r"cannot write in .*: Permission denied"),
    ):
        make_folder(tmp_path)
