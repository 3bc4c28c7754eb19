"""Loading and saving model files."""

import pickle
import re
from math import inf
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nlbeam as nb
from nlbeam import girder, limits
from nlbeam.files import bounds, schema
from nlbeam.files.model import read_model

FIXTURES = Path(__file__).parents[1] / "fixtures" / "format1"
MODELS = sorted((Path(__file__).parents[2] / "scripts" / "models").glob("*.toml"))

SPAN = """format = 1
# Träger – 5 €
[parameters]
q = -20.0
[beam]
length = 1.5
section = { EI = 0.5, EA = inf }
supports = [{ kind = "pin", at = "start" }, { kind = "roller", at = 1.5 }]
loads = [{ kind = "distributed", qy = "q", constant = true }]
"""
FRAME = (FIXTURES / "frame.toml").read_text(encoding="utf-8")


def span(q=-20.0):
    return nb.Beam(1.5, nb.Section(0.5), [nb.Pin("start"), nb.Roller(1.5)], [nb.Distributed(qy=q, constant=True)])


@pytest.fixture
def write(tmp_path):
    def write(content):
        path = tmp_path / "model.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


def test_format_1_beam():
    assert nb.load(FIXTURES / "beam.toml") == nb.Beam(
        4,
        nb.Section(nb.Steps([1.5], [2, 1]), (900, 800)),
        [nb.Clamp("start"), nb.Support(2, 1, 50, 2, 0.1), nb.Roller("end", 0.25)],
        [
            nb.Distributed(qy=(0, -20), m=0.5, start=1, end="end", local=True),
            nb.Force(3, -1, -2, follower=True),
            nb.Moment(1, 3, constant=True),
            nb.Temperature(1.2e-5, 20, 10, 0.3),
            nb.Settlement("start", uy=-0.01, rotation=0.002),
        ],
        hinges=[2.5],
        foundation=0.5,
        imperfection=nb.Table([0, 2, 4], [0, 0.01, 0]),
    )


def test_format_1_frame():
    assert nb.load(FIXTURES / "frame.toml") == nb.Frame(
        {"a": (0, 0), "b": (0, 3), "Stütze 2": (4, 3)},
        {
            "post": nb.Member("a", "b", nb.Section(2), hinges=["start", 1.5]),
            "arc": nb.Member("b", "Stütze 2", nb.Section(1, 500), radius=-5),
            "tie": nb.Bar("a", "Stütze 2", 100),
        },
        [nb.Pin("a"), nb.Roller("Stütze 2")],
        [nb.Distributed(qx=1.5, on=["post", "arc"], follower=True), nb.Force(("post", 3), fy=-7)],
    )


def test_format_1_girder():
    assert nb.load(FIXTURES / "girder.toml") == girder.Girder(
        100,
        60,
        girder.Box([(-2, 0), (2, 0), (3, 2), (-3, 2)], [0.2, 0.4, 0.25, 0.4], 3.5e7, 1.5e7),
        [girder.Clamp("start", free_warping=True), girder.Fork(60, slide=True)],
        [girder.Distributed(qz=-100, mt=(0, 50), start=10), girder.Force(30, fz=-500, mn=20)],
    )


@pytest.mark.parametrize("path", [*MODELS, *sorted(FIXTURES.glob("*.toml"))], ids=lambda path: path.stem)
def test_examples_survive_a_round_trip(path, tmp_path):
    nb.save(nb.load(path), tmp_path / "copy.toml")
    assert nb.load(tmp_path / "copy.toml") == nb.load(path)


real, size, share = st.floats(-1e300, 1e300), st.floats(1e-300, 1e300), st.floats(0.01, 0.99)
stiffness, flag = size | st.just(inf), st.booleans()
position = share | st.sampled_from(["start", "end"])
name = st.text(st.characters(codec="utf-8"), min_size=1, max_size=4) | st.sampled_from(
    ["a", "A", " a", "a.b", "1", "1,5", "inf", "start", "kind", 'say "\\"', "\x7f\r\n", "“#”"]
)


def profile(value=real):
    steps = st.builds(nb.Steps, st.tuples(share), st.tuples(value, value))
    return value | st.tuples(value, value) | steps


def records(make, required, **optional):
    return st.fixed_dictionaries(required, optional=optional).map(lambda arguments: make(**arguments))


section = records(nb.Section, {"EI": profile(size)}, EA=stiffness | profile(size), GAs=stiffness)
bending = {"hinges": st.lists(position, max_size=2), "foundation": profile(size), "imperfection": real}


def supports_and_loads(at, on):
    at = {"at": at}
    supports = st.one_of(
        records(nb.Pin, at),
        records(nb.Clamp, at),
        records(nb.Roller, at, angle=real),
        records(nb.Support, at, kx=stiffness, ky=stiffness, kr=stiffness, angle=real),
    )
    line = {"on": on, "constant": flag}
    loads = st.one_of(
        records(nb.Force, at, fx=real, fy=real, follower=flag, constant=flag),
        records(nb.Moment, at | {"m": real}, constant=flag),
        records(nb.Distributed, {}, qx=profile(), qy=profile(), m=real, start=share, local=flag, follower=flag, **line),
        records(nb.Temperature, {"alpha": real, "depth": profile(size)}, uniform=real, difference=profile(), **line),
    )
    return {"supports": st.lists(supports, max_size=3), "loads": st.lists(loads, max_size=3)}


@st.composite
def frames(draw):
    a, b, c = draw(st.lists(name, min_size=3, max_size=3, unique=True))
    ends = {"start": st.just(a), "end": st.just(b), "section": section}
    members = {c: draw(records(nb.Member, ends, radius=st.floats(2, 9), **bending)), a: nb.Bar(b, c, draw(stiffness))}
    at, on = st.sampled_from([a, b, c]) | st.tuples(st.just(c), position), st.sampled_from([c, [c], [c, a], []])
    parts = {key: draw(value) for key, value in supports_and_loads(at, on).items()}
    return nb.Frame({a: (0, 0), b: (1 + draw(share), 0), c: (0, 2)}, members, **parts)


beams = records(
    nb.Beam, {"length": st.floats(1, 1e6), "section": section, **supports_and_loads(position, st.none())}, **bending
)
girder_loads = records(girder.Force, {"at": position}, **dict.fromkeys(["ft", "fn", "fz", "mt", "mn", "mz"], real))
girder_loads |= records(girder.Distributed, {}, qt=real, qn=real, qz=profile(), mt=profile(), end=share)
girders = st.builds(
    girder.Girder,
    st.floats(100, 1e9) | st.just(inf),
    st.floats(1, 100),
    st.builds(girder.Rigidities, stiffness, size, size, share, st.sampled_from([1, inf]), size | st.just(0))
    | st.builds(
        lambda *sizes: girder.Box.rectangle(*sizes), *[st.floats(1, 3)] * 2, *[st.floats(0.01, 0.1)] * 2, share, share
    ),
    st.tuples(st.builds(girder.Clamp, st.just(0), free_warping=flag), st.builds(girder.Fork, share, slide=flag)),
    st.lists(girder_loads, max_size=3),
)


@pytest.mark.filterwarnings("ignore:The imperfection")
@pytest.mark.filterwarnings("ignore:.*looks like degrees")
@settings(derandomize=True, deadline=None, max_examples=120, database=None)
@given(beams | frames() | girders)
def test_any_structure_survives_a_round_trip(tmp_path_factory, structure):
    path = tmp_path_factory.getbasetemp() / "round_trip.toml"
    nb.save(structure, path)
    copy = nb.load(path)
    assert copy == structure
    assert list(getattr(copy, "members", ())) == list(getattr(structure, "members", ()))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings(write, encoding, newline):
    assert nb.load(write(SPAN.replace("\n", newline).encode(encoding))) == span()


def test_a_code_page_in_names_is_announced(write):
    with pytest.warns(nb.NlbeamWarning, match="Windows-1252"):
        assert nb.load(write(FRAME.encode("cp1252"))) == nb.load(FIXTURES / "frame.toml")


@pytest.mark.parametrize(
    "retype",
    [
        str.upper,
        str.lower,
        str.title,
        lambda text: f"```toml\n{text}```\n".replace("pin", "ｐｉｎ"),
        lambda text: re.sub(r'"(\w+)"', r'" \1 "', text),
        lambda text: re.sub(r"= (-?[\d.]+|inf|true)", r'= "\1"', text),
        lambda text: re.sub(r'"(\w+)"', r"“\1”", text),
        lambda text: text.replace(" ", "\xa0").replace("-", "−"),
        lambda text: text.replace("0.5", ".5").replace("20.0", "20."),
        lambda text: text.replace("format = 1", "") + "\x1a",
    ],
)
def test_files_as_people_type_them(write, retype):
    assert nb.load(write(retype(SPAN)), q=-3) == span(-3)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("length", "lenght", r"line 6: There is no key 'lenght' in beam\. Did you mean 'length'"),
        ("qy", "q_y", r"'q_y' in beam\.loads\[0\]\. Did you mean 'qy'"),
        ("EA", "gass", r"'gass' in beam\.section\. Did you mean 'GAs'"),
        ("[parameters]", "[parameter]", "Did you mean 'parameters'"),
        ('kind = "pin"', 'knid = "pin"', r"'knid' in beam\.supports\[0\]\. Did you mean 'kind'"),
        ('kind = "pin", ', "", "lacks the key 'kind'"),
        ('"pin"', '"pinn"', "Did you mean 'pin'"),
        ('"pin",', '"pin", KIND = "clamp",', "twice"),
        ("EA = inf", "ei = 2.0", "'EI' twice"),
        ("length = 1.5", "", "beam lacks the key 'length'"),
        ("length = 1.5", "length = 1,5", "Line 6.*decimal comma"),
        ("EI = 0.5", "EI = 0,5", "Line 7.*decimal comma"),
        ("length = 1.5", 'length = "1,5"', r"beam\.length.*decimal comma"),
        ("-20.0", '"1,000"', r"parameters\.q.*thousands"),
        ("length = 1.5", "length = 1.5 m", "bare number"),
        ("length = 1.5", "length = true", "must be a number"),
        ("length = 1.5", "length = nan", "is nan"),
        ('"q"', "q", "in quotes"),
        ('"q"', '"2 kN"', "leave units out"),
        ('"q"', "2*q", "arithmetic in quotes"),
        ('"q"', '"qq"', "Did you mean 'q'"),
        ('"q"', "[0,5, 1,5]", "decimal comma"),
        ("q = -20.0", "inf = -20.0", "Rename it"),
        ("true", "1", "true or false"),
        ("EI = 0.5", "EI = -0.5", r"beam\.section: Section EI.*positive"),
        ("format = 1", "format = 4\nnew = 1", "format 4.*Upgrade"),
        ("format = 1", "format = 1\nframe = {}", "a beam and a frame"),
        (SPAN, "", "no structure"),
        (SPAN, "a = " + "[" * 5000, "too deeply"),
        (SPAN, "PK\3\4\0\0x", "not text"),
    ],
    ids=lambda text: ascii(text[:16]),
)
def test_a_fault_is_named_with_its_place(write, old, new, words):
    with pytest.raises(nb.ModelError, match=rf"model\.toml.*{words}"):
        nb.load(write(SPAN.replace(old, new)))


def test_names_come_before_parameters_and_exact_case_first(write):
    text = FRAME.replace("h = 3.0", "h = 3.0\nH = 1.0\na = 9.0\nstart = 1.0").replace('["post", "h"]', '["POST", "H"]')
    frame = nb.load(write(text))
    assert (frame.nodes["b"], frame.loads[1].at) == ((0, 3), ("post", 1))
    assert (frame.supports[0].at, frame.members["post"].hinges[0]) == ("a", "start")


def test_a_parsed_file_builds_many_structures_in_another_process(write):
    path = write(SPAN)
    model = pickle.loads(pickle.dumps(read_model(path)))
    path.unlink()
    assert (model.kind, model.parameters) == ("beam", {"q": -20})
    assert [model(q=np.float32(2)), model(Q="-1e3"), model()] == [span(2), span(-1000), span()]


def test_bad_parameters_are_refused():
    path = FIXTURES / "beam.toml"
    for values, words in [
        ({"qq": 1}, "no parameter 'qq'. Did you mean 'q'"),
        ({"q": None}, "must be a number"),
        ({"q": 1, "Q": 2}, "set twice"),
        ({"L": 1}, "with L = 1: "),
    ]:
        with pytest.raises(nb.ModelError, match=words):
            nb.load(path, **values)


def test_any_word_can_name_a_parameter_and_an_idle_one_is_announced(write):
    with pytest.warns(nb.NlbeamWarning, match="never uses its parameter 'path'"):
        assert nb.load(
            write(SPAN.replace("q = ", "path = 1\nself = ").replace('"q"', '"self"')), path=2, self=3
        ) == span(3)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(nb.ModelError, match=r"none\.toml: Cannot read"):
        nb.load(tmp_path / "none.toml")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("hinges" + ".a" * 100_000 + " = 1", "has a key that is nested too deeply"),
        ("hinges" + " . \"a]\" . '='" * 50_000 + " = 1", "has a key that is nested too deeply"),
        ("[beam" + ".a" * 100_000 + "]", "has a key that is nested too deeply"),
        ("[[beam" + ".a" * 100_000 + "]]", "has a key that is nested too deeply"),
        ("hinges = { a" + ".a" * 100_000 + " = 1 }", "has a key that is nested too deeply"),
        ("hinges" + ".“a=”" * 50_000 + " = 1", "has a key that is nested too deeply"),
        ("hinges = " + "[" * 17 + "]" * 17, "nests brackets too deeply"),
        ("hinges = " + '["]", ' * 300 + "]" * 300, "nests brackets too deeply"),
        ("hinges = " + "{ a = " * 100_000, "nests brackets too deeply"),
        ("hinges = " + "9" * 100_000, "has a name or a number of over 1,000"),
        ("hinges = { a = 0x" + "f" * 100_000 + " }", "has a name or a number of over 1,000"),
        ("hinges = " + '"\\' * 200_000, "has a name or a number of over 1,000"),
        ("hinges = " + '"""' + "a\n" * 100_000, "has a name or a number of over 1,000"),
        ("k" * 100_000 + " = 1", "has a name or a number of over 1,000"),
    ],
    ids=lambda text: ascii(text[:16]),
)
def test_what_would_stall_the_parser_is_refused(write, line, words):
    with pytest.raises(nb.ModelError, match=f"Line 10 {words}"):
        nb.load(write(SPAN + line))


def test_the_deepest_file_that_is_parsed_gets_a_plain_message(write):
    key = ".".join("a" * bounds.DEPTH)
    text = SPAN + f"[beam.hinges{key[3:]}]\n{key} = " + f"{{ {key} = " * bounds.DEPTH + "1" + " }" * bounds.DEPTH
    with pytest.raises(nb.ModelError, match=r"no key 'a' in beam\.hinges"):
        nb.load(write(text))


@pytest.mark.parametrize("quote", ['"', "'", '"""', "'''"])
def test_names_comments_and_lists_have_no_depth(write, quote):
    name = "[{." * 100
    text = SPAN.replace("q =", f"'{name}' =").replace('"q"', quote + name + quote)
    beam = nb.load(write(f"{text}# it's {name * 20}\nhinges = {[0.5] * 100}"))
    assert beam.loads == span().loads and len(beam.hinges) == 100


def test_limits(write, monkeypatch, tmp_path):
    monkeypatch.setattr(limits, "MEMBERS", 3)
    assert len(nb.load(write(FRAME)).members) == 3
    monkeypatch.setattr(limits, "MEMBERS", 1)
    with pytest.raises(nb.ModelError, match="limit of 1 members"):
        nb.load(write(FRAME + "refused before this line is parsed"))
    monkeypatch.setattr(limits, "FILE_BYTES", 100)
    with pytest.raises(nb.ModelError, match="limit of 100 bytes"):
        nb.load(write(SPAN))
    with pytest.raises(nb.ModelError, match="limit of 100 bytes"):
        nb.save(span(), tmp_path / "large.toml")


@pytest.mark.parametrize(
    ("structure", "words"),
    [
        (span(np.sin), r"beam\.loads\[0\]\.qy is a Python function.*Table"),
        (span(np.polynomial.Polynomial([0])), "Table"),
        ("model.toml", "Beam, Rod, Frame, Girder"),
        (nb.Frame({"a": (0, 0), "b": (1, 0)}, {"m" * 1001: nb.Bar("a", "b", 1)}, []), "1,000 characters"),
    ],
)
def test_what_cannot_be_saved_leaves_the_old_file(write, structure, words):
    path = write(SPAN)
    with pytest.raises(nb.ModelError, match=words):
        nb.save(structure, path)
    assert nb.load(path) == span()


def test_the_manual_has_every_key_and_limit():
    reference = Path(__file__).parents[2] / "docs" / "reference"
    page = (reference / "files.md").read_text(encoding="utf-8")
    families = [family for family in vars(schema).values() if isinstance(family, schema.Family)]
    keys = {key for family in families for kind in family.kinds.values() for key in kind.defaults}
    assert {key for key in keys if f"`{key}`" not in page and f"{key} = [" not in page} == set()
    page = (reference / "limits.md").read_text(encoding="utf-8")
    for limit in (limits.MEMBERS, limits.MODES, limits.SWEEP_CASES, limits.PATH_POINTS, limits.TAYLOR_ORDER):
        assert f"| {limit:,} |" in page
    assert f"| {bounds.DEPTH} |" in page and f"| {bounds.WORD:,} |" in page
    assert f"| {limits.FILE_BYTES // 10**6} MB |" in page
