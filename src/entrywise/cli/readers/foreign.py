"""Formats that are known but not read, each with the way out."""

import re

from entrywise.errors import InputError

_SHEET = "export the sheet as CSV"
_NETWORKX = "load it with NetworkX, and save it with write_edgelist"
_SCIPY = "load it in Python, and save the matrix with scipy.sparse.save_npz"
_UNPACK = "unpack it, or compress it with gzip, bzip2 or xz"
_FORMATS = (
    (rb"PK\x03\x04.*(?:xl/|docProps/|\[Content_Types\])", "an Excel workbook", _SHEET),
    (rb"PK\x03\x04.*opendocument", "an OpenDocument workbook", _SHEET),
    (rb"\xd0\xcf\x11\xe0", "an Excel 97 workbook", _SHEET),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", _SCIPY),
    (rb"\x89HDF", "an HDF5 file", _SCIPY),
    (rb"\x80[\x02-\x05]", "a Python pickle", _SCIPY),
    (rb"PAR1[\x00-\x1f]|ARROW1\0", "a Parquet or Feather table", "save it as CSV"),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard archive", _UNPACK),
    (rb"7z\xbc\xaf|Rar!\x1a", "a 7-Zip or RAR archive", _UNPACK),
    (rb"\s*<(?:\?xml|graphml|gexf)", "XML, such as GraphML or GEXF", _NETWORKX),
    (rb"(?:Creator[^\n]*\n|Version[^\n]*\n)*\s*graph\s*\[", "a GML graph", _NETWORKX),
    (rb"\s*(?:strict\s+)?(?:di)?graph(?:\s+\S+)?\s*\{(?!['}])", "a Graphviz graph", _NETWORKX),
    (rb"(?i:\*(?:vertices|network)\s)", "a Pajek network", _NETWORKX),
    (
        rb'\s*(?:\{\s*"[^"]*"\s*:|\[\s*[\[{])',
        "JSON or a printed array",
        "save it as CSV or Matrix Market",
    ),
    (rb"(?:[^\n]*\n){2}(?i:[rcpi][suhzr][ae]) +\d[^\n]*\n *\(", "a Harwell-Boeing matrix", _SCIPY),
    (rb"#[^\n]*\n# GMT [^\n]*\n#", "an adjacency list of NetworkX", _NETWORKX),
    (rb"(?://[^\n]*\n)*@type:", "a model in Storm's DRN format", "export its transitions as .tra"),
)


def refuse_foreign(data: bytes, path: str) -> None:
    for pattern, name, remedy in _FORMATS:
        if re.match(pattern, data[: 100 if data.startswith(b"PK") else 1000], re.DOTALL):
            raise InputError(f"{path} is {name}, which is not read; {remedy}")
