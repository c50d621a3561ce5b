"""The dashboard in Chromium, against a real service."""

import itertools
import json
import os
import re
import shutil
import subprocess

import pytest
from playwright.sync_api import expect

from app.cli.price.figures import figure
from app.examples import examples
from app.products.catalogue import PRODUCTS
from tests.service import deals

MARKUP = "<b>x</b><a href='/'>&amp;"
SHELL = 'it\'s $(echo a) `echo b` \\ "c" !\n\x9b'


def test_a_price_shows_with_its_error_plots_and_downloads(desk, service):
    desk.choose("structured-bond")
    desk.control("state.trigger_distance").fill("1.25")
    desk.page.keyboard.press("Control+Enter")
    expect(desk.status).to_have_text("succeeded")
    job = service.http.get(desk.job_path).json()
    assert service.http.get(job["links"]["request"]).json()["state"]["trigger_distance"] == 1.25
    assert float(desk.headline.first.inner_text()) == pytest.approx(
        job["result"]["tranches"][0]["price"], abs=1e-6
    )
    expect(desk.page.locator(".card").first).to_contain_text("± ")

    expect(desk.page.locator(".xtitle")).to_have_text(["Trigger distance (money)"] * 2)
    expect(desk.page.locator(".legendtitletext")).to_have_text("Time (years)")
    expect(desk.page.locator(".heatmaplayer image")).to_have_count(1)
    surface = job["links"]["surfaces"] + job["result"]["surfaces"][0]
    drawn = desk.page.locator(".plot").first.evaluate("plot => plot.data[0].y")
    assert drawn == service.http.get(surface).json()["values"][0]
    assert desk.download("CSV") == service.http.get(surface, params={"format": "csv"}).content
    assert json.loads(desk.download("Result JSON"))["result"] == job["result"]


def test_every_product_shows_a_result(desk):
    for kind, product in PRODUCTS.items():
        desk.write(kind, examples(kind)["basic"])
        desk.price()
        expect(desk.page.locator("#job h2")).to_have_text(product.title)
        assert desk.headline.count() > 0
        assert not re.search(r"NaN|undefined|\[object", desk.outcome.inner_text()), kind


def test_figures_read_as_on_the_command_line(desk):
    values = [0, -0.87368594, 0.999999999, 7.6432e-9, 123456789.12, None, True]
    units = ["money", "probability", "fraction", "per year", "money per year", "years", "count"]
    paths = ["price", "quotes.0.spread", "par_coupon", "event_rate", "standard_error"]
    cases = list(itertools.product(values, units, paths))
    script = "(cases) => import('/dashboard/format.js').then((m) => cases.map((each) => m.figure(...each)))"
    assert desk.page.evaluate(script, cases) == [figure(*case) for case in cases]


def test_every_example_has_a_form_with_named_controls_and_no_raw_json(desk):
    survey = """(kind) => {
        const pick = (id, value) => {
            document.getElementById(id).value = value;
            document.getElementById(id).dispatchEvent(new Event("change"));
        };
        pick("product", kind);
        const names = [...document.getElementById("example").options].slice(1).map(({ value }) => value);
        return names.flatMap((name) => {
            pick("example", name);
            const controls = [...document.querySelectorAll("#editor :is(input, select, textarea)")];
            const isPoor = (each) => !each.labels.length || each.nextSibling?.textContent === "JSON";
            return controls.filter(isPoor).map((each) => [name, each.closest("[data-path]").dataset.path]);
        });
    }"""
    assert [poor for kind in PRODUCTS for poor in desk.page.evaluate(survey, kind)] == []


def test_the_form_edits_lists_unions_and_optional_parts(desk):
    desk.choose("structured-bond")
    desk.press("Add tranche")
    desk.page.keyboard.type("top")  # The focus has gone to the new tranche's name.
    desk.control("contract.tranches.2.units").fill("2.5e0")
    desk.press("Move Tranche 3 up")
    desk.press("Remove Tranche 1")
    desk.press("Remove recovery")
    desk.control("model.claims.jump_size").select_option("discrete")
    desk.control("model.claims.jump_size.values").fill("1, 2\n3")
    desk.control("model.claims.jump_size.probabilities").fill("0.5 0.25 0.25")
    request = desk.request()
    assert request["contract"]["tranches"] == [{"name": "top", "units": 2.5}, {"name": "senior", "units": 1}]
    law = {"type": "discrete", "values": [1, 2, 3], "probabilities": [0.5, 0.25, 0.25]}
    assert request["model"]["claims"]["jump_size"] == law


def test_a_number_that_could_be_misread_is_not_sent(desk):
    for kind, path in ("coupon-bond", "contract.face"), ("tail-fit", "losses"):
        desk.choose(kind)
        desk.control(path).fill("1,000")
        desk.submit()
        expect(desk.field(path).locator(".fault")).to_be_visible()
        expect(desk.control(path)).to_be_focused()
        expect(desk.outcome).to_contain_text("Edit the request")


def test_errors_stand_beside_their_fields_until_those_are_edited(desk):
    desk.write("structured-bond", deals.quick(tolerence=1e-3))
    desk.control("contract.tranches.1.units").fill("-1")
    desk.submit()
    expect(desk.field("contract.tranches.1.units")).to_contain_text("out of range")
    expect(desk.field("tolerence")).to_contain_text("correct its spelling")
    expect(desk.control("contract.tranches.1.units")).to_be_focused()
    expect(desk.outcome).to_contain_text("Not priced")
    desk.control("contract.tranches.1.units").fill("1")
    expect(desk.page.locator("#editor .refusal")).to_have_count(1)
    desk.field("tolerence").get_by_role("button", name="Remove").click()
    desk.price()


def test_json_that_cannot_be_read_is_kept_and_not_sent(desk):
    desk.press("JSON")
    for text in '{"tolerance": }', '{"tolerance": 1e999}':
        desk.page.fill("textarea.json", text)
        desk.submit()
        desk.press("Form")
        expect(desk.page.locator("#editor .fault")).to_contain_text("cannot be read")
        expect(desk.page.locator("textarea.json")).to_have_value(text)
        expect(desk.outcome).to_contain_text("Edit the request")


def test_progress_shows_and_a_job_can_be_cancelled(desk, service):
    desk.write("index-option", deals.slow())
    desk.submit()
    expect(desk.page.locator("#progress")).to_have_attribute("value", re.compile(r"0\.\d+"))
    listed = desk.page.locator('#job-list [aria-current="true"]')
    expect(listed).to_contain_text("running")
    desk.press("Cancel")
    expect(desk.status).to_have_text("cancelled")
    expect(listed).to_contain_text("cancelled")
    assert service.http.get(desk.job_path).json()["status"] == "cancelled"


def test_a_result_is_marked_once_its_request_is_edited(desk):
    desk.write("otc-bond", examples("otc-bond")["basic"])
    desk.price()
    wealth = desk.control("state.wealth")
    priced = wealth.input_value()
    for text, is_stale in ("2345", True), (priced, False), (f"{priced}x", True):
        wealth.fill(text)
        expect(desk.stale).to_be_visible(visible=is_stale)
    desk.press("Restore its request")
    expect(desk.stale).to_be_hidden()
    expect(wealth).to_have_value(priced)
    desk.choose("coupon-bond")
    expect(desk.headline).to_have_count(0)


def test_a_slow_job_neither_passes_for_an_edit_nor_replaces_a_newer_result(desk, service):
    desk.write("index-option", deals.slow())
    desk.submit()
    expect(desk.status).to_have_text("running")
    overtaken = desk.job_path
    desk.control("method").select_option("transform")
    expect(desk.stale).to_be_visible()
    desk.price()
    service.http.delete(overtaken)
    expect(desk.page.locator(f'[data-id="{overtaken.rpartition("/")[2]}"]')).to_contain_text("cancelled")
    price = service.http.get(desk.job_path).json()["result"]["price"]
    assert float(desk.headline.first.get_attribute("title")) == price
    expect(desk.status).to_have_text("succeeded")
    expect(desk.stale).to_be_hidden()


def test_a_link_opens_a_job_with_its_request_and_says_that_it_did_not_converge(desk, service):
    job = deals.priced(service.http, deals.OPTION, deals.slow(seconds=0.001) | {"tolerance": 1e-9})
    desk.open(f"{service.url}/#job={job['id']}")
    expect(desk.page.get_by_role("alert")).to_contain_text(["Not converged"])
    expect(desk.page.get_by_role("alert")).to_be_in_viewport()
    expect(desk.control("method.paths")).to_have_value("2000")
    expect(desk.stale).to_be_hidden()
    desk.page.goto(f"{service.url}/#job=0123")
    expect(desk.outcome).to_contain_text("no such job")


def test_markup_in_a_name_stays_text(desk):
    desk.choose("structured-bond")
    desk.control("contract.tranches.0.name").fill("<b>x</b>&amp;")
    desk.price()
    expect(desk.page.locator(".card dt").first).to_have_text("<b>x</b>&amp;: price")
    expect(desk.page.locator(".ytitle").first).to_contain_text("<b>x</b>&amp;")
    expect(desk.page.locator(".cbtitle")).to_contain_text("<b>x</b>&amp;")

    vary = {"contract.tranches.0.name": [MARKUP, "plain"], "contract.maturity": [1, 2]}
    desk.write("batch", {"endpoint": deals.STRUCTURED, "request": deals.quick(), "vary": vary})
    desk.price()
    expect(desk.page.locator(".legendtext")).to_have_text([MARKUP, "plain"])
    desk.page.get_by_label("against", exact=True).select_option("contract.tranches.0.name")
    expect(desk.page.locator(".xtick text")).to_have_text([MARKUP, "plain"])
    expect(desk.page.locator("main b, .plot a[href]")).to_have_count(0)


def test_a_sweep_plots_its_members_and_a_bad_one_fails_alone(desk, service):
    desk.choose("structured-bond")
    desk.press("Sweep")
    desk.page.get_by_label("Field to vary").select_option("utility.risk_aversion")
    desk.press("Vary")
    desk.control("vary.utility.risk_aversion").fill("0.6, -1, 0.2")
    desk.price()
    expect(desk.outcome).to_contain_text("1 of 3 members failed")
    expect(desk.page.locator(".xtitle")).to_contain_text("risk aversion")
    members = service.http.get(desk.job_path).json()["result"]["members"]
    prices = [members[place]["result"]["tranches"][0]["price"] for place in (2, 0)]
    drawn = desk.page.locator(".plot").evaluate("plot => [plot.data[0].x, plot.data[0].y]")
    assert drawn == [[-1, 0.2, 0.6], [None, *prices]]
    assert desk.download("Table CSV") == service.http.get(f"{desk.job_path}/table").content
    desk.outcome.get_by_role("link", name="2", exact=True).click()
    expect(desk.control("utility.risk_aversion")).to_have_value("0.2")


def test_an_uploaded_table_goes_into_the_request(desk, service):
    def upload(text):
        desk.page.set_input_files(
            "#file", {"name": f"{MARKUP}.csv", "mimeType": "text/csv", "buffer": text.encode()}
        )
        desk.press("Upload")

    desk.choose("tail-fit", "uploaded-table")
    desk.price()  # The example's own table is uploaded on the way.
    expect(desk.stale).to_be_hidden()
    desk.press("Upload…")
    upload("loss\n1\n2\nmany\n")
    expect(desk.page.locator("#uploaded")).to_contain_text("Not uploaded")
    desk.control("years").fill("50")
    upload("loss\n" + "".join(f"{3**n}\n" for n in range(25)))
    expect(desk.page.locator("#uploaded")).to_contain_text(f"{MARKUP}.csv: 25 rows")
    desk.page.keyboard.press("Escape")
    expect(desk.stale).to_be_visible()
    desk.price()
    result = service.http.get(desk.job_path).json()["result"]
    assert (result["count"], result["event_rate"]) == (25, 0.5)


def test_a_narrow_window_scrolls_only_down(desk):
    desk.page.set_viewport_size({"width": 380, "height": 700})
    try:
        desk.choose("coupon-bond")
        desk.price()
        expect(desk.headline.first).to_be_in_viewport()
        assert desk.page.evaluate("document.documentElement.scrollWidth") <= 380
    finally:
        desk.page.set_viewport_size({"width": 1400, "height": 900})


@pytest.mark.skipif(not shutil.which("curl"), reason="There is no curl on PATH.")
def test_the_page_asks_for_a_key_and_its_curl_command_works_without_holding_it(desk, service):
    api = service.start_api(api_keys="desk:s3cret")
    try:
        desk.open(api.listening_url())
        expect(desk.page.locator("#key-state")).to_have_text("This service needs a key.")
        for key, state in ("wrong", "This key is not known."), ("s3cret", "A key is set for this tab."):
            desk.page.get_by_label("API key").fill(key)
            desk.page.keyboard.press("Enter")
            expect(desk.page.locator("#key-state")).to_have_text(state)
        request = deals.quick()
        request["contract"]["tranches"][0]["name"] = SHELL
        desk.write("structured-bond", request)
        desk.price()
        desk.press("Copy as curl")
        expect(desk.page.locator("#command-state")).to_contain_text("Copied")
        command = desk.page.evaluate("navigator.clipboard.readText()")
        assert "s3cret" not in command + desk.page.url
        variables = {"PATH": os.environ["PATH"], "CATPRICE_API_KEY": "s3cret"}
        job = json.loads(
            subprocess.run(["sh", "-c", command], env=variables, capture_output=True, timeout=90).stdout
        )
        assert (job["links"]["self"], job["result"]["tranches"][0]["name"]) == (desk.job_path, SHELL)
    finally:
        api.kill()
