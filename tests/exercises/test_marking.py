"""A live centre plays drills on every channel in every format, and real receivers count."""

import json
import subprocess
from contextlib import ExitStack
from dataclasses import dataclass
from email import message_from_bytes, policy

import pytest
from lxml import etree

from gateway.delivery.running import deliver
from gateway.demo.receivers import AmqpReceiver, MqttReceiver
from gateway.demo.servers import MqttBroker, SmtpSink
from gateway.exercises.playing import play
from tests.exercises.drills import KINDS, drill_file, prepared
from tests.homes import EVERY_STATUS, email_settings, issue, new_home, order, route, wait_until
from tests.servers.sockets import GtsNode
from tests.support import program

FORMATS = ("gts", "siam", "text", "cap")
WAYS = [
    *((channel, each) for channel in ("email", "fax", "amqp", "mqtt") for each in FORMATS),
    ("gts", "gts"),
]
SIDES = {"drills": EVERY_STATUS, "real": ("actual",)}


@dataclass
class Arrival:
    address: str
    labels: list[str]  # subject, topic, routing key, headers
    texts: list[bytes]  # every part that a person or a program may read


def address(side, channel, in_format):
    fax = f"+120255501{list(SIDES).index(side)}{FORMATS.index(in_format)}"
    name = f"{side}-{in_format}"
    return {"email": f"{name}@centre.example", "fax": fax, "amqp": f"marking/{name}"}.get(
        channel, f"{side}-link" if channel == "gts" else f"{name}-topic"
    )


def routes():
    yield route("WIS2", "origin", channel="mqtt", format="wis2")
    for side, statuses in SIDES.items():
        for channel, in_format in WAYS:
            options = {"channel": channel, "format": in_format, "countries": ["IT"]}
            to = address(side, channel, in_format)
            yield route(to, to, language="it", statuses=statuses, **options)


def from_mail(mail):
    message = message_from_bytes(mail.content, policy=policy.default)
    texts = []
    for part in message.walk():
        content, kind = part.get_payload(decode=True), part.get_content_subtype()
        if kind == "pdf":
            command = [program("pdftotext"), "-", "-"]
            pages = subprocess.run(command, input=content, capture_output=True, check=True).stdout
            texts += pages.split(b"\f")[:-1]
        elif kind in ("plain", "html", "cap+xml"):
            texts.append(content)
    return Arrival(mail.recipients[0].replace("@fax.example", ""), [message["Subject"]], texts)


@pytest.fixture(scope="module")
def arrivals(tmp_path_factory, rabbitmq):
    """What came of an exercise, then of tests, then of one actual alert."""
    folder = tmp_path_factory.mktemp("marking")
    with ExitStack() as stack:
        smtp, broker = stack.enter_context(SmtpSink()), stack.enter_context(MqttBroker())
        nodes = {f"{side}-link": stack.enter_context(GtsNode()) for side in SIDES}
        amqp = stack.enter_context(AmqpReceiver(rabbitmq, "marking"))
        mqtt = stack.enter_context(MqttReceiver(broker))
        channels = {
            "email": email_settings(smtp),
            "fax": email_settings(smtp, address_template="{e164}@fax.example"),
            "amqp": {"servers": [rabbitmq.settings]},
            "mqtt": {"servers": [broker.settings], "protocol": broker.protocol},
            "gts": {
                "links": {
                    name: {"kind": "socket", "servers": [node.settings]}
                    for name, node in nodes.items()
                }
            },
        }
        settings = {"mode": "live", "channels": channels, "public_url": "https://alerts.example"}
        home = stack.enter_context(new_home(folder / "home", list(routes()), **settings))
        boxes = [smtp.mails, amqp.messages, mqtt.messages, *(n.messages for n in nodes.values())]

        def collect():
            deliver(home, 60)
            with home.database.read() as connection:
                owed = connection.exec_driver_sql("SELECT count(*) FROM deliveries").scalar()
            wait_until(lambda: taken + sum(map(len, boxes)) >= owed)
            came = list(map(from_mail, smtp.mails))
            came += (Arrival(m.address, [m.address], [m.body]) for m in boxes[1] + boxes[2])
            came += (Arrival(name, [], [m]) for name, node in nodes.items() for m in node.messages)
            for box in boxes:
                box.clear()
            return came

        def tests():
            order(home, "test")
            issue(home, status="test", magnitude=7.6)

        rounds, taken = {}, 0
        for status, act in {
            "exercise": lambda: play(prepared(home, drill_file(folder), speed=9000), print, 0),
            "test": tests,
            "actual": lambda: issue(home, time=home.now()),
        }.items():
            act()
            rounds[status] = collect()
            taken += len(rounds[status])
    return rounds


def count(arrivals, side, way):
    return sum(arrival.address.startswith(address(side, *way)) for arrival in arrivals)


@pytest.mark.parametrize("way", WAYS, ids="-".join)
def test_no_drill_reaches_a_route_that_takes_only_actual_alerts(arrivals, way):
    is_gts = way in (("gts", "gts"), ("amqp", "gts"))  # which the announcement stays off
    counts = {side: [count(came, side, way) for came in arrivals.values()] for side in SIDES}
    assert counts == {"drills": [len(KINDS) - is_gts, 2, 1], "real": [0, 0, 1]}


def marks(text, status):
    if text.startswith(b"<?xml"):
        root = etree.fromstring(text)
        headlines = [headline.text for headline in root.iterfind("{*}info/{*}headline")]
        in_headlines = all(status.upper() in headline for headline in headlines)
        return root.findtext("{*}status") == status.capitalize() and in_headlines
    if text.startswith(b"{"):
        return json.loads(text)["properties"]["status"] == status
    return status.upper().encode() in text[:400]


@pytest.mark.parametrize("status", ["exercise", "test"])
def test_every_part_subject_and_topic_of_a_drill_is_marked(arrivals, status):
    assert any("wis2" in arrival.address for arrival in arrivals[status])
    for arrival in arrivals[status]:
        assert arrival.texts
        assert all(marks(text, status) for text in arrival.texts), arrival
        assert all(status in label.lower() for label in arrival.labels), arrival.labels
        assert not arrival.address.startswith("origin/")


def test_an_actual_alert_bears_no_such_mark(arrivals):
    for arrival in arrivals["actual"]:
        assert not any(
            marks(text, drill) for text in arrival.texts for drill in ("exercise", "test")
        )
