"""The public surface is a promise. To add to it, run this file and commit public_api.txt."""

import dataclasses
import functools
import inspect
import pkgutil
import subprocess
import sys
from pathlib import Path

import jafstats

PINNED = Path(__file__).with_name("public_api.txt")


def signature(function):
    found = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in found.parameters.values() if p.name != "self"]
    return str(inspect.Signature(bare))


def describe(path, value):
    if inspect.ismodule(value):
        for name in sorted(value.__all__):
            yield from describe(f"{path}.{name}", getattr(value, name))
    elif inspect.isclass(value):
        yield from describe_class(path, value)
    else:
        yield path + signature(value)


def describe_class(path, cls):
    fields = [f.name for f in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    # A class with private fields is only ever returned, so its constructor is not promised.
    is_built_by_users = inspect.isfunction(cls.__init__) and not any(f[0] == "_" for f in fields)
    yield path + (signature(cls.__init__) if is_built_by_users else "")
    ours = [base for base in cls.__mro__ if base.__module__.startswith("jafstats")]
    for name in sorted({*fields, *(name for base in ours for name in vars(base))}):
        if not (name.startswith("_") or name.endswith("_request")):
            member = getattr(cls, name, None)
            is_method = callable(member) and not isinstance(member, functools.cached_property)
            yield f"{path}.{name}{signature(member) if is_method else ''}"


def test_the_public_surface_is_the_pinned_one():
    assert list(describe("jafstats", jafstats)) == PINNED.read_text().splitlines()


def test_no_other_module_looks_public():
    found = {module.name for module in pkgutil.iter_modules(jafstats.__path__)}
    assert {name for name in found if not name.startswith("_")} <= set(jafstats.__all__)


def test_importing_the_package_loads_nothing_heavy():
    heavy = {"numpy", "pandas", "sklearn", "rpy2", "matplotlib"}
    code = f"import sys, jafstats; print(sorted(sys.modules.keys() & {heavy!r}))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in describe("jafstats", jafstats)))
