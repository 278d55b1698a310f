import itertools

import pytest

from tests.homes import new_home
from tests.web.console import scenes
from tests.web.harness import client


@pytest.fixture(scope="package")
def home(tmp_path_factory):
    """A live centre that the tests share. Each keeps to its own earthquake, from `quake`."""
    folder = tmp_path_factory.mktemp("console") / "home"
    with new_home(folder, scenes.ROUTES, mode="live", max_age_hours=1000) as opened:
        yield opened


@pytest.fixture(scope="package")
def officer(home):
    return client(home, "operator")


_hours_ago = itertools.count(2)


@pytest.fixture
def quake(home):
    return scenes.recent(home, minutes=60 * next(_hours_ago), id=None)
