"""What `pnsolve app` and `pnsolve lab` do before they start a server."""

import asyncio
import os
import socket
from unittest import mock

import pytest

from pnsolve import resources
from pnsolve.cli import launch
from pnsolve.cli.browser import launch_folder, open_link
from pnsolve.cli.launch import copy_course, course_folder
from pnsolve.cli.main import main


def test_the_course_is_never_copied_over_edits(tmp_path):
    copied = copy_course(tmp_path)
    shipped = {file.name for file in resources.shipped("notebooks").glob("*.ipynb")}
    assert shipped == {file.name for file in tmp_path.glob("*.ipynb")}
    assert list(tmp_path.glob("geometries/*.toml"))
    copied[0].write_text("my notes")
    copied[1].unlink()
    assert copy_course(tmp_path) == [copied[1]]
    assert copied[0].read_text() == "my notes"


@pytest.mark.parametrize("name", ["pnsolve-notebooks", "my course"])
def test_inside_a_copy_of_the_course_no_second_one_is_made(name, tmp_path):
    copy_course(folder := tmp_path / name)[0].unlink()
    assert course_folder(folder) == course_folder(folder / "geometries") == folder
    assert course_folder(tmp_path) == tmp_path / "pnsolve-notebooks"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["app", "hunchbak"], "Did you mean 'hunchback'"),
        (["app", "missing.toml"], "no file missing.toml"),
        (["--port", "70000"], "--port"),
        (["--proxy-host", "https://hub.example.org/"], "must be a name"),
        (["lab", "--proxy-host", "127.0.0.2"], "--base-url alone"),
        (["lab", "file/folder"], "cannot copy"),
    ],
)
def test_bad_arguments_get_one_message(arguments, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    assert main(arguments) == 2
    assert message in capsys.readouterr().err


def test_the_next_kernel_starts_once_a_page_has_connected(monkeypatch):
    monkeypatch.setattr(launch, "_REFILL_SECONDS", 0)
    kernels = mock.Mock(notebook_path="page")
    fill, notify_connect = kernels.fill_if_needed, kernels.notify_connect
    launch._refill_after_connecting(kernels)
    kernels.fill_if_needed(delay=None, notebook_name="page")  # as Voilà does on a request
    fill.assert_not_called()

    async def connect():
        kernels.notify_connect("kernel")
        await asyncio.sleep(0.01)

    asyncio.run(connect())
    notify_connect.assert_called_once_with("kernel")
    fill.assert_called_once_with(0, "page")


def test_a_port_in_use_is_named(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert main(["--port", str(port)]) == 2
    assert f"cannot listen on port {port}" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("release", "opener", "opened"),
    [
        ("6.8.0-generic", None, "file://"),
        ("5.15.167.4-microsoft-standard-WSL2", None, "http://"),
        ("4.4.0-19041-Microsoft", "rundll32.exe", "http://"),
    ],
)
def test_under_wsl_the_browser_gets_the_link_itself(release, opener, opened, tmp_path, monkeypatch):
    seen = []
    for name in ("WSL_DISTRO_NAME", "BROWSER"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr("platform.release", lambda: release)
    monkeypatch.setattr("shutil.which", lambda name: opener)
    monkeypatch.setattr("webbrowser.open", lambda link: seen.append([None, link]))
    monkeypatch.setattr("subprocess.run", lambda words, **_: seen.append(words))
    open_link("http://127.0.0.1:1/?token=secret", tmp_path)
    [(program, *_, link)] = seen
    assert program == opener and link.startswith(opened)


@pytest.mark.parametrize(
    ("snap", "parent"), [("/usr/bin/snap", "home/.local/share/jupyter"), (None, "data")]
)
def test_the_launch_page_is_private_and_in_a_snaps_sight(snap, parent, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    monkeypatch.setenv("JUPYTER_DATA_DIR", str(tmp_path / "data"))
    monkeypatch.setattr("shutil.which", lambda name: snap)
    with launch_folder() as folder:
        assert folder.parent == tmp_path / parent
        assert os.name == "nt" or not folder.stat().st_mode & 0o077
    assert not folder.exists()

    folder.parent.rmdir()
    folder.parent.touch()  # as a home that cannot be written
    with launch_folder() as spare:
        assert spare.is_dir()
