"""TLS files, for Kafka and Redis alike."""

import ssl
from pathlib import Path
from typing import NoReturn

from hawkcast.errors import InputError


def tls_context(server: str, ca_file: Path | None, cert_file: Path | None, key_file: Path | None) -> ssl.SSLContext:
    """`server` is what the names of the settings start with."""

    def refuse_passphrase() -> NoReturn:
        # OpenSSL would prompt for it at every new connection.
        raise InputError(f"{server}_key_file has a passphrase: give a key without one")

    try:
        context = ssl.create_default_context(cafile=ca_file)
        if cert_file:
            context.load_cert_chain(cert_file, key_file, refuse_passphrase)
    except OSError as error:
        raise InputError(
            f"{server}_ca_file, {server}_cert_file or {server}_key_file is not valid PEM: {error}"
        ) from None
    return context
