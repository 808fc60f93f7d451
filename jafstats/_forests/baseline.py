"""A fitted baseline: what covariates say of the outcome, whatever the arm."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from jafstats._forests.ensemble import Ensemble
from jafstats._inputs.tables import Table
from jafstats._typing import Codes, Floats, Ints


class Baseline(Protocol):
    def predict(self, codes: Codes, table: Table, rows: Ints) -> Floats:
        """For these rows of the table, whose bins are `codes`."""

    def check(self, n_covariates: int) -> None: ...


@dataclass(frozen=True)
class TreeBaseline:
    """The mean of some one-arm ensembles; 0 if there are none."""

    ensembles: tuple[Ensemble, ...]

    def predict(self, codes: Codes, table: Table, rows: Ints) -> Floats:
        total = np.zeros(codes.shape[1])
        for ensemble in self.ensembles:
            total += ensemble.predict(codes)[:, 0]
        return total / max(len(self.ensembles), 1)

    def check(self, n_covariates: int) -> None:
        for ensemble in self.ensembles:
            ensemble.check(n_covariates, 1)
