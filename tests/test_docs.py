"""The manual's examples run, its links lead somewhere, and it has every public name.

A page's blocks run in order, in one namespace, in a folder that holds a copy of `geometries`.
"""

import contextlib
import importlib.util
import re
import shlex
import shutil
import sys
import tomllib
import types
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import pnsolve as pn
from pnsolve import app, checks, machine
from pnsolve.casefile.formulas import FUNCTIONS
from pnsolve.cli.main import _parse, main
from pnsolve.instruments.fitting import Fit
from pnsolve.instruments.materials import MATERIALS
from pnsolve.model.boundaries import PROFILES
from pnsolve.model.flow import UPWINDINGS
from pnsolve.plots.scales import FIELDS
from pnsolve.runs.estimate import Estimate
from pnsolve.runs.schemes import SCHEMES
from pnsolve.runs.state import METHODS
from tests.promises import interface

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
ONLY_PARSED = {"app", "lab", "reproduce"}  # two servers, and minutes of solves
OTHER_PROGRAMS = {"cd", "git", "ssh"}

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def text(page):
    return page.read_text(encoding="utf-8")


def prose(page):
    return FENCED.sub("", text(page))


def run_python(code, namespace):
    """Run a block, and close the explorers and figures that it opens."""
    explore = app.explore
    with contextlib.ExitStack() as opened, pytest.MonkeyPatch.context() as patch:
        opened.callback(plt.close, "all")
        patch.setattr(
            app,
            "explore",
            lambda *a, **k: opened.enter_context(contextlib.closing(explore(*a, **k))),
        )
        exec(code, namespace)  # noqa: S102


def check_extras(names):
    project = tomllib.loads(text(ROOT / "pyproject.toml"))["project"]
    assert set(names) <= set(project["optional-dependencies"])


def run_command(words):
    """Run pnsolve. Of a command that installs, serves or takes minutes, check what it names."""
    match words:
        case ["uv", "run", "--extra", extra, *rest]:
            check_extras([extra])
            run_command(rest)
        case ["uv", "run", *rest]:
            run_command(rest)
        case ["pnsolve", *arguments]:
            _parse(arguments)
            if arguments and arguments[0] not in ONLY_PARSED and not arguments[0].startswith("-"):
                assert main(arguments) == 0, shlex.join(words)
        case ["python", "-m", module, *_]:
            assert importlib.util.find_spec(module), module
        case ["python", script, *_]:
            assert (ROOT / script).is_file(), script
        case ["pytest", *arguments]:
            assert all((ROOT / path).exists() for path in arguments if path.startswith("tests"))
        case ["pip", "install", *arguments] | ["uv", "pip" | "tool", "install", *arguments]:
            for extras in re.findall(r"(?:\.|pnsolve)\[(.*?)\]", " ".join(arguments)):
                check_extras(extras.split(","))
        case _:
            assert words[0] in OTHER_PROGRAMS, f"nothing checks `{shlex.join(words)}`"


@pytest.mark.parametrize("page", [p for p in PAGES if "```" in text(p)], ids=lambda page: page.name)
def test_code_blocks_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "geometries", tmp_path / "geometries")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        machine, "cores", lambda: 1
    )  # each worker of a sweep takes seconds to start
    script = types.ModuleType("__main__")
    monkeypatch.setitem(sys.modules, "__main__", script)

    blocks = list(FENCED.finditer(text(page)))
    assert 2 * len(blocks) == text(page).count("```")
    for block in blocks:
        language, code = block.groups()
        if language == "python":
            above = "\n" * text(page).count("\n", 0, block.start(2))  # for a traceback's lines
            run_python(compile(above + code, page, "exec"), vars(script))
        elif language == "toml":
            Path("case.toml").write_text(code, encoding="utf-8")
            assert isinstance(pn.read_case("case.toml").flow, pn.Flow)
        elif language == "sh":
            for command in re.split(r"\n|&&", code.replace("\\\n", " ")):
                if words := shlex.split(command, comments=True):
                    run_command(words)
        else:
            assert language == "text", f"nothing runs a block of {language!r}"


def anchors(page):
    """Those that GitHub gives the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The file and the anchor of each link into the project."""
    for target in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`]*`", "", prose(page))):
        if "://" not in target:
            path, _, anchor = target.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


@every_page
def test_links_lead_somewhere(page):
    broken = [
        f"{file.name}#{anchor}"
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert not broken


def test_the_readme_lists_every_page():
    assert set(PAGES[1:]) <= {file for file, _ in links(PAGES[0])}


def test_every_image_is_shown():
    assert set(ROOT.glob("docs/images/*")) <= {file for page in PAGES for file, _ in links(page)}


def test_the_source_cites_pages_that_exist():
    sources = [*ROOT.glob("pnsolve/**/*.py"), *ROOT.glob("benchmarks/*.py")]
    cited = {name for path in sources for name in re.findall(r"docs/[\w-]+\.md", text(path))}
    assert cited and {ROOT / name for name in cited} <= set(PAGES)


def missing(names):
    """The names that stand in no code block and between no backticks."""
    code = [block for page in PAGES for _, block in FENCED.findall(text(page))]
    code += [span for page in PAGES for span in re.findall(r"`([^`]+)`", prose(page))]
    return sorted(set(names) - set(re.findall(r"[\w-]+", " ".join(code))))


def test_every_name_of_the_interface_is_in_the_manual():
    public = interface.describe(ROOT / "geometries" / "obstacle.toml")
    names = {n for of, part in public["names"].items() if not of.startswith("bases") for n in part}
    del public["signatures"]["SolveError"]  # a user catches it, and never makes one
    for parameters in public["signatures"].values():
        names |= {name for name, kind, _ in parameters if not kind.startswith("VAR_")}
    for command, flags in public["commands"].items():
        names |= {command, *(flag for flag in flags if flag.startswith("--"))}
    names |= {*interface._members(Fit), *interface._members(Estimate)}
    assert {"hunchback", "pressure_drop", "until_steady", "--split-angle", "misfit"} <= names
    assert not missing(names - {"self"})


def test_every_named_choice_is_in_the_manual():
    choices = [*FIELDS, *FUNCTIONS, *MATERIALS, *METHODS, *PROFILES, *SCHEMES, *UPWINDINGS]
    assert not missing(choices)


def test_every_key_of_a_case_file_is_in_the_manual(tmp_path, monkeypatch):
    """A wrong key in each kind of table makes the reader list the right ones."""
    offered, choice = set(), checks.choice

    def noting(what, value, options, elsewhere=None):
        offered.update(options := list(options))
        return choice(what, value, options, elsewhere)

    monkeypatch.setattr(checks, "choice", noting)
    tables = ["force", "initial", "flow", "time", "solver", "refine", "outputs"]
    tables += ["outputs.cutlines.a", "boundaries.lid"]
    starts = [
        "",
        *(f"[{table}]" for table in tables),
        "[mesh]\nfile = 'a'",
        "[fluid]\nlaw = 'custom'",
        "[fluid]\nmaterial = 'water'",
        "[fluid]\ndata = 'a'",
        "[boundaries.lid]\ntype = 'inflow'\n[boundaries.lid.peak]",
    ]
    for start in starts:
        (tmp_path / "case.toml").write_text(f"case = 'cavity'\n{start}\nwrong = 1")
        with pytest.raises(pn.InputError, match="unknown key 'wrong'"):
            pn.read_case(tmp_path / "case.toml")
    assert {"herschel-bulkley", "windkessel", "capacitance", "points", "period"} <= offered
    assert not missing(offered)
