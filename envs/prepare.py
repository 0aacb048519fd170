"""Bring the environment behind ./run up to date. Uses the standard library alone."""

import fcntl
import hashlib
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PINS = ROOT / "envs" / "requirements.txt"
# gmsh's wheel links to these even when there is no screen.
GMSH_LIBRARIES = {
    "apt-get": "libglu1-mesa libgl1 libxrender1 libxcursor1 libxfixes3 libxft2 libxinerama1 "
    "libfontconfig1 libgomp1",
    "dnf": "mesa-libGLU mesa-libGL libXrender libXcursor libXfixes libXft libXinerama "
    "fontconfig libgomp",
}


def say(message: str) -> None:
    print(f"run: {message}", file=sys.stderr, flush=True)


def succeeds(*command: str | Path) -> bool:
    # Standard output belongs to the user's command.
    return subprocess.run(command, stdout=sys.stderr).returncode == 0


def install_system_packages(packages: dict[str, str], problem: str) -> None:
    """Install as root; for anyone else, stop with the command that does."""
    manager = next((name for name in packages if shutil.which(name)), None)
    if manager is None:
        sys.exit(f"run: {problem}. Install your system's equivalent of: {packages['apt-get']}")
    commands = [["apt-get", "update"]] if manager == "apt-get" else []
    commands.append([manager, "install", "-y", *packages[manager].split()])
    by_hand = " && ".join("sudo " + shlex.join(command) for command in commands)
    if os.geteuid() == 0:
        say(f"{problem}; installing system packages")
        os.environ["DEBIAN_FRONTEND"] = "noninteractive"
        if all(succeeds(*command) for command in commands):
            return
    sys.exit(f"run: {problem}. Run this, then try again:\n\n    {by_hand}\n")


def build(env: Path) -> None:
    say(f"making the environment in {env} (once; a few minutes)")
    if not succeeds(sys.executable, "-m", "venv", "--clear", env):
        package = f"python3.{sys.version_info.minor}-venv"
        install_system_packages({"apt-get": package}, "Python cannot make environments")
        subprocess.run([sys.executable, "-m", "venv", "--clear", env], check=True)
    pip = (env / "bin" / "python", "-m", "pip", "install", "--quiet", "--no-deps")
    if not (succeeds(*pip, "-r", PINS) and succeeds(*pip, "--no-build-isolation", "-e", ROOT)):
        sys.exit("run: pip failed, see above. Run the same command again to retry.")


def gmsh_error(env: Path) -> str:
    """The last line of what importing gmsh complains about, or nothing if it loads."""
    command = [str(env / "bin" / "python"), "-c", "import gmsh; gmsh.lib.gmshIsInitialized"]
    result = subprocess.run(command, capture_output=True, text=True)
    return "" if result.returncode == 0 else (result.stderr.strip() or "crash").splitlines()[-1]


def prepare(env: Path) -> None:
    if env.exists() and any(env.iterdir()) and not (env / "pyvenv.cfg").exists():
        sys.exit(f"run: {env} holds other files. Set MESOCROWD_ENV to a new folder.")
    # An environment holds absolute paths, so moving the project outdates it too.
    wanted = hashlib.sha256(PINS.read_bytes() + f"{ROOT}{env}".encode()).hexdigest()
    stamp = env / "pins.sha256"
    if not (stamp.exists() and stamp.read_text() == wanted and (env / "bin/python").exists()):
        build(env)
        stamp.write_text(wanted)
    if error := gmsh_error(env):
        install_system_packages(GMSH_LIBRARIES, f"gmsh does not load ({error})")
        if error := gmsh_error(env):
            sys.exit(f"run: gmsh still does not load: {error}")


if __name__ == "__main__":
    with open(__file__) as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        prepare(Path(sys.argv[1]).absolute())
