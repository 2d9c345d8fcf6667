import pytest

from afc_jax import Spline
from afc_jax.simstudy import Design, run_study
from afc_jax.simstudy._cli import main

SPLINE = {"x_slope": 2.0, "x_curve1": 0.1}


@pytest.mark.slow
def test_the_estimates_centre_on_the_truth(tmp_path):
    design = Design(
        families=[(Spline([0.2, 1, 4]), "gengamma")],
        sizes=[400],
        link="frailty",
        tau=-1,
        theta=2,
        censoring=0.2,
        parameters=SPLINE | {"y_q": 0.5},
    )
    summary = run_study(design, tmp_path, replicates=60, progress=False).set_index("parameter")
    assert list(summary.index) == ["alpha", "x_slope", "x_curve1", "gamma", "nu", "y_q", "theta"]
    assert not summary.failed.any() and (summary.bias.abs() < 0.5 * summary.sd).all()
    assert summary.coverage.mean() > 0.9


def test_a_study_needs_a_true_spline():
    with pytest.raises(ValueError, match="true knots"):
        Design(families="spline1,weibull", link="frailty", tau=-1, parameters=SPLINE)
    given = {"families": "spline(0.2 1 4),weibull"}
    with pytest.raises(ValueError, match="Give a tau of -1 or 1"):
        Design(**given, parameters=SPLINE)
    with pytest.raises(ValueError, match="falls at some time"):
        Design(**given, tau=-1, parameters=SPLINE | {"x_curve1": 5})


def test_the_command_takes_further_parameters():
    with pytest.raises(SystemExit, match="needs a true y_q"):
        main(["--family", "gengamma", "--parameter", "x_q=0.5"])
