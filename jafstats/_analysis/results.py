"""What `jafstats.fit` returns."""

from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from jafstats._analysis.formula import Terms
from jafstats._analysis.report import report
from jafstats._analysis.saving import check_results, plain_frame
from jafstats._analysis.summary import Summary
from jafstats._decisions import allocation, budget
from jafstats._evaluation import effects, held_out
from jafstats._evaluation.arm_tables import arm_index, index_of, read_policy
from jafstats._evaluation.cross_fitting import CrossFit, is_maximizing
from jafstats._evaluation.estimate import Estimate, as_row
from jafstats._evaluation.value import PolicyValue, evaluate, warn_if_few_match
from jafstats._explanation.distilling import Distiller, Split, route
from jafstats._explanation.importance import permutation_importance
from jafstats._explanation.rule_tree import RuleTree
from jafstats._inputs import options
from jafstats._inputs.arms import find_arm, locate
from jafstats._inputs.covariates import Encoder
from jafstats._inputs.tables import check_aligned
from jafstats._inputs.trial import Trial
from jafstats._storage import archive
from jafstats._typing import Codes, Floats, Ints, Labels

_DEEPEST_TREE = 5


@dataclass(frozen=True, repr=False, eq=False)
class Results:
    """A rule fitted to a whole trial, and the cross-fitted evidence on what it is worth.

    Values are mean outcomes. A gain is positive when it is an improvement, also where lower
    outcomes are better.

    Attributes
    ----------
    forest : estimator
        Fitted on all rows. It makes the predictions.
    formula : str
    """

    forest: Any
    formula: str
    _outcome: str
    _terms: Terms
    _index: pd.Index
    _trial: Trial
    _control: int | None
    _held_out: CrossFit
    _assigned: Ints  # by `forest`, to the trial's rows
    _best_arm: int
    _sample: pd.DataFrame  # the covariates of the rows in `_held_out.sample`
    _encoder: Encoder
    _codes: Codes

    def __post_init__(self) -> None:
        check_results(self)

    def __repr__(self) -> str:
        return f"<Results of {self.formula!r}: see summary()>"

    def summary(self, alpha: float = 0.05, max_arms: int = 12) -> Summary:
        """The values, the gain, a verdict, and the `max_arms` arms that the rule gives most."""
        return report(self, alpha, options.whole(max_arms, "max_arms"))

    @property
    def arms(self) -> Labels:
        return self._trial.arms.copy()

    @property
    def best_arm(self) -> Any:
        """The arm that `forest` would give everyone, if all had to get the same."""
        return self._trial.arms.tolist()[self._best_arm]

    @cached_property
    def value(self) -> PolicyValue:
        """Of the learned rule. The target is the mean true value of the folds' rules."""
        return held_out.rule_value(self._trial, self._held_out, self._sign)

    @cached_property
    def best_arm_value(self) -> PolicyValue:
        """Of giving each fold the arm that is best for all, judging by the other folds."""
        return held_out.best_arm_value(self._trial, self._held_out, self._sign)

    @cached_property
    def gain_over_best_arm(self) -> Estimate:
        """What personalising adds."""
        return held_out.gain(self.value, self.best_arm_value, self._sign)

    @cached_property
    def calibration(self) -> Estimate:
        """The slope of real on predicted heterogeneity: 0 if it is all noise, 1 if all is real."""
        return effects.calibration_slope(self._trial, self._held_out)

    def policy_values(self, alpha: float = 0.05) -> pd.DataFrame:
        """The learned rule, the best single arm, any control, and all arms equally likely."""
        trial, outcomes = self._trial, self._held_out.outcomes
        values = {"Learned rule": self.value, "Best single arm": self.best_arm_value}
        if self._control is not None:
            values["Control"] = effects.arm_value(trial, self._control, outcomes)
        at_random = np.broadcast_to(1 / trial.n_arms, outcomes.shape)
        values["Random assignment"] = evaluate(trial, at_random, outcomes)
        rows = [as_row(value, alpha) for value in values.values()]
        return pd.DataFrame(rows, pd.Index(list(values), name="policy"))

    def evaluate(self, assigned: Any) -> PolicyValue:
        """The doubly robust value of a policy of your own, in any form of `policy_value`."""
        check_aligned({"data": pd.DataFrame(index=self._index), "assigned": assigned})
        policy = read_policy(assigned, None, self._trial)
        return warn_if_few_match(evaluate(self._trial, policy, self._held_out.outcomes))

    def arm_values(self, alpha: float = 0.05) -> pd.DataFrame:
        """By arm: the rows that received it, the share that the rule gives it, and its value."""
        trial, outcomes = self._trial, self._held_out.outcomes
        rows = [as_row(effects.arm_value(trial, k, outcomes), alpha) for k in range(trial.n_arms)]
        counts = {
            "n_rows": np.bincount(trial.arm),
            "share": np.bincount(self._assigned, trial.weight, trial.n_arms) / trial.weight.sum(),
        }
        return pd.DataFrame(counts).join(pd.DataFrame(rows)).set_axis(arm_index(trial.arms))

    def arm_effects(
        self, control: Any = None, alpha: float = 0.05, correction: str = "holm"
    ) -> pd.DataFrame:
        """`jafstats.arm_effects`, adjusted for covariates by the held-out outcomes."""
        reference = self._find_control(control)
        return effects.effects_table(
            self._trial, self._held_out.outcomes, reference, alpha, correction
        )

    @property
    def held_out(self) -> pd.DataFrame:
        """Each row's fold, and the arm and best single arm of the fit that never saw that fold."""
        fit, arms = self._held_out, self._trial.arms
        columns = {"assigned": arms[fit.assigned], "best_arm": arms[fit.best_arm[fit.fold]]}
        return self._by_input_row(pd.DataFrame({"fold": fit.fold} | columns))

    @property
    def held_out_outcomes(self) -> pd.DataFrame:
        """Each row's outcome under each arm, by the fit that never saw its fold."""
        columns = arm_index(self._trial.arms)
        return self._by_input_row(pd.DataFrame(self._held_out.outcomes.copy(), columns=columns))

    def predict(self, data: Any) -> pd.Series:
        """Each row's best arm."""
        assigned = np.asarray(self.forest.predict(self._terms.evaluate(data)))
        return pd.Series(assigned, index_of(data, len(assigned)), name="arm")

    def predict_outcomes(self, data: Any) -> pd.DataFrame:
        """Each row's expected outcome under each arm."""
        outcomes = self._outcomes(self._terms.evaluate(data))
        return pd.DataFrame(outcomes, index_of(data, len(outcomes)), arm_index(self._trial.arms))

    def predict_effects(self, data: Any, control: Any = None) -> pd.DataFrame:
        """`predict_outcomes` less its column for the control."""
        reference, outcomes = self._find_control(control), self.predict_outcomes(data)
        return outcomes.sub(outcomes.iloc[:, reference].to_numpy(), axis=0)

    def allocate(
        self,
        data: Any,
        cost: Any = None,
        budget: float | None = None,
        capacity: Any = None,
        *,
        min_share: Any = None,
        by: Any = None,
    ) -> allocation.Plan:
        """`jafstats.allocate` for the rows of `data`; `by` may name one of its columns."""
        _require_labels(cost=cost, capacity=capacity, min_share=min_share)
        if isinstance(by, str):
            by = Terms((by,), ()).evaluate(data)[by]
            by = by.set_axis(index_of(data, len(by)))
        outcomes, maximize = self.predict_outcomes(data), self._sign > 0
        return allocation.allocate(
            outcomes, cost, budget, capacity, maximize, min_share=min_share, by=by
        )

    def budget_curve(
        self, cost: Any, budget_per_row: Any = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """The held-out gain of the best plan at each budget, over the best of the cheapest plans.

        By default, 21 budgets run from the cheapest arm's cost to all that the rule would spend.
        """
        _require_labels(cost=cost)
        fit, sign = self._held_out, self._sign
        return budget.budget_curve(self._trial, fit, sign, cost, budget_per_row, alpha)

    def importance(self, n_repetitions: int = 3) -> pd.Series:
        """The modelled value lost when arms are chosen with each covariate shuffled in turn."""
        weight = self._trial.weight[self._held_out.sample]
        n_repetitions = options.whole(n_repetitions, "n_repetitions")
        return permutation_importance(self.forest, self._sample, weight, self._sign, n_repetitions)

    def rule_tree(self, max_depth: int = 2, min_leaf_share: float = 0.02) -> RuleTree:
        """Distil the forest into at most 2^max_depth rules, none for a tiny share of the rows."""
        depth = options.whole(max_depth, "max_depth", at_most=_DEEPEST_TREE)
        least = options.share(min_leaf_share, "min_leaf_share")
        fit, covariates = self._held_out, self._encoder.covariates
        codes, weight = self._codes[:, fit.sample], self._trial.weight[fit.sample, None]

        def distil(outcomes: Floats) -> Split | int:
            gain = self._sign * weight * outcomes
            return Distiller.set_up(covariates, codes, gain, least).grow(depth)

        by_fold = np.array([route(distil(each), self._codes) for each in fit.sample_outcomes])
        assigned = by_fold[fit.fold, np.arange(len(fit.fold))]
        value = held_out.rule_value(self._trial, replace(fit, assigned=assigned), self._sign)
        gain = held_out.gain(value, self.best_arm_value, self._sign)
        root = distil(self._outcomes(self._sample))
        return RuleTree(value, gain, root, self.arms, self._terms, self._encoder, self._codes)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a file for `jafstats.load`. Unlike a forest's, it holds the trial's rows."""
        archive.save(replace(self, _sample=plain_frame(self._sample, self._encoder)), path)

    @property
    def _sign(self) -> int:
        return 1 if is_maximizing(self.forest) else -1

    def _outcomes(self, covariates: pd.DataFrame) -> Floats:
        order = locate(self._trial.arms.tolist(), list(self.forest.arms_))
        return np.asarray(self.forest.predict_outcomes(covariates))[:, order]

    def _find_control(self, control: Any) -> int:
        if control is not None:
            return find_arm(control, self._trial.arms, "control")
        if self._control is None:
            raise ValueError(
                "Effects are measured against a control, and none was named. "
                "Pass control=<its label>, here or to jafstats.fit."
            )
        return self._control

    def _by_input_row(self, table: pd.DataFrame) -> pd.DataFrame:
        """Rows of weight 0 took no part, so their entries are missing."""
        table = table.set_axis(self._trial.rows).reindex(range(len(self._index)))
        return table.set_axis(self._index)


def _require_labels(**by_arm: Any) -> None:
    """The caller sees no columns here, so would have to guess the order of a bare sequence."""
    for name, values in by_arm.items():
        if not hasattr(values, "keys") and np.ndim(values) > 0:
            raise TypeError(f"{name} must name its arms: pass a mapping from each arm's label.")
