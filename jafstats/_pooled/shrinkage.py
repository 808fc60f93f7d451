"""Shrink one noisy number an arm toward what the other arms suggest."""

from collections.abc import Sequence

import numpy as np

from jafstats._typing import Floats

_N_VARIANCES = 16
# An outlying arm's variance is at least this many steps up the grid from the others'.
_NARROW, _WIDE = np.array(
    [
        (narrow, wide)
        for narrow in range(_N_VARIANCES)
        for wide in range(narrow + 3, _N_VARIANCES, 2)
    ]
).T
_ODDS_OF_NO_SCATTER = 300
_LEAST_TRUST = 0.15  # in features that explain nothing here: they were given for a reason
_OUTLIER_SHARES = np.array([0.03, 0.12])[:, None, None]
_OUTLIER_IN_STANDARD_ERRORS = 2.5
_AMPLITUDES = np.geomspace(0.03, 1000, 8)


def shrink(estimate: Floats, variance: Floats, bases: Sequence[Floats] = ()) -> Floats:
    """Posterior means of the arms' true values, given the estimates' sampling variances.

    `bases` are ways in which the arms' features might explain the values, each (n_arms, any),
    the stiffest first.
    """
    unit = np.sqrt(np.median(variance))
    estimate, variance = estimate / unit, variance / unit**2
    trend, trust = _explained(estimate, variance, bases) if bases else (0.0, 0.0)
    return np.asarray(unit * (trend + _toward_centre(estimate - trend, variance, trust)))


def _toward_centre(estimate: Floats, variance: Floats, trust: float) -> Floats:
    """Average over priors: Normals of many widths, with or without a few outlying arms.

    The average never shrinks all the way, so the best estimate still wins when nothing is clear.
    """
    centre = np.median(estimate)
    widths = np.geomspace(0.02, max(np.max((estimate - centre) ** 2), 4), _N_VARIANCES)[:, None]
    widths[0] /= 10
    precision = 1 / (widths + variance)
    # Estimating the centre takes one degree of freedom from the evidence on the width.
    log_prior = 0.25 * np.log(widths / (widths + 1))[:, 0] - 0.5 * np.log(precision.sum(axis=1))
    # Features that explain some of the arms' differences may well explain all of them.
    log_prior[0] += np.log1p(_ODDS_OF_NO_SCATTER * trust)
    log_prior_of_pairs = log_prior[_NARROW] - np.log(2 * np.bincount(_NARROW)[_NARROW])
    for _ in range(2):
        density = np.exp(-0.5 * precision * (estimate - centre) ** 2) * np.sqrt(precision) + 1e-300
        narrow = (1 - _OUTLIER_SHARES) * density[_NARROW]
        wide = _OUTLIER_SHARES * density[_WIDE]
        mixed = narrow + wide
        log_posterior = np.append(
            np.log(density).sum(axis=1) + log_prior, np.log(mixed).sum(axis=2) + log_prior_of_pairs
        )
        mixed_precision = (narrow * precision[_NARROW] + wide * precision[_WIDE]) / mixed
        expected = _normalise(log_posterior) @ np.concatenate([precision, *mixed_precision])
        centre = np.average(estimate, weights=expected)
    return np.asarray(estimate - variance * expected * (estimate - centre))


def _explained(estimate: Floats, variance: Floats, bases: Sequence[Floats]) -> tuple[Floats, float]:
    """The part that the features explain, and the probability that they explain any.

    An arm far off the trend is kept from bending it.
    """
    excess = np.zeros_like(variance)
    # The stiffest basis goes first, since a supple one would bend to an outlier and hide it.
    for tried in (bases[:1], bases):
        off = estimate - _average_trend(estimate, variance + excess, tried)[0]
        off -= np.median(off)
        usual = np.maximum(variance, (np.median(np.abs(off)) / 0.6745) ** 2)
        excess = np.where(off**2 > _OUTLIER_IN_STANDARD_ERRORS**2 * usual, 4 * off**2, 0)
    return _average_trend(estimate, variance + excess, bases)


def _average_trend(
    estimate: Floats, variance: Floats, bases: Sequence[Floats]
) -> tuple[Floats, float]:
    """Average ridge fits over bases, amplitudes and the arms' own scatter, by their evidence.

    Half of the prior is on the features explaining nothing.
    """
    scatter = np.geomspace(0.02, max(estimate.var(), 1), 6)[:, None]
    root = 1 / np.sqrt(scatter + variance)  # (scatters, arms)
    share = root**2 / (root**2).sum(axis=1, keepdims=True)
    target = root * (estimate - share @ estimate[:, None])
    no_trend = (
        np.log(root).sum(axis=1)
        - 0.5 * np.log((root**2).sum(axis=1))
        - 0.5 * (target**2).sum(axis=1)
    )
    log_evidence, trends = [no_trend], [np.zeros_like(target)]
    for basis in bases:
        whitened = root[:, :, None] * (basis - (share @ basis)[:, None, :])
        axes, lengths, _ = np.linalg.svd(whitened, full_matrices=False)
        along = np.einsum("skm,sk->sm", axes, target)
        signal = _AMPLITUDES[:, None, None] * lengths**2  # (amplitudes, scatters, axes)
        kept = along * signal / (1 + signal)
        gain = 0.5 * (kept * along - np.log1p(signal)).sum(axis=2)
        log_evidence.append((no_trend + gain - np.log(len(bases) * len(_AMPLITUDES))).ravel())
        trends.append((np.einsum("skm,asm->ask", axes, kept) / root).reshape(-1, len(estimate)))
    posterior = _normalise(np.concatenate(log_evidence))
    return posterior @ np.concatenate(trends), max(posterior[len(scatter) :].sum(), _LEAST_TRUST)


def _normalise(log_weights: Floats) -> Floats:
    weights = np.exp(log_weights - log_weights.max())
    return np.asarray(weights / weights.sum())
