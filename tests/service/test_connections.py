"""Unusual but honest HTTP clients, and the ways to spell the store's address."""

import json
import socket
from contextlib import ExitStack

import pytest
from celery import Celery
from pydantic import ValidationError

from app.products.batch.table import batch_csv
from app.settings import Settings
from tests.service.deals import COUPON, closed_form, priced
from workers.broker import broker_settings


def begin_post(service, length, headers=""):
    connection = socket.create_connection(("127.0.0.1", service.http.base_url.port), 60)
    head = f"POST {COUPON} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length}\r\n{headers}\r\n"
    connection.sendall(head.encode())
    return connection


def test_an_offer_of_http2_does_not_lose_the_body(service):
    offer = {"Connection": "Upgrade, HTTP2-Settings", "Upgrade": "h2c", "HTTP2-Settings": "AAMAAABk"}
    for _ in range(2):  # On one connection.
        assert service.http.post(COUPON, json=closed_form(), headers=offer).json()["status"] == "succeeded"


def test_a_length_may_have_any_number_of_leading_zeros(service):
    body = json.dumps(closed_form()).encode()
    with begin_post(service, f"{len(body):05000}") as connection:
        connection.sendall(body)
        assert connection.recv(12) == b"HTTP/1.1 200"


def test_a_fifth_large_body_waits_unread_and_small_ones_pass(service):
    with ExitStack() as stack:

        def announce():
            return stack.enter_context(begin_post(service, 1 << 20, "Expect: 100-continue\r\n"))

        first = [announce() for _ in range(4)]
        assert {each.recv(12) for each in first} == {b"HTTP/1.1 100"}
        fifth = announce()
        priced(service.http, COUPON, closed_form())
        fifth.setblocking(False)
        with pytest.raises(BlockingIOError):
            fifth.recv(12)
        first[0].close()
        fifth.settimeout(60)
        assert fifth.recv(12) == b"HTTP/1.1 100"


def test_a_table_of_unlike_parameters_stays_narrow():
    blank = {"status": "failed", "result": None, "error": None, "id": None}
    members = [blank | {"index": n, "parameters": {"model": {f"field{n}": n}}} for n in range(300)]
    lines = batch_csv({"members": members}).decode("utf-8-sig").splitlines()
    assert lines[:2] == ["index,model,status,error,job_id", '0,"{""field0"":0}",failed,,']


@pytest.mark.parametrize(
    ("url", "port", "password", "database", "tls"),
    [
        ("redis://store", 6379, None, "0", False),
        ("redis://store:7000?db=2&password=a%2Fb&socket_timeout=5", 7000, "a/b", "2", False),
        ("redis://:a;b@store/1", 6379, "a;b", "1", False),
        ("rediss://desk:p@store/0", 6379, "p", "0", {"ssl_cert_reqs": "required"}),
        (
            "rediss://store?ssl_ca_certs=ca",
            6379,
            None,
            "0",
            {"ssl_cert_reqs": "required", "ssl_ca_certs": "ca"},
        ),
    ],
)
def test_celery_reads_the_url_as_the_api_does(url, port, password, database, tls):
    celery = Celery(set_as_current=False)
    celery.conf.update(broker_settings(Settings(redis_url=url).store_url))
    found = celery.connection_for_read()  # Lazy: it connects to nothing.
    assert (found.hostname, found.port, found.password) == ("store", port, password)
    assert (found.virtual_host, found.ssl) == (database, tls)


@pytest.mark.parametrize("password", ["se/cret", "12/34", "se#cret", "12?34"])
def test_a_password_that_would_be_read_as_an_address_is_refused(password):
    with pytest.raises(ValidationError, match="percent-encode"):
        Settings(redis_url=f"redis://desk:{password}@store/0")
