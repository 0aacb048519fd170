"""A job by Spatial Model Editor's Pixel solver, with the longest stable Euler steps: its cheapest.

A species there has one compartment. One that passes the pores is two, with a flux of γ₀/pixel
times their difference through each face between the compartments, as between any two pixels.
"""

import sys

import libsbml
import sme
from job import Job, answer


def document(job):
    """The job as spatial SBML."""
    found = libsbml.SBMLDocument(libsbml.SpatialPkgNamespaces(3, 2, 1))
    found.setPackageRequired("spatial", True)
    model = filled(found.createModel(), Id="job")
    for name, exponent in (("length", 1), ("volume", 3)):
        unit = filled(model.createUnitDefinition(), Id=f"unit_of_{name}").createUnit()
        filled(unit, Kind=libsbml.UNIT_KIND_METRE, Exponent=exponent, Scale=-6, Multiplier=1)
    filled(model, LengthUnits="unit_of_length", VolumeUnits="unit_of_volume", TimeUnits="second")
    add_geometry(model, job)
    for name, place in job.pools:
        add_species(model, job, name, place)
    for place in job.compartments:
        for *sides, rate in job.reactions_in(place):
            left, right = ([f"{name}_{place}" for name in side] for side in sides)
            add_reaction(model, place, left, right, " * ".join([str(rate), *left]))
    for name in job.crossing:
        a, b = (f"{name}_{place}" for place in job.compartments)
        law = f"{job.gamma0[name] / job.pixel} * ({a} - {b})"
        add_reaction(model, membrane(job), [a], [b], law)
    return found


def filled(element, **values):
    for key, value in values.items():
        getattr(element, f"set{key}")(value)
    return element


def membrane(job):
    return "_".join([*job.compartments, "membrane"])


def add_geometry(model, job):
    geometry = filled(model.getPlugin("spatial").createGeometry(), CoordinateSystem="cartesian")
    for axis, extent in zip("xyz", job.extent, strict=True):
        component = geometry.createCoordinateComponent()
        filled(component, Id=f"{axis}Coord", Type=f"cartesian{axis.upper()}")
        filled(component.createBoundaryMin(), Id=f"{axis}Min", Value=0.0)
        filled(component.createBoundaryMax(), Id=f"{axis}Max", Value=extent)
        symbol = filled(model.createParameter(), Id=axis, Constant=False).getPlugin("spatial")
        symbol.createSpatialSymbolReference().setSpatialRef(f"{axis}Coord")
    image = filled(geometry.createSampledField(), Id="image", DataType="uint8")
    filled(image, InterpolationType="nearestNeighbor", Compression="uncompressed")
    filled(image, **{f"NumSamples{3 - k}": size for k, size in enumerate(job.zones.shape)})
    filled(image, Samples=" ".join(map(str, job.zones.ravel().tolist())))
    image.setSamplesLength(job.zones.size)
    sampled = geometry.createSampledFieldGeometry()
    filled(sampled, Id="sampled", IsActive=True, SampledField="image")
    for number, place in enumerate(job.compartments, 1):
        add_compartment(model, geometry, place, 3)
        volume = sampled.createSampledVolume()
        filled(volume, Id=f"{place}_volume", DomainType=f"{place}_type", SampledValue=number)
    if job.crossing:
        add_compartment(model, geometry, membrane(job), 2)


def add_compartment(model, geometry, name, dimensions):
    kind = f"{name}_type"
    filled(geometry.createDomainType(), Id=kind, SpatialDimensions=dimensions)
    filled(geometry.createDomain(), Id=f"{name}_domain", DomainType=kind)
    compartment = filled(model.createCompartment(), Id=name, Name=name, Constant=True)
    compartment.setSpatialDimensions(dimensions)
    mapping = compartment.getPlugin("spatial").createCompartmentMapping()
    filled(mapping, Id=f"{name}_mapping", DomainType=kind, UnitSize=1.0)


def add_species(model, job, name, place):
    pool, (level, _, low, high) = f"{name}_{place}", job.start(name, place)
    species = filled(model.createSpecies(), Id=pool, Name=pool, Compartment=place, Constant=False)
    filled(species, HasOnlySubstanceUnits=False, BoundaryCondition=False)
    species.setInitialConcentration(level)
    species.getPlugin("spatial").setIsSpatial(True)
    if level and high - low < job.extent[0]:
        formula = libsbml.parseL3Formula(f"piecewise({level}, x > {low} && x < {high}, 0)")
        filled(model.createInitialAssignment(), Symbol=pool, Math=formula)
    speed = filled(model.createParameter(), Id=f"{pool}_D", Value=job.gamma0[name], Constant=True)
    filled(speed.getPlugin("spatial").createDiffusionCoefficient(), Variable=pool, Type="isotropic")


def add_reaction(model, place, reactants, products, law):
    name = f"reaction{model.getNumReactions()}"
    reaction = filled(model.createReaction(), Id=name, Compartment=place, Reversible=False)
    reaction.getPlugin("spatial").setIsLocal(True)
    for create, pools in ((reaction.createReactant, reactants), (reaction.createProduct, products)):
        for pool in pools:
            filled(create(), Species=pool, Stoichiometry=1, Constant=True)
    reaction.createKineticLaw().setMath(libsbml.parseL3Formula(law))


if __name__ == "__main__":
    job = Job(sys.argv[1])
    path = job.path.with_suffix(".xml")
    libsbml.writeSBMLToFile(document(job), str(path))
    model = sme.open_sbml_file(str(path))
    path.unlink()
    settings = model.simulation_settings
    settings.simulator_type = sme.SimulatorType.Pixel
    settings.options.pixel.integrator = sme.PixelIntegratorType.RK101
    results = model.simulate(job.times[-1], job.times[1], n_threads=1, settings=settings)
    masks = {place: model.compartments[place].geometry_mask for place in job.compartments}
    means = {pool: [] for pool in job.pools}
    for result in results:
        images = result.species_concentration
        for (name, place), row in means.items():
            row.append(images[f"{name}_{place}"][masks[place]].mean())
    answer(job, [result.time_point for result in results], means)
