"""Run the paper's simulation study, or resume it from its results file."""

import argparse
import contextlib
import sys
from collections.abc import Iterator, Sequence

import joblib
import pandas as pd

from jafstats.simulation import paper_methods, paper_settings, run_study


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m jafstats.simulation", description=__doc__)
    add = parser.add_argument
    add("path", help="the CSV file of results")
    add("--n-repetitions", type=int, default=500, help="a setting, in all (default: 500)")
    add("--settings", nargs="+", metavar="NAME", help=f"of {', '.join(paper_settings())}")
    add("--methods", nargs="+", metavar="NAME", help=f"of {', '.join(paper_methods())}")
    add("--n-rows", type=int, default=5000, help="of each trial (default: 5000)")
    add("--n-test-rows", type=int, default=10_000, help="(default: 10000)")
    add("--random-state", "--seed", type=int, default=0, help="(default: 0)")
    workers = parser.add_mutually_exclusive_group()
    workers.add_argument("--n-jobs", type=int, default=1, help="processes; -1 is one a core")
    workers.add_argument("--dask", metavar="ADDRESS", help="of a Dask scheduler")
    options = vars(parser.parse_args(arguments))
    try:
        with _workers(options.pop("n_jobs"), options.pop("dask")):
            results = run_study(**options)
    except (ValueError, OSError, ImportError) as error:
        parser.error(str(error))
    except KeyboardInterrupt:
        print("Stopped. The same command resumes the study.", file=sys.stderr)
        return 130
    rates = results.summary("best_arm_rate")[["mean", "std_error"]]
    table = pd.concat({"value": results.summary(), "best_arm_rate": rates}, axis=1)
    print(table.to_string(float_format="{:.3f}".format))
    return 0


@contextlib.contextmanager
def _workers(n_jobs: int, scheduler: str | None) -> Iterator[None]:
    if scheduler is None:
        with joblib.parallel_config(n_jobs=n_jobs):
            yield
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise ImportError("--dask needs Dask: pip install 'jafstats[dask]'.") from error
    with Client(scheduler), joblib.parallel_config(backend="dask", n_jobs=-1):
        yield


if __name__ == "__main__":
    sys.exit(main())
