import gc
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

# Amaranth makes millions of small objects, and the default would look for garbage after every 700.
gc.set_threshold(100_000)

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
