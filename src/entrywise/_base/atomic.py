"""Files that appear whole or not at all."""

import contextlib
import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from typing import BinaryIO


@contextlib.contextmanager
def open_atomic(path: str) -> Iterator[BinaryIO]:
    """A stream that replaces `path` only if the block succeeds."""
    if not os.path.basename(path) or (os.path.exists(path) and not os.path.isfile(path)):
        # Pipes and devices must not be replaced, and a folder gets its error from open().
        with open(path, "wb") as stream:
            yield stream
        return
    target = os.path.realpath(path)  # a symbolic link stays one
    exists = os.path.exists(target)
    if exists and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), path)
    draft = os.path.join(os.path.dirname(target), f".entrywise-{secrets.token_hex(8)}.tmp")
    try:
        with open(draft, "xb") as stream:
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
