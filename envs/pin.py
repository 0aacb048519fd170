"""Write requirements.txt and environment.yaml from pyproject.toml. Needs uv on PATH."""

import subprocess
from pathlib import Path

HERE = Path(__file__).resolve().parent
COMPILE = "uv pip compile -q pyproject.toml --extra dev --universal --python-version 3.11"

if __name__ == "__main__":
    pins = HERE / "requirements.txt"
    command = [*COMPILE.split(), "--no-header", "--no-annotate", "-o", str(pins)]
    subprocess.run(command, cwd=HERE.parent, check=True)
    lines = "".join(f'      - "{line}"\n' for line in pins.read_text().splitlines())
    (HERE / "environment.yaml").write_text(
        "# Written by pin.py.\nname: mesocrowd\nchannels:\n  - conda-forge\ndependencies:\n"
        f"  - python=3.11\n  - pip\n  - pip:\n{lines}"
    )
