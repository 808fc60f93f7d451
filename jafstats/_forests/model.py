"""A fitted forest as plain data, and its predictions a block of rows at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from jafstats._forests.baseline import Baseline
from jafstats._inputs.covariates import Encoder
from jafstats._inputs.tables import Table
from jafstats._parallel import Threads, count_threads
from jafstats._storage.checks import require
from jafstats._typing import Codes, Floats, Ints, Labels

TIE = 1e-9  # in standard deviations of y, as in the core
_CELLS_IN_A_BLOCK = 2**16  # rows × arms that stay in a core's own cache
_FEWEST_ROWS_IN_A_BLOCK = 256


class ArmScores(Protocol):
    """Every arm's outcome less the baseline, in standard units where higher is better."""

    def predict(self, codes: Codes) -> Floats: ...

    def check(self, n_covariates: int, n_arms: int) -> None: ...


@dataclass(frozen=True)
class Scale:
    """Between y and standard units. `spread` is negative where lower y is better."""

    centre: float
    spread: float

    @classmethod
    def standardise(cls, y: Floats, weight: Floats, maximize: bool) -> tuple[Self, Floats]:
        # Differences from one row are exact even for y + 10⁹, which those from a mean are not.
        deviation = y - y[0]
        largest = float(np.abs(deviation).max())
        if largest == 0:
            return cls(float(y[0]), 0.0), deviation
        deviation /= largest
        mean = np.average(deviation, weights=weight)
        deviation -= mean
        spread = np.sqrt(np.average(deviation**2, weights=weight)) * (1 if maximize else -1)
        return cls(float(y[0] + mean * largest), float(spread * largest)), deviation / spread

    def restore(self, standard: Floats) -> Floats:
        return self.centre + self.spread * standard


@dataclass(frozen=True)
class Model:
    encoder: Encoder
    arms: Labels
    control: int | None
    scale: Scale
    baseline: Baseline
    scores: ArmScores

    def choose(self, codes: Codes, n_jobs: int | None) -> Ints:
        """The position of each row's best arm."""
        chosen = np.empty(codes.shape[1], dtype=np.intp)
        return self._in_blocks(chosen, lambda rows: self._score(codes[:, rows]).argmax(1), n_jobs)

    def score(self, codes: Codes, n_jobs: int | None) -> Floats:
        scores = np.empty((codes.shape[1], len(self.arms)))
        return self._in_blocks(scores, lambda rows: self._score(codes[:, rows]), n_jobs)

    def outcomes(self, codes: Codes, table: Table, n_jobs: int | None) -> Floats:
        def of_block(rows: slice) -> Floats:
            baseline = self.baseline.predict(
                codes[:, rows], table, np.arange(rows.start, rows.stop)
            )
            return self.scale.restore(self._score(codes[:, rows]) + baseline[:, None])

        return self._in_blocks(np.empty((codes.shape[1], len(self.arms))), of_block, n_jobs)

    def check(self) -> None:
        n_covariates = len(self.encoder.covariates)
        require(self.arms.ndim == 1 and len(self.arms) >= 2, "it has fewer than two arms")
        require(self.control in (None, *range(len(self.arms))), "the control is none of the arms")
        require(np.isfinite([self.scale.centre, self.scale.spread]).all(), "y has no scale")
        for covariate in self.encoder.covariates:
            require(covariate.is_consistent(), f"the bins of {covariate.name!r} make no sense")
        self.baseline.check(n_covariates)
        self.scores.check(n_covariates, len(self.arms))

    def _score(self, codes: Codes) -> Floats:
        """Arms tied with the best get exactly its score, so that the first of them wins."""
        scores = self.scores.predict(codes)
        best = scores.max(axis=1, keepdims=True)
        np.copyto(scores, best, where=scores >= best - TIE)
        return scores

    def _in_blocks(self, result: Any, task: Callable[[slice], Any], n_jobs: int | None) -> Any:
        n_rows, n_threads = len(result), count_threads(n_jobs)
        if n_rows <= _FEWEST_ROWS_IN_A_BLOCK:
            if n_rows:
                result[:] = task(slice(0, n_rows))
            return result
        size = min(max(_CELLS_IN_A_BLOCK // len(self.arms), _FEWEST_ROWS_IN_A_BLOCK), 4096)
        n_blocks = n_threads * -(-n_rows // (size * n_threads))
        bounds = np.unique(np.linspace(0, n_rows, n_blocks + 1).astype(int))

        def fill(rows: slice) -> None:
            result[rows] = task(rows)

        with Threads(n_jobs) as threads:
            threads.map(fill, list(map(slice, bounds, bounds[1:])))
        return result
