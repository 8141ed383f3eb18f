"""The heat-method example, against straight-line distances."""

import runpy
from pathlib import Path

import numpy as np

EXAMPLE = runpy.run_path(Path(__file__).parents[2] / "examples" / "heat_distances.py")


def test_distances_stay_right_where_float64_underflows():
    mesh = EXAMPLE["ribbon"](1500, 6, seed=1)
    assert EXAMPLE["cotangent_weights"](mesh).data.min() > 0
    source = 20
    true = np.linalg.norm(mesh.points - mesh.points[source], axis=1)
    ours, scipys = EXAMPLE["compare"](mesh, source)
    # The heat method itself is only good to a few per cent and a fraction of an edge.
    np.testing.assert_allclose(ours, true, rtol=0.02, atol=0.5)
    np.testing.assert_allclose(scipys[true < 500], ours[true < 500], rtol=1e-5)
    assert scipys[-1] < 0.6 * true[-1]


def test_the_example_prints_its_table(capsys):
    EXAMPLE["main"]()
    true, ours, scipys = map(float, capsys.readouterr().out.split()[-3:])
    assert scipys < 0.3 * true < 0.98 * true < ours < 1.02 * true
