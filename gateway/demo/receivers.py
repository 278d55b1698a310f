"""Subscribers that keep what they get. They use the libraries' own clients, not the channels."""

import contextlib
import secrets
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import pika
from paho.mqtt.client import Client, MQTTMessage, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from pika.adapters.select_connection import SelectConnection
from pika.exceptions import AMQPError

from channels.contract import REPLY_TOKEN, SIGNATURE
from gateway.demo.local_server import LocalServer
from gateway.demo.servers import RabbitMQ
from gateway.errors import GatewayError

_WAIT_S = 30.0


@dataclass(frozen=True, slots=True)
class Received:
    id: str  # empty over MQTT 3.1.1
    address: str  # the topic, or exchange/routing.key
    body: bytes
    headers: Mapping[str, str]
    properties: Any  # the library's own
    redelivered: bool  # the broker may have sent it to this receiver before


class _Receiver:
    """Collects inside `with`. It reconnects, and its broker keeps messages for it meanwhile."""

    def __init__(self) -> None:
        self.messages: list[Received] = []
        self._news = threading.Condition()
        self._subscribed = threading.Event()

    def wait_for(self, count: int, timeout_s: float = _WAIT_S) -> list[Received]:
        """All the messages so far, once there are that many."""
        with self._news:
            if not self._news.wait_for(lambda: len(self.messages) >= count, timeout_s):
                raise GatewayError(f"{len(self.messages)} of {count} messages arrived")
            return list(self.messages)

    def _keep(self, message: Received) -> None:
        with self._news:
            self.messages.append(message)
            self._news.notify_all()

    def _start(self) -> None:
        raise NotImplementedError

    def __enter__(self) -> Self:
        self._start()
        if not self._subscribed.wait(_WAIT_S):
            self.__exit__()
            raise GatewayError(f"{type(self).__name__} could not subscribe")
        return self

    def __exit__(self, *_: object) -> None:
        raise NotImplementedError


class MqttReceiver(_Receiver):
    """Over MQTT 3.1.1, what came ahead on subtopics is put back into the message's headers."""

    def __init__(self, broker: LocalServer, topic: str = "#") -> None:
        super().__init__()
        self._broker = broker
        self._is_5 = getattr(broker, "protocol", "5") == "5"
        self._ahead: dict[str, dict[str, str]] = {}
        self._client = Client(
            CallbackAPIVersion.VERSION2,
            client_id=secrets.token_hex(8),
            protocol=MQTTv5 if self._is_5 else MQTTv311,
            clean_session=None if self._is_5 else False,
        )
        self._client.reconnect_delay_set(1, 1)
        self._client.on_connect = lambda *_: self._subscribe(topic)
        self._client.on_subscribe = lambda *_: self._subscribed.set()
        self._client.on_message = self._arrived

    def _subscribe(self, topic: str) -> None:
        self._client.subscribe(topic, qos=1)

    def _start(self) -> None:
        options: dict[str, Any] = {}
        if self._is_5:
            session = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            session.SessionExpiryInterval = 600
            options = {"clean_start": False, "properties": session}
        self._client.connect(self._broker.host, self._broker.port, **options)
        self._client.loop_start()

    def _arrived(self, _client: Client, _data: None, message: MQTTMessage) -> None:
        parent, _, last = message.topic.rpartition("/")
        if not self._is_5 and last in (SIGNATURE, REPLY_TOKEN):
            self._ahead.setdefault(parent, {})[last] = message.payload.decode()
            return
        headers = self._ahead.pop(message.topic, {})
        headers.update(getattr(message.properties, "UserProperty", ()))
        message_id = headers.get("message-id", "")
        is_repeat = message.dup or message.retain  # each reconnection brings the retained ones
        self._keep(
            Received(
                message_id,
                message.topic,
                bytes(message.payload),
                headers,
                message.properties,
                is_repeat,
            )
        )

    def publish(self, topic: str, body: bytes) -> None:
        """As a subscriber's acknowledgement."""
        self._client.publish(topic, body, qos=1).wait_for_publish(_WAIT_S)

    def __exit__(self, *_: object) -> None:
        self._client.disconnect()
        self._client.loop_stop()


class AmqpReceiver(_Receiver):
    """Declares a durable topic exchange, and a durable queue bound to it."""

    def __init__(self, broker: RabbitMQ, exchange: str, binding: str = "#") -> None:
        super().__init__()
        self._parameters = pika.ConnectionParameters(
            broker.host,
            broker.port,
            credentials=pika.PlainCredentials(broker.username, broker.password),
        )
        self._exchange, self._binding = exchange, binding
        self.queue = f"{exchange}.{secrets.token_hex(4)}"
        self._connection: Any = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def _start(self) -> None:
        self._thread.start()

    def _run(self) -> None:
        while not self._stopping.is_set():
            self._connection = SelectConnection(
                self._parameters,
                on_open_callback=lambda _: self._connection.channel(None, self._consume),
                on_open_error_callback=lambda *_: self._connection.ioloop.stop(),
                on_close_callback=lambda *_: self._connection.ioloop.stop(),
            )
            self._watch_for_stop()
            self._connection.ioloop.start()
            self._connection.ioloop.close()
            self._stopping.wait(0.2)

    def _watch_for_stop(self) -> None:
        if self._stopping.is_set():
            with contextlib.suppress(AMQPError):
                self._connection.close()
        else:
            self._connection.ioloop.call_later(0.05, self._watch_for_stop)

    def _consume(self, channel: Any) -> None:
        self._channel = channel
        channel.exchange_declare(self._exchange, "topic", durable=True)
        channel.queue_declare(self.queue, durable=True)
        channel.queue_bind(self.queue, self._exchange, self._binding)
        channel.basic_consume(self.queue, self._arrived, callback=lambda _: self._subscribed.set())

    def _arrived(self, channel: Any, method: Any, properties: Any, body: bytes) -> None:
        address = f"{method.exchange}/{method.routing_key}"
        headers = properties.headers or {}
        self._keep(
            Received(
                properties.message_id or "", address, body, headers, properties, method.redelivered
            )
        )
        channel.basic_ack(method.delivery_tag)

    def publish(self, queue: str, body: bytes) -> None:
        """As a subscriber's acknowledgement."""
        persistent = pika.BasicProperties(delivery_mode=2)
        self._connection.ioloop.add_callback_threadsafe(
            lambda: self._channel.basic_publish("", queue, body, persistent)
        )

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join(5)
