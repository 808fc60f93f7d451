from jafstats._typing import Codes, Floats

MISSING: int

def bin_values(values: Floats, edges: Floats) -> Codes: ...
