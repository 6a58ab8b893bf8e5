"""The server's certificate."""

import ssl
from pathlib import Path
from typing import NoReturn

from phasecast.config.server import ServerSettings
from phasecast.errors import InputError

_NOT_ITS_KEY = ("KEY_VALUES_MISMATCH", "KEY_TYPE_MISMATCH", "NO_CERTIFICATE_ASSIGNED")


def tls_context(settings: ServerSettings) -> ssl.SSLContext | None:
    """Read the certificate and its key, if one is configured. Raise InputError if they fail."""
    certificate, key = settings.tls_certificate, settings.tls_key
    if certificate is None:
        return None
    key_file = key or certificate
    if b"CERTIFICATE-----" not in _read("tls_certificate", certificate):
        raise InputError(
            f"server.tls_certificate: {certificate} holds no certificate in PEM form; "
            "give the file that has a line BEGIN CERTIFICATE, or convert it with openssl"
        )
    if b"PRIVATE KEY-----" not in _read("tls_key", key_file):
        raise InputError(
            f"server.tls_key: {key_file} holds no private key in PEM form; "
            "set tls_key to the file that has a line BEGIN PRIVATE KEY"
        )

    def refuse_passphrase() -> NoReturn:
        """OpenSSL would otherwise wait for one at the terminal."""
        raise InputError(
            f"server.tls_key: the key in {key_file} has a passphrase; "
            "write a copy without one, with `openssl pkey -in KEY -out COPY`"
        )

    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(certificate, key, refuse_passphrase)
    except OSError as error:
        reason = getattr(error, "reason", None)
        if reason in _NOT_ITS_KEY:
            raise InputError(
                f"server.tls_key: the key in {key_file} is not that of the first certificate in "
                f"{certificate}; give the pair, with the server's certificate before its issuers'"
            ) from None
        cause = reason.lower().replace("_", " ") if reason else "a file is damaged"
        raise InputError(
            f"server: OpenSSL refuses {certificate} or its key ({cause}); replace them"
        ) from None
    return context


def _read(setting: str, path: Path) -> bytes:
    try:
        return path.read_bytes()
    except (OSError, ValueError) as error:
        # Not repeated, since the key itself may have been put in place of its path.
        shown = "that file" if "-----" in str(path) else path
        cause = getattr(error, "strerror", error)
        raise InputError(
            f"server.{setting}: cannot read {shown}: {cause}; give the path of a file that "
            "phasecast's user may read"
        ) from None
