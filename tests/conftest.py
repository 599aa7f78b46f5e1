import os
import signal
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import HealthCheck, settings

# Kernels and simulators are cached inside the checkout, so the tests leave the user's cache alone.
os.environ.setdefault("BITWALK_CACHE", str(Path(__file__).parent.parent / "build" / "cache"))

# A runner started in the background inherits an ignored SIGINT, and would pass that on.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture
def own_schemes():
    """Takes back the schemes that a test adds, which `auto` would try in all later tests."""
    with mock.patch.dict("bitwalk.schemes.SCHEMES"):
        yield
