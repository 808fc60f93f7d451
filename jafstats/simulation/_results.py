"""The results of a study."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import pandas as pd

from jafstats.simulation._ledger import Ledger

_SCORES = {
    "setting": str,
    "repetition": int,
    "method": str,
    "value": float,
    "best_arm_rate": float,
    "n_test_rows": int,
}
_SETUPS = ("setting", "method", "trials", "estimator", "tuned")


def open_ledgers(path: Path | None) -> tuple[Ledger, Ledger]:
    beside = None if path is None else path.with_name(f"{path.stem}-setup.csv")
    return Ledger(path, list(_SCORES), n_keys=3), Ledger(beside, _SETUPS, n_keys=2)


@dataclass(frozen=True)
class StudyResults:
    table: pd.DataFrame

    @classmethod
    def of(cls, scores: Ledger, setups: Ledger) -> Self:
        return cls(scores.table().astype(_SCORES))
