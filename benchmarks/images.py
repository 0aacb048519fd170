"""Time and memory on generated images, as whole commands on all cores, beside other tools.

TauFactor and PoreSpy run in the interpreter given by --peers, since they bring PyTorch with them.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import tifffile
from scipy import ndimage

# Without these, TauFactor spends three quarters of its time asking the system for memory.
KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**32), "MALLOC_TRIM_THRESHOLD_": str(2**33)}
PEER = """
import json, sys, time, numpy as np, tifffile
tool, free = sys.argv[1], tifffile.imread(sys.argv[2]).T == 0
peer, begun, taus = __import__(tool), time.perf_counter(), []
for axis in range(int(sys.argv[3])):
    if tool == "taufactor":
        solver = peer.Solver(np.moveaxis(free, axis, 0).astype(np.uint8, order="C"), device="cpu")
        solver.solve(verbose=False)
        taus.append(float(solver.tau[0]))
    else:
        # PoreSpy's tortuosity leaves pockets out of the porosity; its formation factor does not.
        found = peer.simulations.tortuosity_fd(free, axis)
        taus.append(float(found.formation_factor * free.mean()))
print(json.dumps({"taus": taus, "seconds": time.perf_counter() - begun}))
"""


def measured(*command, **environment):
    """Seconds, the peak bytes of the largest process, and the last line of output."""
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as errors:
        begun, words = time.perf_counter(), list(map(str, command))
        process = subprocess.Popen(words, stdout=out, stderr=errors, env=os.environ | environment)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - begun, status
        for file in (out, errors):
            file.seek(0)
        if status:
            sys.exit(f"{' '.join(words)} failed:\n{errors.read().decode()}")
        return seconds, 1024 * usage.ru_maxrss, out.read().decode().splitlines()[-1]


def mesocrowd(line):
    return measured(sys.executable, "-m", "mesocrowd", *line.split())


def porous(side):
    """Smoothed noise with pores some 15 voxels wide, 55 % solid, like a battery's electrode.

    It is made in another process, because a child's peak memory starts from its parent's.
    """
    path = Path(f"porous{side}.tif")
    if not path.exists():
        measured(sys.executable, __file__, "--make", side)
    return path


def make_porous(side):
    noise = np.random.default_rng(side).standard_normal((side // 4 + 1,) * 3, np.float32)
    noise = ndimage.gaussian_filter(noise, 1, mode="wrap")
    for axis in range(3):
        below, share = np.divmod(np.arange(side), 4)
        share = np.expand_dims(share / 4, [a for a in range(3) if a != axis]).astype(np.float32)
        noise = noise.take(below, axis) * (1 - share) + noise.take(below + 1, axis) * share
    solid = noise < np.quantile(noise[::3, ::3, ::3], 0.55)
    tifffile.imwrite(f"porous{side}.tif", 255 * solid.view(np.uint8))
    print("made")


def blobs(side, count):
    """The same discs, 3 to 6 pixels in radius, as a table and as a mask."""
    rng = np.random.default_rng(count)
    discs = pd.DataFrame(
        rng.uniform([0, 0, 3], [side, side, 6], (count, 3)), columns=["x", "y", "radius"]
    )
    image, near = np.zeros((side + 14,) * 2, np.uint8), np.arange(-7, 8)
    for x, y, radius in discs.to_numpy():
        inside = np.add.outer((near + 0.5 - y % 1) ** 2, (near + 0.5 - x % 1) ** 2) < radius**2
        image[int(y) : int(y) + 15, int(x) : int(x) + 15][inside] = 255
    discs.to_csv(f"blobs{side}.csv", index=False)
    tifffile.imwrite(f"blobs{side}.tif", image[7:-7, 7:-7])
    return f"blobs{side}"


def _tortuosity(side, surface="voxels"):
    seconds, peak, line = mesocrowd(
        f"diffusivity {porous(side)} --r 0 --faces mirror --surface {surface}"
    )
    taus = json.loads(line)["tortuosity_by_axis"]
    print(
        f"diffusivity, {side}³, {surface}: {seconds:.1f} s, {peak / 1e9:.2f} GB "
        f"({peak / side**3:.0f} bytes a voxel), τ = {np.round(taus, 4)}",
        flush=True,
    )
    return seconds


def _peer(python, tool, side, axes=3):
    _, peak, line = measured(python, "-c", PEER, tool, porous(side), axes, **KEEP_MEMORY)
    found = json.loads(line)
    print(
        f"{tool}, {side}³, {axes} axes, without start-up: {found['seconds']:.0f} s, "
        f"{peak / 1e9:.2f} GB, τ = {np.round(found['taus'], 4)}",
        flush=True,
    )


def _rates(side):
    seconds, peak, _ = mesocrowd(f"rates {porous(side)} --h 16 --r 1 --scheme conservative")
    whole = mesocrowd(f"diffusivity {porous(side)} --r 1")[0]
    print(
        f"rates, {side}³, h = 16, r = 1: {seconds:.1f} s, {peak / 1e9:.2f} GB a process; "
        f"{seconds / whole:.1f} times the diffusivity's {whole:.1f} s",
        flush=True,
    )


def taufactor(python):
    _tortuosity(256)
    _peer(python, "taufactor", 256)


def porespy(python):
    _tortuosity(128)
    _peer(python, "porespy", 128)


def volumes(_):
    """232³ has a tenth of the voxels of 500³."""
    for side, surface in ((232, "voxels"), (500, "voxels"), (256, "smooth")):
        _tortuosity(side, surface)


def rates(_):
    """112³ has a twelfth of the voxels of 256³."""
    for side in (112, 256):
        _rates(side)


def discs(_):
    name, box = blobs(480, 1000), "--box 0 480 0 480 --h 24 --r 0.5"
    for scheme in ("conservative", "exit-time"):
        tables, times = [], []
        for suffix in ("tif", "csv"):
            times.append(mesocrowd(f"rates {name}.{suffix} {box} --scheme {scheme}")[0])
            tables.append(pd.read_parquet("rates.parquet").query("part == 0").lambda_ii.to_numpy())
        gaps = abs(tables[0] - tables[1]) / np.mean(tables[1])
        print(
            f"{scheme}: mask {times[0]:.1f} s, discs {times[1]:.1f} s; the mean λ_ii differ by "
            f"{tables[0].mean() / tables[1].mean() - 1:+.1%}, a node's by {np.median(gaps):.1%}",
            flush=True,
        )


def large(_):
    for side, count in ((1280, 10**4), (4096, 10**5)):
        name = blobs(side, count)
        for line in ("diffusivity {} --r 0.5", "rates {} --r 0.5 --h 32 --scheme conservative"):
            seconds, peak, _ = mesocrowd(line.format(f"{name}.tif"))
            print(
                f"{line.split()[0]}, {side}², {count} discs: {seconds:.1f} s, {peak / 1e9:.2f} GB",
                flush=True,
            )


def compile_kernels():
    small = porous(32)
    for options in ("--surface voxels --r 0", "--r 1"):
        mesocrowd(f"diffusivity {small} {options}")
    mesocrowd(f"rates {small} --h 16 --r 1 --scheme conservative")
    for name in ("tif", "csv"):
        for scheme in ("conservative", "exit-time"):
            mesocrowd(
                f"rates {blobs(48, 10)}.{name} --box 0 48 0 48 --h 24 --r 0.5 --scheme {scheme}"
            )


PARTS = {part.__name__: part for part in (taufactor, porespy, volumes, rates, discs, large)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(PARTS)} (default: all)")
    parser.add_argument("--peers", default=sys.executable, help="a Python with the other tools")
    parser.add_argument("--folder", help="keeps the images (default: a temporary one)")
    parser.add_argument("--make", type=int, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.make:
        sys.exit(make_porous(args.make))
    os.environ["MESOCROWD_CACHE"] = "off"
    with tempfile.TemporaryDirectory() as temporary:
        os.chdir(args.folder or temporary)
        if not Path("rates.parquet").exists():
            compile_kernels()
        for name in args.parts or PARTS:
            PARTS[name](args.peers)
