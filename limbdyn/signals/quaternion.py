"""Arithmetic of quaternions, scalar first, and of vectors, on the last axis.

scipy's Rotation does the same several times slower, which an hour's recording feels. Results are
stored component by component, the layout that this arithmetic is fastest on.
"""

from collections.abc import Callable, Sequence
from functools import wraps

import numpy as np

from limbdyn._types import Floats

IDENTITY = np.array([1.0, 0.0, 0.0, 0.0])
# The unit vector of each named axis, from "+z" and "-z" to "-y".
DIRECTIONS = {
    sign + axis: int(sign + "1") * np.eye(3)["xyz".index(axis)] for axis in "zxy" for sign in "+-"
}
_Product = Callable[[Floats, Floats], Floats]
_FEW = 40


def components(array: Floats) -> Floats:
    """A view with the last axis first, ready to unpack."""
    return array.transpose(-1, *range(array.ndim - 1))


def from_components(parts: Sequence[Floats]) -> Floats:
    stacked = np.array(parts)
    return stacked.transpose(*range(1, stacked.ndim), 0)


def _bilinear(size: int) -> Callable[[_Product], _Product]:
    """For a few rows, as a live sample has, one product with the function's table is quicker."""

    def decorate(product: _Product) -> _Product:
        table = product(np.eye(size)[:, None], np.eye(size)).reshape(size * size, -1)

        @wraps(product)
        def either(a: Floats, b: Floats) -> Floats:
            if a.size > _FEW or b.size > _FEW or a.dtype != table.dtype:
                return product(a, b)
            pairs = a[..., :, None] * b[..., None, :]
            return pairs.reshape(*pairs.shape[:-2], size * size) @ table

        return either

    return decorate


@_bilinear(4)
def multiply(a: Floats, b: Floats) -> Floats:
    """The rotation ``b``, then ``a``."""
    aw, ax, ay, az = components(a)
    bw, bx, by, bz = components(b)
    return from_components(
        [
            aw * bw - ax * bx - ay * by - az * bz,
            aw * bx + ax * bw + ay * bz - az * by,
            aw * by - ax * bz + ay * bw + az * bx,
            aw * bz + ax * by - ay * bx + az * bw,
        ]
    )


def conjugate(q: Floats) -> Floats:
    return q * np.array([1, -1, -1, -1], dtype=np.int8)


@_bilinear(4)
def between(a: Floats, b: Floats) -> Floats:
    """``b`` as seen from ``a``."""
    return multiply(conjugate(a), b)


def dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("...i,...i->...", a, b)


@_bilinear(3)
def cross(a: Floats, b: Floats) -> Floats:
    ax, ay, az = components(a)
    bx, by, bz = components(b)
    return from_components([ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx])


def norm(vectors: Floats) -> Floats:
    return np.sqrt(dot(vectors, vectors))


def normalise(q: Floats) -> Floats:
    return q * (1 / norm(q))[..., None]


def nearest_axis(vector: Floats) -> str:
    """Such as "y" or "-z"."""
    return max(DIRECTIONS, key=lambda name: DIRECTIONS[name] @ vector).removeprefix("+")


def rotate(q: Floats, vectors: Floats) -> Floats:
    """Vectors of the rotated frame, expressed in the reference frame."""
    twice = 2 * cross(q[..., 1:], vectors)
    return vectors + q[..., :1] * twice + cross(q[..., 1:], twice)


def rotate_back(q: Floats, vectors: Floats) -> Floats:
    """Vectors of the reference frame, expressed in the rotated frame."""
    twice = 2 * cross(q[..., 1:], vectors)
    return vectors - q[..., :1] * twice + cross(q[..., 1:], twice)


def to_matrix(q: Floats) -> Floats:
    """(..., 3, 3) of unit quaternions. The columns are the rotated frame's axes."""
    w, x, y, z = components(q)
    halves = [
        [0.5 - y * y - z * z, x * y - w * z, x * z + w * y],
        [x * y + w * z, 0.5 - x * x - z * z, y * z - w * x],
        [x * z - w * y, y * z + w * x, 0.5 - x * x - y * y],
    ]
    return 2 * np.moveaxis(np.array(halves), (0, 1), (-2, -1))


def from_rotation_vector(vectors: Floats) -> Floats:
    half = norm(vectors) / 2
    return from_components([np.cos(half), *(components(vectors) * np.sinc(half / np.pi) / 2)])


def to_rotation_vector(q: Floats) -> Floats:
    """The shorter way round."""
    half = angle(q) / 2
    return q[..., 1:] * (np.copysign(2.0, q[..., 0]) / np.sinc(half / np.pi))[..., None]


def about_axis(axis: int, angles: Floats | float) -> Floats:
    """Rotations about X (0), Y (1) or Z (2)."""
    half = np.asarray(angles, dtype=float) / 2
    parts = [np.cos(half), *np.zeros((3, *half.shape))]
    parts[1 + axis] = np.sin(half)
    return from_components(parts)


def turned(q: Floats, turn: Floats | float) -> Floats:
    """Orientations in a world that is turned about the vertical."""
    return multiply(about_axis(2, turn), q)


def angle(q: Floats) -> Floats:
    """The size of each rotation, 0 to π."""
    return 2 * np.arctan2(norm(q[..., 1:]), np.abs(q[..., 0]))


def continuous(q: Floats) -> Floats:
    """A series without sign flips: q and −q are one rotation, but not to a filter."""
    flips = dot(q[1:], q[:-1]) < 0
    if not flips.any():
        return q
    flipped = np.concatenate([[False], np.logical_xor.accumulate(flips)])
    return q * np.where(flipped, -1.0, 1.0)[:, None]


def mean(q: Floats) -> Floats:
    """The rotation closest to all of a series, whatever their signs."""
    return np.linalg.eigh(q.T @ q).eigenvectors[:, -1]
