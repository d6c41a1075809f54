"""`pnsolve app` and `pnsolve lab`: servers on loopback that ask for a token."""

import argparse
import asyncio
import gc
import html
import json
import os
import platform
import re
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import webbrowser
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from pnsolve import checks, resources
from pnsolve.errors import InputError

LOOPBACK = "127.0.0.1"
_DEFAULT_CASE = "hunchback"
# From a page's connecting to its kernel until the next kernel starts, and competes with it.
_REFILL_SECONDS = 3
_PREHEAT_LOOKS, _PREHEAT_PAUSE = 200, 0.01
_JUPYTER_FILES = Path(__file__).parents[1] / "app" / "jupyter"  # a template and a setting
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

gc.freeze()
gc.enable()
explore({case!r})"""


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
        default=Path("pnsolve-notebooks"),
        help="the working folder (default: pnsolve-notebooks)",
    )
    lab.set_defaults(handler=_lab)
    for parser in (app, lab):
        parser.add_argument("--port", type=int, help="listen on this port (default: a free one)")
        parser.add_argument(
            "--base-url", default="/", metavar="PATH", help="serve under this path, for a proxy"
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


def _set_environment() -> None:
    """Show Jupyter our files, and see that its kernels run this very Python."""
    # jsonschema takes a second to import this checker of IRIs, which Jupyter never uses.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    os.environ["JUPYTER_PREFER_ENV_PATH"] = "1"
    for name in ("JUPYTER_PATH", "JUPYTER_CONFIG_PATH"):
        folders = [str(_JUPYTER_FILES), os.environ.get(name)]
        os.environ[name] = os.pathsep.join(filter(None, folders))


def _announce(url: str, scratch: Path, browse: bool) -> None:
    """Print the link and open it."""
    print(f"\npnsolve is running. Ctrl-C stops it.\n\n    {url}\n", flush=True)
    if browse:
        threading.Thread(target=_open, args=[url, scratch], daemon=True).start()


def _open(url: str, scratch: Path) -> None:
    """Open the link through a private file, which keeps the token out of `ps`.

    Under WSL the browser is Windows's, which cannot read that file, so it gets the link itself.
    """
    with suppress(OSError):  # the link has been printed
        if "WSL_DISTRO_NAME" not in os.environ and "microsoft" not in platform.release().lower():
            page = scratch / "open.html"
            page.write_text(f'<meta http-equiv="refresh" content="0;url={html.escape(url)}">')
            webbrowser.open(page.as_uri())
        elif "BROWSER" not in os.environ and (opener := shutil.which("rundll32.exe")):
            subprocess.run([opener, "url.dll,FileProtocolHandler", url], stdin=subprocess.DEVNULL)
        else:
            webbrowser.open(url)


def _app(args: argparse.Namespace) -> int:
    options, case = _server_options("Voila", args.port, args.base_url), args.case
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
    from voila.app import Voila

    gc.freeze()
    gc.enable()
    token = secrets.token_hex(24)

    with tempfile.TemporaryDirectory(prefix="pnsolve-") as scratch:

        class Server(Voila):
            def init_handlers(self) -> list[Any]:
                """Voilà leaves its login page outside the base URL, and redirects in a circle."""
                login = self.identity_provider.get_handlers()
                moved = [(self.base_url + path.lstrip("/"), handler) for path, handler in login]
                return moved + super().init_handlers()

            def launch_browser(self) -> None:  # Voilà calls this once it has its port
                url = f"http://{LOOPBACK}:{self.port}{self.base_url}?token={token}"
                announce = partial(_announce, url, Path(scratch), not args.no_browser)
                IOLoop.current().add_callback(_once_preheated, self.kernel_manager, announce)
                if self.voila_configuration.preheat_kernel:
                    _refill_after_connecting(self.kernel_manager)

        # In a folder of its own, because Voilà serves the files beside a notebook.
        notebook = Path(scratch) / "page" / "pnsolve.ipynb"
        notebook.parent.mkdir()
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
        server.initialize([str(notebook), *options])
        server.token, server.open_browser = token, True
        # Loopback needs no pings, and a late answer to one would drop the connection.
        server.tornado_settings["ws_ping_interval"] = 0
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


def _lab(args: argparse.Namespace) -> int:
    options = _server_options("ServerApp", args.port, args.base_url)
    folder = args.folder.expanduser().resolve()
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
    server = LabApp.initialize_server(argv=options)
    with tempfile.TemporaryDirectory(prefix="pnsolve-") as scratch:
        url = f"http://{LOOPBACK}:{server.port}{server.base_url}lab{first}?token={token}"
        server.io_loop.add_callback(_announce, url, Path(scratch), not args.no_browser)
        server.start()
    return 0
