"""Passwords from the environment are used along the whole path, and show nowhere."""

import json
import logging
from base64 import b64encode

from sqlalchemy import select

from gateway.demo.receivers import AmqpReceiver
from gateway.store.schema import deliveries
from tests.homes import (
    audit_entries_of,
    deliveries_of,
    delivering,
    issue,
    notices_of,
    route,
    wait_until,
)
from tests.servers.relay import Relay
from tests.support import ALBANIA, cli


def from_environment(name, server):
    without_file = {key: value for key, value in server.items() if key != "password_file"}
    return json.loads(json.dumps(without_file, default=str)) | {"password_env": name}


def test_no_password_or_token_enters_a_log_a_status_or_the_audit_log(
    make_home, certificates, rabbitmq, mosquitto, monkeypatch, caplog, tmp_path
):
    caplog.set_level(logging.DEBUG)
    passwords = {
        "RIGHT": "right-horse",
        "WRONG": "wrong-horse",  # which this relay quotes as it refuses it
        "AMQP": rabbitmq.password,
        "MQTT": mosquitto.password,
    }
    for name, password in passwords.items():
        monkeypatch.setenv(name, password)
    relay = Relay(starttls=certificates.server_context(), login=("gateway", passwords["RIGHT"]))
    with relay, AmqpReceiver(rabbitmq, "secrets"):
        login = relay.settings | certificates.trust | {"tls": "starttls", "username": "gateway"}
        sender = {"sender": "alerts@centre.example"}
        fax = sender | {"address_template": "{digits}@fax.example"}
        home = make_home(
            route(),
            route("Port", "+12025550142", channel="fax"),
            route("Node", "secrets", channel="amqp"),
            route("Hub", "secrets", channel="mqtt"),
            channels={
                "email": sender | {"servers": [from_environment("RIGHT", login)]},
                "fax": fax | {"servers": [from_environment("WRONG", login)]},
                "amqp": {"servers": [from_environment("AMQP", rabbitmq.tls_settings)]},
                "mqtt": {"servers": [from_environment("MQTT", mosquitto.tls_settings)]},
            },
            delivery={"escalate_after_s": 1},
        )
        alert = issue(home)
        with delivering(home):
            wait_until(lambda: all(d.attempts for d in deliveries_of(home, alert)))
            wait_until(lambda: notices_of(home))
        runs = [
            cli(*command, "--home", home.path)
            for command in (
                ["doctor"],
                ["status", ALBANIA["id"]],
                ["status", ALBANIA["id"], "--json"],
                ["audit", "report", alert.event, "--out", tmp_path / "report"],
            )
        ]
    states = {delivery.subscriber: delivery.state for delivery in deliveries_of(home, alert)}
    assert states == dict.fromkeys(["Harbour office", "Node", "Hub"], "accepted") | {
        "Port": "pending"
    }
    logged = [record.getMessage() for record in caplog.records if record.name != "mail.log"]
    reports = [file.read_text() for file in (tmp_path / "report").iterdir()]
    shown = repr([runs, logged, reports, notices_of(home), audit_entries_of(home)])
    assert "wrong password ***" in shown
    with home.database.read() as connection:
        tokens = list(connection.scalars(select(deliveries.c.token)))
    encoded = [b64encode(password.encode()).decode() for password in passwords.values()]
    assert [secret for secret in (*passwords.values(), *encoded, *tokens) if secret in shown] == []
    stored = b"".join(file.read_bytes() for file in home.path.rglob("*") if file.is_file())
    assert not any(password.encode() in stored for password in passwords.values())
