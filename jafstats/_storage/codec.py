"""Describe an object as JSON and arrays, and build it again from a fixed list of types.

The keys of the tables below and the fields of their classes are the saved format. Changing either
needs a new format version, with a migration in archive.py.
"""

import dataclasses
import datetime
import pkgutil
from decimal import Decimal
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd

from jafstats._inputs.tables import read_table

_RECORDS = {
    "covariate": "jafstats._inputs.covariates:Covariate",
    "curves": "jafstats._pooled.curves:Curves",
    "cross_fit": "jafstats._evaluation.cross_fitting:CrossFit",
    "encoder": "jafstats._inputs.covariates:Encoder",
    "ensemble": "jafstats._forests.ensemble:Ensemble",
    "joint_scores": "jafstats._joint.fit:JointScores",
    "leaves": "jafstats._core.layout:Leaves",
    "model": "jafstats._forests.model:Model",
    "pooled_scores": "jafstats._pooled.scores:PooledScores",
    "results": "jafstats._analysis.results:Results",
    "scale": "jafstats._forests.model:Scale",
    "terms": "jafstats._analysis.formula:Terms",
    "tree_baseline": "jafstats._forests.baseline:TreeBaseline",
    "trees": "jafstats._core.layout:Trees",
    "trial": "jafstats._inputs.trial:Trial",
}
_FORESTS = {
    "joint_forest": "jafstats._joint.forest:JointAssignmentForest",
    "pooled_forest": "jafstats._pooled.forest:PooledAssignmentForest",
}
_KIND_OF_CLASS = {path: kind for kind, path in (_RECORDS | _FORESTS).items()}


def encode(value: Any, arrays: list[np.ndarray]) -> Any:
    """A JSON value, in which [kind, content] stands for all but scalars. Appends to `arrays`."""

    def each(values: Any) -> list[Any]:
        return [encode(item, arrays) for item in values]

    def named(fields: dict[str, Any]) -> dict[str, Any]:
        return dict(zip(fields, each(fields.values()), strict=True))

    kind = _KIND_OF_CLASS.get(f"{type(value).__module__}:{type(value).__qualname__}")
    match value:
        case np.generic():
            return encode(value.item(), arrays)
        case None | bool() | int() | float() | str():
            return value
        case np.random.Generator() | np.random.RandomState():
            return None  # its state has moved on, so it no longer names the fit's seed
        case list() | tuple() | range():
            return ["tuple" if isinstance(value, tuple) else "list", each(value)]
        case dict():
            return ["dict", each(value.items())]
        case np.ndarray() if value.dtype == object and value.ndim == 1:
            return ["labels", each(value)]
        case np.ndarray() if not value.dtype.hasobject:
            arrays.append(np.ascontiguousarray(value))
            return ["array", len(arrays) - 1]
        case np.ndarray():
            return encode(value.tolist(), arrays)
        case pd.Interval():
            return ["interval", each([value.left, value.right, value.closed])]
        case datetime.date():
            return ["time" if isinstance(value, datetime.datetime) else "date", value.isoformat()]
        case datetime.time():
            return ["time_of_day", value.isoformat()]
        case datetime.timedelta():
            return ["duration", pd.Timedelta(value).value]
        case pd.Period():
            return ["period", [str(value), value.freqstr]]
        case Decimal():
            return ["decimal", str(value)]
        case pd.Index():
            levels = [value.get_level_values(k).to_numpy() for k in range(value.nlevels)]
            return ["index", each([levels, list(value.names)])]
        case pd.Categorical():
            return ["categorical", each([value.codes, value.categories, value.ordered])]
        case pd.Series():
            return ["series", each([_values(value), value.index, value.name])]
        case pd.DataFrame():
            return ["frame", each([{k: _values(v) for k, v in value.items()}, value.index])]
        case _ if nw.dependencies.is_into_dataframe(value):
            return encode(pd.DataFrame(read_table(value, "A table").columns), arrays)
        case _ if kind in _RECORDS:
            return [
                kind,
                named({f.name: getattr(value, f.name) for f in dataclasses.fields(value)}),
            ]
        case _ if kind in _FORESTS:
            return [
                kind,
                named(value.get_params(deep=False) | {"_model": vars(value).get("_model")}),
            ]
    raise TypeError(
        f"A saved file holds plain data only, which a {type(value).__name__} is not. "
        "Use pickle or joblib.dump for this object."
    )


def decode(description: Any, arrays: list[np.ndarray]) -> Any:
    if not isinstance(description, list):
        return description
    kind, content = description
    if isinstance(content, list):
        content = [decode(item, arrays) for item in content]
    elif isinstance(content, dict):
        content = {name: decode(item, arrays) for name, item in content.items()}
    if kind == "array":
        return arrays[content]
    if kind in _PLAIN:
        return _PLAIN[kind](content)
    if kind in _RECORDS:
        return pkgutil.resolve_name(_RECORDS[kind])(**content)
    model = content.pop("_model")
    forest = pkgutil.resolve_name(_FORESTS[kind])(**content)
    if model is not None:
        pkgutil.resolve_name(_RECORDS["model"]).check(model)
        forest._model = model
    return forest


def _values(column: pd.Series) -> Any:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array
    values = column.to_numpy()
    return np.where(column.isna(), np.array(None), values) if values.dtype == object else values


def _index(levels: list[np.ndarray], names: list[Any]) -> pd.Index:
    if len(levels) > 1:
        return pd.MultiIndex.from_arrays(levels, names=names)
    return pd.Index(levels[0], name=names[0], tupleize_cols=False)


_PLAIN: dict[str, Any] = {
    "list": list,
    "tuple": tuple,
    "dict": dict,
    "labels": lambda items: np.fromiter(items, dtype=object, count=len(items)),
    "interval": lambda parts: pd.Interval(*parts),
    "time": pd.Timestamp,
    "date": datetime.date.fromisoformat,
    "time_of_day": datetime.time.fromisoformat,
    "duration": pd.Timedelta,
    "period": lambda parts: pd.Period(*parts),
    "decimal": Decimal,
    "index": lambda parts: _index(*parts),
    "series": lambda parts: pd.Series(parts[0], parts[1], name=parts[2]),
    "frame": lambda parts: pd.DataFrame(*parts),
    "categorical": lambda parts: pd.Categorical.from_codes(*parts),
}
