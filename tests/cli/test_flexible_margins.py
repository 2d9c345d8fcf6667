import html
import io

import pandas as pd
import pytest
from files import strict_json

from afc_jax import load_fit

pytestmark = pytest.mark.slow
EYES = "eyes.csv --id id --member trt --time time --event status"


def test_a_splines_report_gives_hazard_ratios_knots_and_hazards(afc, tmp_path, two_families):
    line = f"fit {EYES} --family spline1 --formula age --report r.html --replicates 39"
    status, _, err = afc(line, "--save", "fit.json", "--intervals", "wald", "--at", "10,69.99")
    page = html.unescape((tmp_path / "r.html").read_text("utf-8"))
    assert status == 0, err
    assert ">hazard ratio<" in page and "life is multiplied by" not in page
    assert "Knots of" in page and "a spline's last knot" in page and "The hazard of" in page
    found = strict_json(afc("predict fit.json --at 10,500 --set age=30 --what survival --json")[1])
    assert [row["extrapolated"] for row in found["predictions"]] == [False, True] * 2
    assert len(pd.read_csv(io.StringIO(afc("sample --fit fit.json -n 5")[1]))) == 5


def test_knots_and_a_formula_for_the_slope(afc):
    options = "--family", "spline(0.5 10 60),exponential", "--formula", "x_slope ~ laser"
    assert afc(f"fit {EYES} --save fit.json", *options)[0] == 0
    result = load_fit("fit.json")
    assert result.knots == ((0.5, 10, 60), ()) and result.formula == {"x_slope": "laser"}
    status, _, err = afc(f"fit {EYES} --family spline1 --link odds")
    assert status == 1 and "--link frailty" in err


def test_the_generalised_gamma_is_drawn_and_fitted(afc):
    line = "sample --family gengamma,exponential --alpha 0.01 --lam 2 --gamma 1 --tau 0 -n 1500"
    assert "--parameter x_q=" in afc(line)[2]
    assert afc(line, "--parameter", "x_q=-0.5", "--out", "drawn.csv")[0] == 0
    found = afc("fit drawn.csv --family gengamma,exponential --dependence none --at 50 --json")
    found = strict_json(found[1])
    assert found["params"]["x_q"] == pytest.approx(-0.5, abs=3 * found["se"]["x_q"])
    assert {"scale", "shape"} < {row["what"] for row in found["lives"]}
