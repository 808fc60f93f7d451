"""Learn from a randomized trial which of many treatment arms to give to whom."""

import importlib as _importlib
import typing as _typing_module

__version__ = "0.1.0"

# Imported on first use, so that `import jafstats` is instant and `theory` needs no compiled core.
_HOMES = {
    "JointAssignmentForest": "jafstats._joint.forest",
    "PooledAssignmentForest": "jafstats._pooled.forest",
    "TrialWarning": "jafstats._messages",
    "Estimate": "jafstats._evaluation.estimate",
    "Plan": "jafstats._decisions.allocation",
    "Results": "jafstats._analysis.results",
    "RuleTree": "jafstats._explanation.rule_tree",
    "Summary": "jafstats._analysis.summary",
    "allocate": "jafstats._decisions.allocation",
    "arm_effects": "jafstats._evaluation.effects",
    "fit": "jafstats._analysis.fitting",
    "PolicyValue": "jafstats._evaluation.value",
    "policy_value": "jafstats._evaluation.value",
    "load": "jafstats._storage.archive",
    "tune": "jafstats._joint.tuning",
}
_SUBMODULES = ("datasets", "plots", "r_bridge", "simulation", "theory")

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> _typing_module.Any:
    if name in _SUBMODULES:
        return _importlib.import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(_importlib.import_module(_HOMES[name]), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*_HOMES, *_SUBMODULES, "__version__"]
