"""Compare methods on simulated trials: the paper's study, or your own."""

from jafstats.simulation._method import Method
from jafstats.simulation._paper import paper_methods, paper_settings
from jafstats.simulation._results import StudyResults
from jafstats.simulation._run import run_study

__all__ = ["Method", "StudyResults", "paper_methods", "paper_settings", "run_study"]
