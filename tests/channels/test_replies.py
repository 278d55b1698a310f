import asyncio
import contextlib
from dataclasses import dataclass

import pytest

from channels.contract import Result
from channels.replies import drain, listen
from gateway.demo.receivers import MqttReceiver
from gateway.demo.servers import MqttBroker
from tests.channels.harness import message, on_event_loop, send_once, settings, unique, until
from tests.servers.sockets import Line


@dataclass
class Office:
    name: str
    line: Line
    address: str

    def __post_init__(self):
        self.heard = []
        self.settings = settings(self.name, self.line.settings, reply_address=self.address)

    async def hear(self, body):
        self.heard.append(body)

    async def drain(self, on_reply=None):
        (outcome,) = await drain(self.name, self.settings, on_reply or self.hear)
        return outcome

    async def reply(self, body):
        address = f"/{self.address}" if self.name == "amqp" else self.address
        outcome = await send_once(self.name, self.line.settings, message(address, body))
        assert outcome.result is Result.ACCEPTED

    @contextlib.asynccontextmanager
    async def listening(self, on_reply):
        listener = asyncio.create_task(listen(self.name, self.settings, on_reply))
        yield
        assert listener.cancel()
        await asyncio.wait([listener])


@pytest.fixture(params=[("amqp", "rabbitmq"), ("mqtt", "mosquitto")], ids=["amqp", "mqtt"])
def office(request):
    name, broker = request.param
    with Line(request.getfixturevalue(broker)) as line:
        office = Office(name, line, unique())
        assert asyncio.run(office.drain()).result is Result.ACCEPTED  # opens the session
        yield office


@on_event_loop
async def test_replies_wait_at_the_broker_and_are_taken_once(office):
    await office.reply(b"one")
    await office.reply(b"two")
    assert (await office.drain()).detail == "replies taken: 2"
    assert (await office.drain()).detail == "replies taken: 0"
    assert office.heard == [b"one", b"two"]


@on_event_loop
async def test_a_reply_that_could_not_be_stored_comes_again(office):
    async def fail(_body):
        raise RuntimeError("database is locked")

    await office.reply(b"one")
    outcome = await office.drain(fail)
    assert (outcome.result, outcome.detail) == (Result.DEFERRED, "database is locked")
    await office.drain()
    assert office.heard == [b"one"]


@on_event_loop
async def test_a_reply_in_hand_at_shutdown_comes_again(office):
    async def hang(body):
        await office.hear(body)
        await asyncio.Event().wait()

    await office.reply(b"one")
    async with office.listening(hang):
        await until(lambda: office.heard)
    await office.drain()
    assert office.heard == [b"one", b"one"]


@on_event_loop
async def test_the_listener_outlives_its_connection(office):
    async with office.listening(office.hear):
        await office.reply(b"before")
        await until(lambda: office.heard)
        await asyncio.to_thread(office.line.restart)
        await office.reply(b"after")
        await until(lambda: b"after" in office.heard)
    assert set(office.heard) == {b"before", b"after"}


@on_event_loop
async def test_draining_a_dead_broker_says_so(office):
    office.line.stop()
    outcome = await office.drain()
    assert (outcome.result, outcome.detail) == (Result.DEFERRED, "connection refused")


@on_event_loop
async def test_replies_wait_at_the_embedded_broker_too():
    heard = asyncio.Queue()
    with MqttBroker() as broker, MqttReceiver(broker, "alerts") as subscriber:
        ours = settings("mqtt", broker.settings, protocol="3.1.1", reply_address="acks")
        await drain("mqtt", ours, heard.put)
        subscriber.publish("acks", b"t0ken")
        await drain("mqtt", ours, heard.put)
    assert heard.get_nowait() == b"t0ken"


@on_event_loop
async def test_without_a_reply_address_there_is_nothing_to_hear():
    ours = settings("mqtt", {"host": "127.0.0.1", "port": 1})
    assert await drain("mqtt", ours, None) == []
