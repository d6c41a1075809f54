"""The explorer and a published page in Firefox, which is driven by WebDriver BiDi."""

import base64
import contextlib
import io
import itertools
import json
import os
import re
import shutil
import subprocess
import time

import numpy as np
import psutil
import pytest
import websocket
from PIL import Image

from pnsolve.cli.main import main
from tests.app.conftest import PATIENCE, changed, painted

FIREFOX = (
    os.environ.get("PNSOLVE_FIREFOX") or shutil.which("firefox-esr") or shutil.which("firefox")
)
PREFERENCES = {
    "network.dns.disabled": True,  # so it reaches only the test's own server, by its address
    "network.proxy.type": 0,
    "webgl.force-enabled": True,  # without a graphics card
}
END_KEY, ENTER_KEY = "\ue010", "\ue007"

pytestmark = pytest.mark.skipif(not FIREFOX, reason="there is no Firefox")


class Firefox:
    """One tab, with the errors that its scripts have thrown."""

    def __init__(self, wire):
        self._wire, self._ids, self.errors = wire, itertools.count(), []
        self._call("session.new", capabilities={})
        self._call("session.subscribe", events=["log.entryAdded"])
        self._tab = self._call("browsingContext.getTree")["contexts"][0]["context"]
        size = {"width": 1280, "height": 720}
        self._call("browsingContext.setViewport", context=self._tab, viewport=size)

    def _call(self, method, **parameters):
        number = next(self._ids)
        self._wire.send(json.dumps({"id": number, "method": method, "params": parameters}))
        while (answer := json.loads(self._wire.recv())).get("id") != number:
            if answer["params"].get("type") == "javascript":
                self.errors.append(answer["params"]["text"])
        assert answer["type"] == "success", answer
        return answer["result"]

    def open(self, link):
        self._call("browsingContext.navigate", context=self._tab, url=link, wait="interactive")

    def evaluate(self, script):
        asked = {"expression": script, "target": {"context": self._tab}, "awaitPromise": True}
        answer = self._call("script.evaluate", **asked)
        assert answer["type"] == "success", answer
        return answer["result"].get("value")

    def shows(self, text):
        deadline = time.monotonic() + PATIENCE
        while text not in self.evaluate("document.querySelector('.pn-stage')?.dataset.shows ?? ''"):
            assert time.monotonic() < deadline, self.evaluate("document.body.innerText")
            time.sleep(0.1)

    def _perform(self, kind, actions):
        source = {"type": kind, "id": kind, "actions": actions}
        self._call("input.performActions", context=self._tab, actions=[source])

    def click(self, selector):
        box = f"JSON.stringify(document.querySelector({selector!r}).getBoundingClientRect())"
        box = json.loads(self.evaluate(box))
        x, y = round(box["x"] + box["width"] / 2), round(box["y"] + box["height"] / 2)
        presses = [{"type": kind, "button": 0} for kind in ("pointerDown", "pointerUp")]
        self._perform("pointer", [{"type": "pointerMove", "x": x, "y": y}, *presses])

    def type(self, selector, keys):
        """Press keys in an element, in place of any text that it has."""
        self.evaluate(
            f"{{ const box = document.querySelector({selector!r});"
            "box.focus(); getSelection().selectAllChildren(box); }"
        )
        strokes = itertools.product(keys, ("keyDown", "keyUp"))
        self._perform("key", [{"type": kind, "value": key} for key, kind in strokes])

    def canvas(self, pane=0):
        address = self.evaluate(
            f"document.querySelectorAll('.pn-scene canvas')[{pane}].toDataURL()"
        )
        data = base64.b64decode(address.split(",")[1])
        return np.asarray(Image.open(io.BytesIO(data)).convert("RGB"), dtype=int)


@pytest.fixture(scope="module")
def firefox(tmp_path_factory):
    profile = tmp_path_factory.mktemp("firefox")
    lines = [f"user_pref({json.dumps(n)}, {json.dumps(v)});\n" for n, v in PREFERENCES.items()]
    (profile / "user.js").write_text("".join(lines))
    command = [FIREFOX, "--no-remote", "--profile", profile, "--remote-debugging-port", "0"]
    # On Linux, a headless Firefox has no WebGL.
    xvfb = shutil.which("xvfb-run")
    command = [xvfb, "--auto-servernum", *command] if xvfb else [*command, "--headless"]
    log = profile / "log"
    with log.open("w") as output:
        environment = os.environ | {"HOME": str(profile)}
        process = psutil.Popen(command, env=environment, stdout=output, stderr=subprocess.STDOUT)
    try:
        deadline = time.monotonic() + PATIENCE
        while not (address := re.search(r"listening on (ws://127.0.0.1:\d+)\n", log.read_text())):
            assert process.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.1)
        options = {"timeout": PATIENCE, "suppress_origin": True, "http_no_proxy": ["127.0.0.1"]}
        wire = websocket.create_connection(f"{address[1]}/session", **options)
        with contextlib.closing(wire):
            yield Firefox(wire)
    finally:
        family = [*process.children(recursive=True), process]
        for member in family:
            with contextlib.suppress(psutil.NoSuchProcess):
                member.terminate()
        for survivor in psutil.wait_procs(family, timeout=15)[1]:
            survivor.kill()


def test_the_explorer_draws_answers_a_slider_and_pins(firefox, link):
    firefox.open(link + "#k=1&h=0.4")
    firefox.shows("k = 1,  h = 0.4,  t = 10")
    before = firefox.canvas()
    firefox.type(".pn-slider-r .widget-readout", "2.5" + ENTER_KEY)
    firefox.shows("r = 2.5,  k = 1,  h = 0.4,  t = 10")
    assert painted(before) > 0.2 and changed(before, firefox.canvas()) > 0.02
    firefox.click(".pn-pin")
    firefox.click(".pn-fields [data-value='Pressure']")
    firefox.shows("pressure")
    assert painted(firefox.canvas(1)) > 0.1 and not firefox.errors


def test_a_published_page_draws_and_answers_a_slider(firefox, tmp_path):
    grid = ["--steady", "--r", "1.5,2.5", "--h", "0.4", "--workers", "1"]
    assert main(["publish", "hunchback", *grid, "--out", str(page := tmp_path / "a.html")]) == 0
    firefox.open(page.as_uri())
    firefox.shows("r = 1.5,")
    before = firefox.canvas()
    firefox.type("[aria-label='Exponent r']", END_KEY)
    firefox.shows("r = 2.5,")
    assert painted(before) > 0.2 and changed(before, firefox.canvas()) > 0.02
    assert not firefox.errors
