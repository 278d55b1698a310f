"""The brokers of compose.yaml with their shipped files, and a gateway with its shipped settings."""

import contextlib
import queue
import ssl
import tomllib

import paho.mqtt.client as paho
import pika
import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from pika.exceptions import ChannelClosedByBroker, ProbableAuthenticationError

from gateway.delivery.running import deliver, fetch_receipts
from tests.deploy.shipped import ShippedMosquitto, ShippedRabbitMQ, adapted, make_secrets
from tests.homes import order, route, states

NOT_AUTHORIZED = 135

pytestmark = pytest.mark.filterwarnings("ignore:BlockingConnection is deprecated")


@pytest.fixture(scope="module")
def secrets(tmp_path_factory, certificates):
    return make_secrets(tmp_path_factory.mktemp("secrets"), certificates, "harbour", "sirens")


@pytest.fixture
def home_on(make_home, secrets):
    """A home with the shipped settings of one channel, and a route for the harbour."""

    def make(channel, broker):
        moved = {"/run/secrets/broker-password": secrets / "accounts" / "gateway"}
        table = tomllib.loads(adapted("gateway.toml", moved))["channels"][channel]
        table["servers"][0] |= {"host": broker.host, "port": broker.port}
        harbour = route(channel=channel, address="alerts/harbour", format="cap")
        return make_home(harbour, channels={channel: table})

    return make


def password(secrets, name):
    return (secrets / "accounts" / name).read_text().strip()


@pytest.fixture(scope="module")
def rabbit(secrets):
    with ShippedRabbitMQ(secrets) as server:
        yield server


@pytest.fixture
def amqp(rabbit, secrets, certificates):
    def connect(name, secret=None, virtual_host="tsunami"):
        tls = pika.SSLOptions(ssl.create_default_context(cafile=certificates.ca), rabbit.host)
        login = pika.PlainCredentials(name, secret or password(secrets, name))
        where = rabbit.host, rabbit.tls_port, virtual_host
        parameters = pika.ConnectionParameters(*where, login, ssl_options=tls)
        channel = stack.enter_context(pika.BlockingConnection(parameters)).channel()
        channel.confirm_delivery()
        return channel

    with contextlib.ExitStack() as stack:
        yield connect


def test_an_amqp_subscriber_gets_its_alert_and_acknowledges(home_on, rabbit, amqp):
    home = home_on("amqp", rabbit)
    alert = order(home, "test")
    deliver(home, 30)
    assert amqp("sirens").basic_get("alerts.sirens")[0] is None
    harbour = amqp("harbour")
    _, properties, body = harbour.basic_get("alerts.harbour", auto_ack=True)
    assert alert.identifier.encode() in body
    harbour.basic_publish("acknowledgements", "", properties.headers["reply-token"])
    assert fetch_receipts(home) == []
    assert states(home, alert)[0][2] == "acknowledged"


@pytest.mark.parametrize(
    "action",
    [
        lambda channel: channel.basic_publish("alerts", "harbour.actual", b"x"),
        lambda channel: channel.basic_publish("", "alerts.harbour", b"x"),
        lambda channel: channel.basic_get("alerts.harbour"),
        lambda channel: channel.basic_get("acknowledgements"),
        lambda channel: channel.queue_bind("alerts.sirens", "alerts", "#"),
        lambda channel: channel.queue_delete("alerts.sirens"),
    ],
    ids=["alert", "other's queue", "other's alerts", "replies", "bind", "delete"],
)
def test_an_amqp_subscriber_can_do_nothing_else(amqp, action):
    with pytest.raises(ChannelClosedByBroker, match="ACCESS_REFUSED"):
        action(amqp("sirens"))


def test_rabbitmq_has_no_guest(amqp):
    with pytest.raises(ProbableAuthenticationError):
        amqp("guest", "guest", "/")


class Mqtt:
    """A subscriber over TLS, whose session the broker keeps."""

    def __init__(self, broker, certificates, name, secret):
        self.messages, self._answers = queue.Queue(), queue.Queue()
        self._client = client = paho.Client(
            paho.CallbackAPIVersion.VERSION2, "same-for-all", protocol=paho.MQTTv5
        )
        client.tls_set(str(certificates.ca))
        client.username_pw_set(name, secret)
        client.on_message = lambda _, __, message: self.messages.put(message)
        client.on_connect = client.on_publish = client.on_subscribe = (
            lambda _, __, ___, answer, ____: self._answers.put(answer)
        )
        kept = Properties(PacketTypes.CONNECT)
        kept.SessionExpiryInterval = 600
        client.connect(broker.host, broker.tls_port, clean_start=False, properties=kept)
        client.loop_start()
        self.login = self._answers.get(timeout=30)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()

    def subscribe(self, topic):
        self._client.subscribe(topic, 1)
        self._answers.get(timeout=30)

    def publish(self, topic, body):
        self._client.publish(topic, body, 1)
        return self._answers.get(timeout=30)

    def next_topic(self):
        return self.messages.get(timeout=30).topic


@pytest.fixture
def broker(secrets):
    with ShippedMosquitto(secrets) as server:
        yield server


@pytest.fixture
def mqtt(broker, certificates, secrets):
    return lambda name, secret=None: Mqtt(
        broker, certificates, name, secret or (name and password(secrets, name))
    )


def test_alerts_and_replies_wait_in_mosquitto_after_a_restart(home_on, broker, mqtt):
    home = home_on("mqtt", broker)
    assert fetch_receipts(home) == []
    with mqtt("harbour") as harbour:
        harbour.subscribe("alerts/harbour/#")
    broker.restart()
    alert = order(home, "test")
    deliver(home, 30)
    with mqtt("harbour") as harbour:  # without subscribing again, so not as a retained message
        message = harbour.messages.get(timeout=30)
        token = dict(message.properties.UserProperty)["reply-token"]
        assert harbour.publish(message.properties.ResponseTopic, token) == 0
    assert fetch_receipts(home) == []
    assert states(home, alert)[0][2] == "acknowledged"


def test_an_mqtt_subscriber_reads_only_its_own_and_cannot_alert(mqtt):
    with mqtt("sirens") as sirens, mqtt("harbour") as harbour, mqtt("gateway") as gateway:
        sirens.subscribe("#")
        for topic in ("alerts/harbour/actual", "alerts/sirens/actual", "origin/a/wis2/x"):
            assert harbour.publish(topic, "x") == NOT_AUTHORIZED
        harbour.publish("acknowledgements/gateway", "token")
        shared = ["alerts/sirens/test", "origin/a/wis2/x", "exercise/origin/a/wis2/x"]
        for topic in ("alerts/harbour/test", *shared):
            gateway.publish(topic, "x")
        assert [sirens.next_topic() for _ in shared] == shared


@pytest.mark.parametrize(("name", "secret"), [(None, None), ("harbour", "harbour")])
def test_mosquitto_wants_a_password(mqtt, name, secret):
    with mqtt(name, secret) as stranger:
        assert stranger.login.is_failure


def test_passwords_are_random_private_and_kept(tmp_path, certificates, secrets):
    first = password(make_secrets(tmp_path, certificates, "harbour"), "harbour")
    assert password(make_secrets(tmp_path, certificates, "sirens"), "harbour") == first
    assert first != password(secrets, "harbour")
    assert len((tmp_path / "mosquitto-passwords").read_text().splitlines()) == 3
    assert tmp_path.stat().st_mode & 0o077 == 0
