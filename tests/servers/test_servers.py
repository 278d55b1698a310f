import socket
import subprocess

import pytest
from sqlalchemy import create_engine, text

from gateway.demo.local_server import is_listening
from gateway.demo.servers import MqttBroker, SmtpSink
from gateway.errors import GatewayError
from tests.servers.mosquitto import Mosquitto
from tests.support import program


@pytest.mark.parametrize("kind", [SmtpSink, MqttBroker, Mosquitto])
def test_a_server_comes_back_on_its_port_and_leaves_it_free(kind):
    with kind() as server, socket.create_connection((server.host, server.port)):
        server.stop()
        assert not is_listening(server.port)
        server.start()
        assert is_listening(server.port)
    assert not is_listening(server.port)


def test_a_server_that_cannot_start_says_why():
    with pytest.raises(GatewayError, match="no_such_option"), Mosquitto(extra=["no_such_option 1"]):
        pass


def test_rabbitmq_listens_on_loopback_only(rabbitmq):
    listening = subprocess.check_output([program("ss"), "-Hltnp"], text=True).splitlines()
    ours = [f"pid={process.pid}," for process in (rabbitmq.process, rabbitmq._epmd)]
    addresses = [line.split()[3] for line in listening if any(pid in line for pid in ours)]
    assert len(addresses) >= 4
    assert {address.rpartition(":")[0] for address in addresses} <= {"127.0.0.1", "[::1]"}


def test_postgresql_keeps_a_database_through_a_crash(postgresql):
    engine = create_engine(postgresql.new_database(), pool_pre_ping=True)
    with engine.begin() as connection:
        connection.execute(text("CREATE TABLE kept AS SELECT 7"))
    postgresql.kill()
    postgresql.start()
    with engine.begin() as connection:
        assert connection.scalar(text("SELECT * FROM kept")) == 7
    engine.dispose()
