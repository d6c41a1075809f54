import runpy
import subprocess
import sys
import threading

import pytest

from pnsolve.sweeps.fingerprint import Fingerprints

SOURCE = """
import dataclasses, functools, math
import ngsolve as ng, numpy as np, pandas as pd, pnsolve as pn
from ngsolve.meshes import MakeStructured2DMesh
import helper_of_fingerprints as helper

z = 10
SCALE = 11
table = {"a": [np.array([12.0])], "b": {"x", "y", "z13"}, "c": pd.DataFrame({"v": [26]})}
mesh = MakeStructured2DMesh(quads=False, nx=2, ny=2, mapping=lambda x, y: (14 * x, y))
field = ng.x * ng.Parameter(15)
function = ng.GridFunction(ng.H1(mesh))
function.Set(25)
walls = dict.fromkeys(mesh.GetBoundaries(), pn.NoSlip())
flow = pn.Flow(mesh, pn.Newtonian(1), walls, force=lambda t: (t, 16))
helper.LEVEL = 24

@dataclasses.dataclass(frozen=True)
class Law(pn.Fluid):
    a: float = 17
    def viscosity(self, rate):
        return self.a * self.b
    @property
    def b(self):
        return 18

@functools.cache
def inner(n):
    return inner(n - 1) if n else [SCALE for _ in "19"]

def outer(closed):
    def work(a, b=20, *, c=21, d=0):
        return math.sin, inner, table, field, function, flow, Law(), closed, helper.level(), a.z
    return work

work = functools.partial(outer(22), d=23)
"""


@pytest.fixture(scope="module")
def digest(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sources")
    (folder / "helper_of_fingerprints.py").write_text("def level():\n    return LEVEL\n")

    def of(source):
        (folder / "source.py").write_text(source)
        prints = Fingerprints()
        result = prints.of(runpy.run_path(str(folder / "source.py"))["work"])
        assert not prints.opaque
        return result

    of.folder = folder
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield of


@pytest.mark.parametrize("old", [*map(str, range(11, 27)), "math.sin", "n - 1"])
def test_every_input_of_a_function_counts(digest, old):
    new = {"math.sin": "math.cos", "n - 1": "n + 1"}.get(old, old + "0")
    assert SOURCE.count(old) == 1
    assert digest(SOURCE.replace(old, new)) != digest(SOURCE)


def test_comments_places_and_unused_globals_do_not_count(digest):
    edited = "\n\n" + SOURCE.replace("= 10", "= 0").replace("return 18", "# why\n        return 18")
    assert digest(edited) == digest(SOURCE)


def test_another_process_gets_the_same_digest(digest):
    tail = "from pnsolve.sweeps.fingerprint import *\nprint(Fingerprints().of(work))"
    command = [sys.executable, "-c", SOURCE + tail]
    other = subprocess.run(command, cwd=digest.folder, capture_output=True, text=True, check=True)
    assert other.stdout.strip() == digest(SOURCE)


CLASSES = {
    "plain": "class A:\n    x: float = 31\n    def f(self):\n        self.a, self.b = 1, 2",
    "forward": "class A:\n    y: 'Later'\n    x: list['A'] = 31",
    "slots": "@dataclass(slots=True, frozen=True)\nclass A:\n    x: float = 31",
    "factory": "@dataclass\nclass A:\n    x: list = field(default_factory=lambda: [31])",
    "named tuple": "class A(NamedTuple):\n    x: int = 31\n    def f(self) -> int: ...",
    "typed dict": "class B(TypedDict):\n    x: int\nA = lambda: B(x=31)",
    "generic": "T = TypeVar('T')\nclass A(Generic[T]):\n    x: T = 31",
    "protocol": "class B(Protocol):\n    x: int\nA = lambda: (B, 31)",
    "abstract": "class A(abc.ABC):\n    @staticmethod\n    def f(x: int = 31):\n        return x",
    "enum": "class B(enum.Enum):\n    x = 31\nA = lambda: B.x.value",
    "local": "def A():\n    class B:\n        x: int = 31\n    return B.x",
}


@pytest.mark.parametrize("kind", CLASSES)
def test_a_class_counts_by_what_it_does_and_not_by_pythons_records_of_it(digest, kind):
    head = "import abc, copy, enum, inspect\nfrom dataclasses import *\nfrom typing import *\n"
    source = f"{head}{CLASSES[kind]}\nwork = lambda: A()\n"
    used = f"\n\n{source}inspect.get_annotations(A), inspect.signature(A), copy.copy(A())"
    assert digest(source) == digest(used) != digest(source.replace("31", "32"))


def test_a_mesh_file_that_netgen_would_open_counts_by_content(tmp_path):
    name = str(tmp_path / "part.step")
    digests = set()
    for content in ("one", "two", "one"):
        (tmp_path / "part.step").write_text(content)
        digests.add(Fingerprints().of(lambda: name))
    assert len(digests) == 2


def test_values_that_print_alike_differ():
    values = [1, 1.0, True, "1", b"1", (1,), [1], {1}, [[1], 2], [1, [2]], 1 + 1e-15, None, "None"]
    assert len({Fingerprints().of(value) for value in values}) == len(values)


def test_what_cannot_be_read_matches_nothing():
    lock = threading.Lock()
    assert Fingerprints().of([lock]) != Fingerprints().of([lock])
