#!/usr/bin/env python3
"""Make the passwords of compose.yaml, and the brokers' account files from them.

Each NAME gets an account on both brokers. Passwords that exist are kept.
"""

import argparse
import base64
import hashlib
import json
import re
import secrets
from pathlib import Path

GATEWAY = "gateway"
VIRTUAL_HOST = {"vhost": "tsunami"}
DURABLE = VIRTUAL_HOST | {"durable": True, "auto_delete": False, "arguments": {}}
_MOSQUITTO_ROUNDS = 101  # as in mosquitto_passwd; the passwords are too long to guess


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", type=account_name)
    parser.add_argument("--folder", type=Path, default=Path(__file__).parent / "secrets")
    options = parser.parse_args()
    folder, accounts = options.folder, options.folder / "accounts"
    accounts.mkdir(parents=True, exist_ok=True)
    # The folder keeps others out. Its files are read by several containers' users.
    folder.chmod(0o700)
    for file in (
        folder / "postgresql-password",
        *(accounts / n for n in (GATEWAY, *options.names)),
    ):
        if not file.exists():
            write(file, secrets.token_urlsafe(24))
    passwords = {file.name: file.read_text().strip() for file in sorted(accounts.iterdir())}
    lines = [f"{name}:{mosquitto_hash(password)}" for name, password in passwords.items()]
    write(folder / "mosquitto-passwords", "\n".join(lines))
    write(folder / "rabbitmq-definitions.json", json.dumps(definitions(passwords), indent=2))
    print(f"Accounts: {', '.join(passwords)}. Their passwords are in {accounts}.")


def account_name(text: str) -> str:
    if not re.fullmatch(r"[a-z0-9][a-z0-9-]{0,39}", text):
        raise argparse.ArgumentTypeError(f"{text!r} should be small letters, digits and hyphens")
    return text


def write(file: Path, text: str) -> None:
    file.write_text(text + "\n")
    file.chmod(0o644)


def mosquitto_hash(password: str) -> str:
    salt = secrets.token_bytes(12)
    hashed = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _MOSQUITTO_ROUNDS)
    return f"$7${_MOSQUITTO_ROUNDS}${in_base64(salt)}${in_base64(hashed)}"


def rabbitmq_hash(password: str) -> str:
    salt = secrets.token_bytes(4)
    return in_base64(salt + hashlib.sha256(salt + password.encode()).digest())


def in_base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def definitions(passwords: dict[str, str]) -> dict[str, object]:
    """Only the gateway publishes alerts. A subscriber reads its own queue, and acknowledges."""
    subscribers = [name for name in passwords if name != GATEWAY]
    bindings = [("acknowledgements", "", "acknowledgements")]
    bindings += [("alerts", f"{name}.#", f"alerts.{name}") for name in subscribers]
    rights = {GATEWAY: ("^acknowledgements$", "^alerts$", "^acknowledgements$")}
    rights |= {name: ("^$", "^acknowledgements$", rf"^alerts\.{name}$") for name in subscribers}
    return {
        "vhosts": [{"name": VIRTUAL_HOST["vhost"]}],
        "users": [
            {
                "name": name,
                "password_hash": rabbitmq_hash(password),
                "hashing_algorithm": "rabbit_password_hashing_sha256",
                "tags": [],
            }
            for name, password in passwords.items()
        ],
        "permissions": [
            VIRTUAL_HOST | {"user": name, "configure": configure, "write": writes, "read": reads}
            for name, (configure, writes, reads) in rights.items()
        ],
        "exchanges": [
            DURABLE | {"name": "alerts", "type": "topic"},
            # Through the default exchange, a subscriber could write to every queue.
            DURABLE | {"name": "acknowledgements", "type": "fanout"},
        ],
        "queues": [DURABLE | {"name": queue} for _, _, queue in bindings],
        "bindings": [
            VIRTUAL_HOST
            | {"source": exchange, "routing_key": key, "arguments": {}}
            | {"destination": queue, "destination_type": "queue"}
            for exchange, key, queue in bindings
        ],
    }


if __name__ == "__main__":
    main()
