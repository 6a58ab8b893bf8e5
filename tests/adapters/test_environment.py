"""Certificate authorities and proxies from the environment, for everything that connects."""

import shutil
import socket
import ssl
import subprocess
from contextlib import closing
from importlib.util import find_spec

import certifi
import httpx
import pytest

from phasecast.adapters.proxies import is_exempt
from phasecast.adapters.sinks import DeliveryError
from phasecast.adapters.sources import retries
from phasecast.backoff import Backoff
from phasecast.errors import InputError, SourceError
from tests.adapters.outputs.forecasts import output, rows
from tests.adapters.receivers import HttpHandler, free_port, notice, serving, sink
from tests.adapters.sources.polling import KEY, Poller
from tests.adapters.sources.servers import Mosquitto, socks_proxy
from tests.support import require

FAILURES = (DeliveryError, SourceError, InputError)
each_client = pytest.mark.parametrize("kind", ["source", "webhook", "apprise"])


class Handler(HttpHandler):
    def do_GET(self):  # noqa: N802
        self.server.received.append(self.path)
        self.send_response(200)
        self.end_headers()


@pytest.fixture(autouse=True)
def _plain_environment(_no_proxy, monkeypatch):
    monkeypatch.setattr(retries, "BACKOFF", Backoff(0, 0))
    for name in ("http_proxy", "https_proxy", "all_proxy", "no_proxy"):
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.upper(), raising=False)
    for name in ("SSL_CERT_FILE", "SSL_CERT_DIR", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(scope="module")
def authority(tmp_path_factory):
    """A folder with a certificate for this machine, which is its own authority, and its key."""
    require(shutil.which("openssl"), "openssl is not installed")
    folder = tmp_path_factory.mktemp("authority")
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    request += " -addext subjectAltName=IP:127.0.0.1 -keyout key -out own.pem"
    for arguments in (request, "rehash ."):
        subprocess.run(["openssl", *arguments.split()], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture
def secure(authority):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(authority / "own.pem", authority / "key")
    with serving(Handler, tls=context) as server:
        yield server


@pytest.fixture
def plain():
    with serving(Handler) as server:
        yield server


def connect(kind, url):
    if kind == "source":
        poller = Poller(kind="http", url=url)
        with closing(poller.source):
            poller.step()
    else:
        sink(kind, url=url.replace("http", "json") if kind == "apprise" else url).send(notice())


@each_client
@pytest.mark.parametrize("variable", ["SSL_CERT_FILE", "SSL_CERT_DIR"])
def test_ones_own_authority_is_trusted_once_named(kind, variable, secure, authority, monkeypatch):
    with pytest.raises(FAILURES, match="certificate is"):
        connect(kind, f"https://{secure.address}")
    monkeypatch.setenv(variable, str(authority / ("own.pem" if "FILE" in variable else "")))
    connect(kind, f"https://{secure.address}")
    assert len(secure.received) == 1


def test_apprise_still_trusts_whom_it_did(secure, authority, monkeypatch):
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(authority / "own.pem"))
    monkeypatch.setenv("SSL_CERT_FILE", certifi.where())
    connect("apprise", f"https://{secure.address}")
    assert len(secure.received) == 1


@each_client
@pytest.mark.parametrize(("name", "words"), [("absent", "No such file"), ("key", "no PEM cert")])
def test_a_useless_certificate_file_is_named_where_it_matters(
    kind, name, words, plain, secure, authority, monkeypatch
):
    monkeypatch.setenv("SSL_CERT_FILE", str(authority / name))
    connect(kind, f"http://{plain.address}")
    with pytest.raises(FAILURES, match=f"SSL_CERT_FILE names .*{words}"):
        connect(kind, f"https://{secure.address}")


def test_a_broker_is_trusted_in_the_same_way(authority, tmp_path, monkeypatch):
    port = free_port()
    tls = f"listener {port} 127.0.0.1\ncertfile {authority}/own.pem\nkeyfile {authority}/key"

    def write(certificate):
        monkeypatch.setenv("SSL_CERT_FILE", str(authority / certificate))
        with closing(output("mqtt", url=f"mqtts://127.0.0.1:{port}")) as topics:
            topics.write("load", rows())

    with Mosquitto(tmp_path, options=tls) as broker:
        write("own.pem")
        assert broker.retained("#", 1)
        with pytest.raises(DeliveryError, match="SSL_CERT_FILE names"):
            write("absent")


@each_client
@pytest.mark.parametrize(
    ("exempt", "direct"),
    [("[::1],fd00::/8,::1/128", False), ("[::1], 127.0.0.0/8", True), ("::1 127.0.0.1", True)],
)
def test_a_proxy_is_used_unless_the_host_is_exempt(kind, exempt, direct, plain, monkeypatch):
    with serving(Handler) as proxy:
        monkeypatch.setenv("http_proxy", proxy.address)
        monkeypatch.setenv("no_proxy", exempt)
        connect(kind, f"http://{plain.address}")
    assert (len(plain.received), len(proxy.received)) == (direct, not direct)


@each_client
@pytest.mark.parametrize("exempt", ["[::1]", "::/64"])
def test_an_ipv6_host_is_exempt(kind, exempt, plain, monkeypatch):
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        require(False, "this machine has no IPv6 loopback")
    monkeypatch.setenv("http_proxy", plain.address)
    monkeypatch.setenv("no_proxy", exempt)
    with serving(Handler, host="::1") as server:
        connect(kind, f"http://{server.address}")
    assert (len(server.received), plain.received) == (1, [])


@pytest.mark.parametrize(
    ("entry", "exempt", "not_exempt"),
    [
        ("a.test", "http://b.a.test", "http://ba.test"),
        (".A.test", "http://a.test", "http://test"),
        ("*.a.test", "http://b.a.test", "http://a.test.org"),
        ("a.test:443", "https://a.test", "http://a.test"),
        ("https://a.test", "https://a.test:8", "http://a.test"),
        ("0.0.1", "http://a.0.0.1", "http://10.0.0.1"),
        ("fd00:0::1", "http://[fd00::1]:8", "http://[fd00::]:1"),
        ("[fd00::1]:8", "http://[fd00::1]:8", "http://[fd00::1]"),
        ("[fd00::]/8", "http://[fd12::1]", "http://10.0.0.1"),
    ],
)
def test_each_form_of_exemption(entry, exempt, not_exempt, monkeypatch):
    monkeypatch.setenv("NO_PROXY", f"<local>,,{entry}")
    assert [is_exempt(httpx.URL(url)) for url in (exempt, not_exempt)] == [True, False]


@each_client
def test_a_socks_proxy_carries_the_request(kind, plain, tmp_path, monkeypatch):
    require(find_spec("socksio") and find_spec("socks"), "the socks extra is not installed")
    with socks_proxy(tmp_path, "me", KEY) as address:
        monkeypatch.setenv("ALL_PROXY", f"socks5h://me:{KEY}@{address}")
        connect(kind, f"http://{plain.address}")
        monkeypatch.setenv("ALL_PROXY", f"socks5h://other:{KEY}@{address}")
        with pytest.raises(FAILURES, match="the proxy in ALL_PROXY") as failure:
            connect(kind, f"http://{plain.address}")
    assert len(plain.received) == 1
    assert KEY not in str(failure.value)


@each_client
@pytest.mark.parametrize(("scheme", "words"), [("socks5", r"phasecast\[socks\]"), ("ftp", "give")])
def test_a_proxy_that_cannot_be_used_is_named_where_it_matters(
    kind, scheme, words, plain, monkeypatch
):
    monkeypatch.setenv("ALL_PROXY", f"{scheme}://me:{KEY}@127.0.0.1:{free_port()}")
    monkeypatch.setattr("phasecast.adapters.proxies.find_spec", lambda _: None)
    with pytest.raises(FAILURES, match=f"ALL_PROXY .*{words}") as failure:
        connect(kind, f"http://{plain.address}")
    assert KEY not in str(failure.value)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    connect(kind, f"http://{plain.address}")
    assert len(plain.received) == 1
