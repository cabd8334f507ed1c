"""Certificate authorities made for one test."""

import datetime
import ipaddress

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

PEM = serialization.Encoding.PEM


class Authority:
    def __init__(self, directory):
        directory.mkdir()
        self._directory = directory
        self._key = ec.generate_private_key(ec.SECP256R1())
        self.path = self._sign("authority", self._key, x509.BasicConstraints(True, None))

    def issue(self, name, host="127.0.0.1", key=None):
        """Return a certificate and its key, as arguments of `Client`."""
        key, path = key or ec.generate_private_key(ec.SECP256R1()), self._directory / f"{name}.key"
        form = serialization.PrivateFormat.PKCS8
        path.write_bytes(key.private_bytes(PEM, form, serialization.NoEncryption()))
        hosts = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address(host))])
        return {"tls_cert": self._sign(name, key, hosts), "tls_key": path}

    def _sign(self, name, key, extension):
        now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(1)
        issuer, subject = (
            x509.Name.from_rfc4514_string(f"CN={self._directory.name} {each}")
            for each in ("authority", name)
        )
        builder = x509.CertificateBuilder(
            issuer, subject, key.public_key(), x509.random_serial_number(), now - day, now + day
        )
        certificate = builder.add_extension(extension, False).sign(self._key, hashes.SHA256())
        path = self._directory / f"{name}.crt"
        path.write_bytes(certificate.public_bytes(PEM))
        return path
