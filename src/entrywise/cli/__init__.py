"""The `entrywise` command: its subcommands, messages and exit codes."""

import argparse
import enum
import os
import sys
from collections.abc import Sequence
from importlib.metadata import version

from entrywise._base.memory import NoRoom
from entrywise._proof.float_mode import in_standard_mode
from entrywise.cli import certify, check, demo, solve
from entrywise.cli.memory_cap import naming_exhaustion
from entrywise.cli.problem import check_usage
from entrywise.errors import AccuracyError, InputError

__all__ = ["main"]


class ExitCode(enum.IntEnum):
    SUCCESS = 0
    BAD_USAGE = 2  # set by argparse
    BAD_INPUT = 3
    ACCURACY_NOT_PROVED = 4
    FILE_ERROR = 5
    OUT_OF_MEMORY = 6
    INTERRUPTED = 130  # 128 + the signal, as shells report it
    BROKEN_PIPE = 141


_COMMANDS = {"demo": demo, "solve": solve, "check": check, "certify": certify}


def _parse(argv: list[str]) -> argparse.Namespace:
    codes = (f"  {code:3d}  {code.name.lower().replace('_', ' ')}" for code in ExitCode)
    parser = argparse.ArgumentParser(
        prog="entrywise",
        description="Solve sparse SDDM systems with a proven relative error in every entry.",
        epilog="exit codes:\n" + "\n".join(codes),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {version('entrywise')}")
    commands = parser.add_subparsers(title="commands", dest="command", required=True)
    for name, module in _COMMANDS.items():
        command = commands.add_parser(name, help=module.SUMMARY, description=module.SUMMARY)
        module.configure(command)
    if not argv or argv[0] not in _COMMANDS:
        return parser.parse_args(argv)
    # Only a parser without subcommands lets options stand between its files.
    command = commands.choices[argv[0]]
    arguments = command.parse_intermixed_args(argv[1:], argparse.Namespace(command=argv[0]))
    check_usage(command, arguments)
    return arguments


def _fail(code: ExitCode, message: object) -> int:
    print(f"entrywise: {message}", file=sys.stderr)
    return code


def _abandon_broken_stdout() -> None:
    """Keep Python's own flush at exit from failing on what could not be written."""
    try:
        sys.stdout.flush()
    except OSError:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())


@in_standard_mode
def _run(argv: list[str]) -> None:
    with naming_exhaustion():
        arguments = _parse(argv)
        arguments.run(arguments)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit code."""
    try:
        _run(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
    except NoRoom as error:
        return _fail(ExitCode.OUT_OF_MEMORY, error)
    except InputError as error:
        return _fail(ExitCode.BAD_INPUT, error)
    except AccuracyError as error:
        return _fail(ExitCode.ACCURACY_NOT_PROVED, error)
    except BrokenPipeError:
        _abandon_broken_stdout()
        return ExitCode.BROKEN_PIPE
    except OSError as error:
        _abandon_broken_stdout()
        place = "" if error.filename is None else f"{error.filename}: "
        return _fail(ExitCode.FILE_ERROR, f"{place}{error.strerror or error}")
    except MemoryError as error:
        # Its frames hold all that was allocated.
        error.__traceback__ = error.__context__ = None
        return _fail(ExitCode.OUT_OF_MEMORY, "out of memory")
    except KeyboardInterrupt:
        return _fail(ExitCode.INTERRUPTED, "interrupted")
    return ExitCode.SUCCESS
