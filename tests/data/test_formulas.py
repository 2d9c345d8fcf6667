"""What a formula computes, without fitting."""

import contextlib

import numpy as np
import pandas as pd
import pytest

from afc_jax.data import Formula, formula_reads

RANDOM = np.random.default_rng(0)
ROWS = 40
TABLE = pd.DataFrame(
    {name: RANDOM.uniform(1, 3, ROWS) for name in "abc"}
    | {name: RANDOM.random(ROWS) < 0.5 for name in ("wet", "hot")}
    | {"site": RANDOM.choice(["u", "v"], ROWS), "batch": np.arange(ROWS) % 4}
)
A, B, C, WET, HOT, BATCH = (TABLE[k].to_numpy(float) for k in [*"abc", "wet", "hot", "batch"])
BARE_NAMES = """class lambda in not for µ μ ﬁt x² ℃ é e\u0301 हिंदी C I Q np center scale log int Sum
contr a.b Sepal.Length x.1 np.x 2nd _alias1 x0 n l""".split()
ODD_NAMES = ["a b", "a:b", "a'b", 'a"b', "a\\b", "b\\", "a`b", "a)", "a~b", "a|b", "{a}", "a#", "."]
ODD_NAMES += ["", " ", "1", "0", "True", "None", "np.pi", "I(a)", "%in%", "a\nb", "N/mm²"]
#: Of a column of numbers, and of a factor.
PLACES = (
    "{0} + {0}:site + np.log({0}) + I({0} > 2) + center({0}):b + C(batch, Sum) + {0}.astype(int)",
    "bs({0}, df=4) + I(scale({0}) * np.pi * center({0})) + np.maximum(a, {0}) + {0}**2",
)
FACTOR_PLACES = "{0} * a + C({0}, Treatment('v')):b + I({0} == 'u'):c + {0}.isin(['u']):hot"


def learned(text, table=TABLE):
    formula, matrix = Formula.learn(text, [table])
    return dict(zip(formula.terms, matrix.T, strict=True))


def quoted(name):
    return "`" + name.replace("`", "``") + "`"


@pytest.mark.parametrize(
    ("name", "spelling"),
    [(name, name) for name in BARE_NAMES] + [(k, quoted(k)) for k in BARE_NAMES + ODD_NAMES],
)
def test_any_name_works_in_any_place(name, spelling):
    for text, column in [*((text, 3 * C) for text in PLACES), (FACTOR_PLACES, TABLE.site)]:
        expected = learned(text.format("plain"), TABLE.assign(plain=column))
        found = learned(text.format(spelling), TABLE.assign(**{name: column}))
        np.testing.assert_array_equal(list(found.values()), list(expected.values()))
    assert list(found)[1] == f"{name}[T.v]"
    assert f"I({spelling} == 'u'):c" in found
    assert formula_reads(f"np.log({spelling})", [name]).columns == {name}


def test_like_names_stay_apart():
    names = ["CD4+", "CD4-", "CD4_", "CD4", "µ", "μ", "a", "a a", "a_a"]
    table = pd.DataFrame({name: (k + 1) * RANDOM.random(ROWS) for k, name in enumerate(names)})
    found = learned(" + ".join(f"scale(`{name}`)" for name in names), table)
    for name, column in table.items():
        np.testing.assert_allclose(
            found[f"scale(`{name}`)"], (column - column.mean()) / column.std()
        )
    assert list(learned(".", table)) == ["Intercept", *names]
    np.testing.assert_array_equal(learned("I(`a` * (site == 'a'))")["I(`a` * (site == 'a'))"], 0)


def test_a_name_gets_backticks_where_it_would_read_as_another_term():
    table = TABLE.assign(**{"Intercept": C, "a:b": 2 * C, "log(a)": 3 * C, "a b": 4 * C})
    found = learned("Intercept + `a:b` + a:b + `log(a)` + log(a) + Q('a b') + `a b`", table)
    expected = {"Intercept": 1 + 0 * C, "`Intercept`": C, "`a:b`": 2 * C, "`log(a)`": 3 * C}
    expected |= {"log(a)": np.log(A), "Q('a b')": 4 * C, "a b": 4 * C, "a:b": A * B}
    assert list(found) == list(expected)
    np.testing.assert_array_equal(list(found.values()), list(expected.values()))


@pytest.mark.parametrize("level", ["__x", "", "a)", "a`b", "it's", "a\\", "{0}", "a:b", "a~b"])
def test_any_text_is_a_level(level):
    table = TABLE.assign(site=pd.Categorical.from_codes(TABLE.wet.astype(int), ["u", level]))
    found = learned(f"site + center(site == {level!r})", table)
    np.testing.assert_array_equal(found[f"site[T.{level}]"], WET)
    np.testing.assert_allclose(list(found.values())[2], WET - WET.mean())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("I(wet + hot)", WET + HOT),
        ("I(wet - hot)", WET - HOT),
        ("I(-wet)", -WET),
        ("I(wet / (hot + 1))", WET / (HOT + 1)),
        ("I(2 ** (-wet))", 2**-WET),
        ("np.add(wet, hot)", WET + HOT),
        ("np.exp(wet)", np.exp(WET)),
        ("I((a > 2) + (b > 2) + True)", 1.0 + (A > 2) + (B > 2)),
        ("I(a.between(1, 2) + site.isin(['u']))", 1.0 * (A <= 2) + (TABLE.site == "u")),
        ("I(np.where(a > 2, wet, hot) + wet)", np.where(A > 2, WET, HOT) + WET),
        ("I(wet | ~hot)", np.maximum(WET, 1 - HOT)),
        ("I((wet + hot > 0) & (a > 2))", np.maximum(WET, HOT) * (A > 2)),
        ("I(batch.astype(int) ** 50)", BATCH**50),
        ("I(batch.astype('int8') * 100)", BATCH * 100),
        ("I(a * (1 << 70))", A * 2.0**70),
        ("I(center(a) * center(a))", (A - A.mean()) ** 2),
    ],
)
def test_arithmetic_is_that_of_numbers(text, expected):
    np.testing.assert_allclose(learned(text)[text], expected, rtol=1e-14)


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("a + a**2", "a + I(a**2)"),
        ("a + a^2 + a^3", "a + I(a**2) + I(a**3)"),
        ("a**0.5", "I(a**0.5)"),
        ("a:a", "I(a**2)"),
        ("a*a*a", "a + I(a**2) + I(a**3)"),
        ("a**2 + I(a**2)", "I(a**2)"),
        ("np.log(a)**2", "I(np.log(a)**2)"),
        ("{a + b}**2", "I((a + b)**2)"),
        ("(a + a**2) * site", "(a + I(a**2)) * site"),
        ("a:site:a", "I(a**2):site"),
        ("(a:b)**2", "I(a**2):I(b**2)"),
        ("(a + b + site)**2", "a + b + site + a:b + a:site + b:site"),
        ("site**2 + wet*wet + C(batch):C(batch)", "site + wet + C(batch)"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_power_of_a_number_is_its_power(text, same):
    found, expected = learned(text), learned(same)
    assert list(found) == list(expected)
    np.testing.assert_array_equal(list(found.values()), list(expected.values()))


@pytest.mark.parametrize(
    ("text", "terms", "message"),
    [
        ("a * (a + b)", ["a", "b", "a:b"], "a is crossed with itself"),
        ("(a - 1)**2", ["a"], "a is crossed with itself"),
        ("(a - b)**2", ["a"], "a is crossed with itself"),
        ("poly(a, 1)**2", ["poly(a, 1)[1]"], "crossed with itself"),
        ("a - 50", ["a"], "does not subtract"),
        ("1 / a", ["a"], "does not divide"),
    ],
)
def test_what_only_looks_like_arithmetic_warns(text, terms, message):
    with pytest.warns(UserWarning, match=message):
        assert list(learned(text)) == ["Intercept", *terms]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("np.maximum(a, b, c)", "place to write"),
        ("log(a, 10)", "place to write"),
        ("np.exp(a, out=c)", "place to write"),
        ("np.clip(a, 1, 2, c)", "place to write"),
        ("np.round(a, 1, out=c)", "place to write"),
        ("np.log(a, where=wet)", "no keyword"),
        ("I(a^2)", r"write \*\* for a power"),
        ("C(batch ^ 2)", r"write \*\* for a power"),
        ("I((wet + hot) & hot)", "for conditions"),
        ("I(a > 2 & hot)", "for conditions"),
        ("I(1 < a < 2)", "each comparison in brackets"),
        ("a / 2", r"must stand in I\(\)"),
        ("(a + b)**0.5", "whole number"),
        ("I(site > 'u')", "no order"),
        ("np.isin(a, b)", "only the first argument"),
        ("center(a, _state={})", "formula cannot"),
        ("center(np.log(a - 2))", "not finite"),
        ("`a", "not closed"),
        ("`a b` site", "between `a b` and `site`"),
    ],
)
def test_what_would_be_misread_is_refused(text, message):
    table = TABLE.copy()
    with pytest.raises(ValueError, match=message):
        learned(text, table)
    pd.testing.assert_frame_equal(table, TABLE)


def joined(sign, form, count):
    return sign.join(form.format(k) for k in range(count))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("I(a * 9**9**9)", "not finite"),
        ("a**999999999", "200 for a power"),
        ("(a + b)**999999999", "200 for a power"),
        ("bs(a, df=3000000)", "200 for a degree, df"),
        ("cr(a, 10**6)", "200 for a degree, df"),
        ("poly(a, 10**9)", "200 for a degree, df"),
        ("bs(a, degree=150)", "10 for a spline's degree"),
        ("bs(bs(a, df=9), df=9)", "takes one column"),
        ("np.round(a, 10**9)", "300 decimals"),
        ("I('a' * 10**10)", "no arithmetic"),
        ("C(site.astype(str) * 10**9)", "no arithmetic"),
        ("C(site + '%999999999d' % 1)", "no arithmetic"),
        ("C(site, levels=[[1] * 900] * 900)", "characters in a list"),
        ("a.astype('U99999999')", "no type for a term"),
        ("np.power(9, 10**9, dtype='O')", "no type for a term"),
        ("I(poly(a, 1, raw=True) * a)", "differ in shape"),
        ("C(a):C(b):C(c)", "2,000 terms"),
        ("poly(a, 50):poly(b, 50)", "2,000 terms"),
        (joined("+", "center(poly(a + {}, 1 + 199, raw=True))", 11), "2,000 terms"),
        (f"({joined('+', 'I(a + {})', 70)})**3", "2,000 terms"),
        (f"({joined('+', 'I(a + {})', 8)})**199", "100,000 products"),
        (joined("*", "I(a + {})", 30), "8 factors"),
        ("(" * 51 + "a" + ")" * 51, "50 brackets"),
        ("I(" + "-" * 4000 + "a)", "200 operations"),
        ("I(" + "a + " * 210 + "a)", "200 operations"),
        ("a" + " + a" * 2500, "5,000 names"),
        ("a" * 50_001, "50,000 characters"),
    ],
    ids=lambda text: text[:30],
)
def test_a_formula_cannot_expand_without_bound(text, message):
    with pytest.raises(ValueError, match=message):
        learned(text)


def test_a_formula_may_reach_the_limits():
    assert len(learned("I(" + "a + " * 199 + "a) + " + "(" * 50 + "b" + ")" * 50)) == 3
    wide = pd.DataFrame(RANDOM.random((3, 1100))).add_prefix("x")
    assert len(learned(" + ".join(wide), wide)) == 1101


@pytest.mark.parametrize(
    ("text", "columns", "factors"),
    [
        ("a + np.log(`b c`) + unknown", {"a", "b c", "unknown"}, set()),
        ("C(a, Sum) + C(b > 2) + c.astype(float)", {"a", "b", "c"}, {"a"}),
        ("I(a == '01') + b.isin(['1.10']) + c.astype(str)", {"a", "b", "c"}, {"a", "b", "c"}),
        (". - b + a**2", {"a", "c"}, set()),
    ],
)
def test_the_columns_that_a_formula_reads(text, columns, factors):
    assert formula_reads(text, ["a", "b", "c"]) == (columns, factors)


@pytest.mark.filterwarnings("ignore:In the formula")
def test_only_value_errors_come_of_nonsense():
    pieces = """a site wet batch 1 0 2.5 'u' + - * / : ** ^ ( ) ( ) [ ] { } , . = == > & ~ I( C( bs(
    center( np.log( np.where( .astype( int Sum ` None""".split()
    random, fitted = np.random.default_rng(1), 0
    for _ in range(1500):
        with contextlib.suppress(ValueError):
            fitted += bool(learned(" ".join(random.choice(pieces, random.integers(1, 6)))))
    assert fitted > 10
