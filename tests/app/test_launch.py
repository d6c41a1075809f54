"""What `pnsolve app` and `pnsolve lab` do before they start a server."""

import socket

import pytest

from pnsolve import resources
from pnsolve.cli.launch import copy_course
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


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["app", "hunchbak"], "Did you mean 'hunchback'"),
        (["app", "missing.toml"], "no file missing.toml"),
        (["--port", "70000"], "--port"),
        (["lab", "file/folder"], "cannot copy"),
    ],
)
def test_bad_arguments_get_one_message(arguments, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    assert main(arguments) == 2
    assert message in capsys.readouterr().err


def test_a_port_in_use_is_named(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert main(["--port", str(port)]) == 2
    assert f"cannot listen on port {port}" in capsys.readouterr().err
