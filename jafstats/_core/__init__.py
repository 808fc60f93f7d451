"""The compiled tree engine. Its source is in cython_src/; the stubs here describe it."""

import importlib.util
from pathlib import Path

if importlib.util.find_spec("jafstats._core.binning") is None:
    raise ImportError(
        f"Python found the jafstats source in {Path(__file__).parents[1]}, where the core is not "
        "compiled. Start Python in another folder to use the installed package, or compile it "
        "here with `pip install -e .`."
    )
