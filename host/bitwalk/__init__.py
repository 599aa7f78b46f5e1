"""Multilevel Monte Carlo for SDEs on a random-bit, fixed-point pipeline.

The public names load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bitwalk.version import __version__ as __version__

if TYPE_CHECKING:
    from bitwalk.api.build import build as build
    from bitwalk.api.estimate import estimate as estimate
    from bitwalk.api.laws import cdf as cdf
    from bitwalk.api.laws import density as density
    from bitwalk.api.laws import quantile as quantile
    from bitwalk.api.paths import paths as paths
    from bitwalk.distributions.result import Law as Law
    from bitwalk.distributions.result import Probability as Probability
    from bitwalk.distributions.result import Quantile as Quantile
    from bitwalk.errors import BitwalkError as BitwalkError
    from bitwalk.errors import DeviceError as DeviceError
    from bitwalk.errors import InputError as InputError
    from bitwalk.errors import PathError as PathError
    from bitwalk.problem import Problem as Problem
    from bitwalk.results import Estimate as Estimate
    from bitwalk.results import Result as Result
    from bitwalk.results.paths import Paths as Paths
    from bitwalk.studies.bits import study_bits as study_bits
    from bitwalk.studies.convergence import study_convergence as study_convergence
    from bitwalk.studies.precision import study_precision as study_precision
    from bitwalk.studies.study import Study as Study

_HOMES = {
    "build": "bitwalk.api.build",
    "cdf": "bitwalk.api.laws",
    "density": "bitwalk.api.laws",
    "paths": "bitwalk.api.paths",
    "Paths": "bitwalk.results.paths",
    "quantile": "bitwalk.api.laws",
    "Law": "bitwalk.distributions.result",
    "Probability": "bitwalk.distributions.result",
    "Quantile": "bitwalk.distributions.result",
    "BitwalkError": "bitwalk.errors",
    "DeviceError": "bitwalk.errors",
    "Estimate": "bitwalk.results",
    "InputError": "bitwalk.errors",
    "PathError": "bitwalk.errors",
    "Problem": "bitwalk.problem",
    "Result": "bitwalk.results",
    "estimate": "bitwalk.api.estimate",
    "Study": "bitwalk.studies.study",
    "study_bits": "bitwalk.studies.bits",
    "study_convergence": "bitwalk.studies.convergence",
    "study_precision": "bitwalk.studies.precision",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bitwalk' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
