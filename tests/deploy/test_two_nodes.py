"""Two `serve` processes on one PostgreSQL, feed and drop folder, behind the shipped proxy."""

import contextlib
import ssl
from types import SimpleNamespace

import httpx
import pytest
from sqlalchemy import select

from gateway.demo.local_server import ProcessServer
from gateway.store.schema import deliveries
from tests.automation.sources import EventService, messages, minutes_ago, quake
from tests.deploy.shipped import ShippedNginx, make_secrets
from tests.homes import email_settings, new_home, postgresql_settings, route, wait_until
from tests.servers.relay import Relay
from tests.support import cli, program

pytestmark = pytest.mark.slow


class Node(ProcessServer):
    def __init__(self, home):
        super().__init__()
        self._command = [program("tsunami-gateway"), "serve", "--home", home.path]

    def launch(self):
        return self.spawn([*self._command, "--port", str(self.port)])

    def is_ready(self):
        return True  # so that the other starts meanwhile

    def is_warm(self):
        assert self.process.poll() is None, self.log.read_text()
        return "ready at" in self.log.read_text()


@pytest.fixture(scope="module")
def site(tmp_path_factory, postgresql, certificates):
    folder = tmp_path_factory.mktemp("site")
    with contextlib.ExitStack() as stack:
        enter = stack.enter_context
        feed, smtp = enter(EventService()), enter(Relay())
        settings = {
            "mode": "live",
            "approval": "send",
            "drop_folder": "incoming",
            "feeds": {"network": {"url": feed.url, "poll_s": 0.2}},
            "postgresql": postgresql_settings(postgresql),
            "channels": {"email": email_settings(smtp)},
            "service": {"trusted_proxies": ["127.0.0.1"]},
        }
        home = enter(new_home(folder / "home", [route()], **settings))
        nodes = [enter(Node(home)) for _ in range(2)]
        secrets = make_secrets(folder / "secrets", certificates)
        proxy = enter(ShippedNginx(secrets, [node.port for node in nodes]))
        trust = ssl.create_default_context(cafile=certificates.ca)
        address = f"https://{proxy.host}:{proxy.port}"
        client = enter(httpx.Client(base_url=address, verify=trust, trust_env=False, timeout=30))
        yield SimpleNamespace(home=home, feed=feed, nodes=nodes, proxy=proxy, client=client)


def warm(*nodes):
    for node in nodes:
        node.start()
    wait_until(lambda: all(node.is_warm() for node in nodes), 120)


def delivered(home):
    with home.database.read() as connection:
        query = select(deliveries).where(deliveries.c.accepted_at.is_not(None))
        return connection.execute(query.order_by(deliveries.c.created_at)).all()


def test_both_nodes_take_in_one_earthquake_and_it_is_issued_once(site):
    home, origin = site.home, minutes_ago(2)
    warm(*site.nodes)
    site.feed.quakes = [quake(time=origin)]
    (home.settings.drop_folder / "q.json").write_text(quake("own", time=origin).model_dump_json())
    wait_until(lambda: delivered(home) and list(home.settings.drop_folder.glob("done/*")))
    polls = len(site.feed.queries)
    wait_until(lambda: len(site.feed.queries) > polls + 4)
    assert messages(home) == [("alert", "advisory", 6.5)]
    assert [delivery.attempts for delivery in delivered(home)] == [1]
    assert not [node for node in site.nodes if '"level": "error"' in node.log.read_text()]


def test_the_proxy_passes_on_https_and_the_clients_own_address_but_no_metrics(site):
    warm(*site.nodes)
    answer = site.client.get("/login", headers={"X-Forwarded-For": "192.0.2.7"})
    assert (answer.status_code, answer.headers["server"]) == (200, "nginx")
    assert "strict-transport-security" in answer.headers
    wait_until(lambda: any('"/login"' in node.log.read_text() for node in site.nodes))
    assert not [node for node in site.nodes if "192.0.2.7" in node.log.read_text()]
    assert site.client.get("/metrics").status_code == 404


def test_one_node_carries_on_alone_and_no_token_enters_a_log(site):
    home, (lost, left) = site.home, site.nodes
    warm(lost, left)
    lost.kill()
    before = len(delivered(home))
    site.feed.quakes += [quake("later", time=minutes_ago(20))]
    token = wait_until(lambda: delivered(home)[before:])[0].token
    link = f"/acknowledge/{token}"
    assert [site.client.get(link).status_code for _ in range(2)] == [200, 200]
    site.client.get("/acknowledge.css", headers={"Referer": link})
    site.client.get(f"/Acknowledge%2F{token}?again={token}")
    assert site.client.post(link, follow_redirects=True).status_code == 200
    assert delivered(home)[before].state == "acknowledged"

    left.stop()
    assert (left.process.returncode, site.client.get(link).status_code) == (0, 502)
    wait_until(lambda: '"/acknowledge/{token}" 502' in site.proxy.logs())
    assert token not in site.proxy.logs() + left.log.read_text()
    assert cli("audit", "verify", "--home", home.path).code == 0
