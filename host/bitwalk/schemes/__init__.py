"""Time-stepping schemes, each of which turns a problem into a step graph."""

from bitwalk.schemes.catalogue import (
    SCHEMES,
    Candidate,
    Scheme,
    candidates,
    samples_law,
    step_graph,
)
from bitwalk.schemes.stepgraph import StepGraph

__all__ = ["SCHEMES", "Candidate", "Scheme", "StepGraph", "candidates", "samples_law", "step_graph"]
