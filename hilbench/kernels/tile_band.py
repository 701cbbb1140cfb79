"""Hermitian band matrices of any size and width, one in each lane, in tiles of 2 × 2.

A product of two tiles uses each loaded value twice, which is enough to keep the multipliers busy.
So nothing about the shape is compiled in. Sizes, reaches and spans are all even.

A matrix is a flat array with entry (i, j) at i × pitch + j. Of a band, only the tiles are kept
that lie up to `reach` entries below the diagonal, so a pitch of reach + 2 is enough.
"""

import functools
from collections.abc import Callable, Iterator

import numpy as np

from hilbench.kernels.jit import in_place
from hilbench.kernels.unrolled import Complexes, Index, Reals, Value, unrolled
from hilbench.kernels.unrolled_loops import Sum, counting, inverse_root

SMALLEST_PIVOT = 1e-18
REAL, COMPLEX = 1, 2  # planes

Tile = list[list[Value]]  # two rows, of two entries or of one


def _tile(matrix: Reals, pitch: Index, i: Index, j: Index) -> Tile:
    return [[matrix[i * pitch + j + (pitch * r + c)] for c in range(2)] for r in range(2)]


def _put(matrix: Reals, pitch: Index, i: Index, j: Index, tile: Tile) -> None:
    for r, c in np.ndindex(2, 2):
        matrix[i * pitch + j + (pitch * r + c)] = tile[r][c]


def _pair(vector: Reals, i: Index) -> Tile:
    return [[vector[i]], [vector[i + 1]]]


def _put_pair(vector: Reals, i: Index, pair: Tile) -> None:
    vector[i], vector[i + 1] = pair[0][0], pair[1][0]


def _each(change: Callable[[Value], Value], tile: Tile) -> Tile:
    return [[change(x) for x in row] for row in tile]


def _adjoint(tile: Tile) -> Tile:
    return [[tile[r][c].conj() for r in range(2)] for c in range(2)]


def _terms(a: Tile, b: Tile) -> Iterator[tuple[int, int, Value, Value]]:
    """Of a b: each one's row, column and factors. The zero of a triangular tile gives none."""
    for k, r, c in np.ndindex(2, 2, len(b[0])):
        if a[r][k].re and b[k][c].re:
            yield r, c, a[r][k], b[k][c]


def _product(a: Tile, b: Tile) -> Tile:
    product = [[a[0][0].zero for _ in b[0]] for _ in a]
    for r, c, x, y in _terms(a, b):
        product[r][c] = product[r][c].plus(x, y)
    return product


def _hermitian(tile: Tile) -> Tile:
    """From the lower triangle. The compiler then drops whatever computed the rest."""
    return [[tile[0][0].real, tile[1][0].conj()], [tile[1][0], tile[1][1].real]]


def _triangular(tile: Tile) -> Tile:
    return [[tile[0][0].real, tile[0][0].zero], [tile[1][0], tile[1][1].real]]


class _TileSum:
    def __init__(self, start: Tile) -> None:
        self._sums = [[Sum(x) for x in row] for row in start]

    @classmethod
    def from_zero(cls, like: Value, columns: int = 2, planes: int = COMPLEX) -> "_TileSum":
        return cls([[Sum.from_zero(like, planes).value] * columns] * 2)

    @property
    def value(self) -> Tile:
        return [[x.value for x in row] for row in self._sums]

    def add(self, a: Tile, b: Tile) -> None:
        """Add a b."""
        for r, c, x, y in _terms(a, b):
            self._sums[r][c].add(x, y)

    def subtract(self, a: Tile, b: Tile) -> None:
        self.add(_each(Value.__neg__, a), b)


@unrolled
def _gram_tile(
    on_diagonal: int,
    vectors: Complexes,
    stride: Index,
    i: Index,
    j: Index,
    first: Index,
    stop: Index,
    matrix: Complexes,
    pitch: Index,
) -> None:
    sums = _TileSum.from_zero(vectors[0])
    with counting(first, stop, 2) as k:
        own = _tile(vectors, stride, i, k)
        sums.add(own, _adjoint(own if on_diagonal else _tile(vectors, stride, j, k)))
    _put(matrix, pitch, i, j, _hermitian(sums.value) if on_diagonal else sums.value)


@in_place
def gram(
    vectors: np.ndarray,
    stride: int,
    spans: np.ndarray,
    size: int,
    reach: int,
    matrix: np.ndarray,
) -> None:
    """The band of X X^H, where X is `vectors`, with a pitch of `stride`.

    spans[i // 2] are the first and the stop of the entries that row i of X has. Both rise with i.
    The diagonal's imaginary parts are left as they were, and are never used.
    """
    for i in range(0, size, 2):
        first = spans[i >> 1, 0]
        for j in range(max(i - reach, 0), i, 2):
            _gram_tile(0, vectors, stride, i, j, first, spans[j >> 1, 1], matrix, reach + 2)
        _gram_tile(1, vectors, stride, i, i, first, spans[i >> 1, 1], matrix, reach + 2)


@unrolled
def _factor_diagonal(
    planes: int, matrix: Reals, pitch: Index, j: Index, first: Index, vector: Reals
) -> None:
    matrix.planes = vector.planes = planes
    left, rest = _TileSum(_hermitian(_tile(matrix, pitch, j, j))), _TileSum(_pair(vector, j))
    with counting(first, j, 2) as k:
        factor = _tile(matrix, pitch, j, k)
        left.subtract(factor, _adjoint(factor))
        rest.subtract(factor, _pair(vector, k))
    (upper, _), (between, lower) = left.value
    upper = inverse_root(upper, SMALLEST_PIVOT)
    between *= upper
    lower = inverse_root(lower.plus_real(-between, between.conj()), SMALLEST_PIVOT)
    inverse = [[upper, upper.zero], [-between * (upper * lower), lower]]
    _put(matrix, pitch, j, j, inverse)
    _put_pair(vector, j, _product(inverse, rest.value))


@unrolled
def _factor_tile(
    planes: int, matrix: Reals, pitch: Index, i: Index, j: Index, first: Index
) -> None:
    matrix.planes = planes
    left = _TileSum(_tile(matrix, pitch, i, j))
    with counting(first, j, 2) as k:
        left.subtract(_tile(matrix, pitch, i, k), _adjoint(_tile(matrix, pitch, j, k)))
    inverse = _triangular(_tile(matrix, pitch, j, j))
    _put(matrix, pitch, i, j, _product(left.value, _adjoint(inverse)))


@functools.cache
def cholesky(planes: int) -> Callable[..., None]:
    """The kernel for `REAL` or `COMPLEX` matrices."""

    @in_place
    def factor(matrix: np.ndarray, size: int, reach: int, vector: np.ndarray) -> None:
        """In place: M = L L^H becomes L, with its diagonal tiles inverted, and v becomes L^-1 v."""
        for j in range(0, size, 2):
            _factor_diagonal(planes, matrix, reach + 2, j, max(j - reach, 0), vector)
            for i in range(j + 2, min(j + reach + 2, size), 2):
                _factor_tile(planes, matrix, reach + 2, i, j, max(i - reach, 0))

    return factor


def _spare(column: Reals, i: Index) -> Tile:
    return [[column[i * 2 + (2 * r + c)] for c in range(2)] for r in range(2)]


@unrolled
def _invert_column(
    planes: int, matrix: Reals, pitch: Index, j: Index, stop: Index, vector: Reals, column: Reals
) -> None:
    matrix.planes = vector.planes = column.planes = planes
    inverse, top = _triangular(_tile(matrix, pitch, j, j)), j + 2
    solved = _TileSum(_product(_adjoint(inverse), _pair(vector, j)))
    with counting(top, stop, 2) as i:
        unit = _product(_tile(matrix, pitch, i, j), inverse)
        solved.subtract(_adjoint(unit), _pair(vector, i))
        for r, c in np.ndindex(2, 2):
            column[(i - top) * 2 + (2 * r + c)] = unit[r][c]
    _put_pair(vector, j, solved.value)

    diagonal = _TileSum(_hermitian(_product(_adjoint(inverse), inverse)))
    with counting(top, stop, 2) as i:
        sums = _TileSum.from_zero(vector[j], planes=planes)
        with counting(top, i, 2) as k:
            sums.subtract(_tile(matrix, pitch, i, k), _spare(column, k - top))
        with counting(i + 2, stop, 2) as k:
            sums.subtract(_adjoint(_tile(matrix, pitch, k, i)), _spare(column, k - top))
        own = _spare(column, i - top)
        sums.subtract(_hermitian(_tile(matrix, pitch, i, i)), own)
        _put(matrix, pitch, i, j, sums.value)
        diagonal.subtract(_adjoint(own), sums.value)
    _put(matrix, pitch, j, j, _hermitian(diagonal.value))


@functools.cache
def inversion(planes: int) -> Callable[..., None]:
    """The kernel for `REAL` or `COMPLEX` matrices."""

    @in_place
    def invert(
        matrix: np.ndarray, size: int, reach: int, vector: np.ndarray, column: np.ndarray
    ) -> None:
        """After `cholesky`: the band of M^-1 by Takahashi's recurrence, and M^-1 v, in place.

        `column` is scratch for 2 × reach values.
        """
        for j in range(size - 2, -2, -2):
            _invert_column(planes, matrix, reach + 2, j, min(j + reach + 2, size), vector, column)

    return invert


@unrolled
def _match_columns(
    vectors: Complexes,
    stride: Index,
    j: Index,
    first: Index,
    stop: Index,
    inverse: Complexes,
    pitch: Index,
    solved: Complexes,
    outputs: Complexes,
    gains: Reals,
) -> None:
    like = solved[0]
    output, energies = _TileSum.from_zero(like, 1), [Sum.from_zero(like, REAL) for _ in range(2)]
    with counting(first, stop, 2) as i:
        # Half of the Hermitian form: the tiles below the diagonal, and half of those on it.
        sums = _TileSum.from_zero(like)
        with counting(first, i, 2) as k:
            sums.add(_tile(inverse, pitch, i, k), _tile(vectors, stride, k, j))
        own, half = _tile(vectors, stride, i, j), _triangular(_tile(inverse, pitch, i, i))
        for r in range(2):
            half[r][r] *= like.constant(0.5)
        sums.add(half, own)
        output.add(_adjoint(own), _pair(solved, i))
        for r, c in np.ndindex(2, 2):
            energies[c].add(sums.value[r][c], own[r][c].conj())
    _put_pair(outputs, j, output.value)
    _put_pair(gains, j, [[energy.value + energy.value] for energy in energies])


@in_place
def match(
    vectors: np.ndarray,
    stride: int,
    spans: np.ndarray,
    count: int,
    inverse: np.ndarray,
    reach: int,
    solved: np.ndarray,
    outputs: np.ndarray,
    gains: np.ndarray,
) -> None:
    """After `inversion`: x^H M^-1 v and x^H M^-1 x, for the first `count` columns x of X.

    Here, spans[j // 2] are the first and the stop of the rows that column j has.
    """
    for j in range(0, count, 2):
        first, stop = spans[j >> 1, 0], spans[j >> 1, 1]
        _match_columns(vectors, stride, j, first, stop, inverse, reach + 2, solved, outputs, gains)


@unrolled
def _apply_pair(
    vectors: Complexes,
    stride: Index,
    i: Index,
    first: Index,
    stop: Index,
    given: Complexes,
    out: Complexes,
) -> None:
    sums = _TileSum.from_zero(given[0], 1)
    with counting(first, stop, 2) as k:
        sums.add(_tile(vectors, stride, i, k), _pair(given, k))
    _put_pair(out, i, sums.value)


@in_place
def apply(
    vectors: np.ndarray,
    stride: int,
    spans: np.ndarray,
    size: int,
    given: np.ndarray,
    out: np.ndarray,
) -> None:
    """out = X given, with X as in `gram`."""
    for i in range(0, size, 2):
        _apply_pair(vectors, stride, i, spans[i >> 1, 0], spans[i >> 1, 1], given, out)
