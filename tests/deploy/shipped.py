"""The files of deploy/, moved to private ports and folders and otherwise as they are."""

import getpass
import shutil
import subprocess
import sys

from gateway.demo.local_server import ProcessServer, free_port, is_listening
from gateway.demo.servers import RabbitMQ
from tests.support import ROOT, program

DEPLOY = ROOT / "deploy"


def adapted(name, replacements):
    text = (DEPLOY / name).read_text()
    for old, new in replacements.items():
        assert old in text, f"{name} no longer has {old}"
        text = text.replace(old, str(new))
    return text


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def make_secrets(folder, certificates, *accounts):
    run(sys.executable, DEPLOY / "accounts.py", "--folder", folder, *accounts)
    shutil.copy(certificates.server, folder / "tls-certificate.pem")
    shutil.copy(certificates.server_key, folder / "tls-key.pem")
    return folder


class ShippedMosquitto(ProcessServer):
    def __init__(self, secrets):
        self._program = program("mosquitto")
        super().__init__()
        self.tls_port = free_port()
        moved = {
            "/run/secrets": secrets,
            "/mosquitto/config": DEPLOY / "mosquitto",
            "/mosquitto/data": self.folder,
            "listener 1883": f"listener {self.port} {self.host}",
            "listener 8883": f"listener {self.tls_port} {self.host}",
        }
        text = f"user {getpass.getuser()}\n" + adapted("mosquitto/mosquitto.conf", moved)
        (self.folder / "mosquitto.conf").write_text(text)

    def launch(self):
        return self.spawn([self._program, "-c", self.folder / "mosquitto.conf"])

    def is_ready(self):
        return is_listening(self.port) and is_listening(self.tls_port)


class ShippedRabbitMQ(RabbitMQ):
    def __init__(self, secrets):
        program("rabbitmq-server")
        super().__init__()
        self.tls_port = free_port()
        moved = {
            "/run/secrets": secrets,
            "= 5672": f"= {self.host}:{self.port}",
            "= 5671": f"= {self.host}:{self.tls_port}",
        }
        lines = adapted("rabbitmq/rabbitmq.conf", moved).splitlines()
        self.configuration = dict(line.split(" = ") for line in lines if line[:1].isalpha())

    def is_ready(self):
        return is_listening(self.port) and is_listening(self.tls_port)


class ShippedNginx(ProcessServer):
    def __init__(self, secrets, node_ports):
        self._program = program("nginx")
        super().__init__()
        moved = {f"node-{n}:8080": f"{self.host}:{port}" for n, port in enumerate(node_ports, 1)}
        moved |= {
            "/run/secrets": secrets,
            "/var/log/nginx": self.folder,
            "listen 443": f"listen {self.host}:{self.port}",
        }
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        scratch = "".join(f"{kind}_temp_path {self.folder}/{kind};\n" for kind in kinds)
        (self.folder / "nginx.conf").write_text(
            f"daemon off; master_process off; pid {self.folder}/pid; error_log stderr notice;\n"
            f"events {{}}\nhttp {{\naccess_log {self.folder}/default.log;\n{scratch}"
            f"{adapted('nginx/tsunami-gateway.conf', moved)}}}\n"
        )

    def launch(self):
        return self.spawn([self._program, "-e", "stderr", "-c", self.folder / "nginx.conf"])

    def logs(self):
        return "".join(file.read_text() for file in self.folder.glob("*.log"))
