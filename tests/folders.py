"""The folders that tests read from."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
EXAMPLES = ROOT / "examples"
# Others' recordings and data, which a clone need not have.
SHARED = ROOT.parent / "shared"
