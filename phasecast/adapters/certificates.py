"""Which certificate authorities are trusted. Our libraries each read the environment their way."""

import os
import re
import ssl
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import certifi


def tls_context() -> ssl.SSLContext:
    """Trust what OpenSSL does: the system's authorities, SSL_CERT_FILE and SSL_CERT_DIR."""
    context = ssl.create_default_context()
    # Some installations of Python cannot find the system's.
    if not _own_file():
        context.load_verify_locations(certifi.where())
    return context


@contextmanager
def requests_bundle() -> Iterator[str | None]:
    """Yield a file that adds the environment's authorities to those of `requests`, if any.

    That library ignores both variables, and takes only one file.
    """
    folders = filter(None, os.environ.get("SSL_CERT_DIR", "").split(os.pathsep))
    # OpenSSL finds a certificate in a folder by its hash, and under no other name.
    own = [p for f in folders for p in Path(f).glob("*") if re.fullmatch(r"\w{8}\.\d+", p.name)]
    if _own_file() and not certificate_problem():
        own.append(Path(_own_file()))
    usual = os.environ.get("REQUESTS_CA_BUNDLE") or os.environ.get("CURL_CA_BUNDLE")
    with ExitStack() as cleanup:
        bundle = None
        # Without a folder to write to, the usual authorities must do.
        with suppress(OSError):
            if own:
                folder = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="phasecast-"))
                path = Path(folder, "authorities.pem")
                path.write_bytes(b"\n".join(map(_content, [Path(usual or certifi.where()), *own])))
                bundle = str(path)
        yield bundle


def certificate_problem() -> str | None:
    """Say what is wrong with SSL_CERT_FILE, which OpenSSL passes over in silence."""
    try:
        if path := _own_file():
            ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(path)
    except ssl.SSLError:
        return f"SSL_CERT_FILE names {path}, which has no PEM certificate; mend or unset it"
    except OSError as error:
        return f"SSL_CERT_FILE names {path}: {error.strerror}; mend or unset it"
    return None


def _content(path: Path) -> bytes:
    with suppress(OSError):
        return path.read_bytes()
    return b""


def _own_file() -> str:
    return os.environ.get("SSL_CERT_FILE", "")
