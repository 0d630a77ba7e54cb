"""The innermost loops of the kernels, on explicit vectors.

Left to itself, LLVM uses half of an AVX-512 register and does not prefetch. So each tile is a
Numba intrinsic that emits its loop directly. The Python loops below run at compile time: they
unroll the tile, and its accumulators stay in registers. The last axis of every array must be
contiguous. A may have any real type; it is widened to double as it is loaded.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, overload

from rbk_cli.kernels.jit import LANES

_DOUBLE, _INT, _INDEX = ir.DoubleType(), ir.IntType(32), ir.IntType(64)
_VECTOR = ir.VectorType(_DOUBLE, LANES)
AHEAD = 512  # bytes between a load from A and its prefetch
_LINE = 8  # doubles in a cache line
# Untyped, since Numba drops the first parameter, its typing context, from the call.
_tile: Any = intrinsic(prefer_literal=True)


class _Emitter:
    """Vector operations on the arguments of an intrinsic."""

    def __init__(self, context: Any, builder: ir.IRBuilder) -> None:
        self.context, self.builder = context, builder

    def rows(self, kind: types.Array, array: ir.Value, first: ir.Value, count: int) -> list[Any]:
        """Pointers to ``count`` rows of a matrix. Its last row stands in for any past the end."""
        b = self.builder
        view = self.context.make_array(kind)(self.context, b, array)
        last = b.sub(b.extract_value(view.shape, 0), _INDEX(1))
        rows = [b.add(first, _INDEX(r)) for r in range(count)]
        rows = [b.select(b.icmp_signed("<", row, last), row, last) for row in rows]
        stride = b.extract_value(view.strides, 0)
        return [cgutils.pointer_add(b, view.data, b.mul(row, stride)) for row in rows]

    def at(self, row: ir.Value, index: ir.Value, offset: int = 0) -> ir.Value:
        return self.builder.gep(row, [self.builder.add(index, _INDEX(offset))])

    def load(self, address: ir.Value, count: int = LANES, signed: bool = True) -> ir.Value:
        """``count`` consecutive entries as doubles, repeated to fill a vector."""
        b, entry = self.builder, address.type.pointee
        value = b.load(b.bitcast(address, ir.VectorType(entry, count).as_pointer()), align=1)
        doubles = ir.VectorType(_DOUBLE, count)
        if isinstance(entry, ir.IntType):
            value = b.sitofp(value, doubles) if signed else b.uitofp(value, doubles)
        elif entry != _DOUBLE:
            value = b.fpext(value, doubles)
        lanes = ir.Constant(ir.VectorType(_INT, LANES), [k % count for k in range(LANES)])
        return b.shuffle_vector(value, value, lanes)

    def store(self, value: ir.Value, address: ir.Value) -> None:
        self.builder.store(value, self.builder.bitcast(address, _VECTOR.as_pointer()), align=1)

    def fma(self, a: ir.Value, x: ir.Value, y: ir.Value) -> ir.Value:
        product = self.builder.fmul(a, x, flags=["contract"])
        return self.builder.fadd(product, y, flags=["contract"])

    def accumulators(self, rows: int, columns: int) -> list[list[Any]]:
        zero = _VECTOR([0.0] * LANES)
        return [
            [cgutils.alloca_once_value(self.builder, zero) for _ in range(columns)]
            for _ in range(rows)
        ]

    def accumulate(self, total: ir.Value, a: ir.Value, x: ir.Value) -> None:
        self.builder.store(self.fma(a, x, self.builder.load(total)), total)

    def save(self, totals: list[list[Any]], start: ir.Value) -> None:
        for k, total in enumerate(total for row in totals for total in row):
            self.store(self.builder.load(total), self.at(start, _INDEX(k * LANES)))

    def restore(self, totals: list[list[Any]], start: ir.Value) -> None:
        for k, total in enumerate(total for row in totals for total in row):
            self.builder.store(self.load(self.at(start, _INDEX(k * LANES))), total)

    def prefetch(self, address: ir.Value, ahead: ir.Value) -> None:
        """Ask for the memory ``ahead`` bytes past ``address``. Outside the array it is harmless."""
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
        hint = cgutils.get_or_insert_function(self.builder.module, kind, "llvm.prefetch.p0")
        where = self.builder.gep(self.builder.bitcast(address, cgutils.voidptr_t), [ahead])
        self.builder.call(hint, [where, _INT(0), _INT(3), _INT(1)])  # read, to level 1, data

    def loop(self, first: ir.Value, last: ir.Value, step: int) -> Any:
        return cgutils.for_range_slice(self.builder, first, last, _INDEX(step))


def _signature(*arguments: Any) -> Any:
    """Numba finds an intrinsic's code by its signature, so the literal sizes must stay in it."""
    return types.void(*(types.intp if type(a) is types.Integer else a for a in arguments))


@_tile
def row_tile(
    _: Any, A: Any, i: Any, j0: Any, j1: Any, P: Any, group: Any, sums: Any, ahead: Any,
    rows: Any, vectors: Any, depth: Any, groups: Any,
) -> tuple[Any, Callable[..., None]]:  # fmt: skip
    """``sums[group, r, c, d] += Σ A[i + r, j + d] · X[c, j + d]``, ``j in range(j0, j1, depth)``.

    Row ``group`` of P holds X in the order [j // depth, c, d]. One vector then covers ``depth``
    positions of ``LANES // depth`` columns of X, so that any block size nearly fills its
    ``vectors``. j0 and j1 are multiples of 8.

    The piece of A that starts ``ahead`` bytes further on is fetched meanwhile. Each of the
    ``groups`` fetches its share of the rows, so that memory is busy while any of them computes.
    """
    R, NV, D = rows.literal_value, vectors.literal_value, depth.literal_value
    share = -(-R // groups.literal_value)
    signed = getattr(A.dtype, "signed", False)

    def emit(context: Any, builder: ir.IRBuilder, _: Any, args: list[ir.Value]) -> None:
        e = _Emitter(context, builder)
        a_rows = e.rows(A, args[0], args[1], R)
        (packed,) = e.rows(P, args[4], args[5], 1)
        (saved,) = e.rows(sums, args[6], args[5], 1)
        totals = e.accumulators(R, NV)
        e.restore(totals, saved)
        turn = builder.urem(builder.mul(args[5], _INDEX(share)), _INDEX(R))
        fetched = e.rows(A, args[0], builder.add(args[1], turn), share)
        with e.loop(args[2], args[3], _LINE) as (j, _):
            start = builder.mul(j, _INDEX(NV * LANES // D))
            for k in range(_LINE // D):
                x = [e.load(e.at(packed, start, (k * NV + v) * LANES)) for v in range(NV)]
                for r, row in enumerate(a_rows):
                    if r < share and r % (_LINE // D) == k:
                        e.prefetch(e.at(fetched[r], j), args[7])
                    a = e.load(e.at(row, j, k * D), D, signed)
                    for v in range(NV):
                        e.accumulate(totals[r][v], a, x[v])
        e.save(totals, saved)

    return _signature(A, i, j0, j1, P, group, sums, ahead, rows, vectors, depth, groups), emit


@_tile
def column_tile(
    _: Any, A: Any, i: Any, j0: Any, j1: Any, X: Any, Y: Any, c0: Any, sums: Any,
    rows: Any, columns: Any, mirror: Any,
) -> tuple[Any, Callable[..., None]]:  # fmt: skip
    """``Y[c, j] += Σ_r A[i + r, j] · X[c, i + r]`` for j in [j0, j1) and ``columns`` c from c0.

    With ``mirror``, the same loads also give the tile's own product, lane by lane:
    ``sums[r, c, :]`` adds up to ``Σ_j A[i + r, j] · X[c, j]``. j1 - j0 is a multiple of LANES.
    """
    R, C, both = rows.literal_value, columns.literal_value, mirror.literal_value
    signed = getattr(A.dtype, "signed", False)

    def emit(context: Any, builder: ir.IRBuilder, _: Any, args: list[ir.Value]) -> None:
        e = _Emitter(context, builder)
        a_rows = e.rows(A, args[0], args[1], R)
        x_rows, y_rows = e.rows(X, args[4], args[6], C), e.rows(Y, args[5], args[6], C)
        weights = [[e.load(e.at(x, args[1], r), 1) for x in x_rows] for r in range(R)]
        totals = e.accumulators(R, C if both else 0)
        with e.loop(args[2], args[3], LANES) as (j, _):
            a = [e.load(e.at(row, j), LANES, signed) for row in a_rows]
            for row in a_rows:
                e.prefetch(e.at(row, j), _INDEX(AHEAD))
            for c in range(C):
                x, y = e.load(e.at(x_rows[c], j)), e.load(e.at(y_rows[c], j))
                for r in range(R):
                    y = e.fma(a[r], weights[r][c], y)
                    if both:
                        e.accumulate(totals[r][c], a[r], x)
                e.store(y, e.at(y_rows[c], j))
        e.save(totals, e.rows(sums, args[7], _INDEX(0), 1)[0])

    return _signature(A, i, j0, j1, X, Y, c0, sums, rows, columns, mirror), emit


@_tile
def registers(_: Any, like: Any, count: Any) -> tuple[Any, Callable[..., Any]]:
    """A pointer to ``count`` zeros of the type of ``like``, which LLVM can keep in registers."""
    size = count.literal_value

    def emit(context: Any, builder: ir.IRBuilder, _: Any, args: list[ir.Value]) -> ir.Value:
        entry = context.get_data_type(like.dtype)
        slot = cgutils.alloca_once_value(builder, ir.Constant(ir.ArrayType(entry, size), None))
        return builder.bitcast(slot, entry.as_pointer())

    return types.CPointer(like.dtype)(like, count), emit


@_tile
def add_multiple(
    _: Any, total: Any, factor: Any, X: Any, first: Any, later: Any, count: Any
) -> tuple[Any, Callable[..., None]]:
    """``total[:count] += factor · X[first : first + count]``, for a real factor.

    ``total`` comes from ``registers``. If the entries fill a cache line, those from ``later``
    on are fetched ahead.
    """
    doubles = count.literal_value * (2 if isinstance(X.dtype, types.Complex) else 1)
    vector = ir.VectorType(_DOUBLE, doubles)

    def emit(context: Any, builder: ir.IRBuilder, _: Any, args: list[ir.Value]) -> None:
        e, data = _Emitter(context, builder), context.make_array(X)(context, builder, args[2]).data
        sums = builder.bitcast(args[0], vector.as_pointer())
        x = builder.load(
            builder.bitcast(builder.gep(data, [args[3]]), vector.as_pointer()), align=8
        )
        single = builder.insert_element(vector(ir.Undefined), args[1], _INT(0))
        spread = builder.shuffle_vector(single, single, ir.VectorType(_INT, doubles)([0] * doubles))
        builder.store(e.fma(spread, x, builder.load(sums, align=8)), sums, align=8)
        ahead = builder.bitcast(builder.gep(data, [args[4]]), _DOUBLE.as_pointer())
        for line in range(doubles // _LINE):
            e.prefetch(e.at(ahead, _INDEX(line * _LINE)), _INDEX(0))

    return types.void(total, types.float64, X, types.uintp, types.uintp, count), emit


def times(a: Any, z: Any) -> Any:
    """a·z. Numba would first make a real a complex, and so double the work."""
    return a * z


@overload(times)
def _times(a: Any, z: Any) -> Callable[..., Any]:
    def by_parts(a: Any, z: Any) -> complex:
        return complex(a * z.real, a * z.imag)

    return by_parts if isinstance(z, types.Complex) and not isinstance(a, types.Complex) else times
