"""A digest of everything that a run depends on, the same in every process and on every day.

A function counts with its code, defaults, closure and the globals that it uses, but not with its
comments or its place in a file. Installed libraries count with their versions.
"""

import dis
import enum
import functools
import hashlib
import itertools
import os
import re
import secrets
import site
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import netgen.occ
import ngsolve as ng
import numpy as np

import pnsolve
from pnsolve.meshes.formats.kinds import SUFFIXES
from pnsolve.storage.archive import versions
from pnsolve.storage.mesh import pack_mesh
from pnsolve.sweeps.symbols import as_symbol

PACKAGE = Path(pnsolve.__file__).resolve().parent
# Every folder but these can change the numbers in a row.
PRESENTATION = ("app", "cli", "plots")
# Python's own records in a class. Some hold its place in the file, and some appear on first use.
_CLASS_BOOKKEEPING = {"__module__", "__dict__", "__weakref__", "__doc__", "_abc_impl"}
_CLASS_BOOKKEEPING |= {"__slotnames__", "__firstlineno__", "__static_attributes__"}
_CLASS_BOOKKEEPING |= {"__dataclass_fields__", "__dataclass_params__", "__classdictcell__"}
_CLASS_BOOKKEEPING |= {"__annotations__", "__annotations_cache__"}
_CLASS_BOOKKEEPING |= {"__annotate__", "__annotate_func__"}


@functools.cache
def _library_folders() -> tuple[str, ...]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    # On Windows this list also holds the environment's own folder, where a user's code may lie.
    folders += [folder for folder in site.getsitepackages() if folder.endswith("-packages")]
    folders += [site.getusersitepackages(), str(PACKAGE)]
    return tuple(os.path.realpath(folder) + os.sep for folder in folders)


def is_installed(path: str) -> bool:
    """Tell whether a file belongs to Python, an installed library or pnsolve."""
    return os.path.realpath(path).startswith(_library_folders())


@functools.cache
def _is_users(module: str | None) -> bool:
    if module == "__main__" or module not in sys.modules:
        return True
    file = getattr(sys.modules[module or ""], "__file__", None)
    return bool(file) and str(file).endswith(".py") and not is_installed(str(file))


def file_digest(path: str) -> str | None:
    """Return the digest of a file's content, or None if there is no such file to read."""
    try:
        if not os.path.isfile(path):
            return None
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (OSError, ValueError):
        return None


@functools.cache
def solver_digest() -> str:
    """Return a digest of pnsolve's numerics, as source, and of the versions of what it runs on."""
    sources = sorted(
        file
        for file in PACKAGE.rglob("*.py")
        if file.relative_to(PACKAGE).parts[0] not in PRESENTATION
    )
    texts = [file.read_bytes().replace(b"\r\n", b"\n") for file in sources]  # as Git may leave them
    return Fingerprints().of([versions(), texts])


class Fingerprints:
    """Computes digests, and notes the user's own modules that it meets on the way."""

    def __init__(self) -> None:
        self.modules: set[ModuleType] = set()
        self.opaque: set[str] = set()
        """Types of the objects that could not be read. Their digests match nothing."""
        self._open: list[int] = []
        self._cycles = 0
        self._known: dict[int, tuple[object, str]] = {}

    def of(self, value: object) -> str:
        """Return the digest of `value`."""
        if id(value) in self._known:
            return self._known[id(value)][1]
        if id(value) in self._open:
            self._cycles += 1
            return f"cycle {self._open[::-1].index(id(value))}"
        self._open.append(id(value))
        digest, cycles = hashlib.sha256(), self._cycles
        try:
            for part in self._parts(value):
                digest.update(hashlib.sha256(_as_bytes(part)).digest())
        except Exception:
            self.opaque.add(type(value).__name__)
            digest.update(secrets.token_bytes(16))
        finally:
            self._open.pop()
        # Inside a cycle, a digest depends on where the cycle was entered.
        if cycles == self._cycles:
            self._known[id(value)] = (value, digest.hexdigest())
        return digest.hexdigest()

    def _parts(self, value: Any) -> Iterator[str | bytes]:
        if isinstance(value, np.generic):
            value = value.item()
        yield type(value).__qualname__
        if isinstance(value, str | os.PathLike):
            yield (name := os.fspath(value))
            # Netgen opens these without Python noticing, so a name is all there is to go by.
            if name.lower().endswith(SUFFIXES):
                yield str(file_digest(os.path.expanduser(name)))
        elif isinstance(value, bytes | bytearray):
            yield bytes(value)
        elif value is None or isinstance(value, int | float | complex | enum.Enum | re.Pattern):
            yield repr(value)
        elif type(value) in (list, tuple):
            yield from map(self.of, value)
        elif type(value) in (set, frozenset):
            yield from sorted(map(self.of, value))
        elif type(value) is dict:
            yield from map(self.of, value.items())
        elif isinstance(value, np.ndarray):
            yield f"{value.dtype} {value.shape}"
            yield self.of(value.tolist()) if value.dtype.hasobject else value.tobytes()
        elif (pd := sys.modules.get("pandas")) and isinstance(value, pd.DataFrame | pd.Series):
            yield self.of(pd.DataFrame(value).to_dict("split"))
        elif value is ng.dx or value is ng.ds:
            yield "dx" if value is ng.dx else "ds"
        elif symbol := as_symbol(value):
            yield repr(symbol)
        elif isinstance(value, ng.Mesh):
            yield self.of(pack_mesh(value))
        elif isinstance(value, netgen.occ.TopoDS_Shape):
            yield self.of(netgen.occ.OCCGeometry(value))
        elif isinstance(value, ng.GridFunction):
            space = value.space
            yield self.of([space.type, space.globalorder, space.mesh, value.vec.FV().NumPy()])
        else:
            yield from self._code_or_state(value)

    def _code_or_state(self, value: Any) -> Iterator[str | bytes]:
        if isinstance(value, CodeType) and "__firstlineno__" in value.co_names:
            # From Python 3.13 on, the body of a class stores the number of its first line.
            steps = itertools.pairwise(dis.get_instructions(value))
            kept = [step for step, after in steps if after.argval != "__firstlineno__"]
            yield self.of([(step.opname, step.argval) for step in kept])
        elif isinstance(value, CodeType):
            yield value.co_code
            yield value.co_exceptiontable
            yield self.of([value.co_consts, value.co_names, value.co_varnames, value.co_argcount])
        elif isinstance(value, ModuleType):
            yield self._module(value.__name__)
        elif isinstance(value, MethodType):
            yield self.of([value.__func__, value.__self__])
        elif isinstance(value, FunctionType):
            yield from self._function(value)
        elif isinstance(value, type):
            yield self._module(value.__module__) + value.__qualname__
            if _is_users(value.__module__):
                own = {k: v for k, v in vars(value).items() if k not in _CLASS_BOOKKEEPING}
                yield self.of([value.__bases__, own])
        elif isinstance(value, property):
            yield self.of(value.fget)
        elif isinstance(value, functools.cached_property):
            yield self.of(value.func)
        elif callable(value) and hasattr(value, "__wrapped__"):
            yield self.of(value.__wrapped__)
        elif isinstance(value, classmethod):
            yield self.of(value.__func__)
        elif isinstance(value, BuiltinFunctionType):
            yield f"{value.__module__} {value.__name__}"
            yield self.of(value.__self__) if value.__module__ is None else ""
        elif isinstance(reduced := value.__reduce_ex__(4), str):
            yield reduced
        else:
            yield self.of([list(part) if isinstance(part, Iterator) else part for part in reduced])

    def _module(self, name: str | None) -> str:
        if not _is_users(name):
            root = sys.modules[str(name).partition(".")[0]]
            return f"{name} {vars(root).get('__version__', '')} "
        if name in sys.modules and name != "__main__":
            self.modules.add(sys.modules[name])
        return ""

    def _function(self, function: FunctionType) -> Iterator[str]:
        home = function.__globals__.get("__name__")
        yield self._module(home)
        closure = []
        for cell in function.__closure__ or ():
            try:
                closure.append(cell.cell_contents)
            except ValueError:
                closure.append("not yet assigned")
        yield self.of([function.__defaults__, function.__kwdefaults__, closure])
        if not _is_users(home):
            yield f"{function.__qualname__} {function.__code__.co_firstlineno}"
            return
        steps = list(_instructions(function.__code__))
        names = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        used = {
            name: function.__globals__[name] for name in sorted(names & {*function.__globals__})
        }
        yield self.of([function.__code__, used])
        attributes = {step.argval for step in steps if step.opname in ("LOAD_ATTR", "LOAD_METHOD")}
        modules = [value for value in (*used.values(), *closure) if isinstance(value, ModuleType)]
        for module in modules:
            if _is_users(module.__name__) or not hasattr(module, "__file__"):
                for name in sorted(attributes & {*vars(module)}):
                    yield name + self.of(member := vars(module)[name])
                    if isinstance(member, ModuleType) and member not in modules:
                        modules.append(member)


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _as_bytes(part: str | bytes) -> bytes:
    return part if isinstance(part, bytes) else part.encode(errors="surrogatepass")
