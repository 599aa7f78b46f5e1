"""Where things are in the checkout."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
PACKAGES = (ROOT / "host" / "bitwalk", ROOT / "hw" / "bitwalk_hw", ROOT / "sim" / "bitwalk_sim")
