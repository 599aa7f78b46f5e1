"""Adaptive multilevel Monte Carlo: statistics and planning, against the `protocol` of a sampler."""
