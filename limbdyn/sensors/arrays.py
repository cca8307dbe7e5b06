"""Orientations and vectors in the forms in which Python users hold them."""

import re
from typing import Any

import numpy as np

from limbdyn._arrays import as_numbers
from limbdyn._types import Floats
from limbdyn.messages import InputError
from limbdyn.signals import quaternion as quat

_AXIS = re.compile(r"(?:^|[\W_]|q|quat)([wxyz])(?: *[(\[].*)?$", re.I)
# A matrix that was written with two decimals is a rotation within this (assumed).
_ROUNDED = 0.05


def _in_order(value: Any, axes: str, what: str) -> Floats:
    """A frame's columns are ordered by their names, if those end in the axes."""
    array = as_numbers(value, what)
    if hasattr(value, "columns"):
        named = [match[1].lower() if (match := _AXIS.search(str(c))) else "" for c in value.columns]
        if all(named.count(axis) == 1 for axis in axes):
            return array[:, [named.index(axis) for axis in axes]]
    return array


def as_vectors(value: Any, what: str) -> Floats:
    """(n, 3) from an array or a frame."""
    array = _in_order(value, "xyz", what)
    if array.ndim != 2 or array.shape[1] != 3:
        raise InputError(f"The {what} have shape {array.shape}. Give (samples, 3).")
    return array


def as_quaternions(value: Any, what: str) -> Floats:
    """(n, 4), scalar first, from quaternions, (n, 3, 3) matrices, a scipy Rotation or a frame."""
    if isinstance(value, list | tuple) and value and hasattr(value[0], "as_quat"):
        value = type(value[0]).concatenate(value)
    if hasattr(value, "as_quat"):
        value = np.roll(value.as_quat(), 1, axis=-1)
    array = _in_order(value, "wxyz", what)
    if array.ndim == 3 and array.shape[1:] == (3, 3):
        return from_matrices(array, f"The {what}")
    if array.ndim != 2 or array.shape[1] != 4:
        raise InputError(
            f"The {what} have shape {array.shape}. Give (samples, 4) quaternions with the scalar "
            "first, (samples, 3, 3) matrices, or a scipy Rotation, with time on axis 0."
        )
    return array


def from_matrices(m: Floats, what: str) -> Floats:
    """Each row of 4·q·qᵀ is a multiple of q; the one with the largest diagonal is the safest."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = m.transpose(1, 2, 0)
    w = [1 + xx + yy + zz, zy - yz, xz - zx, yx - xy]
    x = [zy - yz, 1 + xx - yy - zz, xy + yx, xz + zx]
    y = [xz - zx, xy + yx, 1 - xx + yy - zz, yz + zy]
    z = [yx - xy, xz + zx, yz + zy, 1 - xx - yy + zz]
    outer = np.array([w, x, y, z])
    best = np.einsum("iin->in", outer).argmax(axis=0)
    q = quat.normalise(np.asfortranarray(outer[best, :, np.arange(len(m))]))
    # Only a rotation makes that matrix of rank one.
    rotation = np.abs(np.einsum("ni,ijn,nj->n", q, outer, q) - 4) < _ROUNDED
    if rotation.sum() < 0.5 * np.count_nonzero(np.nan_to_num(m).any(axis=(1, 2))):
        mirrored = np.mean(np.linalg.det(np.nan_to_num(m)) < 2 * _ROUNDED - 1) > 0.5
        cause = "reflections, as in a left-handed frame" if mirrored else "not rotations"
        raise InputError(f"{what} are {cause}. Check the order of their nine numbers.")
    q[~rotation] = np.nan
    return q
