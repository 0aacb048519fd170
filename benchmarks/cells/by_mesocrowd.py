"""Our side of a job. With `again`, it also times a prepared system's solve for another constant."""

import json
import sys
import time
from pathlib import Path

import mesocrowd

MICROMOLAR = 602.214076  # molecules in a µm³

if __name__ == "__main__":
    path, found = Path(sys.argv[1]), {}
    if sys.argv[2:] == ["again"]:
        system = mesocrowd.prepare(path)
        system.solve(parameters={"k_on": "5 /uM/s"})
        begun = time.process_time()
        totals = system.solve(parameters={"k_on": "10 /uM/s"}).totals  # the file's, to compare
        found["seconds"] = time.process_time() - begun
    else:
        totals = mesocrowd.run_model(path).totals
    found["times"] = sorted(set(totals["time"]))
    found["means"] = {
        f"{name} in {place}": (rows["concentration"] / MICROMOLAR).tolist()
        for (name, place), rows in totals.groupby(["species", "region"], observed=True)
    }
    path.with_suffix(".json").write_text(json.dumps(found))
