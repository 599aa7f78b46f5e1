"""The law of an output, after Giles, Nagapetyan and Ritter: "Adaptive Multilevel Monte Carlo
Approximation of Distribution Functions" and "Multi-level Monte Carlo Approximation of Distribution
Functions and Densities"."""

from bitwalk.distributions.apriori import Parameters, a_priori
from bitwalk.distributions.smoothing import Smoothing, gaussian, polynomial

__all__ = ["Parameters", "Smoothing", "a_priori", "gaussian", "polynomial"]
