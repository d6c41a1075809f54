"""`pnsolve app` and `pnsolve lab`: servers on loopback that ask for a token."""

import argparse
import asyncio
import gc
import json
import logging
import math
import os
import re
import secrets
import shutil
import socket
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from pnsolve import checks, resources
from pnsolve.cli.browser import announce_link, launch_folder
from pnsolve.errors import InputError

LOOPBACK = "127.0.0.1"
_DEFAULT_CASE = "hunchback"
_COURSE_FOLDER = Path("pnsolve-notebooks")
# From a page's connecting to its kernel until the next kernel starts, and competes with it.
_REFILL_SECONDS = 3
_PREHEAT_LOOKS, _PREHEAT_PAUSE = 200, 0.01
_PING_MS = 20_000  # a third of the silence after which nginx closes a connection
_JUPYTER_FILES = Path(__file__).parents[1] / "app" / "jupyter"  # two pages and a setting
_EXTENSIONS = (
    "anywidget",
    "@jupyter-widgets/jupyterlab-manager",
    "@voila-dashboards/widgets-manager8",
)
# Imports leave next to no garbage, and looking for it would take a fifth of their time.
_CELL = """\
import gc

gc.disable()
from pnsolve import explore
from pnsolve.app.choices.si import for_command

gc.freeze()
gc.enable()
explore(for_command({case!r}))"""


def register(subparsers: Any) -> None:
    """Add the two subcommands."""
    app = subparsers.add_parser("app", help="open the explorer in the browser (the default)")
    app.add_argument(
        "case",
        nargs="?",
        default=_DEFAULT_CASE,
        help="a case or a .toml file (default: %(default)s)",
    )
    app.set_defaults(handler=_app)
    lab = subparsers.add_parser("lab", help="copy the notebooks to a folder and open JupyterLab")
    lab.add_argument(
        "folder",
        nargs="?",
        type=Path,
        default=_COURSE_FOLDER,
        help="the working folder (default: %(default)s, or the course that you are in)",
    )
    lab.set_defaults(handler=_lab)
    for parser in (app, lab):
        parser.add_argument("--port", type=int, help="listen on this port (default: a free one)")
        parser.add_argument(
            "--base-url", default="/", metavar="PATH", help="serve under this path, for a proxy"
        )
        parser.add_argument(
            "--proxy-host", metavar="NAME", help="answer to no proxy but the one with this name"
        )
        parser.add_argument(
            "--no-browser", action="store_true", help="print the link without opening it"
        )


def _server_options(server: str, port: int | None, base_url: str) -> list[str]:
    """Return what both servers are told."""
    options = [f"--{server}.ip={LOOPBACK}", f"--{server}.open_browser=False"]
    if not re.fullmatch(r"[\w/.@~-]*", base_url, re.ASCII):
        raise InputError(f"--base-url must be a path such as /class/flows/, not {base_url!r}")
    options.append(f"--{server}.base_url={'/'.join(['', *filter(None, base_url.split('/')), ''])}")
    if port is not None:
        checks.whole("--port", port, 1, 65535)
        try:
            socket.create_server((LOOPBACK, port)).close()
        except OSError as error:
            cause = os.strerror(error.errno or 0)
            raise InputError(f"cannot listen on port {port} ({cause}); choose another") from None
        options += [f"--{server}.port={port}", f"--{server}.port_retries=0"]
    return options


def _host_settings(proxy_host: str | None, base_url: str) -> dict[str, Any]:
    """Return which names a request may call the server by, where that is not the server's default.

    A proxy passes on its own name. Unless the user states it, any name has to do. The token and
    the check of a request's origin hold in either case.
    """
    if proxy_host is None:
        return {"allow_remote_access": True} if base_url.strip("/") else {}
    if not re.fullmatch(r"([\w-]+\.)*[a-z][\w-]*", proxy_host, re.ASCII | re.IGNORECASE):
        raise InputError(
            f"--proxy-host must be a name such as hub.example.org, not {proxy_host!r}. "
            "For a proxy that has only an IP address, give --base-url alone"
        )
    return {"allow_remote_access": False, "local_hostnames": ["localhost", proxy_host.lower()]}


def _kernel_options() -> list[str]:
    """Encrypt the traffic with kernels where Jupyter can. Other users could listen to its ports."""
    import zmq
    from jupyter_client.manager import KernelManager

    able = hasattr(KernelManager, "transport_encryption") and zmq.has("curve")
    return ["--KernelManager.transport_encryption=auto"] if able else []


def _set_environment() -> None:
    """Show Jupyter our files, and see that its kernels run this very Python."""
    # jsonschema takes a second to import this checker of IRIs, which Jupyter never uses.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    # Tornado warns of a timeout longer than the time between pings, though Jupyter sends its own.
    logging.getLogger("tornado.general").addFilter(
        lambda record: "websocket_ping_timeout" not in record.getMessage()
    )
    os.environ["JUPYTER_PREFER_ENV_PATH"] = "1"
    for name in ("JUPYTER_PATH", "JUPYTER_CONFIG_PATH"):
        folders = [str(_JUPYTER_FILES), os.environ.get(name)]
        os.environ[name] = os.pathsep.join(filter(None, folders))


def _app(args: argparse.Namespace) -> int:
    options, case = _server_options("Voila", args.port, args.base_url), args.case
    hosts = _host_settings(args.proxy_host, args.base_url)
    if case.lower().endswith(".toml"):
        case = str(Path(args.case).resolve())
        if not Path(case).is_file():
            raise InputError(f"there is no file {args.case}")
    elif case != _DEFAULT_CASE:  # which is known without the second that these imports take
        from pnsolve.cases.catalogue import CASES

        checks.choice("case", case, CASES)
    _set_environment()
    gc.disable()  # as in _CELL
    from tornado.ioloop import IOLoop
    from tornado.web import RequestHandler
    from voila.app import Voila

    gc.freeze()
    gc.enable()
    token = secrets.token_hex(24)

    with tempfile.TemporaryDirectory(prefix="pnsolve-") as scratch, launch_folder() as pages:

        class NewLink(RequestHandler):
            def get(self) -> None:
                self.finish((_JUPYTER_FILES / "new-link.html").read_bytes())

        class Server(Voila):
            def init_handlers(self) -> list[Any]:
                """A visit without the token is asked for the link, since there is no password."""
                return [(f"{self.base_url}login", NewLink), *super().init_handlers()]

            def launch_browser(self) -> None:  # Voilà calls this once it has its port
                url = f"http://{LOOPBACK}:{self.port}{self.base_url}?token={token}"
                announce = partial(announce_link, url, pages, not args.no_browser)
                IOLoop.current().add_callback(_once_preheated, self.kernel_manager, announce)
                if self.voila_configuration.preheat_kernel:
                    _refill_after_connecting(self.kernel_manager)

        # In a folder of its own, because Voilà serves the files beside a notebook.
        notebook = Path(scratch) / "pnsolve.ipynb"
        notebook.write_text(json.dumps(_page(case)))
        server = Server.instance()
        options += ["--template=pnsolve", "--show_tracebacks=True", "--Voila.log_level=ERROR"]
        # Each visit has a kernel of its own, which must not outlive its page for long.
        options += [
            f"--MappingKernelManager.cull_{name}=300" for name in ("idle_timeout", "interval")
        ]
        # The next visit's kernel is started ahead. It would miss later edits of a case file.
        if not case.lower().endswith(".toml"):
            options += ["--preheat_kernel=True", "--pool_size=1"]
        options += [f"--VoilaConfiguration.extension_allowlist={name}" for name in _EXTENSIONS]
        server.initialize([str(notebook), *options, *_kernel_options()])
        server.token, server.open_browser = token, True
        server.tornado_settings |= hosts
        # Pings keep a proxy from closing an idle page. A late answer to one must not close it.
        server.tornado_settings |= {"ws_ping_interval": _PING_MS, "ws_ping_timeout": math.inf}
        # The names of the extensions' files change with their content, so they may be cached.
        server.tornado_settings["static_immutable_cache"] = [
            f"{server.base_url}voila/labextensions/"
        ]
        server.start()
    return 0


def _refill_after_connecting(kernels: Any) -> None:
    """Voilà would start the next kernel on a page's request, while that page's own still loads."""
    fill, notify_connect = kernels.fill_if_needed, kernels.notify_connect

    def connected(kernel_id: str) -> None:
        notify_connect(kernel_id)
        asyncio.get_running_loop().call_later(_REFILL_SECONDS, fill, 0, kernels.notebook_path)

    kernels.fill_if_needed, kernels.notify_connect = lambda **_: None, connected


async def _once_preheated(kernels: Any, announce: Callable[[], None]) -> None:
    """A visit that came before Voilà has listed its waiting kernel would start a second one."""
    for _ in range(_PREHEAT_LOOKS):
        if kernels.notebook_data or not kernels.parent.voila_configuration.preheat_kernel:
            break
        await asyncio.sleep(_PREHEAT_PAUSE)
    announce()


def _page(case: str) -> dict[str, Any]:
    """Return the notebook that Voilà runs for each visit."""
    cell: dict[str, Any] = {
        "cell_type": "code",
        "id": "explorer",
        "source": _CELL.format(case=case),
        "metadata": {},
        "outputs": [],
        "execution_count": None,
    }
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return {"nbformat": 4, "nbformat_minor": 5, "metadata": {"kernelspec": kernel}, "cells": [cell]}


def copy_course(folder: Path) -> list[Path]:
    """Copy the notebooks and geometries that `folder` lacks, and return the new files."""
    copied = []
    for name, target in (("notebooks", folder), ("geometries", folder / "geometries")):
        source = resources.shipped(name)
        for file in sorted(source.rglob("*")):
            parts = file.relative_to(source).parts
            copy = target.joinpath(*parts)
            hidden = any(part.startswith((".", "__")) for part in parts)
            if file.is_file() and not hidden and not os.path.lexists(copy):
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, copy)
                copied.append(copy)
    return copied


def course_folder(here: Path) -> Path:
    """Return the copy of the course that `here` is in, or else the folder for one below it."""
    names = [file.name for file in resources.shipped("notebooks").glob("*.ipynb")]
    for folder in (here, *here.parents):
        has_most = 2 * sum(os.path.exists(folder / name) for name in names) > len(names)
        is_named_so = folder.name == _COURSE_FOLDER.name
        if is_named_so or (has_most and os.path.isdir(folder / "geometries")):
            return folder
    return here / _COURSE_FOLDER


def _lab(args: argparse.Namespace) -> int:
    options = _server_options("ServerApp", args.port, args.base_url)
    hosts = _host_settings(args.proxy_host, args.base_url)
    is_typed = args.folder is not _COURSE_FOLDER  # a typed folder is taken as it is
    folder = (args.folder if is_typed else course_folder(Path.cwd())).expanduser().resolve()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        copied = copy_course(folder)
    except OSError as error:
        raise InputError(f"cannot copy the notebooks to {folder}: {error.strerror}") from None
    print(f"Copied {len(copied)} new files to {folder}; those already there are untouched.")
    # The first visit starts in the first notebook; later ones return to where the user left off.
    course = sorted(resources.shipped("notebooks").glob("*.ipynb"))
    first = f"/tree/{course[0].name}" if course and folder / course[0].name in copied else ""
    _set_environment()
    from jupyterlab.labapp import LabApp

    token = secrets.token_hex(24)
    options += [
        f"--IdentityProvider.token={token}",
        f"--ServerApp.root_dir={folder}",
        "--ServerApp.allow_root=True",
        "--ServerApp.answer_yes=True",
        "--ServerApp.log_level=WARN",
        "--LabApp.log_level=WARN",
        # These three would ask the internet.
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    server = LabApp.initialize_server(argv=[*options, *_kernel_options()])
    server.web_app.settings.update(hosts)
    with launch_folder() as pages:
        url = f"http://{LOOPBACK}:{server.port}{server.base_url}lab{first}?token={token}"
        server.io_loop.add_callback(announce_link, url, pages, not args.no_browser)
        server.start()
    return 0
