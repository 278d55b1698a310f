from gateway.demo.local_server import free_port, is_listening
from gateway.demo.servers import RabbitMQ


class SecureRabbitMQ(RabbitMQ):
    """Also listens on `tls_port`, where it demands a client certificate and can log in by it."""

    def __init__(self, certificates):
        super().__init__()
        self.tls_port = free_port()
        self._certificates = certificates
        self.plugins.append("rabbitmq_auth_mechanism_ssl")
        self.configuration |= {
            "listeners.ssl.1": f"{self.host}:{self.tls_port}",
            "ssl_options.cacertfile": certificates.ca,
            "ssl_options.certfile": certificates.server,
            "ssl_options.keyfile": certificates.server_key,
            "ssl_options.verify": "verify_peer",
            "ssl_options.fail_if_no_peer_cert": "true",
            "auth_mechanisms.1": "PLAIN",
            "auth_mechanisms.2": "EXTERNAL",
            "ssl_cert_login_from": "common_name",
            "max_message_size": 2_000_000,
        }

    @property
    def tls_settings(self):
        secure = {"port": self.tls_port, "tls": "implicit"}
        return self.settings | secure | self._certificates.trust | self._certificates.identity

    def is_ready(self):
        return super().is_ready() and is_listening(self.tls_port)
