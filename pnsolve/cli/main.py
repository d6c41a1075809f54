"""The `pnsolve` command: finds the subcommand, and turns errors into one message and a status."""

import argparse
import errno
import os
import re
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NoReturn

import pnsolve
from pnsolve import checks
from pnsolve.cli import fit, launch, mesh, publish, reproduce, run, sweep
from pnsolve.cli.printing import UNWRITTEN
from pnsolve.errors import InputError, Notice, SolveError


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return one of the exit statuses in docs/command-line.md."""
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")  # a name may not fit the terminal's encoding
    with warnings.catch_warnings():
        warnings.simplefilter("default", Notice)
        warnings.showwarning = _show_warning
        try:
            args = _parse(list(sys.argv[1:] if argv is None else argv))
            status = args.handler(args)
            sys.stdout.flush()
            return status
        except InputError as error:
            return _say(f"error: {error}", 2)
        except SolveError as error:
            return _say(f"the solve failed: {error}", 1)
        except MemoryError:
            return _say("out of memory: use a coarser mesh or a lower k", 1)
        except KeyboardInterrupt:
            return _say("interrupted", 130)
        except BrokenPipeError:  # as in `pnsolve mesh FILE | head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        except OSError as error:  # as in `pnsolve run CASE > FILE`
            if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return _say(
                f"cannot write {error.filename or 'the output'}: {error.strerror}", UNWRITTEN
            )


def _parse(argv: list[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="pnsolve",
        description="Compute and see the flow of non-Newtonian fluids. "
        "With no command, open the explorer.",
    )
    parser.add_argument("--version", action="version", version=f"pnsolve {pnsolve.__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (launch, run, mesh, fit, sweep, publish, reproduce):
        module.register(subparsers)

    if not argv or (argv[0].startswith("-") and argv[0] not in ("-h", "--help", "--version")):
        argv = ["app", *argv]
    elif argv[0].lower().endswith(".toml"):
        raise InputError(f"name a command first, as in: pnsolve run {argv[0]}")
    elif not argv[0].startswith("-"):
        checks.choice("command", argv[0], subparsers.choices)
    args, unknown = parser.parse_known_args(_with_negatives_attached(argv))
    if unknown:
        command = subparsers.choices[argv[0]]
        flags = dict.fromkeys(re.findall(r"(?<=\[)--[\w-]+", command.format_usage()))
        if unknown[0].startswith("--"):
            checks.choice("option", unknown[0].partition("=")[0], flags)
        command.error(f"unexpected argument {unknown[0]!r}")
    return args


def _with_negatives_attached(argv: list[str]) -> list[str]:
    """Join `--probe -1,2` into one word, or argparse takes the value for an option."""
    words: list[str] = []
    for word in argv:
        if words and re.fullmatch(r"--[\w-]+", words[-1]) and re.match(r"-[\d.].*[,eE]", word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words


def _say(message: str, status: int = 0) -> int:
    printable = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in message)
    with suppress(OSError):  # a log on a full disk must not end the run
        print(f"pnsolve: {printable}", file=sys.stderr)
    return status


def _show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    if issubclass(category, DeprecationWarning):  # for programmers; Jupyter raises its own
        return
    _say(f"{'note' if issubclass(category, Notice) else 'warning'}: {message}")
