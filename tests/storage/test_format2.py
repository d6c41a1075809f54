"""Files of format 2. Never write them again.

Both hold a Bingham fluid between two pressures, in a channel that a plate divides.
"""

import shutil
from pathlib import Path

import pytest

import pnsolve as pn

HERE = Path(__file__).parent


def test_a_refined_result_with_an_extra_term():
    result = pn.load(HERE / "format2-refined.pnsolve")
    value, error = result.goal
    probe = result.probe((1, 0.2))
    assert (result.goal.name, list(result.refinements.elements)[-1]) == ("probe:1,0.2", 117)
    assert (*value["u"], value["p"]) == pytest.approx((*probe.velocity, probe.pressure))
    assert (
        error["p"] == pytest.approx(0.02832118) == sum(s["p"] for s in result.goal.shares.values())
    )
    assert result.force("plate") == pytest.approx([3.86477252, -0.01585079])
    assert list(result.cutline((1, 0.05), (1, 0.45), 3).yielded) == [1, 0, 1]
    assert result.flow.upwinding == "standard"
    with pytest.raises(pn.InputError, match="extra term was a function"):
        pn.solve_steady(result.flow)


@pytest.mark.filterwarnings("ignore::pnsolve.errors.Notice")
def test_a_checkpoint_with_fluid_entering_at_a_pressure(tmp_path):
    path = shutil.copy(HERE / "format2-checkpoint.pnsolve", tmp_path)
    stored, seen = pn.load(path), []
    assert stored.flow_rate("out") == pytest.approx(-0.05569269)
    result = pn.solve(stored.flow, 1, 0.4, 4, scheme="bdf2", checkpoint=path, callback=seen.append)
    assert seen[0].step == 2 and result.flow_rate("out") == pytest.approx(-0.05437179, rel=1e-5)
