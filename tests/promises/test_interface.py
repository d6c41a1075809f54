"""Each release's public names, arguments, columns and flags are still there."""

import argparse

import pytest

from tests.promises import compatibility, interface
from tests.promises.records import FOLDER, RELEASES, read


@pytest.fixture(scope="module")
def today():
    return interface.describe(FOLDER / RELEASES[0] / "case-files" / "obstacle.toml")


@pytest.mark.parametrize("release", RELEASES)
def test_nothing_is_taken_from_the_interface(release, today):
    assert list(compatibility.breaks(read(release, "interface"), today)) == []


@pytest.mark.parametrize(
    ("new", "words"),
    [
        (lambda a, b=1, *, c=2: 0, ""),
        (lambda a=0, b=1, d=3, *, e=4, c=2, **more: 0, ""),
        (lambda a, b=1, c=2: 0, ""),
        (lambda a, b=1: 0, "c is gone"),
        (lambda a, renamed=1, *, c=2: 0, "b is gone"),
        (lambda a, d=3, b=1, *, c=2: 0, "b is no longer argument 2"),
        (lambda a, *, b=1, c=2: 0, "b is no longer argument 2"),
        (lambda a, /, b=1, *, c=2: 0, "a can no longer be given by name"),
        (lambda a, b=5, *, c=2: 0, "the default of b is 5, not 1"),
        (lambda a, b=1, *, c: 0, "the default of c is None, not 2"),
        (lambda a, b=1, *, c=2, d: 0, "d is new and required"),
    ],
)
def test_a_signature_may_only_grow(new, words):
    old = interface.parameters(lambda a, b=1, *, c=2: 0)
    assert "; ".join(compatibility.changed_signature(old, interface.parameters(new))) == words


@pytest.mark.parametrize(
    ("new", "words"),
    [
        ({"--k": {"choices": "123"}, "--new": {}}, ""),
        ({"--order": {"choices": "12"}}, "--k is gone"),
        ({"--k": {"choices": "1"}}, "--k takes only ['1']"),
        ({"--k": {"default": "2"}}, "--k: default is 2, not None"),
        ({"--k": {"action": "store_const"}}, "--k: values is 0, not None"),
        ({"--k": {}, "file": {}}, "argument 1 is now required"),
    ],
)
def test_a_command_may_only_grow(new, words):
    def flags(arguments):
        parser = argparse.ArgumentParser()
        for name, options in arguments.items():
            parser.add_argument(name, **options)
        return interface.flags(parser)

    old = flags({"--k": {"choices": "12"}})
    assert "; ".join(compatibility.changed_flags(old, flags(new))) == words


def test_a_lost_name_and_a_longer_tuple_are_breaks():
    old, new = (read(RELEASES[0], "interface") for _ in range(2))
    new["names"]["Result"].remove("energy")
    new["names"]["Result"].append("enstrophy")
    new["tuples"]["Probe"].append("vorticity")
    del new["commands"]["mesh"]
    energy, probe, mesh = compatibility.breaks(old, new)
    assert (energy, mesh) == ("Result: energy is gone", "mesh is gone")
    assert probe.startswith("Probe: it unpacks as")
