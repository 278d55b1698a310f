"""TLS and passwords. Both are read at each connection, so renewing them needs no restart."""

import functools
import os
import ssl
from pathlib import Path

from channels.settings import Endpoint, Server


class CredentialsError(OSError):
    """A password or certificate cannot be read. The text names where, never what."""


def password(server: Server) -> str | None:
    if server.password_env:
        secret = os.environ.get(server.password_env)
        if not secret:
            raise CredentialsError(f"the environment variable {server.password_env} is not set")
        return secret
    if server.password_file:
        try:
            return server.password_file.read_text("utf-8-sig").rstrip("\r\n")
        except (OSError, UnicodeError) as error:
            reason = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
            raise CredentialsError(f"cannot read {server.password_file}: {reason}") from None
    return None


def tls_context(server: Endpoint) -> ssl.SSLContext | None:
    """A context that checks the certificate and host name; None only for `tls = "none"`."""
    if server.tls == "none":
        return None
    files = server.ca_file, server.cert_file, server.key_file
    try:
        changed_at = tuple(file.stat().st_mtime_ns for file in files if file)
    except OSError as error:
        raise CredentialsError(f"cannot read {error.filename}: {error.strerror}") from None
    return _load_context(*files, changed_at)


@functools.lru_cache(maxsize=64)  # loading the system's authorities takes tens of milliseconds
def _load_context(
    ca_file: Path | None, cert_file: Path | None, key_file: Path | None, _changed_at: object
) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError:
        raise CredentialsError(f"{ca_file} holds no readable PEM certificate") from None
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    if cert_file:
        try:
            # The empty password keeps OpenSSL from asking for one on the terminal.
            context.load_cert_chain(cert_file, key_file, password="")
        except OSError:
            raise CredentialsError(
                f"{cert_file} is not a PEM certificate with an unencrypted key "
                f"in {key_file or 'the same file'}"
            ) from None
    return context


def without_password(text: str, server: Server) -> str:
    """For what a server said: some quote the login that they refuse."""
    try:
        secret = password(server)
    except CredentialsError:
        return text
    return text.replace(secret, "***") if secret else text
