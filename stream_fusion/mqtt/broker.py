"""Where a broker is, and how to prove who we are to it."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn
from urllib.parse import urlsplit

from stream_fusion.domain.errors import InputError

if TYPE_CHECKING:
    import ssl

PACKET_BYTES = 100_000
"""The largest packet that is sent by default and untried. Of the usual brokers AWS IoT takes least, 128 kB."""
OWN_BROKER_PACKET_BYTES = 17_000_000
"""What our own brokers take: above the worker's 16 MiB, so that it is the worker that refuses, and says why."""

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Broker:
    url: str
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None

    def __post_init__(self) -> None:
        # Checked first, and without quoting the URL: it may hold a password.
        if "@" in self.url:
            raise InputError(
                "the broker's URL must not hold a login: use --username, and STREAM_FUSION_PASSWORD or --password-file"
            )
        try:
            parts = urlsplit(self.url)
            valid = parts.scheme in _DEFAULT_PORTS and self.host.encode("idna") and parts.port != 0
        except ValueError:
            valid = False
        if not valid or parts.path.strip("/") or parts.query:
            raise InputError(f'the broker must be mqtt://host:port or mqtts://host:port, not "{self.url}"')
        if not self.secure and (self.ca_file or self.cert_file or self.key_file):
            raise InputError(f"certificates are given, but {self.url} is not encrypted: use mqtts://")
        if self.key_file and not self.cert_file:
            raise InputError("--key-file needs --cert-file")
        if self.password is not None and self.username is None:
            raise InputError("a password is given, but no user: add --username or set STREAM_FUSION_USERNAME")

    @property
    def secure(self) -> bool:
        return urlsplit(self.url).scheme == "mqtts"

    @property
    def host(self) -> str:
        return urlsplit(self.url).hostname or ""

    @property
    def port(self) -> int:
        parts = urlsplit(self.url)
        return parts.port or _DEFAULT_PORTS[parts.scheme]

    def tls_context(self) -> ssl.SSLContext:
        """A context that verifies the broker's certificate and name, against ``ca_file`` or else the system's."""
        import ssl

        def refuse_passphrase() -> NoReturn:
            raise InputError(f"{self.key_file or self.cert_file}: the key is encrypted; give one with no passphrase")

        try:
            context = ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise InputError(f"{self.ca_file}: not a PEM file of certificates ({error})") from None
        if self.cert_file:
            try:
                context.load_cert_chain(self.cert_file, self.key_file, refuse_passphrase)
            except OSError as error:
                raise InputError(
                    f"{self.cert_file}: not a PEM certificate with its matching key (see --key-file): {error}"
                ) from None
        return context
