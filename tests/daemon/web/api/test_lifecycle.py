"""``run --serve`` and ``serve`` as processes: starts, reloads, outages and stops."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
from apscheduler.schedulers.background import BackgroundScheduler
from sqlalchemy import make_url

from phasecast.daemon.cycle import catch_up
from phasecast.daemon.web import probes
from phasecast.storage.database import open_database
from tests.daemon.data import eventually, hourly, save
from tests.daemon.web.api.serving import TOKEN, body, push, reach, route, serving
from tests.fixtures import SERVER, Store
from tests.processes import ROOT
from tests.support import require

QUICK = {"defaults__model": "naive", "server__token": TOKEN}


def becomes(http, path, status):
    eventually(lambda: http.get(path).status_code == status)


def is_forecast(http, name):
    return bool(http.get(route(name, "forecast")).json().get("points"))


def test_a_daemon_with_no_source_forecasts_pushes_and_takes_a_new_token(daemon, tmp_path):
    config, new = tmp_path / "phasecast.toml", "another-token-0123456789"
    config.write_text(f'[server]\ntoken = "{TOKEN}"')
    process = daemon("--serve", "0", "--verbose", defaults__model="naive")
    with reach(process) as http:
        assert http.base_url.host == "127.0.0.1"
        becomes(http, "/readyz", 200)
        assert push(http, "meter", hourly(2)).status_code == 200
        eventually(lambda: is_forecast(http, "meter"))

        def reload(keys, outcome):
            config.write_text(f"[server]\n{keys}")
            process.send(signal.SIGHUP)
            while outcome not in process.log:
                assert is_forecast(http, "meter")
                assert http.get("/healthz").status_code == 200
                time.sleep(0.02)

        reload('token = "short"', "not reloaded")
        assert push(http, "meter", hourly(2)).status_code == 200
        reload(f'token = "{new}"', "] reloaded")
        assert push(http, "meter", hourly(3)).status_code == 401
        headers = {"Authorization": f"Bearer {new}"}
        assert http.post(
            route("next", "readings"), json=body(hourly(2)), headers=headers
        ).is_success
        eventually(lambda: is_forecast(http, "next"))
        metrics = http.get("/metrics").text
        assert "phasecast_scheduler_up 1" in metrics
        assert re.search(r"round_duration_seconds_count [1-9]", metrics)
        assert process.stop() == 0
    kept = process.log.encode() + b"".join(p.read_bytes() for p in tmp_path.glob("phasecast.db*"))
    assert b"token-0123456789" not in kept


def test_a_daemon_forecasts_what_is_pushed_through_serve(spawn, db):
    working = spawn("run", save(hourly(2)), "--db", db.url, **QUICK)
    eventually(lambda: "published" in working.log)
    alone = spawn("serve", "localhost:0", "--db", db.url, log="serve.log", **QUICK)
    with reach(alone) as http:
        becomes(http, "/readyz", 200)
        assert push(http, "meter", hourly(2)).status_code == 200
        eventually(lambda: is_forecast(http, "meter"))
        alone.send(signal.SIGHUP)
        eventually(lambda: "reloaded" in alone.log)
        assert is_forecast(http, "load")
        assert "scheduler_up" not in http.get("/metrics").text
    assert alone.stop() == 0


def slow_cycles_and_a_mortal_scheduler():
    cycle, process_jobs = catch_up.run_cycle, BackgroundScheduler._process_jobs

    def slow(*arguments, **options):
        Path("cycling").touch()
        eventually(Path("go").exists)
        return cycle(*arguments, **options)

    catch_up.run_cycle = slow
    BackgroundScheduler._process_jobs = lambda s: 1 / 0 if Path("die").exists() else process_jobs(s)


def test_it_answers_during_a_catch_up_and_is_unhealthy_once_the_scheduler_dies(daemon):
    fault = slow_cycles_and_a_mortal_scheduler
    with reach(daemon(save(hourly(2)), "--serve", "0", fault=fault, **QUICK)) as http:
        eventually(Path("cycling").exists)
        assert http.get("/api/v1/series").json()["items"][0]["state"] == "waiting"
        assert http.get("/healthz").status_code == 200
        Path("go").touch()
        eventually(lambda: is_forecast(http, "load"))
        Path("die").touch()
        becomes(http, "/healthz", 503)
        assert "phasecast_scheduler_up 0" in http.get("/metrics").text
        assert http.get("/readyz").status_code == 200


@pytest.mark.parametrize("command", [("run", "--serve"), ("serve",)], ids=lambda words: words[0])
def test_an_outage_at_the_start_or_later_gives_503_and_passes(spawn, postgres, command):
    url, server = make_url(postgres.url), Store(SERVER)
    with open_database(postgres.url, create=True):
        pass

    def allow(connections):
        server.execute(f"ALTER DATABASE {url.database} ALLOW_CONNECTIONS {connections}")
        sessions = f"pg_stat_activity WHERE datname = '{url.database}'"
        server.execute(f"SELECT pg_terminate_backend(pid) FROM {sessions}")

    allow(False)
    secret = url.update_query_dict({"sslpassword": "s3cret"}).render_as_string(hide_password=False)
    process = spawn(*command, "0", "--db", secret, **QUICK)
    with reach(process) as http:
        for _ in range(2):
            answers = [http.get(path) for path in ("/readyz", "/api/v1/series", "/")]
            for answer in (*answers, push(http, "meter", hourly(1))):
                assert answer.status_code == 503
                assert url.database not in answer.text
            assert http.get("/healthz").status_code == 200
            assert "phasecast_database_up 0" in http.get("/metrics").text
            allow(True)
            becomes(http, "/readyz", 200)
            assert http.get("/api/v1/series").status_code == 200
            allow(False)
    assert process.stop() == 0
    assert "s3cret" not in process.log


def test_a_database_that_hangs_is_not_ready_and_costs_one_thread(sqlite, monkeypatch):
    release, calls = threading.Event(), []
    monkeypatch.setattr(probes, "_READY_SECONDS", 0.05)
    monkeypatch.setattr(probes, "ping", lambda _: calls.append(1) or release.wait())
    with serving(sqlite.url) as http:
        assert {http.get("/readyz").status_code for _ in range(3)} == {503}
        assert len(calls) <= 1
        release.set()
        becomes(http, "/readyz", 200)


def test_serve_reads_from_a_read_only_database(spawn, cli, postgres):
    cli("run", save(hourly(2)), "--once", "--db", postgres.url, "--model", "naive")
    name = make_url(postgres.url).database
    postgres.execute(f"ALTER DATABASE {name} SET default_transaction_read_only = on")
    with reach(spawn("serve", "0", "--db", postgres.url, **QUICK)) as http:
        eventually(lambda: is_forecast(http, "load"))
        assert "phasecast_database_up 1" in http.get("/metrics").text
        assert push(http, "meter", hourly(1)).status_code == 503


def test_it_listens_on_ipv6_where_the_machine_has_it(sqlite, cli):
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        assert "cannot listen on [::1]:0" in cli("serve", "[::1]:0", status=2).err
        return
    with serving(sqlite.url, "[::1]:0") as http:
        assert (http.base_url.host, http.get("/api/v1/series").status_code) == ("::1", 200)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("run --serve {busy}", "Address already in use; stop what listens there"),
        ("serve {busy}", "Address already in use"),
        ("run --serve 0 --once", "use `phasecast serve`"),
        ("run --serve 0 missing.csv", "missing.csv"),
        ("run --serve 0.0.0.0:0", "reads need a token"),
        ("run --serve localhost", "is no address"),
        ("run --serve ::1:80", "[::1]:8080"),
        ("serve 65536", "is no address"),
        ("serve 0", "there is no phasecast database"),
    ],
)
def test_a_bad_start_exits_2_and_makes_no_database(cli, tmp_path, command, words):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        arguments = command.format(busy=busy.getsockname()[1]).split()
        assert words in cli(*arguments, status=2).err
    assert not list(tmp_path.iterdir())


def test_other_commands_do_not_load_the_server(cli):
    script = """
import contextlib, sys
from phasecast.daemon.cli.app import main
for command in ("--help", "run one.csv --once", "status", "forecast"):
    with contextlib.suppress(SystemExit):
        main(command.split())
print({"fastapi", "starlette", "uvicorn", "sqlalchemy"} & set(sys.modules))
"""
    cli("run", save(hourly(1)[:2], "one.csv"), "--once")
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment)
    assert printed.splitlines()[-1] == b"{'sqlalchemy'}"


def test_the_manuals_examples_run(daemon, tmp_path):
    require(shutil.which("curl"), "curl is not installed")
    page = (ROOT / "docs" / "api.md").read_text()
    start, *examples = re.findall(r"```console\n(.*?)```", page, re.DOTALL)
    arguments = start.splitlines()[-1].replace("8080", "0").split()
    assert arguments[:2] == ["phasecast", "run"]
    save(hourly(2))
    with reach(daemon(*arguments[2:], **QUICK)) as http:
        eventually(lambda: is_forecast(http, "load"))
        script = "".join(examples).replace("localhost:8080", http.base_url.netloc.decode())
        script = script.replace("curl ", "curl --fail --silent --noproxy '*' ")
        environment = {**os.environ, "PHASECAST_SERVER__TOKEN": TOKEN}
        printed = subprocess.check_output(["bash", "-ec", script], env=environment, text=True)
    (receipt,) = re.findall(r"```json\n(.*?)\n```", page, re.DOTALL)
    assert receipt in printed
    assert (tmp_path / "load-forecast.csv").read_text().startswith("series,issued_at")
