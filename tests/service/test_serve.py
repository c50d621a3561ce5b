"""`catprice serve`, as a user runs it."""

import os
import signal
import subprocess
from contextlib import contextmanager

import httpx
import psutil

from tests.cluster import CATPRICE, ROOT, Process, environment, eventually
from tests.service.deals import STRUCTURED, priced, quick, read, running, slow


@contextmanager
def serving(folder):
    command = [*CATPRICE, "serve", "--port", "0", "--data-dir", str(folder / "my data")]
    process = Process(command, folder / "log", environment(worker_processes=1))
    try:
        with httpx.Client(base_url=process.listening_url(), timeout=90, trust_env=False) as http:
            eventually(lambda: "catprice is ready" in process.log, 280)
            yield process, http
    finally:
        process.kill()


def assert_all_end(family):
    eventually(
        lambda: not any(each.is_running() and each.status() != psutil.STATUS_ZOMBIE for each in family)
    )


def test_it_supervises_persists_and_leaves_no_process(tmp_path):
    request = quick()
    with serving(tmp_path) as (process, http):
        priced(http, STRUCTURED, request)
        second = subprocess.run(
            process.popen.args, env=environment(), cwd=ROOT, capture_output=True, text=True, timeout=60
        )
        assert second.returncode == 1 and "Another catprice" in second.stderr

        for started in process.events("process started"):
            os.kill(started["pid"], signal.SIGKILL)
        eventually(
            lambda: len(process.events("worker ready")) > 1 and len(process.events("api listening")) > 1
        )
        eventually(lambda: http.get("/readyz").status_code == 200)
        interrupted = running(http, slow())

        family = process.descendants()
        assert {each.laddr.port for member in family for each in member.net_connections()} == {
            http.base_url.port
        }
        process.signal(signal.SIGINT)
        assert process.popen.wait(60) == 0
        assert not [each for each in family if each.is_running() and each.status() != psutil.STATUS_ZOMBIE]

    with serving(tmp_path) as (process, http):
        assert priced(http, STRUCTURED, request)["cached"]
        eventually(lambda: read(http, interrupted)["status"] == "running")
        http.delete(interrupted["links"]["self"])
        family = process.descendants()
    assert_all_end(family)  # The supervisor itself was killed.
