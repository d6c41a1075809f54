"""A marked or spoilt row never splits a curve or a waveform, and never vanishes in silence."""

import warnings

import numpy as np
import pytest

import pnsolve as pn

RATE = np.geomspace(1, 1000, 10).round(3)
ANTON_PAAR = (
    "Test:\tGel A\n\nResult:\tFlow Curve 1\n\nInterval and data points:\t1\t10\n"
    "Interval data:\tPoint No.\t{}\t{}\n\t\t{}\t\n\t\t[1/s]\t[mPa·s]\n"
)
SPOILT = [
    *("#DIV/0!,10.3", "#N/A,10.3", "#ЗНАЧ!,10.3", "#NV,10.3", "#####,10.3", "#VALUE!,#VALUE!"),
    *("Err:502,10.3", "overload,10.3", "invalid,invalid", "ERROR,10.3", "oops,10.3", "7,oops"),
    *("7 (invalid),10.3", "7,10.3 (outlier)", "7*,10.3", "invalid", "---,---", "# 7,10.3"),
]


@pytest.fixture
def heard(tmp_path):
    def run(read, text, **options):
        (path := tmp_path / "data.csv").write_text(text, "utf-8")
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            return read(path, **options), [str(each.message) for each in said]

    return run


def lines(rates=RATE):
    return [f"{g},{2 * g**0.5:.6f}" for g in rates]


def table(rows):
    return "\n".join(["Gel", "Shear rate (1/s),Stress (Pa)", *rows, ""])


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("row", SPOILT)
def test_a_spoilt_row_anywhere(heard, row, delimiter):
    for at in (0, 1, 5, 9, 10)[row.startswith(("# ", "---")) :]:  # or it is part of the heading
        rows = [*lines()[:at], row, *lines()[at:]]
        curves, said = heard(pn.read_flow_curves, table(rows).replace(",", delimiter))
        assert list(curves) == ["Gel"] and len(said) == 1, (at, said)
        np.testing.assert_allclose(curves["Gel"].shear_rate, RATE)
        text = "\n".join(["t (s),Q (m3/s)", *rows]).replace(",", delimiter)
        wave, said = heard(pn.Waveform, text)
        assert len(said) == 1, (at, said)
        np.testing.assert_allclose(wave.times, RATE)


@pytest.mark.parametrize("row", ["oops,63", "#DIV/0!,63", "# 1000,63"])
def test_a_spoilt_row_at_the_turn_of_a_loop(heard, row):
    curves, said = heard(pn.read_flow_curves, table([*lines(), row, *lines(RATE[::-1])]))
    assert (len(curves["Gel"]), len(curves), len(said)) == (20, 1, 1)


@pytest.mark.parametrize(
    "remark", ["changed the range", "# bubble seen", "test paused", "no signal,check gap"]
)
def test_a_remark_is_no_title_where_the_rates_run_on(heard, remark):
    curves, said = heard(pn.read_flow_curves, table([*lines()[:4], remark, *lines()[4:]]))
    assert len(curves["Gel"]) == 10 and "passed over line 7" in said[0]


@pytest.mark.parametrize(
    "text",
    [
        table([*lines(), "Fehler,Fehler"]),
        table([*lines(), "oops,7", "End of data"]),
        table([*lines()[:4], "oops,7", *lines()[4:]]).replace("\n", "\n\n"),
        "\n".join(["Gel", "Rate,Stress", "1/s,Pa", "oops,7", *lines()]),
        table([*lines()[:4], "7 (invalid),9", *lines()[4:]]).replace(",", "  "),
    ],
)
def test_spoilt_rows_in_other_layouts(heard, text):
    curves, said = heard(pn.read_flow_curves, text)
    assert (len(curves), len(curves["Gel"]), len(said)) == (1, 10, 1)


def test_titles_still_separate_tests(heard):
    for between in (["Oil"], ["Oil,25"], ["Sample,2"], ["20 °C"]):
        curves, said = heard(pn.read_flow_curves, table([*lines(), *between, *lines()]))
        assert ([*map(len, curves.values())], said) == ([10, 10], [])
    curves, said = heard(pn.read_flow_curves, table([*lines(), "Down", *lines(RATE[::-1])]))
    assert (list(curves), said) == (["Gel", "Down"], [])
    curves, said = heard(pn.read_flow_curves, table([*lines()[:5], "", "Fast", *lines()[5:]]))
    assert (list(curves), said) == (["Gel", "Fast"], [])


def test_a_heading_that_each_page_repeats(heard):
    rows = [*lines()[:4], "Shear rate (1/s),Stress (Pa)", *lines()[4:]]
    curves, said = heard(pn.read_flow_curves, table(rows))
    assert (len(curves["Gel"]), said) == (10, [])


@pytest.mark.parametrize("invalid", [[7], [0, 1, 2], [9], [1, 3, 5]])
@pytest.mark.parametrize("form", ["\t{i}  (invalid)\t\t\n", "\t{i} (ungültig)\t{g}\t99\n"])
def test_anton_paars_invalid_points(heard, invalid, form):
    rows = "".join(
        (form if i in invalid else "\t{i}\t{g}\t{c}\n").format(i=i + 1, g=g, c=2000 * g**-0.5)
        for i, g in enumerate(RATE)
    )
    stated = {"columns": ["-", "shear_rate", "viscosity"]}
    for heading, options in (
        (("Shear Rate", "Viscosity", ""), {}),
        (("Shear Rate", "Viscosity", ""), stated),
        (("Afschuifsnelheid", "Viscositeit", "constant"), stated),
    ):
        curves, said = heard(pn.read_flow_curves, ANTON_PAAR.format(*heading) + rows, **options)
        assert list(curves) == ["Gel A"] and len(said) == 1
        assert said[0].startswith(f"dropped {len(invalid)} point")
        np.testing.assert_allclose(curves["Gel A"].stress, 2 * np.delete(RATE, invalid) ** 0.5)


def test_a_status_strikes_out_a_row_and_a_spoilt_label_begins_no_test(heard):
    rows = [f"{name},{line},ok" for name in "AB" for line in lines()]
    rows[3], rows[14] = rows[3].replace("ok", "Invalid"), rows[14].replace("B", "#REF!")
    text = "\n".join(["Sample,Rate (1/s),Stress (Pa),Status", *rows])
    curves, said = heard(pn.read_flow_curves, text)
    assert {name: len(curve) for name, curve in curves.items()} == {"A": 9, "B": 10}
    assert len(said) == 1


def test_labels_that_look_like_marks(heard):
    names = ["1", "1 (repeat)", "#A", "Overflow", "Rejected"]
    rows = [f"{line},{name}" for name in names for line in lines()]
    text = "\n".join(["Rate (1/s),Stress (Pa),Sample", *rows])
    curves, said = heard(pn.read_flow_curves, text)
    assert (list(curves), said) == (names, [])


def test_a_spoilt_point_beside_another_test_is_counted_for_its_own(heard):
    rows = [f"{line},{line}" for line in lines()]
    rows[4], rows[9] = f"{lines()[4]},#N/A,#N/A", f",,{lines()[9]}"
    text = "\n".join(["A,,B,", "Rate (1/s),Stress (Pa),Rate (1/s),Stress (Pa)", *rows])
    curves, said = heard(pn.read_flow_curves, text)
    assert [*map(len, curves.values())] == [9, 9] and said[0].endswith("(1 in 'B')")
