"""Certificates as a centre would bring them: made by openssl, under an authority."""

import subprocess
from dataclasses import dataclass
from pathlib import Path

from tests.support import program

RSA = ["rsa:2048"]
EC = ["ec", "-pkeyopt", "ec_paramgen_curve:P-384"]
FOR_MAIL = ["keyUsage=digitalSignature", "extendedKeyUsage=emailProtection"]


def run(name, *arguments):
    return subprocess.run([program(name), *map(str, arguments)], capture_output=True)


@dataclass
class Issued:
    authority: Path
    authority_key: Path
    chain: Path  # the authority first, which is the wrong way round
    key: Path


def issue(folder, kind=EC, extensions=FOR_MAIL):
    folder.mkdir(exist_ok=True)
    made = Issued(*(folder / name for name in ("ca.pem", "ca.key", "chain.pem", "own.key")))
    _request("/CN=Authority", EC, made.authority, made.authority_key)
    options = ["-CA", made.authority, "-CAkey", made.authority_key]
    for extension in ["basicConstraints=CA:FALSE", *extensions]:
        options += ["-addext", extension]
    _request("/CN=Own Centre", kind, made.chain, made.key, *options)
    made.chain.write_bytes(made.authority.read_bytes() + made.chain.read_bytes())
    return made


def _request(subject, kind, certificate, key, *options):
    command = ["req", "-x509", "-noenc", "-days", 90, "-subj", subject, "-newkey", *kind]
    run("openssl", *command, "-out", certificate, "-keyout", key, *options).check_returncode()
