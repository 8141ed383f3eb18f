"""The Python values that NetworkX and NumPy print into edge lists."""

import re

from entrywise.cli.readers.source import Reading

_SCALAR = re.compile(rb"(?:np|numpy)\.(?:float|int|uint|longdouble)\d*\('?([^()'\n]*)'?\)")
_ATTRIBUTES = re.compile(rb"\{(?:'[^\n]*|\}[ \t]*(?![^\n]))")
# Strings are matched whole, so that nothing inside them passes for the key.
_TOKEN = re.compile(rb"""'weight': ([^,{}]*)|'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+"|[{}]""")


def with_plain_weights(data: bytes, path: str, reading: Reading) -> bytes:
    """A dictionary of attributes becomes its weight, which is 1 by default, as in NetworkX."""
    if b"(" in data:
        data = _SCALAR.sub(rb"\1", data)
    if not data[-100:].rstrip().endswith(b"}"):
        return data
    unweighted = 0

    def weight(attributes: re.Match[bytes]) -> bytes:
        nonlocal unweighted
        if not attributes[0].rstrip().endswith(b"}"):
            return attributes[0]
        depth = 0
        for token in _TOKEN.finditer(attributes[0]):
            depth += (token[0] == b"{") - (token[0] == b"}")
            if depth == 1 and token[1] is not None:
                return token[1] or b"?"
        unweighted += 1
        return b"1"

    data = _ATTRIBUTES.sub(weight, data)
    if unweighted:
        reading.notes.append(f"{path}: {unweighted} edges have no 'weight' attribute, and weigh 1")
    return data
