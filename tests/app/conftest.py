"""A real Chromium, pointed at servers that these tests start on loopback and at nothing else."""

import base64
import contextlib
import gc
import io
import os
import queue
import re
import shutil
import socket
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from PIL import Image

import pnsolve as pn

PATIENCE = 120  # seconds; only a failing test waits this long
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
# Without a graphics card, Chromium would draw the whole page through an emulated one, and smooth
# WebGL's edges there too. That would be most of these tests' time.
CHEAP = [
    "--disable-gpu-rasterization",
    "--disable-gpu-compositing",
    "--disable-accelerated-2d-canvas",
]
CHEAP += ["--webgl-antialiasing-mode=none"]
NO_INTERNET = ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


@contextlib.contextmanager
def serve(folder, *arguments, first="pass"):
    """Run `pnsolve ARGUMENTS` in `folder`, and yield the link that it prints and its process.

    `first` is a statement for that process to run before.
    """
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    own = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    environment = os.environ | {name: str(folder / name.lower()) for name in own}
    environment.pop("MPLBACKEND", None)
    program = f"{first}; import sys; from pnsolve.cli.main import main; sys.exit(main())"
    command = [sys.executable, "-c", program, *arguments, "--no-browser", "--port", str(port)]
    log = folder / "server.log"
    with log.open("w") as output:
        server = psutil.Popen(
            command, cwd=folder, env=environment, stdout=output, stderr=subprocess.STDOUT
        )
    try:
        deadline = time.monotonic() + PATIENCE
        while not (link := re.search(r"(http://\S+token=\w{48})\n", log.read_text())):
            assert server.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.05)
        yield link[1], server
    finally:
        if server.poll() is None:
            family = [server, *server.children(recursive=True)]
            server.terminate()
            for survivor in psutil.wait_procs(family, timeout=15)[1]:
                survivor.kill()


@contextlib.contextmanager
def chromium():
    """Yield the Chromium named by PNSOLVE_CHROMIUM, or the one on PATH, or Playwright's own."""
    from playwright.sync_api import sync_playwright

    found = shutil.which("chromium") or shutil.which("chromium-browser")
    with sync_playwright() as playwright:
        path = os.environ.get("PNSOLVE_CHROMIUM") or found
        browser = playwright.chromium.launch(executable_path=path, args=QUIET + NO_INTERNET + CHEAP)
        yield browser
        browser.close()


def painted(image):
    """The share of an image that has a colour, and is not white, grey or black."""
    return (np.ptp(image, axis=2) > 25).mean()


def changed(before, after):
    return (np.abs(before - after).max(axis=2) > 8).mean()


class Tab:
    """A page with an explorer in it, driven as a user would.

    Its requests are `watched`, and refused if they leave the server. That turns off the cache.
    """

    def __init__(self, browser, link, size=(1366, 768), script="", watched=True, touch=False):
        viewport = {"width": size[0], "height": size[1]}
        self.page = page = browser.new_page(viewport=viewport, is_mobile=touch, has_touch=touch)
        page.set_default_timeout(1000 * PATIENCE)
        self.outside, self.errors = [], []
        home = "/".join(link.split("/")[:3]) + "/"
        if watched:
            page.route(re.compile(f"^(?!{re.escape(home)}|blob:|data:)"), self._refuse)
        page.on("pageerror", lambda error: self.errors.append(error.stack or error.message))
        page.on("console", self._log)
        page.add_init_script(script or ";")
        page.goto(link)

    def _refuse(self, route):
        self.outside.append(route.request.url)
        route.abort()

    def _log(self, message):
        if message.type == "error" or "WebGL: " in message.text or "GL_INVALID" in message.text:
            self.errors.append(f"{message.text} at {message.location['url']}")

    def shows(self, *texts):
        """Wait until the picture's label holds all these texts."""
        self.page.wait_for_function(
            """texts => {
                const label = document.querySelector(".pn-stage")?.dataset.shows;
                return label && texts.every((text) => (label + ",").includes(text));
            }""",
            arg=texts,
            polling=50,
        )

    def go(self, address):
        """Open an address in the page as it stands, which takes no new kernel."""
        self.page.evaluate("(address) => { location.hash = address; }", address)

    def slide(self, name, value):
        """Type a value into a slider's readout."""
        readout = self.page.locator(f".pn-slider-{name} .widget-readout")
        readout.fill(str(value))
        readout.press("Enter")

    def settle(self, end="t = 10,", **values):
        """Set sliders, and wait for the last frame of their run."""
        texts = {name: f"{name.replace('nu', 'ν')} = {value}," for name, value in values.items()}
        shown = self.page.locator(".pn-stage").first.get_attribute("data-shows") or ""
        for name, value in values.items():
            if texts[name] not in shown:
                self.slide(name, value)
        self.shows(end, *texts.values())

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline
            self.frames()

    def frames(self):
        """Wait until the browser has drawn what it was about to."""
        self.page.evaluate(
            "new Promise((r) => requestAnimationFrame(() => requestAnimationFrame(r)))"
        )

    def drag(self, start, end):
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=3)
        self.page.mouse.up()

    def bar(self):
        """Return the ends of the colour bar."""
        label = self.page.locator(".pn-bar").get_attribute("aria-label")
        return [float(end) for end in re.search(r"from (\S+) to (\S+)", label).groups()]

    def press(self, label):
        self.page.locator(".pn-frame").get_by_role("button", name=label, exact=True).click()

    def canvas(self, pane=0):
        """Return what webgui has drawn, as RGB."""
        address = self.page.locator(".pn-scene canvas").nth(pane).evaluate("c => c.toDataURL()")
        data = base64.b64decode(address.split(",")[1])
        return np.asarray(Image.open(io.BytesIO(data)).convert("RGB"), dtype=int)

    def pixel(self, point, corner):
        """Where a point is on the page, if the domain reaches from the origin to `corner`."""
        self.frames()
        rows, columns = np.nonzero(self.canvas().min(axis=2) < 230)
        box = self.page.locator(".pn-overlay").first.bounding_box()
        x = np.interp(point[0], [0, corner[0]], [columns.min() + 1, columns.max()])
        y = np.interp(point[1], [0, corner[1]], [rows.max(), rows.min() + 1])
        return box["x"] + x, box["y"] + y

    def value_at(self, point, corner):
        self.page.mouse.move(0, 0)
        self.page.mouse.move(*self.pixel(point, corner))
        label = self.page.locator(".pn-value").first
        label.wait_for()
        return label.inner_text().replace("−", "-")

    def download(self, label):
        self.page.locator(".pn-downloads summary").click()
        with self.page.expect_download() as download:
            self.press(label)
        return download.value.path()


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.fixture(scope="module", autouse=True)
def small_heap():
    """An explorer collects garbage after each mesh, and would go through all that pytest holds."""
    gc.collect()
    gc.freeze()
    yield
    gc.unfreeze()


@pytest.fixture
def explore():
    opened = []

    def explore(*flow, **start):
        opened.append(pn.explore(*flow, **start))
        opened[-1].wait(120)
        return opened[-1], opened[-1]._ui

    yield explore
    for explorer in opened:
        explorer.close()


def ask(explorer, what, *buffers, **question):
    """Put a question to an explorer as its browser would, and return the answer."""
    answers = queue.SimpleQueue()
    explorer._ui.view.send = answers.put
    explorer._hear(None, {"ask": what, **question}, list(buffers))
    answer = answers.get(timeout=PATIENCE)
    return answer | {"data": base64.b64decode(answer["data"])}


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    """Start servers that last until the end of the module."""
    with contextlib.ExitStack() as stack:
        yield lambda *arguments: stack.enter_context(
            serve(tmp_path_factory.mktemp("server"), *arguments)
        )


@pytest.fixture(scope="session")
def link(tmp_path_factory):
    """That of one `pnsolve` for all modules. Each visit to it has a kernel of its own."""
    with serve(tmp_path_factory.mktemp("server")) as (link, _):
        yield link


@pytest.fixture(scope="module")
def visit(browser):
    return lambda link, **options: Tab(browser, link, **options)
