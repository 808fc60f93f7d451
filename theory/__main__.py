"""Check the claims of the paper's Normal model. The exit status is 1 if one fails."""

import argparse
import sys
from collections.abc import Sequence

from jafstats.theory import NormalModel, verify

_PARAMETERS = {
    "a": (1.0, "variance of the grand mean"),
    "b": (4.0, "variance of the cells' effects"),
    "c": (0.5, "variance of the arms' effects"),
    "d": (2.0, "variance of the interactions"),
    "sigma2": (8.0, "variance of an outcome around its mean"),
    "m": (2.0, "rows of each arm in each cell"),
    "n_cells": (10, "cells of the finite trial"),
}


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="python -m jafstats.theory",
        description=__doc__,
        formatter_class=argparse.ArgumentDefaultsHelpFormatter,
    )
    for name, (default, meaning) in _PARAMETERS.items():
        option = f"--{name.replace('_', '-')}"
        parser.add_argument(option, type=type(default), default=default, help=meaning)
    parser.add_argument("--n-arms", type=int, default=50, help="arms, the control included")
    parser.add_argument("--n-repetitions", type=int, default=200_000, help="cells to simulate")
    parser.add_argument("--seed", "--random-state", type=int, default=0, help="of the simulation")
    parser.add_argument("--as-printed", action="store_true", help="use the misprinted formulas")
    options = parser.parse_args(arguments)
    try:
        model = NormalModel(**{name: getattr(options, name) for name in _PARAMETERS})
        table = verify(
            model,
            options.n_arms,
            options.n_repetitions,
            as_printed=options.as_printed,
            random_state=options.seed,
        )
    except ValueError as error:
        parser.error(str(error))
    holds = table.pop("holds")
    table["verdict"] = holds.map({True: "ok", False: "FAILS"})
    print(f"{model}, {options.n_arms:,} arms\n")
    print(table.to_string(na_rep="-", float_format="{:.5f}".format))
    print(f"\n{holds.sum()} of {len(holds)} claims hold.")
    return int(not holds.all())


if __name__ == "__main__":
    sys.exit(main())
