"""Viscometers, old workbooks, and files in Cyrillic."""

import struct
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pnsolve as pn
from pnsolve import limits

pytestmark = pytest.mark.filterwarnings("error::pnsolve.Notice")

RATE = np.array([1.0, 4.0, 25.0, 100.0, 400.0])
STRESS = 2 * RATE**0.5
RPM = [600, 300, 200, 100, 6, 3]
DIAL = [70, 40, 30, 20, 10.6, 10.3]  # a plastic viscosity of 30 cP, and a yield point of 10


@pytest.fixture
def read(tmp_path):
    def run(content, **options):
        path = tmp_path / "data.xls"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return pn.read_flow_curves(path, **options)

    return run


def rows(form):
    points = zip(RATE, STRESS, strict=True)
    return "".join(form.format(r=r, s=s, d=10 * s, c=1000 * s / r) + "\n" for r, s in points)


def check(curves, name="data"):
    assert list(curves) == [name]
    np.testing.assert_allclose(curves[name][["shear_rate", "stress"]], np.c_[RATE, STRESS])


def held(form, order=range(5)):
    return [
        "".join(form.format(i=n + 1, r=RATE[i], s=STRESS[i]) for _ in range(3))
        for n, i in enumerate(order)
    ]


def test_steps_of_one_speed_each_are_one_curve(read):
    names = "Shear rate (1/s),Stress (Pa)\n"
    for text in (
        f"Step,{names}" + "".join(held("{i},{r},{s}\n")),
        f"Step,{names}" + "".join(held("{i},{r},{s}\n", [2, 0, 4, 1, 3])),
        "Test:,Gel\n"
        + "".join(f"Interval:,{i}\n{names}{each}\n" for i, each in enumerate(held("{r},{s}\n"))),
        "".join(
            f"[step]\nPeak hold - {i}\n{names}{each}\n" for i, each in enumerate(held("{r},{s}\n"))
        ),
    ):
        fit = pn.fit(read(text), law="power-law")
        assert len(fit.curve) == 15
        np.testing.assert_allclose(fit.parameters.value, [2, 0.5], rtol=1e-6)
    two = "".join(held("A,{i},{r},{s}\n") + held("B,{i},{r},{s}\n"))
    assert {k: len(v) for k, v in read(f"Sample,Step,{names}{two}").items()} == {"A": 15, "B": 15}
    assert len(read(f"Sample,{names}" + "".join(held("{i},{r},{s}\n")))) == 5
    assert len(read(f"Step,{names}" + "".join(held("{i},{r},{s}\n", [0, 4, 1])))) == 3


@pytest.mark.parametrize("other", ["Shear Stress (for a sinusoid)", "Shear Stress peak"])
def test_an_empty_column_makes_no_second_test(read, other):
    interval = (
        f"Interval and data points:\t1\t5\nInterval data:\tShear Stress\tShear Rate\t{other}\n"
        "\t[Pa]\t[1/s]\t[Pa]\n" + rows("\t{s}\t{r}\t")
    )
    assert list(read(f"Test:\tGel\n\n{interval}\n{interval}")) == ["Gel", "Gel (2)"]


def down(form):
    return "".join(form.format(n, d) + "\n" for n, d in zip(RPM, DIAL, strict=True))


def across(form, values):
    return ",".join(map(form.format, values)) + "\n"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("RPM,Dial Reading\n" + down("{},{}"), {}),
        ("Fann 35, R1-B1-F1\nDial (deg);Speed (rpm)\n" + down("{1};{0}"), {}),
        ("Rotor speed\tθ\nrev/min\t°\n" + down("{}\t{}"), {}),
        ("RPM,Reading (lb/100ft²)\n" + down("{},{}"), {}),
        ("Частота вращения, об/мин;Показания шкалы\n" + down("{};{}"), {}),
        (down("{},{}"), {"columns": ["rpm", "dial"]}),
        ("Mud,Density," + across("θ{}", RPM) + "A,1.2," + across("{}", DIAL), {}),
        (across("{} rpm", RPM) + across("{}", DIAL), {}),
        ("RPM," + across("{}", RPM) + "Dial," + across("{}", DIAL), {}),
        ("Speed,Dial reading\n" + down("{} rpm,{}"), {}),
        (down("R{},{}"), {}),
    ],
)
def test_a_fann_viscometer_gives_the_mud_engineers_numbers(read, text, options):
    with pytest.warns(pn.Notice, match="R1, bob B1 and spring F1: 1.7023 1/s per rpm, and 0.511"):
        fit = pn.fit(read(text, **options))
    # The plastic viscosity is θ600 − θ300 in cP, and the yield point 2 θ300 − θ600 on the dial.
    assert fit.law == "bingham"
    np.testing.assert_allclose(fit.parameters.value, [0.030, 10 * 1.067 * 0.4788], rtol=0.002)


def test_several_muds_and_a_dataframe(read):
    with pytest.warns(pn.Notice, match="Fann 35"):
        report = read(
            "Mud," + across("R{}", RPM) + "".join(f"{n}," + across("{}", DIAL) for n in "AB")
        )
        beside = read("RPM,A,B\n" + down("{0},{1},{1}"), columns=["rpm", "dial", "dial"])
    assert list(report) == list(beside) == ["A", "B"]
    with pytest.warns(pn.Notice, match="Fann 35"):
        fit = pn.fit(pd.DataFrame({"RPM": RPM, "Dial": DIAL}))
    assert fit.parameters.value["mu"] == pytest.approx(0.03, rel=0.002)


@pytest.mark.parametrize(
    "title", ["Brookfield LV", "Spindle 3", "R1-B2-F1", "R1B1F0.2", "Spring: F2"]
)
def test_other_viscometers_are_not_taken_for_a_fann(read, title):
    with pytest.raises(pn.InputError, match="only for a Fann 35 with R1, B1 and F1"):
        read(f"{title}\nRPM,Dial\n" + down("{},{}"))


def test_a_files_own_shear_rates_come_before_its_speeds(read):
    check(read("RPM,Dial,Shear rate (1/s),Stress (Pa)\n" + rows("7,8,{r},{s}")))
    with pytest.raises(pn.InputError, match="cannot tell which columns"):
        read("RPM,Viscosity (cP)\n" + down("{},{}"))


CYRILLIC = [
    "Скорость сдвига, 1/с;Напряжение сдвига, Па\n" + rows("{r};{s}"),
    "Градиент скорости (с-1)\tЭффективная вязкость (мПа·с)\n" + rows("{r}\t{c}"),
    "№;Скорость сдвига;Вязкость\n;[1/c];[сПз]\n" + rows("1;{r};{c}"),
    "Швидкість зсуву, 1/с;Напруження зсуву, дин/см2\n" + rows("{r};{d}"),
    "Shear rate [1/с];Viscosity [мПа*с]\n" + rows("{r};{c}"),
]


@pytest.mark.parametrize("text", CYRILLIC)
def test_cyrillic(read, text):
    check(read(text))
    with pytest.warns(pn.Notice, match="Windows-1251"):
        check(read(f"Образец:;Гель\n{text}".replace(";", "\t").encode("cp1251")), "Гель")


def test_milli_and_mega_and_western_accents(read):
    for unit, size in (("мПа", 1e-3), ("МПа", 1e6), ("кПа", 1e3)):
        (curve,) = read(f"Rate, 1/с;Stress, {unit}\n" + rows("{r};{s}")).values()
        np.testing.assert_allclose(curve.stress, size * STRESS)
    text = "Crème brûlée à l'été\nRate (1/s);Viscosité (mPa·s)\n" + rows("{r};{c}")
    with pytest.warns(pn.Notice, match="Windows-1252"):
        check(read(text.encode("cp1252")), "Crème brûlée à l'été")


def test_an_xls_workbook(read, monkeypatch):
    data = (Path(__file__).parent / "two_sheets.xls").read_bytes()
    with pytest.warns(pn.Notice, match="dropped 1 point"):  # whose viscosity is #DIV/0!
        check(read(data), "Гель")
    with pytest.raises(pn.InputError, match="damaged or has a password"):
        read(data[:1500])
    monkeypatch.setattr(limits, "MAX_TABLE_CELLS", 10)
    with pytest.raises(pn.InputError, match="past the limit"):
        read(data)
    monkeypatch.setitem(sys.modules, "xlrd", None)
    with pytest.raises(pn.InputError, match=r'pip install "pnsolve\[xls\]"'):
        read(data)


def test_the_bare_records_of_excel_2(read):
    def record(code, body):
        return struct.pack("<HH", code, len(body)) + body

    data = record(9, struct.pack("<HH", 2, 0x10))
    for j, name in enumerate([b"Rate (1/s)", b"Stress (Pa)"]):
        data += record(4, struct.pack("<HH3xB", 0, j, len(name)) + name)
    for (i, j), number in np.ndenumerate(np.c_[RATE, STRESS]):
        data += record(3, struct.pack("<HH3xd", i + 1, j, number))
    check(read(data + record(10, b"")))


def test_text_html_and_xml_that_are_called_xls(read):
    check(read("Rate (1/s)\tStress (Pa)\n" + rows("{r}\t{s}")))
    page = (
        "<html><head><title>Export</title><style>td {color: red}</style></head><body><h1>Gel</h1>"
        "<TABLE><tr><th rowspan=2>No.<th>Shear<br>rate<th colspan=2>Viscosity</tr>"
        "<tr><td>s<sup>-1</sup><td>mPa&middot;s<td>&nbsp;</tr>"
        + rows("<tr><td>1</td><td><p>{r}</p></td><td><b>{c}</b></td></tr>")
    )
    check(read(page + "</TABLE></body></html>"), "Gel")
    number = '<Cell{}><Data ss:Type="Number">{}</Data></Cell>'
    book = (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<Workbook xmlns="urn:schemas-microsoft-com:office:spreadsheet" '
        'xmlns:ss="urn:schemas-microsoft-com:office:spreadsheet"><Worksheet ss:Name="A"><Table>'
        '<Row ss:Index="3"><Cell ss:MergeAcross="1"><Data ss:Type="String">Rate (1/s)</Data></Cell>'
        '<Cell><Data ss:Type="String">Stress (Pa)</Data></Cell></Row>'
        + rows(
            "<Row>" + number.format("", "{r}") + number.format(' ss:Index="3"', "{s}") + "</Row>"
        )
        + "</Table></Worksheet></Workbook>"
    )
    check(read(book))
    with pytest.raises(pn.InputError, match="cannot read it as an XML workbook"):
        read(book[:-30])
    with pytest.raises(pn.InputError, match="past the limit"):
        read(book.replace('Row ss:Index="3"', 'Row ss:Index="999999999"'))


@pytest.mark.parametrize(
    "heading",
    [
        "# shear rate (1/s)  viscosity (cP)",
        "# shear rate in 1/s, viscosity in centipoise",
        "Shear rate in reciprocal seconds\tViscosity in millipascal seconds",
    ],
)
def test_headings_in_words_or_with_another_delimiter(read, heading):
    check(read(f"{heading}\n" + rows("{r}\t{c}")))
