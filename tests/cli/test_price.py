"""`catprice price`, in this process and against a real service."""

import io
import json
import os
import signal
import socket
import subprocess
from contextlib import suppress

import numpy as np
import pytest
from click.testing import CliRunner

from app.cli import main
from app.cli.price.figures import figure
from app.examples import FOLDER, examples
from app.products.catalogue import PRODUCTS
from tests.cluster import CATPRICE, ROOT, environment, eventually
from tests.service import deals

UNCONVERGED = examples("index-option")["basic"] | {
    "method": {"type": "monte_carlo", "paths": 1000},
    "tolerance": 1e-9,
}


def run(kind, request, *options, key=None):
    """A request that is no path goes to standard input."""
    is_path = isinstance(request, os.PathLike)
    text = None if is_path else request if isinstance(request, str) else json.dumps(request)
    arguments = ["price", kind, str(request) if is_path else "-", *map(str, options)]
    variables = {"CATPRICE_API_KEY": key, "NO_PROXY": "127.0.0.1", "FORCE_COLOR": None}
    return CliRunner().invoke(main, arguments, input=text, env=variables, catch_exceptions=False)


@pytest.fixture(params=["local", "remote"])
def where(request):
    return [] if request.param == "local" else ["--url", request.getfixturevalue("service").url]


@pytest.mark.parametrize("kind", PRODUCTS)
def test_a_product_reads_the_same_here_and_from_a_service(kind, service):
    file = FOLDER / kind / "basic.json"
    local, remote = run(kind, file), run(kind, file, "--url", service.url)
    assert (local.exit_code, remote.exit_code) == (0, 0)
    assert local.stdout.startswith(PRODUCTS[kind].title)
    assert (local.stdout, local.stderr) == (remote.stdout, remote.stderr)


def test_json_is_the_result_with_every_digit(where):
    request = deals.quick()
    done = run("structured-bond", request, "--json", *where)
    assert json.loads(done.stdout) == PRODUCTS["structured-bond"].price(request).result.model_dump(
        mode="json"
    )
    assert (done.exit_code, done.stderr) == (0, "")  # No progress bar, as this is no terminal.


def test_the_table_gives_figures_in_their_units():
    lines = run("coupon-bond", FOLDER / "coupon-bond" / "basic.json").stdout.splitlines()
    figures = dict(line.strip().split(maxsplit=1) for line in lines if len(line.split()) > 1)
    assert figures["trigger_probability"] == "7.85%"
    assert figures["spread"].endswith(" bp")
    assert figures["error_estimate"].startswith("± ")
    assert figures["converged"] == "yes"


@pytest.mark.parametrize(
    ("value", "unit", "path", "text"),
    [
        (123456789.12, "money", "price", "123,456,789"),
        (-0.87368594, "money", "price", "-0.8736859"),
        (1000, "count", "paths", "1,000"),
        (0.999999999, "probability", "trigger_probability", "99.9999999%"),
        (0.0425, "per year", "spread", "425 bp"),
        (0.0425, "per year", "par_coupon", "4.25%"),
        (1.7, "per year", "event_rate", "1.7 per year"),
        (7.64e-9, "money", "error_estimate", "7.6e-9"),
    ],
)
def test_figures(value, unit, path, text):
    assert figure(value, unit, path) == text


def test_a_name_is_neither_markup_nor_an_escape(where):
    request = deals.quick()
    request["contract"]["tranches"][0]["name"] = "[bold]a[/x]:smile:\x1b[2J\x9b\u202e"
    assert r"[bold]a[/x]:smile:\x1b[2J\x9b\u202e" in run("structured-bond", request, *where).stdout
    assert (
        r"\x1b]0;title\x07: There is no"
        in run("structured-bond", request | {"\x1b]0;title\x07": 1}, *where).stderr
    )


def test_a_refusal_names_every_field(where):
    request = deals.quick(tolerance=5)
    del request["contract"]["maturity"]
    done = run("structured-bond", request, "--json", *where)
    assert (done.exit_code, done.stdout) == (3, "")
    assert sorted(line.split(": ")[1] for line in done.stderr.splitlines()) == [
        "contract.maturity",
        "tolerance",
    ]


@pytest.mark.parametrize(
    "text", ["", "{", "[]", '{"tolerance": NaN}', '{"a": 1, "a": 2}', '{"dataset": "$absent.csv"}']
)
def test_a_file_that_is_no_request_is_refused(text):
    done = run("tail-fit", text)
    assert (done.exit_code, done.stderr[:8]) == (3, "Refused:")


def test_a_result_that_misses_the_tolerance_is_printed_and_flagged(where):
    done = run("index-option", UNCONVERGED, *where)
    assert done.exit_code == 4
    assert done.stdout.split()[-2:] == ["converged", "NO"]
    assert "Not converged" in done.stderr


@pytest.mark.parametrize(
    ("kind", "options", "hint"),
    [
        ("bond", [], "structured-bond"),
        ("hedge-size", ["--surfaces", "out"], "no surfaces"),
        ("tail-fit", ["--csv", "out.csv"], "only a batch"),
        ("tail-fit", ["--url", "localhost:8000"], "http://localhost:8000"),
        ("tail-fit", ["--read", "yeras=3"], "years"),
        ("tail-fit", ["--read", "years=-3"], "out of range"),
        ("tail-fit", ["--read", "other.csv:years=3"], "$other.csv"),
    ],
)
def test_misuse(kind, options, hint):
    done = run(kind, {"dataset": "$loss-list.csv"}, *options)
    assert done.exit_code == 2
    assert hint in done.stderr


def test_a_table_beside_the_request_comes_before_an_example_of_its_name(where, tmp_path):
    file = tmp_path / "fit.json"
    file.write_text('{"dataset": "$loss-list.csv"}')
    assert json.loads(run("tail-fit", file, "--json", *where).stdout)["count"] == 60

    (tmp_path / "loss-list.csv").write_text("loss\n" + "".join(f"{2**n}\n" for n in range(20)))
    options = "--read", "loss-list.csv:years=40", "--read", "years=1", "--read", "loss_unit=1000"
    result = json.loads(run("tail-fit", file, "--json", *options, *where).stdout)
    assert (result["count"], result["event_rate"], result["maximum"]) == (20, 0.5, 1000 * 2**19)

    (tmp_path / "loss-list.csv").write_text("loss\n1\n2\nmany\n")
    done = run("tail-fit", file, *where)
    assert (done.exit_code, done.stderr[:23]) == (3, "Refused: loss-list.csv:")


def test_surfaces_are_asked_for_and_saved(where, tmp_path):
    request = examples("coupon-bond")["basic"]
    result = json.loads(run("coupon-bond", request, "--json", "--surfaces", tmp_path / "new", *where).stdout)
    run("coupon-bond", request, "--surfaces", tmp_path, "--surface-format", "npz", *where)
    assert {path.stem for path in (tmp_path / "new").iterdir()} == set(result["surfaces"])
    table = np.loadtxt(tmp_path / "new" / "expected_cash_flow.csv", delimiter=",", skiprows=1)
    with np.load(tmp_path / "expected_cash_flow.npz") as arrays:
        assert table[:, 1].tolist() == arrays["values"].tolist() == result["expected_cash_flows"]


def test_a_batch_gives_what_the_service_gives(service, tmp_path):
    batch = {
        "endpoint": deals.STRUCTURED,
        "request": deals.quick(),
        "vary": {"contract.maturity": [1, -1, 2]},
    }
    local = run("batch", batch, "--json", "--csv", tmp_path / "table.csv")
    remote = run("batch", batch, "--json", "--url", service.url)
    assert (local.exit_code, remote.exit_code) == (7, 7)
    expected = json.loads(remote.stdout)
    assert json.loads(local.stdout) == expected | {
        "members": [each | {"id": None} for each in expected["members"]]
    }
    assert len((tmp_path / "table.csv").read_text().splitlines()) == 4
    table = run("batch", batch).stdout
    assert "2 of 3 members priced" in table
    assert "#1: contract.maturity: It is out of range" in table


@pytest.mark.parametrize(
    ("requests", "code"), [([examples("index-option")["basic"]], 0), ([UNCONVERGED], 4), ([{}], 1)]
)
def test_a_batch_exits_as_its_worst_member(requests, code):
    assert run("batch", {"endpoint": deals.OPTION, "requests": requests}).exit_code == code


def test_a_service_that_is_not_there(service):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        done = run("coupon-bond", {}, "--url", f"http://127.0.0.1:{unheard.getsockname()[1]}")
    assert (done.exit_code, done.stderr[:12]) == (5, "Unreachable:")
    assert run("coupon-bond", {}, "--url", f"{service.url}/elsewhere").exit_code == 5


def test_the_key_comes_from_the_environment_or_an_option(service):
    api = service.start_api(api_keys="desk:s3cret")
    try:
        arguments = "coupon-bond", deals.closed_form(), "--url", api.listening_url()
        denied = run(*arguments, key="wr0ng")
        assert denied.exit_code == run(*arguments).exit_code == 6
        assert "wr0ng" not in denied.output
        assert run(*arguments, key="s3cret").exit_code == run(*arguments, "--key", "s3cret").exit_code == 0
    finally:
        api.kill()


@pytest.fixture
def start(tmp_path):
    """Starts the command as a process of its own, on a slow request."""
    started = []

    def start(*options, stderr=subprocess.PIPE):
        file = tmp_path / "slow.json"
        file.write_text(json.dumps(deals.slow()))
        command = [*CATPRICE, "price", "index-option", file, *options]
        variables = environment() | {"NO_PROXY": "127.0.0.1", "TERM": "xterm"}

        def hear_interrupts():  # A suite that a shell runs in the background ignores them, and hands that on.
            signal.signal(signal.SIGINT, signal.SIG_DFL)

        options = {"cwd": ROOT, "env": variables, "preexec_fn": hear_interrupts, "text": True}
        started.append(subprocess.Popen(command, stdout=subprocess.PIPE, stderr=stderr, **options))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


def running_job(service):
    query = {"status": "running", "kind": "index-option"}
    return eventually(lambda: service.http.get("/v1/jobs", params=query).json()["jobs"])[0]


def test_ctrl_c_cancels_the_job_on_the_service(service, start):
    process = start("--url", service.url)
    job = running_job(service)
    process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=60) == ("", f"Interrupted: Job {job['id']} is cancelled.\n")
    assert (process.returncode, deals.read(service.http, job)["status"]) == (130, "cancelled")


def test_a_service_that_goes_away_leaves_the_job_named(service, start):
    api = service.start_api()
    process = start("--url", api.listening_url(), "--retry-seconds", "1")
    job = running_job(service)
    eventually(lambda: any(line["route"] == "/v1/jobs/{id}" for line in api.events("request")))
    api.kill()
    _, errors = process.communicate(timeout=60)
    service.http.delete(job["links"]["self"])
    assert process.returncode == 5
    assert f"Job {job['id']} may still be running" in errors


def test_a_terminal_gets_a_progress_bar_and_ctrl_c_stops_a_local_solve(start):
    screen, terminal = os.openpty()
    process = start(stderr=terminal)
    os.close(terminal)
    with io.FileIO(screen) as stream:
        shown = b""
        while b"running" not in shown or b"%" not in shown:
            shown += stream.read(4096)
        process.send_signal(signal.SIGINT)
        with suppress(OSError):  # The terminal closes with the process.
            while chunk := stream.read(4096):
                shown += chunk
    assert process.wait(timeout=60) == 130
    assert b"Interrupted" in shown
