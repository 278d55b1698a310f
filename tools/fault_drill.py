"""Deliver through faults, and count at the receivers.

    python -m tools.fault_drill [--deliveries 10000] [--rounds 3] [--seed 1]

Two nodes share a PostgreSQL database and send four messages of one event by email, fax, AMQP and
MQTT. In each round both nodes are killed with SIGKILL, and RabbitMQ, Mosquitto and PostgreSQL
restart; all along, the relay stalls, drops and answers 4xx. The seed fixes the order of the faults,
not their timing. Every server is private and on loopback.
"""

import argparse
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter, defaultdict
from contextlib import ExitStack
from dataclasses import dataclass
from email.parser import BytesHeaderParser
from pathlib import Path

from gateway.audit.review import verify_database
from gateway.delivery.tracking import DeliveryView, waiting_count
from gateway.demo.receivers import AmqpReceiver, MqttReceiver
from gateway.demo.servers import RabbitMQ
from gateway.home import Home
from tests.homes import (
    deliveries_of,
    email_settings,
    issue,
    new_home,
    order,
    postgresql_settings,
    route,
    wait_until,
)
from tests.servers.mosquitto import Mosquitto
from tests.servers.postgresql import PostgreSQL
from tests.servers.relay import DROP, STALL, Relay

MESSAGES = 4
FAULT_CHANCE = 0.006  # at each step of each mail
PATIENCE_S = 600


@dataclass(frozen=True)
class Result:
    deliveries: int
    lost: int
    duplicates: int  # further copies, under the same id
    unexplained: int  # of those, the ones with no send in flight to account for them
    strangers: int  # copies under an id that is no delivery's
    out_of_order: int  # routes that first saw a later message before an earlier one
    audit_intact: bool
    faults: dict[str, int]
    attempts: dict[str, int]
    seconds: float

    @property
    def passed(self) -> bool:
        wrong = self.lost + self.unexplained + self.strangers + self.out_of_order
        return wrong == 0 and self.audit_intact


class ChanceRelay(Relay):
    def __init__(self, seed: int) -> None:
        super().__init__()
        self._chance = random.Random(seed)
        self.struck: Counter[str] = Counter()

    def fault_at(self, step: str) -> str | None:
        # Even the shortest drill meets each fault at the final dot, where it does most harm.
        faults = [STALL, DROP, "451 4.3.0 try later", "421 4.3.2 closing"]
        if step == "dot" and len(self.struck) < len(faults):
            fault = next(fault for fault in faults if fault not in self.struck)
        elif self._chance.random() < FAULT_CHANCE:
            fault = self._chance.choice(faults)
        else:
            return None
        self.struck[fault] += 1
        return fault


class Node:
    def __init__(self, home: Path, name: str) -> None:
        self._command = [sys.executable, "-m", "gateway", "deliver", "--follow", "--home", home]
        self._log = home / f"{name}.log"
        self._start()

    def _start(self) -> None:
        with self._log.open("ab") as log:
            self._process = subprocess.Popen(self._command, stdout=log, stderr=log)

    def kill(self) -> None:
        assert self._process.poll() is None, f"a node died by itself: {self._log.read_text()}"
        self._process.kill()
        self._process.wait()

    def crash(self) -> None:
        self.kill()
        self._start()


def drill(deliveries: int, rounds: int, seed: int) -> Result:
    with ExitStack() as stack:
        relay, rabbitmq, mosquitto, postgresql = (
            stack.enter_context(server)
            for server in (ChanceRelay(seed), RabbitMQ(), Mosquitto(), PostgreSQL())
        )
        amqp = stack.enter_context(AmqpReceiver(rabbitmq, "drill"))
        mqtt = stack.enter_context(MqttReceiver(mosquitto, "drill/#"))
        channels = {
            "email": email_settings(relay, timeout_s=2),
            "fax": email_settings(relay, timeout_s=2, address_template="{digits}@fax.example"),
            "amqp": {"servers": [rabbitmq.settings], "timeout_s": 3},
            "mqtt": {"servers": [mosquitto.settings], "timeout_s": 3},
        }
        home = stack.enter_context(
            new_home(
                Path(stack.enter_context(tempfile.TemporaryDirectory())),
                [_route(number) for number in range(deliveries // MESSAGES)],
                postgresql=postgresql_settings(postgresql),
                channels=channels,
                delivery={"lease_s": 3, "max_retry_s": 2, "escalate_after_s": PATIENCE_S},
            )
        )
        first = issue(home)
        for _ in range(MESSAGES - 1):
            order(home, "update", event=first.event, repeat=True)

        started = time.monotonic()
        nodes = [Node(home.path, name) for name in "ab"]
        for node in nodes:
            stack.callback(node.kill)
        faults = [
            *(("node killed", node.crash) for node in nodes),
            ("RabbitMQ restarted", rabbitmq.restart),
            ("Mosquitto restarted", mosquitto.restart),
            ("PostgreSQL crashed", lambda: (postgresql.kill(), postgresql.start())),
        ] * rounds
        random.Random(seed).shuffle(faults)
        struck = _strike(home, faults, deliveries)

        wait_until(lambda: not _waiting(home), PATIENCE_S)
        seconds = time.monotonic() - started
        owed = deliveries_of(home, first)
        copies = _received(owed, relay, amqp, mqtt)
        struck.update({f"relay: {fault}": count for fault, count in relay.struck.items()})
        home.seal()
        intact = verify_database(home.database, home.keys).intact
    return _judge(owed, copies, intact, struck, seconds)


def _route(number: int):
    channel = ["email", "amqp", "mqtt"][number % 3] if number % 20 else "fax"
    address = {"email": f"office{number}@drill.example", "fax": f"+1202555{number:04}"}
    return route(f"Office {number}", address.get(channel, f"drill/{number}"), channel=channel)


def _waiting(home: Home) -> int:
    time.sleep(0.05)
    with home.database.read() as connection:
        return waiting_count(connection)


def _strike(home: Home, faults: list, deliveries: int) -> Counter[str]:
    """Each fault waits for some progress, and counts only if work remains for it to disturb."""
    struck: Counter[str] = Counter()
    for name, strike in faults:
        mark = max(_waiting(home) - max(deliveries // (4 * len(faults)), 1), 0)
        wait_until(lambda mark=mark: _waiting(home) <= mark, PATIENCE_S)
        struck[name] += _waiting(home) > 0
        strike()
    return struck


def _received(owed: list[DeliveryView], relay, amqp, mqtt) -> list[str]:
    """The id of every copy in order of arrival, but for what a broker itself repeated."""
    for channel, receiver in (("amqp", amqp), ("mqtt", mqtt)):
        ids = {delivery.id for delivery in owed if delivery.channel == channel}
        deadline = time.monotonic() + 30  # a broker may still hold some for its receiver
        while ids - {message.id for message in receiver.messages} and time.monotonic() < deadline:
            time.sleep(0.1)
    headers = (BytesHeaderParser().parsebytes(mail.content) for mail in relay.mails)
    copies = [header["Message-ID"].strip("<>").partition("@")[0] for header in headers]
    seen = set()
    for message in (*amqp.messages, *mqtt.messages):
        if not (message.redelivered and message.id in seen):
            copies.append(message.id)
        seen.add(message.id)
    return copies


def _judge(
    owed: list[DeliveryView], copies: list[str], intact: bool, struck: Counter[str], seconds: float
) -> Result:
    counts, by_id = Counter(copies), {delivery.id: delivery for delivery in owed}
    numbers = defaultdict(list)
    for delivery in filter(None, map(by_id.get, counts)):
        numbers[delivery.subscriber].append(delivery.number)
    in_doubt = {d.id: sum(attempt.result == "uncertain" for attempt in d.attempts) for d in owed}
    return Result(
        deliveries=len(owed),
        lost=len(by_id.keys() - counts.keys()),
        duplicates=len(copies) - len(counts),
        unexplained=sum(max(counts[name] - 1 - in_doubt[name], 0) for name in by_id),
        strangers=len(counts.keys() - by_id.keys()),
        out_of_order=sum(seen != sorted(seen) for seen in numbers.values()),
        audit_intact=intact,
        faults=dict(struck),
        attempts=dict(Counter(attempt.result for d in owed for attempt in d.attempts)),
        seconds=round(seconds, 1),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--deliveries", type=int, default=10_000)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seed", type=int, default=1)
    result = drill(**vars(parser.parse_args()))
    for name, value in vars(result).items():
        print(f"{name:14}{value}")
    sys.exit(not result.passed)
