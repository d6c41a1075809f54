"""What each release's notebooks, docs and case files ask of pnsolve is still understood."""

import inspect
import shlex

import pytest

import pnsolve as pn
from tests.promises import calls, interface, runs
from tests.promises.records import FOLDER, RELEASES, assert_agree, entries, read


@pytest.mark.parametrize(("release", "source"), entries("calls", "python"))
def test_every_call_fits_todays_signature(release, source):
    misfits = []
    for text in read(release, "calls")["python"][source]:
        try:
            function, arguments, keywords = calls.parse(text)
            inspect.signature(function).bind(*arguments, **keywords)
        except (AttributeError, TypeError) as error:
            misfits.append(f"{text}: {error}")
    assert misfits == []


def literal_calls(release, *starts):
    """The calls whose arguments are all known, so that they can be made again."""
    texts = {text for source in read(release, "calls")["python"].values() for text in source}
    found = [calls.parse(t) for t in sorted(texts) if t.startswith(starts) and "..." not in t]
    assert found
    return found


@pytest.mark.parametrize("release", RELEASES)
def test_cases_fluids_and_conditions_accept_the_same_values(release):
    classes = [name for name in pn.__all__ if name[0].isupper()]
    for function, arguments, keywords in literal_calls(release, "cases.", *classes):
        made = function(*arguments, **keywords)
        assert isinstance(made, function if inspect.isclass(function) else pn.Flow | pn.Fluid)


@pytest.mark.parametrize("release", RELEASES)
def test_the_explorer_accepts_the_same_keywords(release):
    """They pass through `**start`, so its signature does not show them."""
    for explore, arguments, keywords in literal_calls(release, "explore"):
        explorer = explore(*arguments, **keywords | {"steps": 1, "h": 0.5})
        try:
            assert explorer.wait(timeout=120).flow.fluid.r == keywords["r"]
        finally:
            explorer.close()


@pytest.mark.parametrize(("release", "line"), entries("calls", "shell"))
def test_every_command_line_parses(release, line):
    words = shlex.split(line)[1:] or ["app"]
    _, unknown = interface.parsers()["pnsolve"].parse_known_args(words)
    assert unknown == []


@pytest.mark.parametrize(("release", "name"), entries("case-files", "stated"))
def test_a_case_file_states_and_gives_the_same(release, name):
    recorded = read(release, "case-files")
    stated, solved = runs.case_file(FOLDER / release / "case-files" / name)
    assert stated == recorded["stated"][name]
    assert_agree(solved, recorded["solved"][name], 1e-6)
