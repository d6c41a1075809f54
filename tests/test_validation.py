"""The published benchmarks at their quick resolutions, with the full run's tolerances."""

import numpy as np
import pytest

from benchmarks import validation


@pytest.mark.parametrize("name", validation.BENCHMARKS)
def test_benchmark(name):
    rows = validation.BENCHMARKS[name].rows(quick=True)
    assert any(row.tolerance for row in rows)
    assert [row for row in rows if not row.passed] == []


def test_peaks_between_samples():
    t = np.linspace(0, 2, 41)
    times, heights = validation.peaks(t, 3 * np.sin(2 * np.pi * (t - 0.013)))
    assert times == pytest.approx([0.263, 1.263], abs=1e-3)
    assert heights == pytest.approx(3, rel=1e-4)


@pytest.mark.parametrize(("value", "status"), [(1.001, 0), (1.1, 1), (np.nan, 1)])
def test_a_miss_shows_in_the_table_and_the_exit_status(value, status, monkeypatch, capsys):
    fake = validation.Benchmark(lambda: [validation.Row("drag", value, 1.0, 0.01)], {}, {})
    monkeypatch.setitem(validation.BENCHMARKS, "fake", fake)
    assert validation.main(["fake"]) == status
    assert ("MISS" in capsys.readouterr().out) == bool(status)
