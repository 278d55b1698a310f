"""Sample subscribers who answer: by a reply to the mail, or on the broker's reply topic."""

import mailbox
import random
import threading
from collections.abc import Callable
from email import message_from_bytes, policy
from email.message import EmailMessage
from functools import partial
from typing import Self

from channels.contract import REPLY_TOKEN
from gateway.demo.receivers import AmqpReceiver, MqttReceiver, Received
from gateway.demo.servers import SmtpSink

MQTT_REPLIES = "replies"
REPLY_MAILBOX = "ack+{token}@centre.example"

_ANSWERING = ("@greece.example", "@italy.example", "@portugal.example", "@spain.example")
_READING_S = (0.3, 1.5)


def alerts_at(receiver: MqttReceiver | AmqpReceiver) -> list[Received]:
    """It listens to every topic, so it hears the acknowledgements too."""
    return [message for message in receiver.messages if message.address != MQTT_REPLIES]


class DutyOfficers:
    """They work inside `with`, and finish before it ends. The other subscribers stay silent."""

    def __init__(self, smtp: SmtpSink, inbox: mailbox.Maildir, mqtt: MqttReceiver) -> None:
        self._smtp, self._inbox, self._mqtt = smtp, inbox, mqtt
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)
        self._answers: list[threading.Timer] = []
        self._one_at_a_time = threading.Lock()  # a Maildir's file names come from a counter

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()
        for answer in self._answers:
            answer.join()

    def _watch(self) -> None:
        mails = messages = 0
        while not self._stopping.wait(0.05):
            for mail in self._smtp.mails[mails:]:
                mails += 1
                if mail.recipients[0].endswith(_ANSWERING):
                    self._after_reading(partial(self._reply, mail.recipients[0], mail.content))
            for message in alerts_at(self._mqtt)[messages:]:
                messages += 1
                self._mqtt.publish(MQTT_REPLIES, message.headers[REPLY_TOKEN].encode())

    def _after_reading(self, answer: Callable[[], None]) -> None:
        self._answers.append(threading.Timer(random.uniform(*_READING_S), answer))
        self._answers[-1].start()

    def _reply(self, sender: str, content: bytes) -> None:
        """Into the centre's mailbox, where its mail server would put it."""
        alert = message_from_bytes(content, policy=policy.default)
        reply = EmailMessage()
        reply["From"], reply["To"] = sender, alert["Reply-To"]
        reply["Subject"] = f"Re: {alert['Subject']}"
        reply["In-Reply-To"] = alert["Message-ID"]
        reply.set_content("Received.")
        with self._one_at_a_time:
            self._inbox.add(reply.as_bytes())
