"""The calls to pnsolve that a checkout's notebooks and docs make, as text.

An argument that is no literal is written `...`, as in `solve(..., k=2)`. A method is written with
its class, as in `Result.force(..., 'wall')`.
"""

import ast
import functools
import inspect
import json
import re

import pnsolve as pn

CLASSES = ("Result", "Flow", "Fluid")


def python_calls(checkout):
    """The distinct calls of each notebook and page."""
    found = {}
    for path in [*sorted(checkout.glob("notebooks/*.ipynb")), *_pages(checkout)]:
        nodes = (node for code in _code(path) for node in ast.walk(ast.parse(code)))
        texts = {_as_text(node) for node in nodes if isinstance(node, ast.Call)} - {None}
        if texts:
            found[path.relative_to(checkout).as_posix()] = sorted(texts)
    return found


def command_lines(checkout):
    """The lines of the docs' shell blocks that run pnsolve."""
    blocks = [block for page in _pages(checkout) for block in _blocks(page, "sh")]
    lines = re.findall(r"^(?:uv run )?(pnsolve\b[^#\n]*)", "\n".join(blocks), re.MULTILINE)
    return sorted({line.strip() for line in lines})


def parse(text):
    """Return the function of a recorded call, its arguments and its keywords."""
    call = ast.parse(text, mode="eval").body
    function = functools.reduce(getattr, ast.unparse(call.func).split("."), pn)
    keywords = {keyword.arg: ast.literal_eval(keyword.value) for keyword in call.keywords}
    return function, [ast.literal_eval(argument) for argument in call.args], keywords


def _pages(checkout):
    return [checkout / "README.md", *sorted(checkout.glob("docs/*.md"))]


def _blocks(page, language):
    text = page.read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def _code(path):
    if path.suffix == ".md":
        return _blocks(path, "python")
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    return ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]


def _as_text(call):
    """None for a call that is not to pnsolve."""
    if not isinstance(call.func, ast.Attribute):
        return None
    arguments = [_literal(argument) for argument in call.args]
    arguments += [f"{k.arg}={_literal(k.value)}" for k in call.keywords if k.arg]
    name = ast.unparse(call.func)
    if re.fullmatch(r"pn(\.\w+)+", name):
        return f"{name.removeprefix('pn.')}({', '.join(arguments)})"
    # A variable's type is unknown, so a method is taken for ours if ours accepts the call.
    for cls in CLASSES:
        if inspect.isfunction(getattr(getattr(pn, cls), call.func.attr, None)):
            text = f"{cls}.{call.func.attr}({', '.join(['...', *arguments])})"
            function, positional, keywords = parse(text)
            try:
                inspect.signature(function).bind(*positional, **keywords)
            except TypeError:  # matplotlib's or pandas' `plot`
                continue
            return text
    return None


def _literal(node):
    try:
        return repr(ast.literal_eval(node))
    except ValueError:
        return "..."
