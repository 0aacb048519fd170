"""Where the workflow's files are: in the wheel beside the library, or in the checkout above it."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
ROOT = PACKAGE / "flow" if (PACKAGE / "flow").is_dir() else PACKAGE.parents[2]
