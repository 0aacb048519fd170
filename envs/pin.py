"""Write requirements.txt and environment.yaml from pyproject.toml. Needs uv on PATH.

It then checks that the pins install without a compiler on each Python that ./run tries.
"""

import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
PINS = HERE / "requirements.txt"
PYTHONS = ("3.11", "3.12", "3.13")
PLATFORM = "x86_64-manylinux_2_28"
PURE_PYTHON = "connection-pool"  # has no wheel, and needs no compiler either


def resolve(options: str, *files: str | Path) -> bool:
    command = ["uv", "pip", "compile", "-q", "--no-header", "--no-annotate", *options.split()]
    return not subprocess.run(
        [*command, *files], cwd=HERE.parent, stdout=subprocess.PIPE
    ).returncode


def write_conda_environment() -> None:
    lines = "".join(f'      - "{line}"\n' for line in PINS.read_text().splitlines())
    (HERE / "environment.yaml").write_text(
        "# Written by pin.py.\nname: mesocrowd\nchannels:\n  - conda-forge\ndependencies:\n"
        f"  - python={PYTHONS[0]}\n  - pip\n  - pip:\n{lines}"
    )


if __name__ == "__main__":
    if not resolve(
        f"pyproject.toml --extra dev --universal --python-version {PYTHONS[0]} -o", PINS
    ):
        sys.exit(1)
    write_conda_environment()
    wheels = f"--no-deps --only-binary :all: --no-binary {PURE_PYTHON} --python-platform {PLATFORM}"
    for python in PYTHONS:
        if not resolve(f"{wheels} --python-version {python}", PINS):
            sys.exit(f"A pin has no wheel for Python {python}; see above.")
