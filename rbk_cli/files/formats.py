"""Tell the format of a file from its content and, failing that, from its name."""

import re

from rbk_cli.errors import InputError
from rbk_cli.files.readers.market import BANNER
from rbk_cli.files.source import Source

FORMATS = ("mtx", "mat", "npy", "npz", "csv", "edges", "gml", "graphml", "gexf", "pajek")

_MAGIC = {b"\x93NUMPY": "npy", b"PK\3\4": "npz", b"MATLAB ": "mat"}
_OPENINGS = {
    "graphml": re.compile(r"<graphml[\s>]"),
    "gexf": re.compile(r"<gexf[\s>]"),
    "gml": re.compile(r"^[ \t]*graph\s*\[", re.M),
    "pajek": re.compile(r"^[ \t]*\*vertices\s+\d", re.M | re.I),
}
_SUFFIXES = {f".{name}": name for name in FORMATS if name != "csv"} | {
    ".mm": "mtx",
    ".edgelist": "edges",
    ".el": "edges",
    ".net": "pajek",
    ".paj": "pajek",
}
_AS_MARKET = "Use the Matrix Market or MAT version of the matrix; SuiteSparse offers both."
_AS_MARKET_IN_PETSC = "Write it with a viewer in the format ascii_matrixmarket."
_AS_MARKET_IN_R = "In R, use write.csv, or Matrix::writeMM for a sparse matrix."
_AS_ARRAY = "Save the matrix with numpy.save or scipy.sparse.save_npz."
_AS_EDGES = "Save the graph as GraphML or as an edge list."
# What it is, a pattern for its first bytes, a pattern for its suffix, and what to do.
_UNSUPPORTED = (
    (
        "Harwell-Boeing or Rutherford-Boeing files",
        rb"(.*\n){2}(?i:[rcpi][suhzr][ae]) {11}[ \d]{28}",
        "hb|rb|[rcp][suhzr][ae]",
        _AS_MARKET,
    ),
    ("Octave's text format", rb"# Created by Octave", "", "In Octave, use save -v7."),
    ("plain HDF5", rb"\x89HDF", "h5|hdf5", _AS_ARRAY),
    ("PETSc's binary format", rb"(\0{4})?\0\x12\x7b[\x4e\x50]", "petsc", _AS_MARKET_IN_PETSC),
    ("R's data files", rb"RD[XAB][23]\n|X\n\0{3}[\2\3]", "rds|rda|rdata", _AS_MARKET_IN_R),
    ("pickles", rb"\x80[\x02-\x05]", "pkl|g?pickle|pt", _AS_ARRAY),
    ("Parquet or Arrow files", rb"PAR1\x15|ARROW1\0", "parquet|feather", "Save the table as CSV."),
    ("this compression", rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a", "", "Unpack the file first."),
    ("web pages", rb"(?i)\s*<(!doctype html|html)", "", "Did a download fail?"),
    ("Git LFS pointers", rb"version https://git-lfs", "", "Run git lfs pull."),
    ("JSON", rb'\s*(\{\s*"|\[\s*[\[{])', "jsonl?", "Save the data as CSV."),
    ("Gephi's GDF", rb"(?i)nodedef>", "gdf", _AS_EDGES),
    ("GraphViz's DOT", rb"(/\*.*\s*)?(strict )?(di)?graph( \S+)? \{\s", "dot|gv", _AS_EDGES),
    ("UCINET's DL or VNA", rb"(?i)dl[\s,]+n ?=|\*node data", "dl|vna", _AS_EDGES),
    ("this graph format", rb"LEDA\.GRAPH", "graph|adjlist|gr|lgl|dimacs|tlp|tgf|xgmml", _AS_EDGES),
)


def detect_format(source: Source) -> str | None:
    """One of FORMATS, or None for a table whose content must decide."""
    if source.delimiter:
        return None
    start = source.start()
    for magic, name in _MAGIC.items():
        if start.startswith(magic) and b"\0" in start:
            return name
    for kind, opening, _, advice in _UNSUPPORTED:
        if re.match(opening, start):
            raise _unsupported(kind, advice)
    named = _SUFFIXES.get(source.suffix)
    if named in ("mat", "npy", "npz") and b"\0" in start:
        return named
    text = source.opening()
    if BANNER.search(text):
        return "mtx"
    for name, pattern in _OPENINGS.items():
        if pattern.search(text):
            return name
    for kind, opening, suffix, advice in _UNSUPPORTED:
        decoded = re.match(opening, text[: len(start)].encode(errors="replace"))
        if decoded or (suffix and re.fullmatch(suffix, source.suffix[1:])):
            raise _unsupported(kind, advice)
    return None if named == "mat" else named  # MATLAB's save -ascii writes a plain table


def _unsupported(kind: str, advice: str) -> InputError:
    return InputError(f"rbk does not read {kind}. {advice}")
