import copy
import math
import random
import shutil
import tomllib

import ngsolve as ng
import numpy as np
import pytest

import pnsolve as pn
from pnsolve import limits
from pnsolve.casefile import named_case, parameters, read_case, reading
from pnsolve.casefile.tables import load
from pnsolve.resources import shipped

CASE = """\
name = "forked artery, été"

[constants]
U = 0.5
twice = "2 * U"

[mesh]
file = "fork.msh"
scale = 0.5

[fluid]
nu = 0.25
r = 1.5

[boundaries]
wall = "no-slip"
inlet = { type = "inflow", peak = "twice * sin(t)" }
"lower outlet" = { type = "outflow", pressure = 0.125 }
"upper outlet" = { type = "velocity", value = ["y * t", 0] }

[force]
value = ["x^2", "U"]

[initial]
value = [1, 0]

[time]
t_end = 2.5
steps = 4
scheme = "bdf2"

[solver]
k = 1

[outputs]
probes = [[2, 0]]
forces = ["wall"]
cutlines.across = { start = [2, -2], end = [2, 2], points = 5 }
"""


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    folder = tmp_path_factory.mktemp("case")
    shutil.copy(shipped("geometries") / "bifurcation.msh", folder / "fork.msh")

    def write(text):
        (folder / "case.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return folder / "case.toml"

    return write


def facts(case):
    flow, point = case.flow, case.flow.mesh(2, 1)
    return {
        "name": flow.name,
        "fluid": flow.fluid,
        "area": round(ng.Integrate(1, flow.mesh)),
        "peak": flow.boundaries["inlet"].peak(1.0),
        "outlet": flow.boundaries["lower outlet"],
        "velocity": np.round(flow.boundaries["upper outlet"].value(3.0)(point), 9).tolist(),
        "force": np.round(flow.force(point), 9).tolist(),
        "initial": flow.initial,
        "options": case.options,
        "probes": case.outputs.probes,
    }


EXPECTED = {
    "name": "forked artery, été",
    "fluid": pn.PowerLaw(0.25, 1.5),
    "area": 54,
    "peak": pytest.approx(math.sin(1)),
    "outlet": pn.Outflow(0.125),
    "velocity": [3, 0],
    "force": [4, 0.5],
    "initial": (1, 0),
    "options": {"k": 1, "t_end": 2.5, "steps": 4, "scheme": "bdf2"},
    "probes": ((2, 0),),
}


@pytest.mark.parametrize(
    "data",
    [
        CASE,
        *(CASE.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        CASE.replace("\n", "\r\n").encode("utf-16"),
        CASE.replace("\n", "\r"),
        CASE.replace(" = ", "\xa0=\xa0"),
        CASE.replace("= 0.25", '= "0.25"').replace("= 4", '= " 4 "').replace("k = 1", "k = '1.0'"),
        CASE.replace("[[2, 0]]", '[["2", "0"]]').replace("= 0.125", '= "1/8"'),
        CASE.replace("no-slip", "NoSlip")
        .replace("bdf2", "BDF2")
        .replace('"fork.', "'.\\fork.")
        .replace('msh"', "msh'"),
    ],
    ids=range(11),
)
def test_a_file_means_the_same_however_it_was_saved(write, data):
    assert facts(read_case(write(data))) == EXPECTED


def test_a_legacy_code_page_is_read_with_a_notice(write):
    with pytest.warns(pn.Notice, match="line 1 is not UTF-8"):
        assert facts(read_case(write(CASE.encode("cp1252")))) == EXPECTED


def test_overrides_replace_values_and_keep_the_mesh(write):
    path = write(CASE)
    case = read_case(path, nu=2, r=3, k=2, t_end=1, steps=7, U=4, h=None)
    assert case.flow.fluid == pn.PowerLaw(2, 3)
    assert case.options == {"k": 2, "t_end": 1, "steps": 7, "scheme": "bdf2"}
    assert case.flow.boundaries["inlet"].peak(math.pi / 2) == 8
    assert case.flow.mesh is read_case(path).flow.mesh
    assert parameters(path)[-2:] == ["U", "twice"]
    steady = read_case(path, steady=True)
    assert (steady.steady, steady.options) == (True, {"k": 1})


def test_a_changed_mesh_file_is_read_again(write):
    path = write(CASE.replace("fork.msh", "other.msh"))
    text = (path.parent / "fork.msh").read_text()
    (path.parent / "other.msh").write_text(text)
    read_case(path)
    (path.parent / "other.msh").write_text(text.replace('"wall"', '"wand"'))
    with pytest.raises(pn.InputError, match="unknown boundary 'wall'"):
        read_case(path)


@pytest.mark.parametrize(
    ("lines", "fluid"),
    [
        ("K = 2\nn = 0.5\ndensity = 1000", pn.PowerLaw(0.002, 1.5, stress="strain")),
        ('law = "Newtonian"\nnu = 1', pn.Newtonian(1)),
        (
            'law = "bingham"\nnu = 1\nyield_stress = 2\nregularisation = 0.01',
            pn.Bingham(1, 2, regularisation=0.01),
        ),
        (
            'law = "cross"\nnu_0 = 2\nnu_inf = 1\nrelaxation_time = 3\nm = 0.5',
            pn.Cross(2, 1, 3, 0.5),
        ),
    ],
)
def test_fluids(write, lines, fluid):
    assert read_case(write(CASE.replace("nu = 0.25\nr = 1.5", lines))).flow.fluid == fluid


def test_a_viscosity_formula_gives_the_flow_of_the_same_built_in_law(write):
    head = 'case = "hunchback"\nmesh.h = 0.5\n[fluid]\n'
    formula = "if(shear_rate > 0, 0.1 * (1 + shear_rate^2)^-0.25, 0.1)"
    results = [
        pn.solve_steady(read_case(write(head + lines)).flow, k=1)
        for lines in (
            f'law = "custom"\nviscosity = "{formula}"',
            'law = "carreau"\nnu_0 = 0.1\nnu_inf = 0\nrelaxation_time = 1\nn = 0.5',
        )
    ]
    assert results[0].force("wall") == pytest.approx(results[1].force("wall"), rel=1e-5)


def test_a_named_case_takes_its_own_parameters_and_changed_boundaries(write):
    text = '[case]\nname = "hunchback"\nlength = "4"\nh = 0.5\n[boundaries]\nwall = "slip"'
    flow = read_case(write(text), r=3).flow
    assert ng.Integrate(1, flow.mesh) == pytest.approx(5)
    assert flow.boundaries == {"inlet": pn.Inflow(0.3), "outlet": pn.Outflow(), "wall": pn.Slip()}
    assert flow.fluid == pn.PowerLaw(1e-2, 3)
    assert named_case("hunchback", h=0.5).flow.mesh is pn.cases.hunchback(h=0.5).mesh


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[fluid]", "[fluids]", "unknown key 'fluids'. Did you mean 'fluid'"),
        ("t_end", "tend", "time: unknown key 'tend'. Did you mean 't_end'"),
        ("peak", "peek", "boundaries.inlet: unknown key 'peek'. Did you mean 'peak'"),
        ('type = "inflow"', 'typ = "inflow"', "Did you mean 'type'"),
        ('"no-slip"', '"no-slp"', "Did you mean 'no-slip'"),
        ("wall =", "wal =", "Did you mean 'wall'"),
        ('wall = "no-slip"', "", "no condition is given for boundary 'wall'"),
        ("r = 1.5", "", "fluid.r is missing"),
        ("r = 1.5", "r = 1", "fluid: r must be greater than 1"),
        ("r = 1.5", "r = 1.5\nK = 1", "either nu and r"),
        ("r = 1.5", "r = 1,5", "line 13.*decimals with a point"),
        ("r = 1.5", "r = true", "fluid.r: it must be a number"),
        ("0.25", "nan", "fluid.nu: it must be finite"),
        ("0.25", '"1/0"', "fluid.nu: '1/0' must be finite"),
        ('"bdf2"', "bdf2", "in quotes"),
        ("steps = 4", "steps = 1e9", "past the limit"),
        ("steps = 4", "steady = true", "a steady solve has no t_end"),
        ("t_end = 2.5", "", "needs t_end"),
        ("k = 1", "k = 50", "past the limit"),
        ("sin(t)", "sin(y)", "boundaries.inlet.peak: .* on t only, not on y"),
        ("x^2", "z", r"force.value.1: .* on x, y, t only"),
        ("[1, 0]", "[1, 0, 0]", "initial.value must have 2 components"),
        ("U = 0.5", "x = 0.5", "'x' cannot be the name of a constant"),
        ("[[2, 0]]", "[[-2, 0]]", r"probe \(-2, 0\) is outside"),
        ("cutlines.across", 'cutlines."../a"', "becomes a file name"),
        ("[2, -2], end = [2, 2]", "[-2, -2], end = [-2, 2]", "'across' is outside"),
        ("fork.msh", "fort.msh", "fort.msh: there is no such file"),
        ("[1, 0]", "[" * 5000 + "]" * 5000, "nested too deeply"),
        ("k = 1", "a." * 100_000 + "b = 1", "too many dots"),
        ("k = 1", "#" * limits.MAX_CASE_FILE_BYTES, "past the limit"),
    ],
    ids=lambda value: value[:12],
)
def test_a_mistake_is_named_with_its_place(write, old, new, message):
    assert old in CASE
    with pytest.raises(pn.InputError, match=f"case.toml: .*{message}"):
        read_case(write(CASE.replace(old, new)))


@pytest.mark.parametrize(
    ("text", "overrides", "message"),
    [
        (CASE, {"h": 0.1}, "no effect on a finished mesh"),
        (CASE, {"twise": 1}, "Did you mean 'twice'"),
        (CASE.replace("U = 0.5", "U = 0.5\nr = 2"), {"r": 3}, "both a constant and an option"),
        (CASE.replace("r = 1.5", 'law = "newtonian"'), {"r": 3}, "not a parameter of a Newtonian"),
    ],
    ids=range(4),
)
def test_an_override_that_cannot_act_is_refused(write, text, overrides, message):
    with pytest.raises(pn.InputError, match=message):
        read_case(write(text), **overrides)


@pytest.mark.filterwarnings("ignore::pnsolve.errors.Notice")
def test_damaged_bytes_give_a_case_or_a_message(write):
    chance, refused = random.Random(0), 0
    for _ in range(500):
        data = bytearray(CASE.encode(chance.choice(["utf-8", "utf-8", "utf-16"])))
        start = chance.randrange(len(data))
        insert = chance.choice(
            [b"", chance.randbytes(2), bytes([chance.choice(b"\"'[]{}=.,\n-\\9")])]
        )
        data[start : start + chance.choice([0, 1, 2, 30, 999])] = insert
        try:
            assert read_case(write(bytes(data))).flow.mesh.ne == 467
        except pn.InputError as error:
            refused += 1
            assert "\n" not in str(error)
    assert refused > 300


def slots(node):
    for key, value in node.items() if isinstance(node, dict) else enumerate(node):
        yield node, key
        if isinstance(value, dict | list):
            yield from slots(value)


@pytest.mark.parametrize("seed", range(2))
def test_a_value_of_any_kind_in_any_place_gives_a_case_or_a_message(write, seed):
    odd = tomllib.loads(
        'a = [true, -1, 0, 1e308, inf, 9223372036854775807, "", "\\u0000", "t", "x", "1e-320",'
        " [], [[]], [1], [1, 2], [[1e308, 0]], {}, {a = 1}, 1979-05-27, 07:32:00]"
    )["a"]
    path, chance, refused = write(CASE), random.Random(seed), 0
    clean = load([path, shipped("geometries") / "obstacle.toml"][seed])
    for _ in range(300):
        values = copy.deepcopy(clean)
        node, key = chance.choice(list(slots(values)))
        node[key] = chance.choice(odd)
        try:
            assert reading.from_tables(values, path, {}).flow.mesh.ne > 0
        except pn.InputError:
            refused += 1
    assert refused > 200


@pytest.mark.parametrize(
    ("case", "line", "notices"),
    [("cavity", "", 1), ("cavity", 'stress = "gradient"', 0), ("hunchback", "", 0)],
)
def test_a_fluid_that_changes_the_stress_of_a_named_case_says_so(
    tmp_path, recwarn, case, line, notices
):
    fluid = f"nu = 0.1\nr = 1.5\nregularisation = 1e-6\n{line}"
    (tmp_path / "a.toml").write_text(f'case = "{case}"\n[mesh]\nh = 0.4\n[fluid]\n{fluid}')
    assert read_case(tmp_path / "a.toml").flow.fluid.stress == "gradient"
    assert sum("gradient law" in str(each.message) for each in recwarn) == notices
