"""Certificates as companies issue them."""

import datetime
import ipaddress

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec


class Certificate:
    """Self-signed without an `issuer`. It has no alternative name without an `address`."""

    def __init__(self, name, issuer=None, is_authority=False, address=None):
        self.key = ec.generate_private_key(ec.SECP256R1())
        self.name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
        signer, now, day = issuer or self, datetime.datetime.now(datetime.UTC), datetime.timedelta(days=1)
        draft = x509.CertificateBuilder(
            signer.name, self.name, self.key.public_key(), x509.random_serial_number(), now - day, now + day
        ).add_extension(x509.BasicConstraints(ca=is_authority, path_length=None), critical=True)
        if address:
            names = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address(address))])
            draft = draft.add_extension(names, critical=False)
        self.pem = draft.sign(signer.key, hashes.SHA256()).public_bytes(serialization.Encoding.PEM)
        self.chain = self.pem + (issuer.chain if issuer else b"")

    def write(self, path):
        path.write_bytes(self.pem)
        return path

    def write_with_key(self, path):
        form = (serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        path.write_bytes(self.key.private_bytes(*form) + self.chain)
        return path


def issuing_authority():
    return Certificate("issuing", Certificate("root", is_authority=True), is_authority=True)
