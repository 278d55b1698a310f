from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import pytest

from gateway.signing.keys import KeyFolder
from gateway.signing.signer import Signer
from tests.signing import authorities


@dataclass
class Identity:
    signer: Signer
    certificate: Path
    anchor: Path  # what openssl and xmlsec1 are told to trust


@pytest.fixture(scope="session", params=["self-signed", "own RSA", "own EC"])
def identity(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("identity")
    keys = KeyFolder(folder / "keys")
    if request.param == "self-signed":
        keys.create("INGV", "alerts@ingv.example", datetime.now(UTC))
        return Identity(keys.signer(), keys.certificate_path, keys.certificate_path)
    own = authorities.issue(folder, authorities.RSA if "RSA" in request.param else authorities.EC)
    keys.create("INGV", None, datetime.now(UTC), own.chain, own.key)
    return Identity(keys.signer(), keys.certificate_path, own.authority)
