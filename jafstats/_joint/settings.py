"""The joint forest's options, checked."""

from dataclasses import dataclass
from typing import Any, Self

from jafstats._core.layout import Growth, TreeData, round_up
from jafstats._inputs.options import flag, non_negative, one_of, share, whole
from jafstats._joint.baseline import BASELINES


@dataclass(frozen=True)
class JointSettings:
    n_estimators: int
    criterion: str
    min_leaf_size: int
    min_gain: float
    split_shrinkage: float
    leaf_shrinkage: float
    subsample: float
    covariate_share: float
    arm_share: float
    baseline: Any
    n_folds: int
    n_arm_clusters: int | str | None
    cluster_control: bool
    cluster_rounds: int
    cluster_start: str
    cluster_on: str
    out_of_bag: bool
    maximize: bool

    @classmethod
    def read(cls, given: dict[str, Any]) -> Self:
        def read(check: Any, name: str, *limits: Any, **named_limits: Any) -> Any:
            return check(given[name], name, *limits, **named_limits)

        settings = cls(
            n_estimators=read(whole, "n_estimators"),
            criterion=read(one_of, "criterion", ("N", "P")),
            min_leaf_size=read(whole, "min_leaf_size"),
            min_gain=read(non_negative, "min_gain"),
            split_shrinkage=read(non_negative, "split_shrinkage"),
            leaf_shrinkage=read(non_negative, "leaf_shrinkage"),
            subsample=read(share, "subsample", allow_one=False),
            covariate_share=read(share, "covariate_share"),
            arm_share=read(share, "arm_share"),
            baseline=read(_baseline, "baseline"),
            n_folds=read(whole, "n_folds", at_least=2),
            n_arm_clusters=read(_cluster_count, "n_arm_clusters"),
            cluster_control=read(flag, "cluster_control"),
            cluster_rounds=read(whole, "cluster_rounds"),
            cluster_start=read(one_of, "cluster_start", ("unclustered", "random")),
            cluster_on=read(one_of, "cluster_on", ("outcomes", "choices")),
            out_of_bag=read(flag, "out_of_bag"),
            maximize=read(flag, "maximize"),
        )
        if settings.baseline == "control" and given["control"] is None:
            raise ValueError("baseline='control' needs the control's label: pass control=...")
        if settings.cluster_start == "random" and settings.n_arm_clusters == "auto":
            raise ValueError("cluster_start='random' needs a number for n_arm_clusters.")
        return settings

    def growth(self, data: TreeData, outcome_sd: float) -> Growth:
        return Growth(
            criterion=self.criterion,
            subsample=self.subsample,
            min_leaf_size=self.min_leaf_size,
            n_covariates=max(round_up(self.covariate_share * len(data.codes)), 1),
            n_arms=min(max(round_up(self.arm_share * data.n_arms), 2), data.n_arms),
            shrinkage=self.split_shrinkage,
            min_gain=self.min_gain * outcome_sd,
        )


def _baseline(value: Any, name: str) -> Any:
    if all(hasattr(value, method) for method in ("fit", "predict", "get_params")):
        if isinstance(value, type):
            raise TypeError(f"{name} is a class; pass an instance, {value.__name__}().")
        return value
    return one_of("none" if value is None else value, name, BASELINES)


def _cluster_count(value: Any, name: str) -> int | str | None:
    if isinstance(value, str):
        return one_of(value, name, ("auto",))
    return None if value is None else whole(value, name)
