"""A job by VCell's fully implicit finite volumes, run locally, with a node for each pixel.

A species there has one compartment. One that passes the pores is two, joined by a fast flux.
"""

import sys
import tempfile
from pathlib import Path

import h5py
import libvcell
import pyvcell.vcml as vc
import pyvcell_fvsolver
from job import Job, answer

# pyvcell has no setting for these. The relative one is that of our model files.
TOLERANCES = 'Absolut="1.0E-9" Relative="1.0E-7"', 'Absolut="1.0E-6" Relative="1.0E-4"'
# VCell extrapolates both sides to a membrane, so an open one must add next to no resistance: that
# of a tenth of a pixel.
OPENNESS = 10


def geometry_of(job):
    names = ["solid", *job.compartments]
    geometry = vc.Geometry(name="cell", dim=3, extent=job.extent, origin=(0, 0, 0))
    geometry.image = vc.Image.from_ndarray_3d_u8(job.zones, "zones")
    kind = vc.SubVolumeType.image
    for k, name in enumerate(names):
        volume = vc.SubVolume(name=name, handle=k, subvolume_type=kind, image_pixel_value=k)
        geometry.subvolumes.append(volume)
    if job.crossing:
        geometry.add_surface("pores", *job.compartments)
    return geometry


def biomodel(job):
    model = vc.Model(name="job")
    found = vc.Biomodel(name="job", model=model)
    application = found.add_application("space", geometry_of(job))
    for place in job.compartments:
        application.map_compartment(model.add_compartment(place, 3), place)
    for name, place in job.pools:
        level, _, low, high = job.start(name, place)
        start = f"{level} * ((x >= {low}) && (x <= {high}))" if level else 0.0
        species = model.add_species(f"{name}_{place}", place)
        application.map_species(species, start, job.gamma0[name])
    for place in job.compartments:
        for k, (*sides, rate) in enumerate(job.reactions_in(place)):
            left, right = ([f"{name}_{place}" for name in side] for side in sides)
            model.add_reaction_mass_action(f"{place}{k}", place, left, right, rate, 0.0)
    if job.crossing:
        application.map_compartment(model.add_compartment("pores", 2), "pores")
    for name in job.crossing:
        # A reaction on a membrane counts molecules, and those in a volume µM.
        rate = OPENNESS * job.gamma0[name] / job.pixel * 602.214076
        left, right = ([f"{name}_{place}"] for place in job.compartments)
        model.add_reaction_mass_action(f"{name}_passes", "pores", left, right, rate, rate)
    for reaction in model.reactions:
        application.map_reaction(reaction, True)
    application.add_sim("run", job.times[-1], job.times[1], job.zones.shape[::-1])
    return found


def means_in(path, job):
    """The times, and the means that the solver itself has taken."""
    with h5py.File(path) as file:
        times, statistics = (
            file["PostProcessing/Times"][:],
            file["PostProcessing/VariableStatistics"],
        )
        columns = {
            value.decode(): int(key.split("_")[1])
            for key, value in statistics.attrs.items()
            if key.endswith("_name")
        }
        rows = [statistics[f"time{k:06}"][:] for k in range(len(times))]
    return times, {p: [row[columns["_".join([*p, "average"])]] for row in rows] for p in job.pools}


if __name__ == "__main__":
    job = Job(sys.argv[1])
    text = vc.to_vcml_str(biomodel(job), regenerate=False)
    assert TOLERANCES[0] in text
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        done, why = libvcell.vcml_to_finite_volume_input(text.replace(*TOLERANCES), "run", folder)
        if not done:
            sys.exit(why)
        inputs = [str(next(folder.glob(pattern))) for pattern in ("*.fvinput", "*.vcg")]
        if pyvcell_fvsolver.solve(*inputs, name):
            sys.exit("VCell's solver failed")
        answer(job, *means_in(next(folder.glob("*.hdf5")), job))
