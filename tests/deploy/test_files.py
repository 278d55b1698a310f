"""What cannot run here is at least read by the program that would run it."""

import json
import re
import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest
import yaml

from gateway.settings import Settings
from gateway.web.metrics import METRICS
from tests.deploy.shipped import DEPLOY, adapted, make_secrets, run
from tests.support import ROOT, program

SERVICES = ["tsunami-gateway.service", "tsunami-gateway-backup.service"]


def test_systemd_has_nothing_to_say_about_the_units(tmp_path):
    installed = {"/opt/tsunami-gateway/bin/tsunami-gateway": program("tsunami-gateway")}
    for name in SERVICES:
        (tmp_path / name).write_text(adapted(f"systemd/{name}", installed))
    shutil.copy(DEPLOY / "systemd" / "tsunami-gateway-backup.timer", tmp_path)
    said = run(program("systemd-analyze"), "verify", *tmp_path.iterdir())
    assert "tsunami-gateway" not in said


@pytest.mark.parametrize("name", SERVICES)
def test_systemd_rates_the_services_exposure_at_two_of_ten_or_less(name):
    options = ["--offline=true", "--threshold=20"]
    assert "OK" in run(program("systemd-analyze"), "security", *options, DEPLOY / "systemd" / name)


def test_promtool_accepts_the_configuration_and_each_rule_fires_when_it_should():
    promtool, cases = program("promtool"), Path(__file__).with_name("rule_cases.yml")
    run(promtool, "check", "config", DEPLOY / "prometheus" / "prometheus.yml")
    run(promtool, "test", "rules", cases)
    rules = (DEPLOY / "prometheus" / "rules.yml").read_text()
    assert set(re.findall(r"alert: (\w+)", rules)) == set(
        re.findall(r"alertname: (\w+)", cases.read_text())
    )


def test_the_rules_name_only_metrics_that_exist():
    rules = (DEPLOY / "prometheus" / "rules.yml").read_text()
    assert set() < set(re.findall(r"tsunami_gateway_\w+", rules)) <= set(METRICS)


@pytest.fixture(scope="module")
def compose(tmp_path_factory, certificates):
    """The compose file as Compose understands it. This needs no Docker engine."""
    folder = shutil.copytree(
        DEPLOY, tmp_path_factory.mktemp("project") / "deploy", ignore=lambda *_: ["secrets"]
    )
    make_secrets(folder / "secrets", certificates)
    command = ["docker", "compose"]
    if not shutil.which("docker") or subprocess.run(command, capture_output=True).returncode:
        command = [program("docker-compose")]
    done = subprocess.run(
        [*command, "--profile", "setup", "config"], cwd=folder, capture_output=True, check=True
    )
    return folder, yaml.safe_load(done.stdout)


def test_every_container_is_given_the_secrets_that_its_files_name(compose):
    folder, project = compose
    assert all((folder / secret["file"]).is_file() for secret in project["secrets"].values())
    for service, file in {
        "node-1": "gateway.toml",
        "node-2": "gateway.toml",
        "proxy": "nginx/tsunami-gateway.conf",
        "rabbitmq": "rabbitmq/rabbitmq.conf",
        "mosquitto": "mosquitto/mosquitto.conf",
    }.items():
        named = set(re.findall(r"/run/secrets/([\w.-]+)", (folder / file).read_text()))
        assert named == {secret["source"] for secret in project["services"][service]["secrets"]}


def test_only_tls_ports_are_published_and_only_on_loopback(compose):
    published = [p for service in compose[1]["services"].values() for p in service.get("ports", [])]
    assert all("127.0.0.1" in json.dumps(port) for port in published)
    numbers = set(re.findall(r"\b\d{3,}\b", json.dumps(published))) - {"127"}
    assert numbers == {"443", "5671", "8883"}


def test_the_nodes_settings_are_valid_and_fit_the_compose_file(compose):
    services = compose[1]["services"]
    settings = Settings.model_validate(tomllib.loads((DEPLOY / "gateway.toml").read_text()))
    servers = settings.postgresql, *settings.channels.amqp.servers, *settings.channels.mqtt.servers
    assert all("inner" in services[server.host]["networks"] for server in servers)
    assert settings.service.trusted_proxies == (
        services["proxy"]["networks"]["web"]["ipv4_address"],
    )
    assert settings.mode == "exercise"


def test_the_images_context_holds_what_the_wheel_is_built_from():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    wheel = project["tool"]["hatch"]["build"]["targets"]["wheel"]
    needed = {*wheel["packages"], *wheel["force-include"], project["project"]["readme"]}
    assert needed <= set(re.findall(r"^!(.+)$", (ROOT / ".dockerignore").read_text(), re.M))
