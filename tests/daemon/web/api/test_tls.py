"""HTTPS, with certificates that openssl makes and a client that verifies them."""

import re
import shutil
import signal
import ssl
import subprocess
from contextlib import closing
from pathlib import Path

import httpx
import pytest

from phasecast.config.server import ServerSettings
from phasecast.daemon.web.server import Server
from tests.daemon.data import eventually, hourly, save
from tests.daemon.web.api.serving import TOKEN
from tests.support import require

CURVE = "ec -pkeyopt ec_paramgen_curve:P-256"
NAMES = "-addext subjectAltName=DNS:localhost"


@pytest.fixture(scope="session")
def made(tmp_path_factory):
    require(shutil.which("openssl"), "openssl is not installed")
    folder = tmp_path_factory.mktemp("tls")
    for command in (
        *(
            f"req -x509 -nodes -subj /CN={name} {NAMES} -newkey {kind} "
            f"-out {name}.pem -keyout {name}.key"
            for name, kind in {"old": CURVE, "new": CURVE, "weak": "rsa:1024"}.items()
        ),
        "pkey -in old.key -aes128 -passout pass:secret -out locked.key",
        "x509 -in old.pem -outform DER -out old.der",
    ):
        subprocess.run(["openssl", *command.split()], cwd=folder, check=True, capture_output=True)
    certificate, key = ((folder / name).read_bytes() for name in ("old.pem", "old.key"))
    (folder / "cut.pem").write_bytes(certificate[:200])
    (folder / "both.pem").write_bytes((key + certificate).replace(b"\n", b"\r\n"))
    return folder


def trusting(certificate):
    return httpx.Client(verify=ssl.create_default_context(cafile=certificate), trust_env=False)


def test_it_serves_https_and_a_reload_renews_the_certificate(daemon, made, tmp_path):
    folder = tmp_path / "etc"
    folder.mkdir()
    config = folder / "c.toml"
    config.write_text('[server]\ntls_certificate = "live.pem"\ntls_key = "live.key"')

    def install(*names):
        for name in names:
            shutil.copy(made / name, folder / f"live{Path(name).suffix}")

    def reload(outcome):
        process.send(signal.SIGHUP)
        eventually(lambda: outcome in process.log)

    def is_ready(certificate):
        with trusting(made / certificate) as https:
            return https.get(f"{url}/readyz").is_success

    install("old.pem", "old.key")
    process = daemon(save(hourly(1)), "--config", config, "--serve", "localhost:0")
    eventually(lambda: "watching" in process.log or process.wait(0) is not None)
    (url,) = re.findall(r"url=(https://localhost:\d+)", process.log)
    assert is_ready("old.pem")
    with pytest.raises(httpx.TransportError):
        httpx.get(f"{url.replace('https', 'http')}/readyz", trust_env=False, verify=False)

    install("new.pem")
    reload("is not that of the first certificate")
    assert is_ready("old.pem")
    install("new.key")
    reload("] reloaded")
    assert is_ready("new.pem")
    config.write_text("")
    reload("to turn TLS on or off, restart")
    assert is_ready("new.pem")
    assert process.stop() == 0
    assert "Traceback" not in process.log


@pytest.mark.parametrize(
    ("address", "hosts", "linked"),
    [
        ("0", (), "127.0.0.1"),
        ("localhost:0", (), "localhost"),
        ("0.0.0.0:0", (), "localhost"),
        ("0", ("forecasts.example.org",), "forecasts.example.org"),
    ],
)
def test_links_use_https_and_the_certificates_name(made, address, hosts, linked):
    settings = ServerSettings(tls_certificate=made / "both.pem", hosts=hosts, token=TOKEN)
    with closing(Server(address, settings)) as server:
        assert re.fullmatch(rf"https://{linked}:\d+", server.link(settings))


@pytest.mark.parametrize("command", ["run --serve 0", "serve 0", "check"])
@pytest.mark.parametrize(
    ("certificate", "key", "words"),
    [
        ("absent.pem", "old.key", "absent.pem: No such file"),
        ("old.pem", ".", "tls_key: cannot read"),
        ("old.pem", "-----BEGIN PRIVATE KEY-----secret", "cannot read that file"),
        ("old.der", "old.key", "holds no certificate in PEM form"),
        ("old.key", "old.pem", "holds no certificate in PEM form"),
        ("old.pem", None, "holds no private key"),
        (None, "old.key", "tls_key needs tls_certificate"),
        ("old.pem", "new.key", "is not that of the first certificate"),
        ("old.pem", "weak.key", "is not that of the first certificate"),
        ("old.pem", "locked.key", "has a passphrase"),
        ("cut.pem", "old.key", "a file is damaged"),
        ("weak.pem", "weak.key", "key too small"),
    ],
)
def test_bad_files_are_named_at_the_start(cli, made, monkeypatch, command, certificate, key, words):
    for setting, name in {"CERTIFICATE": certificate, "KEY": key}.items():
        if name:
            monkeypatch.setenv(f"PHASECAST_SERVER__TLS_{setting}", str(made / name))
    refusal = cli(*command.split(), status=2).err
    assert words in refusal
    assert "secret" not in refusal
    assert not Path("phasecast.db").exists()
