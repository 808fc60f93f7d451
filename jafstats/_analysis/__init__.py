"""The one call, from a formula and a table to results and their summary."""
