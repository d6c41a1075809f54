"""Opening a server's link in the user's browser."""

import html
import os
import platform
import shutil
import subprocess
import tempfile
import threading
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# A snap, as Ubuntu's browsers are, sees no hidden folder but this, and has a /tmp of its own.
_OPEN_TO_SNAPS = "~/.local/share/jupyter"


@contextmanager
def launch_folder() -> Iterator[Path]:
    """Yield a temporary folder that the browser can read, and other users cannot."""
    from jupyter_core.paths import jupyter_data_dir

    parent = os.path.expanduser(_OPEN_TO_SNAPS) if shutil.which("snap") else jupyter_data_dir()
    try:
        os.makedirs(parent, exist_ok=True)
        folder = tempfile.TemporaryDirectory(prefix="pnsolve-", dir=parent)
    except OSError:
        folder = tempfile.TemporaryDirectory(prefix="pnsolve-")
    with folder as name:
        yield Path(name).absolute()


def announce_link(url: str, folder: Path, browse: bool) -> None:
    """Print the link and open it."""
    print(f"\npnsolve is running. Ctrl-C stops it.\n\n    {url}\n", flush=True)
    if browse:
        threading.Thread(target=open_link, args=[url, folder], daemon=True).start()


def open_link(url: str, folder: Path) -> None:
    """Open the link through a file in a private folder, which keeps the token out of `ps`.

    Under WSL the browser is Windows's, which cannot read that file, so it gets the link itself.
    """
    with suppress(OSError):  # the link has been printed
        if "WSL_DISTRO_NAME" not in os.environ and "microsoft" not in platform.release().lower():
            page = folder / "open.html"
            page.write_text(f'<meta http-equiv="refresh" content="0;url={html.escape(url)}">')
            webbrowser.open(page.as_uri())
        elif "BROWSER" not in os.environ and (opener := shutil.which("rundll32.exe")):
            subprocess.run([opener, "url.dll,FileProtocolHandler", url], stdin=subprocess.DEVNULL)
        else:
            webbrowser.open(url)
