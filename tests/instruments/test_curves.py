import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pytest

import pnsolve as pn
from pnsolve import limits

pytestmark = pytest.mark.filterwarnings("error::pnsolve.Notice")

RATE = np.array([0.5, 2.0, 40.0, 1500.0])
STRESS = np.array([1.25, 3.5, 24.0, 337.5])
PLAIN = "Shear rate (1/s),Stress (Pa)\n"


def rows(form, mark=".", factor=1.0):
    """The curve's points as lines. r, s and v are in SI, d in dyn/cm² and c in cP."""
    lines = []
    for i, (r, s) in enumerate(zip(RATE, factor * STRESS, strict=True), 1):
        lines.append(form.format(i=i, r=r, s=s, v=s / r, d=10 * s, c=1000 * s / r))
    return "\n".join(lines).replace(".", mark) + "\n"


@pytest.fixture
def read(tmp_path):
    def run(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return pn.read_flow_curves(path, **options)

    return run


def check(curves, factors):
    assert list(curves) == list(factors)
    for name, factor in factors.items():
        assert list(curves[name]) == ["shear_rate", "stress", "viscosity"]
        expected = np.c_[RATE, factor * STRESS, factor * STRESS / RATE]
        np.testing.assert_allclose(curves[name], expected, rtol=1e-9)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, content in sheets.items():
        sheet = book.create_sheet(name)
        for row in content:
            sheet.append(list(row))
    book.save(data := io.BytesIO())
    return data.getvalue()


LAYOUTS = {
    "french": "Gradient de Cisaillement\tContrainte de Cisaillement\n[1/s]\t[Pa]\n"
    + rows("{r}\t{s}", ","),
    "german": "Nr.;Scherrate;Schubspannung;Viskosität\n;[1/s];[Pa];[mPa·s]\n"
    + rows("{i};{r};{s};{c}", ","),
    "brookfield": "Speed,Viscosity,Shear Stress,Shear Rate\n(RPM),(cP),(dyn/cm²),(1/s)\n"
    + rows("{i},{c},{d},{r}"),
    "two lines": "Shear,Shear\nRate,Stress\n1/sec,D/cm²\n" + rows("{r},{d}"),
    "a cell of two lines": '"Shear rate\n(s⁻¹)","Viscosity\n(Pa s)"\n' + rows("{r},{v}"),
    "snake case": "shear_rate_1_s,viscosity_mPa_s\n" + rows("{r},{c}"),
    "symbols": "γ̇ / s^-1;η in cP\n" + rows("{r};{c}"),
    "numpy": "# shear rate [1/s] stress [Pa]\n# 9 9\n" + rows("{r:.6e} {s:.6e}"),
    "aligned": "Shear rate   Shear stress\n1/s    Pa\n" + rows("  {r}    {s}", ","),
    "spaces after commas": PLAIN + rows("{r} , {s}"),
    "quoted commas": PLAIN + rows('"{r}";"{s}"', ",").replace(";", ","),
    "double spaced": PLAIN + rows("{r},{s}\n"),
    "no rate": "Stress (Pa)|Viscosity (Pa.s)\n" + rows("{s}|{v}"),
    "look-alikes": "Normal stress (Pa),Stress (step),Rate (1/s),Stress (Pa),Viscosity error (%)\n"
    + rows("7,8,{r},{s},9"),
    "capitals": "SHEAR RATE (1/S),VISCOSITY (MPA.S)\n" + rows("{r},{c}"),
    "pasted": f"```csv\n{PLAIN}" + rows("{r},{s}") + "```\n",
    "a total": "sep=,\nNote,Rate (1/s),Stress (Pa)\n" + rows("ok,{r},{s}") + "Total,9,9\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(read, layout):
    check(read(LAYOUTS[layout]), {"data": 1})


@pytest.mark.parametrize("seed", range(20))
def test_any_order_delimiter_mark_unit_and_encoding(read, seed):
    pick = np.random.default_rng(seed).choice
    delimiter, mark = pick([";,", ";.", "\t,", "\t.", ",."])
    choices = [
        ("Shear Rate", "1/s", "{r}"),
        [("Shear stress", "Pa", "{s:E}"), ("STRESS", "dyne/cm^2", "{d}")][pick(2)],
        [("Viscosity", "Pa·s", "{v}"), ("viscosity", "mPas", "{c}")][pick(2)],
        ("Time", "s", "{i}"),
    ]
    names, units, forms = zip(*(choices[i] for i in pick(4, 4, replace=False)), strict=True)
    heading = [[f"{n} [{u}]" for n, u in zip(names, units, strict=True)]]
    heading = [heading, [names, units]][pick(2)]
    text = "\n".join(map(delimiter.join, heading)) + "\n" + rows(delimiter.join(forms), mark)
    data = text.replace("\n", pick(["\n", "\r\n", "\r"])).encode(pick(["utf-8-sig", "utf-16"]))
    check(read(gzip.compress(data) if pick(2) else data), {"data": 1})


def test_anton_paar_tests_and_intervals(read):
    def interval(factor):
        return (
            "Interval and data points:\t1\t4\nInterval data:\tPoint No.\tShear Rate\tViscosity\n"
            "\t\tConstant component\t\n\t\t[1/s]\t[mPa·s]\n" + rows("\t{i}\t{r}\t{c}", ".", factor)
        )

    text = f"Test:\tA\n\nResult:\tx\n{interval(1)}\n{interval(2)}\nTest:\tB\n{interval(3)}"
    with pytest.warns(pn.Notice, match="Windows-1252"):
        check(read(text.encode("cp1252")), {"A": 1, "A (2)": 2, "B": 3})


def test_trios_steps_of_which_one_is_oscillatory(read):
    sweep = "Storage modulus\tStress\tShear rate\nPa\tPa\t1/s\n" + rows("{i}\t{s}\t{r}")
    ramp = "Stress\tShear rate\nMPa\t1/s\n" + rows("{s}\t{r}", factor=1e-6)
    with pytest.warns(pn.Notice, match="oscillatory test at line 6"):
        curves = read(f"Sample name\tX\n[step]\nSweep - 1\n{sweep}\n[step]\nRamp - 2\n{ramp}")
    check(curves, {"Ramp - 2": 1})
    with pytest.raises(pn.InputError, match="oscillatory tests, and no flow curve"):
        read(sweep)


def test_a_workbook_with_a_sheet_a_step(read):
    up = [["Stress", "Shear rate"], ["Pa", "1/s"], *np.c_[STRESS, RATE]]
    down = [["Shear rate", "Viscosity"], ["1/s", "Pa.s"], *np.c_[RATE, 2 * STRESS / RATE]]
    check(read(workbook(Details=[["Operator", "X"]], Up=up, Down=down)), {"Up": 1, "Down": 2})


def test_malvern_sweeps(read):
    text = "Action Name;Shear rate(s-¹);Shear viscosity(Pa s)\n"
    text += rows("Up;{r:.4E};{v:.4E}", ",") + rows("Down;{r:.4E};{v:.4E}", ",", 2)
    check(read(text.replace("E+0", "E+00")), {"Up": 1, "Down": 2})


def test_tests_below_and_beside_each_other(read):
    first, second = rows("{r},{s}"), rows("{r},{s}", factor=2)
    check(read(f"Gel\n{PLAIN}{first}Oil\n{second}"), {"Gel": 1, "Oil": 2})
    check(read(f"Test:,Gel\n{PLAIN}{first}Test:,Oil\n{second}"), {"Gel": 1, "Oil": 2})
    check(read(f"{PLAIN}{first}\n{second}"), {"data": 1, "data (2)": 2})
    with pytest.warns(pn.Notice, match="starts over at 1 point"):
        assert len(read(PLAIN + first + second)["data"]) == 8
    check(read(f"Gel,,Oil,\n{PLAIN[:-1]},{PLAIN}" + rows("{r},{s},{r},{d}")), {"Gel": 1, "Oil": 10})
    shared = "Rate (1/s),Stress A (Pa),Stress B (Pa)\n" + rows("{r},{s},{d}")
    check(read(shared), {"Stress A": 1, "Stress B": 10})


def test_columns_and_units_can_be_stated(read):
    text = "1\tMud A\t1\n" + rows("{r}\t{s}", ",") + "\n2\tMud B\t1\n" + rows("{r}\t{d}", ",")
    with pytest.raises(pn.InputError, match=r"State them.*columns=\["):
        read(text)
    with pytest.warns(pn.Notice, match="shear rate in 1/s and the stress in Pa"):
        check(read(text, columns=["shear_rate", "stress"]), {"1 Mud A 1": 1, "2 Mud B 1": 10})
    for units in (["cP", "1/s"], [None, "cP", "1/s"], {"viscosity": "cP", "shear_rate": "1/s"}):
        curves = read(rows("{i},{c},{r}"), columns=["-", "viscosity", "shear_rate"], units=units)
        check(curves, {"data": 1})
    check(read("x [1/s],y [cP]\n" + rows("{r},{c}"), columns=["rate", "viscosity"]), {"data": 1})
    stated = {"columns": ["rate", "viscosity", "viscosity"], "units": ["1/s", "cP", "P"]}
    check(read("x,Gel,Oil\n" + rows("{r},{c},{v}"), **stated), {"Gel": 1, "Oil": 0.1})
    with pytest.warns(pn.Notice, match="in kPa, but the file says Pa"):
        check(read(PLAIN + rows("{r},{s}"), units={"stress": "kPa"}), {"data": 1000})


def test_unusable_points_are_dropped_and_counted(read):
    text = PLAIN + "n/a,1\n0,0\n0.1,-0.2\n0.2,\n" + rows("{r},{s}") + "2000,#DIV/0!\n"
    with pytest.warns(pn.Notice, match="dropped 5 points"):
        check(read(text), {"data": 1})


def test_numbers_that_are_passed_over_get_a_notice(read):
    with pytest.warns(pn.Notice, match="passed over line 6"):
        check(read(PLAIN + rows("{r},{s}") + "2000,,400\n"), {"data": 1})
    with pytest.warns(pn.Notice, match="no flow curve in the table at line 7"):
        check(read(PLAIN + rows("{r},{s}") + ",kPa\n" + rows("{r},{s}")), {"data": 1})


def test_marks_of_thousands_are_never_guessed_in_silence(read):
    heading = PLAIN.replace(",", "\t")
    with pytest.raises(pn.InputError, match="line 3 has 1,234"):
        read(heading + "1\t20\n2\t1,234\n")
    assert read(heading + "0,5\t1\n2\t1,234\n")["data"].stress[1] == 1.234
    with pytest.warns(pn.Notice, match="1,234, which was read as 1234"):
        assert read(heading + "0.5\t1\n2\t1,234\n")["data"].stress[1] == 1234
    with pytest.warns(pn.Notice, match="1.234, which was read as 1234"):
        assert read(heading + "0,5\t1\n2\t1.234\n")["data"].stress[1] == 1234


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("Rate,Stress,Viscosity\n" + rows("{r},{s},{c}"), {}, "0.001 times viscosity"),
        (PLAIN + rows("{r},{s}", ","), {}, "line 2 has 4 cells"),
        ("Rate (rpm),Stress (Pa)\n" + rows("{r},{s}"), {}, "'rpm' is no known unit"),
        ("Rate,Viscosity\n1/s,cSt\n" + rows("{r},{v}"), {}, "'cSt' is no known unit"),
        ("Rate,Viscosity x10^3 Pa s\n" + rows("{r},{v}"), {}, "no known unit"),
        ("Rate,Viscosity (Pa s) x 1000\n" + rows("{r},{v}"), {}, "no known unit"),
        ("Rate,Stress (MPA)\n" + rows("{r},{s}"), {}, "no known unit"),
        ("Rate,Stress,Stress,Viscosity\n" + rows("{r},{s},{s},{v}"), {}, "belong together"),
        (PLAIN + "1,-1\n2,-2\n", {}, "no point has a positive"),
        (PLAIN, {}, "found no table"),
        (PLAIN + rows("{r} 1/s,{s}Pa"), {}, "line 2 has '0.5 1/s'.*Move the unit"),
        ("Rate,Stress,Viscosity\n" + rows("{r},{s},{c} mPa s"), {}, "Move the unit"),
        (rows("{r},{s}"), {"columns": ["rate", "stres"]}, "Did you mean 'stress'"),
        (rows("{r},{s}"), {"columns": ["rate", "-"]}, "must name two"),
        (rows("{r},{s}"), {"columns": ["-", "rate", "stress"]}, "3 names"),
        (PLAIN + rows("{r},{s}"), {"units": ["Pa"]}, "one entry for each"),
        (PLAIN + rows("{r},{s}"), {"units": "Pa"}, "a list or a dict"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", {}, "convert-to xlsx"),
        (b"PK\x03\x04 cut short", {}, "cannot read it as an .xlsx"),
        (b"ab\0\1\2", {}, "neither text nor a workbook"),
    ],
)
def test_refusals(read, content, options, message):
    with pytest.raises(pn.InputError, match=message):
        read(content, **options)


def test_size_limits(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TABLE_BYTES", 50_000)
    monkeypatch.setattr(limits, "MAX_TABLE_CELLS", 1000)
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", "0" * 10**6)
    sparse = workbook(A=[[None] * 2000 + [1]])
    for data in (
        packed.getvalue(),
        gzip.compress(b"0" * 10**6),
        "0" * 10**5,
        "1,2\n" * 999,
        sparse,
    ):
        with pytest.raises(pn.InputError, match="past the limit"):
            read(data)
