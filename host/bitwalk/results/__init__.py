"""What `estimate` returns, and how it is printed, tabulated and drawn."""

from bitwalk.results.estimate import Estimate, Level, Progress
from bitwalk.results.result import Z95, Label, Result, about_results, meaningful

__all__ = ["Z95", "Estimate", "Label", "Level", "Progress", "Result", "about_results", "meaningful"]
