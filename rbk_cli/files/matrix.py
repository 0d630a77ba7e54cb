"""Read a square matrix, or a graph's adjacency matrix, from a file in any supported format."""

from dataclasses import replace
from pathlib import Path

from rbk_cli.errors import InputError, unknown_name
from rbk_cli.files.formats import FORMATS, detect_format
from rbk_cli.files.matrix_file import MatrixFile, NotSquareError
from rbk_cli.files.readers.adjacency import NO_WEIGHT, GraphOptions, graph_options
from rbk_cli.files.readers.dense import is_crossed, is_dense, read_dense
from rbk_cli.files.readers.edges import (
    attribute_delimiter,
    declares_edges,
    read_attributed_edges,
    read_edges,
    read_sif,
)
from rbk_cli.files.readers.graphs import read_gexf, read_gml, read_graphml
from rbk_cli.files.readers.market import read_market, starts_with_sizes
from rbk_cli.files.readers.matlab import read_mat
from rbk_cli.files.readers.npy import read_npy, read_npz
from rbk_cli.files.readers.pajek import read_pajek
from rbk_cli.files.readers.pick_array import describe_shape
from rbk_cli.files.source import Source
from rbk_cli.files.text.cells import read_cells
from rbk_cli.files.text.numbers import could_be_node
from rbk_cli.files.text.table import find_table
from rbk_cli.files.unpack import open_source
from rbk_cli.kernels.checks import is_hermitian
from rbk_cli.memory import require_memory

_GRAPH_READERS = {"gml": read_gml, "graphml": read_graphml, "gexf": read_gexf, "pajek": read_pajek}


def read_matrix(
    path: str | Path,
    *,
    format: str | None = None,
    undirected: bool = False,
    columns: tuple[str | int, str | int] | str | None = None,
    weight: str | None = None,
    encoding: str | None = None,
) -> MatrixFile:
    """Read a matrix or a graph as ``rbk apply`` does. docs/formats.md has the rules.

    Parameters
    ----------
    path
        A file, or ``FILE:NAME`` for one of several matrices in it.
    format
        Such as "mtx", "csv" (a dense table) or "edges". By default it is detected.
    undirected
        Whether each edge of a graph goes both ways.
    columns
        The columns of an edge list that hold the source and the target, by name or number from 1.
    weight
        The column or attribute that holds the weights, or "none" to give each edge 1.
    encoding
        The code page of a text file that is not in Unicode, such as "cp1251".

    Returns
    -------
    A record with these fields
        ``A`` is an array or a ``csr_array`` in double precision, or the memory map of a large .npy
        file. ``labels`` names its rows, or is None. ``format`` is the file's format. ``notices``
        says what was skipped or merged. ``first_edge`` shows how the first edge of a table was
        understood.
    """
    return read_file(path, format, encoding, graph_options(undirected, weight, columns))


def read_file(
    path: str | Path,
    format: str | None,
    encoding: str | None,
    options: GraphOptions,
    square: bool = True,
) -> MatrixFile:
    """Without ``square``, any shape will do, and so any table of numbers is a matrix."""
    if format is not None and format.lower() not in FORMATS:
        raise unknown_name("format", format, FORMATS)
    with open_source(path, encoding) as source:
        source = replace(source, square=square)
        content = _read(source, format.lower() if format else detect_format(source), options)
        shape = content.A.shape
        if len(shape) != 2 or (square and shape[0] != shape[1]):
            raise (NotSquareError if len(shape) == 2 else InputError)(
                f"the matrix must be {'square' if square else 'm × n'}, "
                f"but its shape is {describe_shape(shape)}."
            )
        if 0 in shape:
            raise InputError("the matrix has no rows or no columns.")
        if not content.is_graph:
            content = _as_asked(content, options)
    return replace(content, notices=tuple(source.notices))


def read_array(source: Source, format: str, rows: int | None = None) -> MatrixFile:
    """An array in mtx, mat, npy or npz. Among several, a square one or one with ``rows`` rows."""
    if format == "mtx":
        return read_market(source)
    if format == "npy":
        return MatrixFile(read_npy(source), None, format)
    return MatrixFile((read_mat if format == "mat" else read_npz)(source, rows), None, format)


def _read(source: Source, format: str | None, options: GraphOptions) -> MatrixFile:
    if source.member and format not in ("mat", "npz"):
        raise InputError(f"it holds one matrix, so leave out ':{source.member}'.")
    if options.columns and format not in (None, "edges"):
        raise InputError(f"--columns is for edge lists, but this is read as {format}.")
    if format in _GRAPH_READERS:
        return _GRAPH_READERS[format](source, options)
    if format in (None, "edges") and (delimiter := attribute_delimiter(source)):
        return read_attributed_edges(source, delimiter, options)
    if format is None or format in ("csv", "edges"):
        return _read_table(source, format, options)
    if format == "mtx":
        return read_market(source, options.undirected)
    return read_array(source, format)


def _read_table(source: Source, format: str | None, options: GraphOptions) -> MatrixFile:
    if source.suffix == ".sif" and not format and not options.columns:
        return read_sif(source, options)
    cells = read_cells(source)
    if format != "csv" and not options.columns and starts_with_sizes(cells):
        return read_market(source, options.undirected)
    table, comments = find_table(cells, options.names), cells.comments.values()
    if format or options.columns or options.names_weight:
        dense = format == "csv"
    else:  # in a labelled matrix, source and target may be nodes
        dense = is_crossed(table) or (not declares_edges(table, comments) and is_dense(table))
    try:
        return read_dense(table) if dense else read_edges(table, comments, options)
    except NotSquareError as error:
        nodes = [i for i in range(len(table.names)) if all(map(could_be_node, table.column(i)))]
        if format or len(nodes) < 2 or is_crossed(table):
            raise
        raise NotSquareError(f"{error} If its rows are edges, pass --format edges.") from error


def _as_asked(content: MatrixFile, options: GraphOptions) -> MatrixFile:
    """Apply the options for graphs to a matrix, or refuse them."""
    if options.names_weight:
        raise InputError("--weight COLUMN is for edge lists and graphs, but this is a matrix.")
    rows, columns = content.A.shape
    if options.undirected and not (rows == columns and is_hermitian(content.A)):
        bare = content.format == "csv" and content.labels is None
        raise InputError(
            "--undirected is for edge lists and graphs, but this is a matrix, and not symmetric."
            + (" If its rows are edges, pass --format edges." if bare else "")
        )
    if options.weight != NO_WEIGHT:
        return content
    require_memory(8 * content.A.size, "the matrix without its weights")
    return replace(content, A=(content.A != 0).astype(float))
