"""The extremes and reactions of large structures, which are sifted and read in batches."""

import numpy as np
import pytest
from pytest import approx

import nlbeam as nb
from nlbeam import girder
from nlbeam.engine import peaks
from nlbeam.girder import axis
from nlbeam.mechanics.fields import SolvedFields
from nlbeam.results.reading import FIELDS, every_reaction

UNIT = nb.Section(1)


def many_loads(count):
    loads = [nb.Force((i + 0.5) / count, fy=-1 / count) for i in range(count)]
    return nb.Beam(1, UNIT, [nb.Pin(0), nb.Roller(1)], loads)


def clamped_spans(count):
    return nb.Beam(count, UNIT, [nb.Clamp(i) for i in range(count + 1)], [nb.Distributed(qy=-1)])


def irregular(count, seed=0):
    rng = np.random.default_rng(seed)
    ends = np.cumsum(rng.uniform(0.8, 1.2, count))
    supports = [nb.Clamp(0), *(nb.Support(s, ky=rng.choice([1e3, np.inf]), kr=rng.choice([0, 1e4])) for s in ends)]
    loads = [nb.Distributed(qy=tuple(rng.normal(size=2)), start=s - 0.8, end=s) for s in ends[1:]]
    loads += [nb.Distributed(qy=np.sin, end=20), nb.Force("end", fx=-2, fy=1, follower=seed == 0)]
    return nb.Beam(ends[-1], nb.Section((1, 2), 1e6), supports, loads)


@pytest.mark.parametrize(
    ("beam", "model"),
    [
        (many_loads(500), "linear"),
        (many_loads(301), "elastica"),
        (clamped_spans(300), "linear"),
        (irregular(250), "linear"),
        (irregular(250, 1), "second_order"),
    ],
)
def test_sifting_finds_the_peak_of_a_full_search(beam, model, monkeypatch):
    solution = nb.solve(beam, model)
    sifted = {field: solution.extreme(field) for field in FIELDS}
    assert solution._contenders.keys() == FIELDS.keys()
    monkeypatch.setattr(peaks, "UNSIFTED_CELLS", np.inf)
    full = nb.solve(beam, model)
    for field, peak in sifted.items():
        assert peak == approx(full.extreme(field), rel=1e-9, abs=1e-13), field


def test_sifting_a_girder(monkeypatch):
    rng = np.random.default_rng(0)
    supports = [girder.Fork(s) for s in np.cumsum(rng.uniform(8, 12, 250))]
    loads = [girder.Distributed(qz=(-1, 2), qn=0.3), girder.Distributed(qz=np.sin, end=100)]
    bridge = girder.Girder(900, supports[-1].at, girder.Box.rectangle(6, 2, 0.25, 0.4, 3e7, 1.25e7), supports, loads)
    solution = girder.solve(bridge)
    sifted = {field: solution.extreme(field) for field in axis.FIELDS}
    assert "_samples" not in vars(solution._axis)
    monkeypatch.setattr(peaks, "UNSIFTED_CELLS", np.inf)
    for field, peak in sifted.items():
        assert peak == approx(solution.extreme(field), rel=1e-9, abs=0), field


def test_the_first_of_many_equal_peaks_is_given():
    solution = nb.solve(clamped_spans(300), "linear")
    assert solution.extreme("uy") == approx((0.5, -1 / 384))
    assert solution.extreme("moment") == approx((0, -1 / 12))


@pytest.mark.parametrize("build", [many_loads, clamped_spans, irregular])
def test_printing_reads_each_cell_a_few_times_in_a_few_calls(build, monkeypatch):
    solution, counts, states = nb.solve(build(1000), "linear"), [], SolvedFields.states
    monkeypatch.setattr(
        SolvedFields, "states", lambda self, segment, t: counts.append(len(t)) or states(self, segment, t)
    )
    assert "Reactions" in str(solution)
    assert len(counts) <= 8 and sum(counts) < 8 * len(solution._fields.mesh)


def test_reactions_read_together_are_those_read_alone():
    beam = irregular(30)
    solution = nb.solve(beam, "linear")
    alone = np.array([solution.reaction(support.at) for support in beam.supports])
    assert every_reaction(solution._fields)[0] == approx(alone, rel=1e-13, abs=1e-15)
    assert solution._reactions().columns["fy"] == approx(alone[:, 1])
