"""A private certificate authority."""

import secrets

import trustme
from cryptography.hazmat.primitives.serialization import (
    Encoding,
    NoEncryption,
    PrivateFormat,
    load_pem_private_key,
)


class Authority:
    def __init__(self, folder):
        self._folder = folder
        self._ca = trustme.CA()
        self.ca = folder / "ca.crt"
        self._ca.cert_pem.write_to_path(self.ca)

    def issue(self, *names):
        """The paths of a new certificate for the names, and of its key."""
        leaf = self._ca.issue_cert(*names)
        cert, key = (self._folder / f"{secrets.token_hex(4)}.{kind}" for kind in ("crt", "key"))
        leaf.cert_chain_pems[0].write_to_path(cert)
        private = load_pem_private_key(leaf.private_key_pem.bytes(), None)
        key.write_bytes(private.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()))  # For Java.
        return cert, key

    def for_services(self, name="localhost"):
        cert, key = self.issue(name)
        return {"tls_ca": self.ca, "tls_cert": cert, "tls_key": key}
