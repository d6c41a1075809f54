"""The servers as a proxy meets them. Every request goes to a server of these tests, on loopback."""

import http.client
import json
import re
import socket
from urllib.parse import urlsplit

import pytest
import websocket
from jupyter_client.manager import KernelManager

from tests.app.conftest import PATIENCE, serve

HUB = "hub.example.org"  # only ever a header
RUNNING = "pnsolve is running. Ctrl-C stops it."


def ask(link, path, host, token=True, method="GET"):
    """Return the answer to a request that calls the server `host`, and its text."""
    address = urlsplit(link)
    connection = http.client.HTTPConnection("127.0.0.1", address.port, timeout=PATIENCE)
    connection.request(method, f"{path}?{address.query * token}", headers={"Host": host})
    with connection.getresponse() as answer:
        return answer, answer.read().decode()


def connect(link, path, origin, **options):
    """Open a websocket as a page from `origin` would, through a proxy called HUB."""
    port = urlsplit(link).port
    wire = socket.create_connection(("127.0.0.1", port), PATIENCE)
    address = f"ws://127.0.0.1:{port}{path}"
    return websocket.create_connection(address, socket=wire, host=HUB, origin=origin, **options)


def test_without_a_proxy_jupyterlab_answers_to_local_names_alone(tmp_path):
    with serve(tmp_path, "lab") as (link, _):
        assert ask(link, "/api/kernels", "localhost")[0].status == 200
        assert ask(link, "/api/kernels", HUB)[0].status == 403


def test_behind_a_proxy_jupyterlab_still_asks_for_the_token_and_encrypts_its_kernels(tmp_path):
    with serve(tmp_path, "lab", "--base-url", "/class") as (link, _):
        assert ask(link, "/class/api/kernels", HUB, token=False)[0].status == 403
        assert ask(link, "/class/api/kernels", HUB, method="POST")[0].status == 201
        [kernel] = tmp_path.glob("jupyter_runtime_dir/kernel-*.json")
        encrypted = "curve_secretkey" in json.loads(kernel.read_text())
        assert encrypted == hasattr(KernelManager, "transport_encryption")


def test_the_explorer_behind_a_named_proxy_pings_its_page_and_warns_of_nothing(tmp_path):
    hurry = "from pnsolve.cli import launch; launch._PING_MS = 100"
    arguments = ("app", "--base-url", "/class", "--proxy-host", HUB.upper())
    with serve(tmp_path, *arguments, first=hurry) as (link, _):
        answer, page = ask(link, "/class/", HUB)
        cookie = answer.getheader("Set-Cookie").split(";")[0]
        kernel = re.search(r'"kernelId": "([\w-]+)"', page)[1]
        channels = f"/class/api/kernels/{kernel}/channels"
        page = connect(link, channels, f"http://{HUB}", cookie=cookie)
        while page.recv_frame().opcode != websocket.ABNF.OPCODE_PING:
            pass
        page.close()
        assert (tmp_path / "server.log").read_text().split() == [*RUNNING.split(), link]

        assert ask(link, "/class/", "other.example.org")[0].status == 403
        with pytest.raises(websocket.WebSocketBadStatusException, match="403"):
            connect(link, channels, "http://other.example.org", cookie=cookie)
