"""Shrink one noisy number an arm toward what the other arms suggest."""

from collections.abc import Sequence
from statistics import median

import numpy as np
from scipy.special import softmax

from jafstats._core.posterior import toward_centre
from jafstats._typing import Floats

# Features that explain some of the arms' differences may well explain all of them.
_ODDS_OF_NO_SCATTER = 300
_LEAST_TRUST = 0.15  # in features that explain nothing here: they were given for a reason
_OUTLIER_IN_STANDARD_ERRORS = 2.5
_AMPLITUDES = np.geomspace(0.03, 1000, 8)


def shrink(estimate: Floats, variance: Floats, bases: Sequence[Floats] = ()) -> Floats:
    """Posterior means of the arms' true values, given the estimates' sampling variances.

    `bases` are ways in which the arms' features might explain the values, each (n_arms, any),
    the stiffest first.
    """
    unit = median(variance.tolist()) ** 0.5  # NumPy's is several times slower on so few values
    estimate, variance = estimate / unit, variance / unit**2
    trend, trust = _explained(estimate, variance, bases) if bases else (0.0, 0.0)
    rest = estimate - trend
    rest = toward_centre(rest, variance, median(rest.tolist()), _ODDS_OF_NO_SCATTER * trust)
    return np.asarray(unit * (trend + rest))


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
    posterior = softmax(np.concatenate(log_evidence))
    return posterior @ np.concatenate(trends), max(posterior[len(scatter) :].sum(), _LEAST_TRUST)
