"""An estimator, and how a study is to treat it."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from jafstats._inputs.options import whole

_NO_SAY_IN_RESULTS = ("n_jobs", "progress", "random_state")


@dataclass(frozen=True)
class Method:
    """An estimator that a study tunes, scores on fewer rows, or runs in some settings only.

    Parameters
    ----------
    estimator : object with `fit(X, y, treatment, propensity=...)` and `predict(X)`
    tuner : function, optional
        `tuner(trial, random_state=...)` returns parameters for the estimator, as a dict of plain
        values. It is called once a setting, on a trial that is never scored.
    n_test_rows : int, optional
        Score only the first test rows, for an estimator that is slow to predict.
    settings : collection of names, optional
        By default all.
    """

    estimator: Any
    tuner: Callable[..., dict[str, Any]] | None = None
    n_test_rows: int | None = None
    settings: Collection[str] | None = None

    def __post_init__(self) -> None:
        if isinstance(self.estimator, type) or not all(
            hasattr(self.estimator, name) for name in ("fit", "predict")
        ):
            raise TypeError(
                f"A method must be an estimator with fit and predict, such as "
                f"PooledAssignmentForest(), but one is {self.estimator!r}."
            )
        if self.n_test_rows is not None:
            object.__setattr__(self, "n_test_rows", whole(self.n_test_rows, "n_test_rows"))
        if isinstance(self.settings, str):
            object.__setattr__(self, "settings", [self.settings])


def describe(method: Method) -> str:
    """Text that changes when the estimator's parameters do."""
    estimator = method.estimator
    given = estimator.get_params(deep=False) if hasattr(estimator, "get_params") else {}
    listed = ", ".join(f"{k}={v!r}" for k, v in given.items() if k not in _NO_SAY_IN_RESULTS)
    text = f"{type(estimator).__name__}({listed}){', tuned' if method.tuner else ''}"
    return " ".join(re.sub(r" at 0x\w+", "", text).split())
