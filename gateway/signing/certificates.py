"""X.509 certificates: the centre's own, or a self-signed one."""

import contextlib
from collections.abc import Iterable
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from gateway.errors import InputError
from gateway.intake.text import decode, read_bytes

SigningKey = rsa.RSAPrivateKey | ec.EllipticCurvePrivateKey

_LIFETIME = timedelta(days=3 * 365)
_CLOCK_SKEW = timedelta(days=1)
_LONGEST_NAME = 64  # bytes, X.509's bound on a common name
_FEWEST_RSA_BITS = 2048
_CURVES = (ec.SECP256R1, ec.SECP384R1, ec.SECP521R1)


def self_signed(name: str, email: str | None, now: datetime) -> tuple[SigningKey, x509.Certificate]:
    key = ec.generate_private_key(ec.SECP256R1())
    common_name = name.strip().encode()[:_LONGEST_NAME].decode(errors="ignore")
    if not common_name:
        raise InputError("a certificate needs a name")
    subject = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, common_name)])
    signing_only = x509.KeyUsage(
        digital_signature=True,
        content_commitment=True,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        key_cert_sign=False,
        crl_sign=False,
        encipher_only=False,
        decipher_only=False,
    )
    builder = (
        x509.CertificateBuilder()
        .subject_name(subject)
        .issuer_name(subject)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(now - _CLOCK_SKEW)
        .not_valid_after(now + _LIFETIME)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(signing_only, critical=True)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.EMAIL_PROTECTION]), False)
        # The identifiers tell apart the certificates that one name has over the years.
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(key.public_key()), False)
    )
    if email:
        if not email.isascii():
            raise InputError(f"a certificate cannot hold the address {email!r}: it is not ASCII")
        builder = builder.add_extension(
            x509.SubjectAlternativeName([x509.RFC822Name(email)]), False
        )
    return key, builder.sign(key, hashes.SHA256())


def read_own(
    certificate: Path, key: Path, now: datetime
) -> tuple[SigningKey, list[x509.Certificate]]:
    """A centre's key and its chain, leaf first, once they are shown fit to sign with."""
    signing_key = _read_key(key)
    chain = read_certificates(certificate)
    matching = [each for each in chain if each.public_key() == signing_key.public_key()]
    if not matching:
        raise InputError(f"{key} is not the key of a certificate in {certificate}")
    leaf = max(matching, key=lambda each: each.not_valid_after_utc)
    if fault := date_fault(leaf, now):
        raise InputError(f"{certificate}: the certificate {fault}")
    with contextlib.suppress(x509.ExtensionNotFound):
        usage = leaf.extensions.get_extension_for_class(x509.KeyUsage).value
        if not (usage.digital_signature or usage.content_commitment):
            raise InputError(f"{certificate}: the certificate's key usage does not allow signing")
    with contextlib.suppress(x509.ExtensionNotFound):
        purposes = leaf.extensions.get_extension_for_class(x509.ExtendedKeyUsage).value
        if ExtendedKeyUsageOID.EMAIL_PROTECTION not in purposes:
            raise InputError(
                f"{certificate}: the certificate is not for S/MIME (emailProtection), "
                "so recipients' tools would refuse its signatures"
            )
    return signing_key, [leaf, *(each for each in chain if each not in matching)]


def read_certificates(path: Path) -> list[x509.Certificate]:
    """Every certificate of a PEM file, or the one of a DER file."""
    data = read_bytes(path)
    try:
        if data.startswith(b"\x30\x82"):
            return [x509.load_der_x509_certificate(data)]
        return x509.load_pem_x509_certificates(resaved(data))
    except (ValueError, x509.InvalidVersion):
        raise InputError(f"{path} holds no certificate in PEM or DER") from None


def resaved(data: bytes) -> bytes:
    """A text as UTF-8 with line feeds, however an editor saved it. Anything else stays as it is."""
    try:
        return decode(data, "the text", "utf-8").encode()
    except InputError:
        return data


def date_fault(certificate: x509.Certificate, moment: datetime) -> str | None:
    if moment < certificate.not_valid_before_utc:
        return f"is not valid before {certificate.not_valid_before_utc:%Y-%m-%d}"
    if moment > certificate.not_valid_after_utc:
        return f"expired on {certificate.not_valid_after_utc:%Y-%m-%d}"
    return None


def email_of(certificate: x509.Certificate) -> str | None:
    try:
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except x509.ExtensionNotFound:
        return None
    return next(iter(names.get_values_for_type(x509.RFC822Name)), None)


def summary(certificate: x509.Certificate) -> dict[str, Any]:
    return {
        "subject": certificate.subject.rfc4514_string(),
        "issuer": certificate.issuer.rfc4514_string(),
        "email": email_of(certificate),
        "not_after": certificate.not_valid_after_utc,
        "fingerprint": fingerprint(certificate),
    }


def to_pem(certificates: Iterable[x509.Certificate]) -> bytes:
    return b"".join(each.public_bytes(serialization.Encoding.PEM) for each in certificates)


def fingerprint(certificate: x509.Certificate) -> str:
    """As `openssl x509 -fingerprint -sha256` prints it."""
    return certificate.fingerprint(hashes.SHA256()).hex(":").upper()


def _read_key(path: Path) -> SigningKey:
    try:
        key = serialization.load_pem_private_key(resaved(read_bytes(path)), password=None)
    except TypeError:
        raise InputError(
            f"{path} has a passphrase, and the gateway must sign unattended; "
            "remove it with `openssl pkey`"
        ) from None
    except (ValueError, UnsupportedAlgorithm):
        raise InputError(f"{path} holds no private key in PEM") from None
    if isinstance(key, rsa.RSAPrivateKey) and key.key_size >= _FEWEST_RSA_BITS:
        return key
    if isinstance(key, ec.EllipticCurvePrivateKey) and isinstance(key.curve, _CURVES):
        return key
    raise InputError(
        f"{path}: S/MIME needs an RSA key of at least {_FEWEST_RSA_BITS} bits, "
        "or an EC key on P-256, P-384 or P-521"
    )
