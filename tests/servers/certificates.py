"""A private certificate authority, and one certificate for loopback that servers and clients both use."""

from dataclasses import dataclass
from pathlib import Path

import trustme
from cryptography.hazmat.primitives import serialization

from tests.servers.ports import HOST


@dataclass(frozen=True)
class Certificates:
    authority: Path
    certificate: Path
    key: Path
    key_and_certificate: Path


def issue_certificates(folder: Path) -> Certificates:
    folder.mkdir(parents=True, exist_ok=True)
    files = Certificates(*(folder / f"{name}.pem" for name in ("authority", "certificate", "key", "both")))
    authority = trustme.CA()
    leaf = authority.issue_cert(HOST, "localhost")
    # Kafka reads no other form of key than PKCS #8.
    key = serialization.load_pem_private_key(leaf.private_key_pem.bytes(), None).private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    files.authority.write_bytes(authority.cert_pem.bytes())
    files.certificate.write_bytes(leaf.cert_chain_pems[0].bytes())
    files.key.write_bytes(key)
    files.key_and_certificate.write_bytes(key + files.certificate.read_bytes())
    return files
