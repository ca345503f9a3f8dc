"""The comparison study finds the rates of convergence that theory gives."""

import runpy

import pytest
from support import ROOT


def test_the_rates(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = runpy.run_path(str(ROOT / "examples/comparison.py"))
    alpha = study["ALPHA"]
    on_smooth_data = {
        "Grünwald-Letnikov": 1,
        "Lubich": 2,
        "improved GL": 2,
        **{f"caputo, degree {degree}": degree + 1 - alpha for degree in range(1, 6)},
        "stream, l1": 2 - alpha,
        **{f"stream, {scheme}": 3 - alpha for scheme in ("l1_2", "l2", "alikhanov")},
    }
    assert len(study["rates"]) == 2 * (12 + 5)
    for case, rate in study["rates"].items():
        function, mesh, scheme = case
        # The first interval limits every scheme. The first-order error of Grünwald-Letnikov is a
        # multiple of the derivative's slope, which is 0 for this power.
        is_limited = (function, mesh) == ("t**alpha", "uniform")
        expected = 1 + alpha if is_limited else on_smooth_data[scheme]
        assert rate == pytest.approx(expected, rel=0.07), case
