import getpass
import secrets
import subprocess

from gateway.demo.local_server import ProcessServer, free_port, is_listening
from tests.support import program


class Mosquitto(ProcessServer):
    """Anyone may use `port`, for any topic outside denied/. Sessions outlive a restart.

    With certificates there is also `tls_port`, which demands a client certificate.
    """

    protocol = "5"
    username = "gateway"

    def __init__(self, certificates=None, *, extra=()):
        self._program = program("mosquitto")
        super().__init__()
        self._ports = [self.port]
        self._certificates = certificates
        # Patterns, because after a restart Mosquitto 2.0 applies `topic` rules to a kept session
        # only once its client is back, and drops what is published for it meanwhile.
        (self.folder / "acl").write_text("pattern deny denied/#\npattern readwrite #\n")
        lines = [
            f"user {getpass.getuser()}",
            "persistence true",
            f"persistence_location {self.folder}/",
            "max_queued_messages 0",
            "set_tcp_nodelay true",
            "allow_anonymous true",
            f"acl_file {self.folder}/acl",
            *extra,
            f"listener {self.port} {self.host}",
            *(self._secure_listener(certificates) if certificates else ()),
        ]
        (self.folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")

    def _secure_listener(self, certificates):
        self.tls_port = free_port()
        self._ports.append(self.tls_port)
        self.password = secrets.token_hex(12)
        (self.folder / "password").write_text(self.password)
        users = self.folder / "users"
        users.write_text(f"{self.username}:{self.password}\n")
        subprocess.run([program("mosquitto_passwd"), "-U", users], check=True, capture_output=True)
        return [
            f"password_file {users}",
            f"listener {self.tls_port} {self.host}",
            f"cafile {certificates.ca}",
            f"certfile {certificates.server}",
            f"keyfile {certificates.server_key}",
            "require_certificate true",
        ]

    @property
    def tls_settings(self):
        return {
            "host": self.host,
            "port": self.tls_port,
            "username": self.username,
            "password_file": self.folder / "password",
            **self._certificates.trust,
            **self._certificates.identity,
        }

    def launch(self):
        return self.spawn([self._program, "-c", self.folder / "mosquitto.conf"])

    def is_ready(self):
        return all(map(is_listening, self._ports))
