"""What is turned away, and what every answer carries."""

import socket
import tracemalloc

import pytest
import structlog

from phasecast.config.load import load_settings
from phasecast.daemon.web import rate_limit
from phasecast.daemon.web.rate_limit import RateLimit
from phasecast.errors import InputError
from phasecast.storage.queries import pages
from tests.daemon.data import hourly
from tests.daemon.web.api.serving import BEARER, TOKEN, body, push, route, serving

READS = ("/", "/api/v1/series", "/metrics", "/openapi.json", "/no-such-page")
WRITE = route("guarded", "readings")


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    return str(tmp_path_factory.mktemp("guards") / "test.db")


@pytest.fixture(scope="module")
def local(url):
    with serving(url, max_body_bytes=2000) as http:
        yield http


def test_only_known_names_and_addresses_pass_as_the_host(local):
    def statuses(*hosts):
        return {local.get(p, headers={"Host": h}).status_code for h in hosts for p in READS[:4]}

    assert statuses("localhost", "LOCALHOST.:80", "127.0.0.1:9", "[::1]:8080") == {200}
    foreign = ("other.test", "localhost.other.test", "127.0.0.1.other.test", "localhost@a.test", "")
    assert statuses(*foreign) == {400}
    assert "server.hosts" in local.get("/", headers={"Host": "other.test"}).json()["detail"]


def test_a_write_needs_the_token_as_a_bearer(local):
    def status(**options):
        return local.post(WRITE, json=body(hourly(1)[:1]), **options).status_code

    wrong = (f"Bearer {TOKEN[:-1]}", f"Bearer {TOKEN}0", "Bearer", TOKEN, b"Bearer \xff")
    assert {status(headers={"Authorization": text}) for text in wrong} == {401}
    # What a browser would add to a form on another site.
    assert status() == status(auth=("", TOKEN)) == 401
    assert local.get("/api/v1/series?search=guarded").json()["total"] == 0
    assert status(headers=BEARER) == 200


def test_without_a_token_writes_are_off(url):
    with serving(url, token=None) as http:
        answer = push(http, "guarded", hourly(1))
        assert answer.status_code == 403
        assert "PHASECAST_SERVER__TOKEN" in answer.json()["detail"]
        assert http.get("/api/v1/series").status_code == 200


@pytest.mark.parametrize("keys", [{"address": "0.0.0.0:0"}, {"hosts": ["Proxy.test"]}])
def test_beyond_loopback_reads_need_the_token_unless_public(url, keys):
    with serving(url, **keys) as http:
        http.headers["Host"] = "proxy.test" if "hosts" in keys else "localhost"
        for path in READS:
            refused = http.get(path)
            assert refused.status_code == 401
            assert refused.headers["WWW-Authenticate"].startswith("Basic")
            assert http.get(path, auth=("me", TOKEN[1:])).status_code == 401
            assert http.get(path, headers={"Authorization": b"Basic \xff="}).status_code == 401
            admitted = http.get(path, auth=("me", TOKEN))
            assert admitted.status_code == (404 if path == "/no-such-page" else 200)
        assert http.get("/api/v1/series", headers=BEARER).status_code == 200
        assert http.get("/healthz").status_code == http.get("/readyz").status_code == 200
    with serving(url, public_reads=True, **keys) as http:
        assert http.get("/api/v1/series").status_code == 200
        assert http.post(WRITE, json=body(hourly(1))).status_code == 401
    with pytest.raises(InputError, match="public_reads"), serving(url, token=None, **keys):
        pass


@pytest.mark.parametrize(
    "keys",
    [
        'token = "s3cret"',
        'token = "s3cret with some spaces"',
        'token = ["s3cret-0123456789"]',
        'token_env = "s3cret-0123456789"',
        'token_env = "s3cret_0123456789"',
        'token = "s3cret-0123456789"\ntoken_env = "A"',
        'tokn = "s3cret-0123456789"',
    ],
)
def test_a_bad_token_is_refused_and_not_repeated(tmp_path, keys):
    (tmp_path / "c.toml").write_text(f"[server]\n{keys}")
    with pytest.raises(InputError, match="token") as refusal:
        load_settings(tmp_path / "c.toml").server.reveal_token()
    assert "s3cret" not in str(refusal.value)


def test_a_large_body_gets_413_with_or_without_its_length(local):
    headers = {**BEARER, "Content-Type": "application/json"}
    fitting = b'{"readings": [{"valid_at": "2024-01-01T00:00Z", "value": 1}]}'.ljust(2000)
    for content, status in ((fitting, 200), (fitting + b" ", 413)):
        for sent in (content, iter([content[:1500], content[1500:]])):
            answer = local.post(WRITE, content=sent, headers=headers)
            assert answer.status_code == status
    assert answer.request.headers["Transfer-Encoding"] == "chunked"
    assert "max_body_bytes" in answer.json()["detail"]


def test_a_large_body_is_refused_before_it_is_sent(local):
    head = f"POST {WRITE} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {TOKEN}\r\n"
    with socket.create_connection((local.base_url.host, local.base_url.port), 60) as line:
        line.sendall(f"{head}Content-Length: {10**12}\r\n\r\n".encode())
        assert line.recv(12) == b"HTTP/1.1 413"


@pytest.mark.parametrize("hosts", [[], ["proxy.test"]])
def test_too_many_requests_get_429_and_only_a_proxy_may_name_the_client(url, hosts):
    with serving(url, requests_per_second=0.001, hosts=hosts) as http:
        first, second, other = (
            http.get("/healthz", headers={"X-Forwarded-For": f"192.0.2.{n}"}) for n in (1, 1, 2)
        )
    assert (first.status_code, second.status_code) == (200, 429)
    assert 0 < int(second.headers["Retry-After"]) <= 1000
    assert other.status_code == (200 if hosts else 429)


def test_the_rate_allows_a_burst_and_refills():
    limit = RateLimit(2)
    assert [limit.wait("a", 0) for _ in range(22)] == [0] * 20 + [0.5] * 2
    assert limit.wait("b", 0) == 0
    assert [limit.wait("a", 1) for _ in range(3)] == [0, 0, 0.5]
    assert sum(limit.wait("a", 1e6) == 0 for _ in range(99)) == 20


def test_the_rate_counts_an_ipv6_network_as_one_client():
    limit = RateLimit(0.1)
    clients = ("2001:db8::1", "2001:db8::2", "2001:db8:1::1", "::ffff:192.0.2.1", "192.0.2.1")
    assert [limit.wait(client, 0) > 0 for client in clients] == [False, True, False, False, True]


def test_the_rates_memory_is_bounded(monkeypatch):
    monkeypatch.setattr(rate_limit, "_MOST_CLIENTS", 1000)
    limit, held = RateLimit(1), []
    tracemalloc.start()
    for wave in range(4):
        for n in range(1200):
            limit.wait(f"{wave}.{n}", n)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[3] < 1.2 * held[1]


def test_every_answer_has_the_security_headers_even_to_a_fault(local, monkeypatch):
    monkeypatch.setattr(pages, "alert_page", lambda *_, **__: 1 / 0)
    with structlog.testing.capture_logs() as logs:
        answers = [local.get(path) for path in ("/api/v1/series", "/docs", "/api/v1/alerts")]
    answers += [local.post(WRITE), local.get("/", headers={"Host": "other.test"})]
    assert [answer.status_code for answer in answers] == [200, 404, 500, 401, 400]
    assert "Zero" not in answers[2].text
    assert "ZeroDivisionError" in logs[0]["exception"]
    for answer in answers:
        policy = answer.headers["Content-Security-Policy"]
        assert "default-src 'self';" in policy
        assert "frame-ancestors 'none'" in policy
        assert answer.headers["X-Content-Type-Options"] == "nosniff"
