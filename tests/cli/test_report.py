import base64
import html
import re
from importlib import resources
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from files import strict_json
from scipy import stats
from tiers import slow, sweep

from afc_jax import Pairs, load_fit
from afc_jax.cli._life_tables import data_table
from afc_jax.cli._tables import number, percent
from afc_jax.data import sample_of

EXAMPLE = pd.read_csv(resources.files("afc_jax.cli") / "example.csv", comment="#")
EYES = "eyes.csv --id id --member trt --time time --event status"


def text_of(page):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page.replace("<wbr>", ""))).split())


def test_the_report_is_self_contained_and_keeps_names_as_text(afc, tmp_path, two_families):
    names = ["<script>alert(1)</script> 時間", "$\\bad{ $ [red]{0}\x1b[2J"]
    EXAMPLE.set_axis(names, axis=1).to_csv("<b>&.csv", index=False)
    status, out, err = afc("fit <b>&.csv --family exponential --report r.html --replicates 99")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert (status, "\x1b" in out + err + page, "[red]{0}" in out) == (0, False, True)
    assert "<script" not in page and "<b>" not in page and "&lt;b&gt;&amp;.csv" in page
    assert "does not fit these data" in page and "weibull is better by" in page
    assert "Try --family auto" in page and "≤ 0.01" in page
    links = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert len(links) == 10 and all(link.startswith("data:") for link in links)
    picture = ElementTree.fromstring(base64.b64decode(links[3].split(",")[1]))
    assert names[0] in list(picture.itertext())


def test_plots_drawn_ahead_and_a_rehearsal_cost_the_tests_nothing(afc, monkeypatch, two_families):
    def fail(*_, **__):
        raise ValueError("out of ink")

    line = "fit --family exponential --replicates 99"
    usual = afc(line, "--check")[1]
    monkeypatch.setattr("afc_jax.plots.probability", fail)
    monkeypatch.setattr("afc_jax.cli._findings.rehearse_tests", fail)
    status, out, err = afc(line, "--report", "r.html")
    assert status == 1 and err.splitlines()[-1].startswith("Error: out of ink")
    tests = [row for row in usual.splitlines() if row.endswith("≤ 0.01")]
    assert tests and set(tests) <= set(out.splitlines())


def test_a_right_model_passes_and_its_life_figures_are_scipys(afc):
    line = "fit --family weibull --check --replicates 99 --at 400,900 --json --save fit.json"
    found = strict_json(afc(line)[1])
    assert "no clear evidence against" in found["verdict"][0]
    assert "negative dependence" in found["verdict"][1] and "p ≤ 0.01" in found["verdict"][1]
    assert "order of the columns matters" in found["verdict"][2] and "worse" in found["verdict"][2]

    alpha, lam, gamma, nu, _ = found["params"].values()
    x, y = stats.weibull_min(lam, scale=1 / alpha), stats.weibull_min(nu, scale=1 / gamma)
    lives, at = pd.DataFrame(found["lives"]), np.array([400, 900])
    expected = [[*m.ppf([0.1, 0.5]), m.mean(), m.kwds["scale"], *m.args] for m in (x, y)]
    np.testing.assert_allclose(lives.estimate, np.ravel(expected))
    assert lives.lower[3] == pytest.approx(1 / found["intervals"]["alpha"]["upper"])

    table, both = (
        pd.DataFrame(found["reliability"]),
        load_fit("fit.json").distribution.series_reliability(at),
    )
    either = x.sf(at) + y.sf(at)
    np.testing.assert_allclose(
        table.estimate, np.ravel([x.sf(at), y.sf(at), both, either - both]), 1e-5
    )
    apart = x.sf(at) * y.sf(at)
    np.testing.assert_allclose(table.if_independent[4:], np.ravel([apart, either - apart]))
    for each in (lives, table):
        assert ((each.lower < each.estimate) & (each.estimate < each.upper)).all()


def test_each_member_has_its_own_mean_covariates(afc):
    line = f"fit {EYES} --family weibull --link frailty --shared --formula trt --at 12 --json"
    lives = pd.DataFrame(
        strict_json(afc(line, "--intervals", "wald", "--save", "f.json")[1])["lives"]
    )
    expected = load_fit("f.json").predict("median", newdata=({"trt": [0]}, {"trt": [1]}))
    limits = ["estimate", "lower", "upper"]
    np.testing.assert_allclose(lives[lives.what == "median"][limits], expected[limits], 1e-6)


@pytest.mark.slow
def test_the_report_of_a_censored_regression(afc, public_data, tmp_path, two_families):
    assert afc(f"fit {EYES} --family lomax --formula risk --report r.html --replicates 39")[0] == 0
    text = text_of((tmp_path / "r.html").read_text("utf-8"))
    order = [
        "evidence",
        "Life figures",
        "In series",
        "Effects of the",
        "Probability plots",
        "The data",
    ]
    assert sorted(order, key=text.index) == order
    assert "median 43.7 not reached" in text and "its sign is the opposite" in text
    assert "should enclose" not in text and "steps are the data" not in text


def test_the_data_summary_allows_for_censoring_and_counts():
    random = np.random.default_rng(1)
    xy, seen, counts = (
        random.exponential(size=(60, 2)),
        random.random((60, 2)) < 0.8,
        random.integers(1, 4, 60),
    )
    rows = {
        row[0]: row[1:]
        for row in data_table(sample_of(Pairs(xy, observed=seen, weights=counts))).rows
    }
    for k, median in enumerate(rows["median"]):
        times, failed = xy[:, k].repeat(counts), seen[:, k].repeat(counts)
        curve = stats.ecdf(stats.CensoredData.right_censored(times, ~failed)).sf
        assert median == number(curve.quantiles[curve.probabilities <= 0.5][0])
    assert rows["failures"] == [str(each) for each in counts @ seen]
    plain = {row[0]: row[1:] for row in data_table(sample_of(Pairs(xy))).rows}
    assert plain["median"] == [number(each) for each in np.median(xy, axis=0)]


def test_numbers_keep_the_digits_that_matter():
    assert [number(each) for each in (12345.6, 0.00123456, 999.96, 2e12)] == [
        "12,350",
        "0.001235",
        "1,000",
        "2e+12",
    ]
    assert [percent(each) for each in (0.5, 0.99987, 0.00021, 1.0)] == [
        "50.0%",
        "99.987%",
        "0.021%",
        "100%",
    ]


@pytest.mark.parametrize(
    ("link", "theta", "words"),
    [
        slow("frank", 6, "tend to fail together throughout"),
        sweep("gumbel", 2, "tend to fail together early"),
        sweep("gumbel180", 2, "tend to fail together late"),
        sweep("slowed-gumbel", 4, "tend to fail together early"),
        sweep("gaussian", -0.6, "do not tend to fail together"),
    ],
)
def test_the_report_says_what_the_shape_means(afc, tmp_path, two_families, link, theta, words):
    line = f"sample --family exponential --alpha 1 --gamma 2 --link {link} --theta {theta} --n 200"
    assert afc(line + " --tau -0.8" * ("slowed" in link), "--out", "pairs.csv")[0] == 0
    line = f"fit pairs.csv --family exponential --link {link} --save fit.json --replicates 39"
    assert afc(line, "--report", "r.html")[0] == 0
    text, result = text_of((tmp_path / "r.html").read_text("utf-8")), load_fit("fit.json")
    assert words in text and "could not be run" not in text
    if theta > 0:
        d = result.distribution
        both = d.cdf([each.icdf(0.1) for each in (d.marginal_x, d.marginal_y)])
        assert f"so is y in {10 * both:.0%} of pairs" in text
    (row,) = strict_json(afc("predict fit.json --what cross_ratio --at 0.5 --json")[1])[
        "predictions"
    ]
    assert row["of"] == "both" and (row["estimate"] > 1) == (theta > 0)
