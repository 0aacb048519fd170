"""Models from SBML, against libRoadRunner and closed forms; and what is refused."""

import libsbml
import numpy as np
import pytest
from model_support import ONE_VOXEL, amounts, follows
from scipy import constants, stats

from mesocrowd import InputError, run_model

MIXED = {"box": [0, 3, 0, 2], "h": 1}
TIMES = {"stop": 10, "count": 21}


def document(species, reactions, parameters=None, level=(3, 1), size=2.0, substance="item"):
    """Species are concentrations, but amounts if their name ends in _n; and fixed if in _b."""
    made = libsbml.SBMLDocument(*level)
    model = made.createModel()
    if level[0] == 3:
        model.setSubstanceUnits(substance), model.setVolumeUnits("litre")
        model.setExtentUnits(substance), model.setTimeUnits("second")
    cell = model.createCompartment()
    cell.setId("cell"), cell.setSize(size), cell.setConstant(True), cell.setSpatialDimensions(3)
    for name, value in species.items():
        each = model.createSpecies()
        each.setId(name), each.setCompartment("cell"), each.setConstant(False)
        each.setHasOnlySubstanceUnits(name.endswith("_n"))
        each.setBoundaryCondition(name.endswith("_b"))
        (each.setInitialAmount if name.endswith("_n") else each.setInitialConcentration)(value)
    for name, value in (parameters or {}).items():
        each = model.createParameter()
        each.setId(name), each.setValue(value), each.setConstant(False)
    for number, (reactants, arrow, products, law) in enumerate(reactions):
        each = model.createReaction()
        each.setId(f"R{number}"), each.setReversible(arrow == "<->"), each.setFast(False)
        for create, side in ((each.createReactant, reactants), (each.createProduct, products)):
            for name in dict.fromkeys(side.split()):
                member = create()
                member.setSpecies(name), member.setConstant(True)
                member.setStoichiometry(side.split().count(name))
        for name in species:
            if name in law and name not in f"{reactants} {products}".split():
                each.createModifier().setSpecies(name)
        each.createKineticLaw().setMath(libsbml.parseL3Formula(law))
    return made


def add_event(made, trigger, **assignments):
    event = made.getModel().createEvent()
    (
        event.setId("pulse" + "_" * made.getModel().getNumEvents()),
        event.setUseValuesFromTriggerTime(True),
    )
    condition = event.createTrigger()
    condition.setMath(libsbml.parseL3Formula(trigger))
    condition.setInitialValue(False), condition.setPersistent(True)
    for name, formula in assignments.items():
        each = event.createEventAssignment()
        each.setVariable(name), each.setMath(libsbml.parseL3Formula(formula))
    return event


def add_rule(made, kind, name, formula):
    rule = getattr(made.getModel(), f"create{kind}")()
    (rule.setSymbol if kind == "InitialAssignment" else rule.setVariable)(name)
    rule.setMath(libsbml.parseL3Formula(formula))


def run(made, folder, geometry=MIXED, **keys):
    libsbml.writeSBMLToFile(made, str(folder / "model.xml"))
    spec = {"sbml": str(folder / "model.xml"), "all_species": {"radius": 0, "gamma0": 1e4}}
    return run_model(spec | {"geometry": geometry, "times": TIMES, "solver": "ode"} | keys)


def enzyme():
    made = document(
        {"E": 0.2, "S": 30, "ES": 0, "P_n": 0, "F_b": 3},
        [
            ("E S", "<->", "ES", "cell * (kf * E * S - kr * ES)"),
            ("ES", "->", "E P_n", "cell * kcat * ES"),
            ("F_b", "->", "S", "cell * kf * F_b / 1000"),
            ("P_n P_n", "->", "", "0.01 * P_n^2"),
        ],
        {"kf": 500, "kr": 1, "kcat": 7, "Kd": 4},
    )
    add_rule(made, "InitialAssignment", "kr", "kf * Kd")
    local = made.getModel().getReaction(1).getKineticLaw().createLocalParameter()
    local.setId("kcat"), local.setValue(25)
    add_event(made, "time >= 3.2", kf="kf / 10", S="S + 5", P_n="P_n / 2")
    add_event(made, "6 < time", E="0.5").createDelay().setMath(libsbml.parseL3Formula("0.2"))
    return made


def oscillator():
    reactions = [("", "->", "X", "cell"), ("X X Y", "->", "X X X", "cell * X^2 * Y")]
    reactions += [("X", "->", "Y", "cell * 3 * X"), ("X", "->", "", "cell * X")]
    return document({"X": 1, "Y": 1}, reactions, level=(2, 4))


def feedback():
    reactions = [("", "->", "M", "cell * 5 * free"), ("", "->", "P", "cell * 2 * M")]
    reactions += [("M", "->", "", "cell * M"), ("P", "<->", "Q", "(3 * P - Q) / (1 + P + sqrt(Q))")]
    made = document({"M": 0, "P": 0, "Q": 0.1, "both_n": 0}, reactions, {"free": 0, "n": 2.5})
    function = made.getModel().createFunctionDefinition()
    function.setId("hill"), function.setMath(libsbml.parseL3Formula("lambda(x, n, 1 / (1 + x^n))"))
    add_rule(made, "AssignmentRule", "free", "hill(P / 2, n)")
    add_rule(made, "AssignmentRule", "both_n", "3 * (P + Q / 2)")
    return made


@pytest.mark.parametrize("make", [enzyme, oscillator, feedback])
def test_the_equations_agree_with_roadrunner(make, tmp_path):
    roadrunner = pytest.importorskip("roadrunner")
    made = make()
    result, peer = run(made, tmp_path), roadrunner.RoadRunner(str(tmp_path / "model.xml"))
    peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = 1e-11, 1e-14
    names = [species.getId() for species in made.getModel().getListOfSpecies()]
    for name, expected in zip(names, peer.simulate(0, 10, 21, names).T, strict=True):
        assert amounts(result, name, "ode")[0] == pytest.approx(expected, rel=1e-5)


def test_concentrations_carry_over_to_a_box_in_other_units(tmp_path):
    made = document({"A": 2e-6}, [("A A", "->", "", "cell * k * A^2")], {"k": 1}, substance="mole")
    keys = {"units": {"length": "nm", "time": "ms"}, "parameters": {"k": 1e5}, "times": ["5 s"]}
    result = run(made, tmp_path, {"box": [0, "1 um"] * 3, "h": "1 um"}, **keys)
    expected = 2e-6 / (1 + 2e5 * 2e-6 * 5) * constants.Avogadro * 1e-15
    assert amounts(result, "A", "ode").item() == pytest.approx(expected, rel=1e-5)


def test_the_ssa_counts_pairs_and_meets_a_timed_event(tmp_path):
    """Two molecules that are put in at t = 1 pair at the rate k, wherever they are in the box."""
    made = document({"A_n": 0, "B_n": 0}, [("A_n A_n", "->", "B_n", "0.7 * A_n * (A_n - 1) / 2")])
    add_event(made, "time >= 1", A_n="2")
    keys = {"solver": "ssa", "trajectories": 500, "times": [2]}
    found = amounts(run(made, tmp_path, all_species={"radius": 0, "gamma0": 50}, **keys), "B_n")
    assert follows(found[:, 0], stats.bernoulli.pmf([0, 1], 1 - np.exp(-0.7)))


def second_compartment(made):
    model = made.getModel()
    other = model.getCompartment(0).clone()
    (
        other.setId("nucleus"),
        model.addCompartment(other),
        model.getSpecies(1).setCompartment("nucleus"),
    )


def law(formula):
    return lambda made: (
        made.getModel().getReaction(0).getKineticLaw().setMath(libsbml.parseL3Formula(formula))
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (second_compartment, r"more than one compartment \(cell, nucleus\)"),
        (lambda made: add_rule(made, "RateRule", "k", "1"), "the rate rule for k"),
        (lambda made: add_rule(made, "AssignmentRule", "B", "A^2"), "the assignment rule for B"),
        (lambda made: add_event(made, "A < 1", A="5"), "event pulse_: the trigger 'A < 1'"),
        (lambda made: add_event(made, "time > 1", A="B"), "the assignment A = B"),
        (lambda made: made.getModel().getReaction(0).setFast(True), "fast of reaction R0"),
        (
            lambda made: made.getModel().getReaction(0).getProduct(0).setStoichiometry(0.5),
            "0.5 of B",
        ),
        (lambda made: made.getModel().setConversionFactor("k"), "conversionFactor"),
        (lambda made: made.getModel().getParameter(0).unsetValue(), "k has no value"),
        (law("k * time"), "the symbol time"),
        (law("delay(A, 1)"), "the function delay"),
        (law("piecewise(1, A > 1, 0)"), "the function piecewise"),
    ],
)
def test_what_is_unsupported_is_refused_by_name(change, message, tmp_path):
    made = document({"A": 1, "B": 0}, [("A", "->", "B", "k * A")], {"k": 1})
    change(made)
    with pytest.raises(InputError, match=message):
        run(made, tmp_path, ONE_VOXEL)


def test_mistakes_beside_an_sbml_file(tmp_path):
    made = document({"A": 1}, [("A", "->", "", "rate * A")], {"rate": 1}, substance="mole")
    with pytest.raises(InputError, match=r"rat is not in the SBML file.*Did you mean 'rate'"):
        run(made, tmp_path, parameters={"rat": 2})
    with pytest.raises(InputError, match="the SSA counts molecules"):
        run(made, tmp_path, solver="ssa")
    with pytest.raises(InputError, match=r"sbml: model\.xml"):
        run_model(tmp_path / "model.xml")
