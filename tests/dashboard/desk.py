"""The dashboard as its user works it."""

import json


class Desk:
    def __init__(self, page):
        self.page, self.faults = page, []
        page.on("pageerror", lambda error: self.faults.append(error.stack))
        page.on("console", self._note_blocked)
        self.outcome, self.stale = page.locator("#outcome"), page.locator("#stale")
        self.status, self.headline = page.locator("#job .status"), page.locator(".card .value")

    def _note_blocked(self, message):
        """Plotly's style sheet for maps is the one thing that the policy is meant to block."""
        if "Content Security Policy" in message.text and not message.text.startswith("Applying inline style"):
            self.faults.append(message.text)

    def open(self, url):
        self.page.goto("about:blank")
        self.page.goto(url)
        self.page.wait_for_selector("#editor .field")

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def choose(self, kind, example=None):
        self.page.select_option("#product", kind)
        if example:
            self.page.select_option("#example", example)

    def field(self, path):
        return self.page.locator(f'[data-path="{path}"]')

    def control(self, path):
        return self.field(path).locator("input, select, textarea").first

    def write(self, kind, request):
        self.choose(kind)
        self.press("JSON")
        self.page.fill("textarea.json", json.dumps(request))
        self.press("Form")

    def request(self):
        self.press("JSON")
        request = json.loads(self.page.input_value("textarea.json"))
        self.press("Form")
        return request

    def submit(self):
        self.page.click("#submit")

    def price(self):
        self.submit()
        self.page.wait_for_selector('#job [data-status="succeeded"], #outcome .notice.error')
        assert self.status.all_inner_texts() == ["succeeded"], self.outcome.inner_text()

    @property
    def job_path(self):
        return f"/v1/jobs/{self.page.url.partition('#job=')[2]}"

    def download(self, name):
        with self.page.expect_download() as saved:
            self.press(name)
        return saved.value.path().read_bytes()
