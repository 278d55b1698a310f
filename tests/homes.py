"""Home folders for tests, with the settings and subscribers that a test asks for."""

from datetime import UTC, datetime, timedelta

import tomli_w

from gateway.delivery.subscribers import import_routes
from gateway.earthquake import Earthquake
from gateway.events.issuing import carry_out
from gateway.events.order import Order
from gateway.founding import create_home
from gateway.home import Home, system_clock
from gateway.route import Route
from tests.support import ALBANIA

EVERY_STATUS = ("actual", "exercise", "test")


class Clock:
    """The real time, plus whatever a test skips."""

    def __init__(self):
        self.ahead = timedelta()

    def __call__(self):
        return datetime.now(UTC) + self.ahead

    def skip(self, **duration):
        self.ahead += timedelta(**duration)


def new_home(path, routes=(), clock=system_clock, centre="ingv", **settings):
    create_home(path, centre, "founder")
    write_settings(path, centre=centre, **settings)
    home = Home(path, clock)
    import_routes(home, routes, "founder")
    return home


def write_settings(path, **settings):
    (path / "gateway.toml").write_text(tomli_w.dumps({"simulate": False} | settings))


def email_settings(*servers, **more):
    return {"sender": "alerts@centre.example", "servers": [s.settings for s in servers]} | more


def route(subscriber="Harbour office", address="duty@harbour.example", **more):
    defaults = {"channel": "email", "statuses": EVERY_STATUS}
    return Route(subscriber=subscriber, address=address, **defaults | more)


def earthquake(**changes):
    return Earthquake(**ALBANIA | changes)


def order(home, step, operator="duty officer", **fields):
    """Carry out one step, and return its alert."""
    return carry_out(home, Order(step=step, **fields), operator).alert


def issue(home, status=None, **changes):
    """Issue Albania 2019, or a variation of it."""
    return order(home, "issue", earthquake=earthquake(**changes), status=status)
