"""Large linear frames. Each side builds the model, solves it and reads the roof's displacements."""

from functools import partial

from building import EA, EI, FLOOR_LOAD, WIND, Building
from measure import Row, Side, difference, fresh, peer, race, resident_peak
from stiffness import roof_displacements

import nlbeam as nb

MEDIUM, LARGE = Building(10, 50), Building(50, 100)
MOST_BYTES = 1e9


def frame_of(building):
    section = nb.Section(EI, EA)
    nodes = {f"n{node}": point for node, point in enumerate(building.points)}
    columns = {f"c{a}": nb.Member(f"n{a}", f"n{b}", section) for a, b in building.columns}
    beams = {f"b{a}": nb.Member(f"n{a}", f"n{b}", section) for a, b in building.beams}
    loads = [nb.Distributed(qy=FLOOR_LOAD, on=list(beams)), *(nb.Force(f"n{n}", fx=WIND) for n in building.windward)]
    return nb.Frame(nodes, columns | beams, [nb.Clamp(f"n{node}") for node in building.ground], loads)


def with_nlbeam(building):
    solution = nb.solve(frame_of(building), "linear")
    return [(solution.ux(f"n{node}"), solution.uy(f"n{node}")) for node in building.watched]


def with_pynite(building):
    model = peer("Pynite").FEModel3D()
    model.add_material("unit", 1.0, 1.0, 0.3, 0.0)
    model.add_section("all", EA, EI, EI, EI)
    for node, (x, y) in enumerate(building.points):
        held = node in building.ground
        # Holding every node in the plane halves the unknowns.
        model.def_support(model.add_node(f"n{node}", x, y, 0.0), held, held, True, True, True, held)
    for a, b in building.columns:
        model.add_member(f"c{a}", f"n{a}", f"n{b}", "unit", "all")
    for a, b in building.beams:
        model.add_member(f"b{a}", f"n{a}", f"n{b}", "unit", "all")
        model.add_member_dist_load(f"b{a}", "FY", FLOOR_LOAD, FLOOR_LOAD)
    for node in building.windward:
        model.add_node_load(f"n{node}", "FX", WIND)
    model.analyze_linear(check_stability=False)
    return [(model.nodes[f"n{n}"].DX["Combo 1"], model.nodes[f"n{n}"].DY["Combo 1"]) for n in building.watched]


def opensees_model(ops, building):
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    for node, point in enumerate(building.points):
        ops.node(node, *point)
    for node in building.ground:
        ops.fix(node, 1, 1, 1)
    ops.geomTransf("Linear", 1)
    for tag, (a, b) in enumerate(building.beams + building.columns):
        ops.element("elasticBeamColumn", tag, a, b, EA, 1.0, EI, 1)
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    ops.eleLoad("-ele", *range(len(building.beams)), "-type", "-beamUniform", FLOOR_LOAD)
    for node in building.windward:
        ops.load(node, WIND, 0.0, 0.0)


def with_opensees(building, system="SparseSYM", numberer="Plain"):
    ops = peer("openseespy.opensees")
    opensees_model(ops, building)
    ops.constraints("Plain")
    ops.numberer(numberer)
    ops.system(system)
    ops.algorithm("Linear")
    ops.integrator("LoadControl", 1.0)
    ops.analysis("Static")
    ops.analyze(1)
    return [ops.nodeDisp(node)[:2] for node in building.watched]


def peak_of(solver, bays, floors):
    """Called in a new process."""
    globals()[solver](Building(bays, floors))
    return resident_peak()


def beside(name, solver, building, target, settings):
    ours, theirs = race(partial(with_nlbeam, building), partial(solver, building))
    exact = roof_displacements(building)
    calls = (f"peak_of({each.__name__!r}, {building.bays}, {building.floors})" for each in (with_nlbeam, solver))
    our_peak, their_peak = (fresh("frames", call) for call in calls)
    return Row(
        f"Linear frame, {building.members:,} members",
        Side("nlbeam", ours.seconds, difference(ours.answer, exact)),
        Side(name, theirs.seconds, difference(theirs.answer, exact)),
        target,
        note=f"{settings} Peak memory of a new process, with NumPy, SciPy and nlbeam imported on both sides: "
        f"nlbeam {our_peak / 1e6:.0f} MB (limit {MOST_BYTES / 1e6:.0f}), {name} {their_peak / 1e6:.0f} MB.",
        also=our_peak < MOST_BYTES,
    )


def beside_pynite():
    settings = "PyNite runs its sparse linear analysis with no stability check, and every node held in the plane."
    return beside("PyNite", with_pynite, MEDIUM, 1 / 10, settings)


def beside_opensees():
    settings = "OpenSees uses its symmetric sparse solver, the fastest of its solvers on this frame."
    return beside("OpenSees", with_opensees, LARGE, 2, settings)
