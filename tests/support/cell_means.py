"""A quick estimator that is not one of ours, and a trial that suits it."""

import numpy as np
import pandas as pd

ARMS = ["none", "call", "letter"]


class CellMeans:
    """Each arm's mean on each side of the first covariate's zero. It knows no scikit-learn."""

    def __init__(self, maximize=True):
        self.maximize = maximize

    def fit(self, X, y, treatment, **design):
        # Reversed, since nothing obliges an estimator to order the arms as we do.
        self.arms_ = np.unique(np.asarray(treatment))[::-1]
        cells = pd.Series(y).groupby([self._side(X), np.asarray(treatment)]).mean().unstack()
        self.means = cells.reindex([0, 1], columns=self.arms_).fillna(np.mean(y)).to_numpy()
        self.design = design
        return self

    def predict_outcomes(self, X):
        return self.means[self._side(X)]

    def predict(self, X):
        return self.arms_[(self.predict_outcomes(X) * (1 if self.maximize else -1)).argmax(axis=1)]

    def _side(self, X):
        return (X.iloc[:, 0] > 0).to_numpy().astype(int)


def make_trial(n_rows=900, effect=1.0, seed=0):
    """A call adds `effect` where x > 0, and a letter elsewhere."""
    rng = np.random.default_rng(seed)
    x, arm = rng.normal(size=n_rows), rng.choice(ARMS, n_rows)
    age, region = rng.integers(18, 80, n_rows), rng.choice(["north", "south", "west"], n_rows)
    y = age / 20 + effect * (arm == np.where(x > 0, "call", "letter")) + rng.normal(size=n_rows) / 2
    columns = {"x": x, "age": age, "region": region, "arm": arm, "y": y}
    return pd.DataFrame(columns, pd.Index(rng.permutation(n_rows) + 100, name="person"))
