"""What the commands write: bounds that stay true, and files that appear whole or not at all."""

from __future__ import annotations

import contextlib
import decimal
import errno
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from typing import TextIO


def format_bound(bound: float) -> str:
    """Two digits of an upper bound, rounded up."""
    context = decimal.Context(prec=2, rounding=decimal.ROUND_CEILING, traps=[])
    return f"{float(context.create_decimal_from_float(bound)):.1e}"


@contextlib.contextmanager
def open_output(path: str | None) -> Iterator[TextIO]:
    """A stream that replaces `path` only if the block succeeds. None or "-" is standard output."""
    if path is None or path == "-":
        yield sys.stdout
        sys.stdout.flush()
    elif not os.path.basename(path) or (os.path.exists(path) and not os.path.isfile(path)):
        # Pipes and devices must not be replaced, and a folder gets its error from open().
        with open(path, "w", encoding="utf-8") as stream:
            yield stream
    else:
        with _replace(path) as stream:
            yield stream


@contextlib.contextmanager
def _replace(path: str) -> Iterator[TextIO]:
    target = os.path.realpath(path)  # a symbolic link stays one
    exists = os.path.exists(target)
    if exists and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), path)
    draft = os.path.join(os.path.dirname(target), f".entrywise-{secrets.token_hex(8)}.tmp")
    try:
        with open(draft, "x", encoding="utf-8") as stream:
            if exists:
                shutil.copymode(target, draft)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(draft, target)
    except OSError as error:
        if error.filename in (None, draft):
            error.filename = path
        raise
    finally:
        with contextlib.suppress(OSError):
            os.remove(draft)
