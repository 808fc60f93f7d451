"""Turn descriptions of the arms into bases: the ways in which alike arms might respond alike."""

import numpy as np
from scipy.spatial.distance import cdist

from jafstats._inputs.arm_features import ArmFeature
from jafstats._typing import Floats

_MOST_AXES = 100
_LENGTH_SCALES = (1.5, 0.5)  # in standard deviations of a feature


def arm_bases(features: list[ArmFeature]) -> list[Floats]:
    """First the features' straight sum; then each alone, their smooth sum, and all jointly."""
    if not features:
        return []
    straight = [_scaled(feature.columns) for feature in features]
    smooth = [
        _bumps(columns, length)
        for feature, columns in zip(features, straight, strict=True)
        if feature.is_numeric and len(np.unique(columns, axis=0)) > 2
        for length in _LENGTH_SCALES
    ]
    additive = np.hstack(straight)
    bases = [additive, *smooth]
    if len(features) > 1:
        bases += [*straight, np.hstack(straight + smooth), _bumps(additive, np.sqrt(len(features)))]
    return [_scaled(_main_axes(basis)) for basis in bases]


def _scaled(basis: Floats) -> Floats:
    """Centred, with a variance of 1 in all."""
    centred = basis - basis.mean(axis=0)
    return np.asarray(centred / np.sqrt(centred.var(axis=0).sum()))


def _bumps(points: Floats, length: float) -> Floats:
    """A basis whose inner products are the Gaussian kernel between the points (Nyström)."""
    distinct = np.unique(points.round(9), axis=0)
    landmarks = distinct[:: -(-len(distinct) // _MOST_AXES)]

    def kernel(rows: Floats) -> Floats:
        return np.exp(-0.5 * cdist(rows, landmarks, "sqeuclidean") / length**2)

    values, vectors = np.linalg.eigh(kernel(landmarks))
    kept = values > 1e-4 * values[-1]
    return _scaled(kernel(points) @ vectors[:, kept] / np.sqrt(values[kept]))


def _main_axes(basis: Floats) -> Floats:
    axes, lengths, _ = np.linalg.svd(basis, full_matrices=False)
    return np.asarray((axes * lengths)[:, lengths > 1e-6 * lengths[0]][:, :_MOST_AXES])
