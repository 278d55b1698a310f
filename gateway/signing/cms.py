"""Checking a detached CMS signature (RFC 5652) against pinned certificates."""

import base64
import contextlib
import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from asn1crypto import cms  # type: ignore[import-untyped]
from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa

from gateway.errors import GatewayError
from gateway.signing.certificates import resaved

_HASHES = {"sha256": hashes.SHA256(), "sha384": hashes.SHA384(), "sha512": hashes.SHA512()}
_ARMOUR = re.compile(rb"-----(BEGIN|END) [A-Z0-9 #]+-----")
_DER_STARTS = (b"\x30\x80", b"\x30\x81", b"\x30\x82", b"\x30\x83")  # a long SEQUENCE


class SignatureError(GatewayError):
    """A signature is missing, damaged, another signer's, or not over this content."""


@dataclass(frozen=True)
class Detached:
    """A parsed signature. Nothing in it is to be believed until `signer` has returned."""

    der: bytes
    signed_at: datetime | None
    _hash_name: str
    _content_digest: bytes
    _attributes: bytes
    _value: bytes

    @classmethod
    def parse(cls, data: bytes) -> "Detached":
        """From DER, PEM or bare base64."""
        try:
            der = data if data.startswith(_DER_STARTS) else _from_base64(data)
            (signer,) = cms.ContentInfo.load(der)["content"]["signer_infos"]
            attributes = {each["type"].native: each["values"][0] for each in signer["signed_attrs"]}
            time = attributes["signing_time"].native if "signing_time" in attributes else None
            return cls(
                der,
                time if isinstance(time, datetime) else None,
                signer["digest_algorithm"]["algorithm"].native,
                attributes["message_digest"].native,
                # The attributes are stored under an implicit tag, but signed as a SET.
                b"\x31" + signer["signed_attrs"].dump()[1:],
                signer["signature"].native,
            )
        except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
            raise SignatureError("the signature is damaged, or is no CMS signature") from None

    def signer(self, pinned: Sequence[x509.Certificate]) -> x509.Certificate:
        """The pinned certificate whose key made it. Those it carries itself count for nothing."""
        if self._hash_name not in _HASHES:
            raise SignatureError(f"the signature uses {self._hash_name}, which is not accepted")
        for certificate in pinned:
            with contextlib.suppress(InvalidSignature):
                self._check_key(certificate)
                return certificate
        raise SignatureError("the signature was not made with the key of this certificate")

    def covers(self, content: bytes) -> bool:
        return hashlib.new(self._hash_name, content).digest() == self._content_digest

    def _check_key(self, certificate: x509.Certificate) -> None:
        key, algorithm = certificate.public_key(), _HASHES[self._hash_name]
        if isinstance(key, rsa.RSAPublicKey):
            key.verify(self._value, self._attributes, padding.PKCS1v15(), algorithm)
        elif isinstance(key, ec.EllipticCurvePublicKey):
            key.verify(self._value, self._attributes, ec.ECDSA(algorithm))
        else:
            raise InvalidSignature


def _from_base64(data: bytes) -> bytes:
    text = _ARMOUR.sub(b"", resaved(data))
    return base64.b64decode(b"".join(text.split()), validate=True)
