"""Tables of fits: their figures, their rows, and users' text in each format."""

import html
import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ogive as og

MROZ = og.datasets.mroz()
LOGIT = og.glm("inlf ~ age + factor(klt6 > 0) + exper", MROZ)
LINEAR = og.lm("inlf ~ exper + nwinc", MROZ)
AWKWARD = [
    "low|mid",
    "[a]_b^2 & 5% #1",
    "*<script>$x$</script>",
    '\\end{tabular} ~`q` "--"',
    "a\nb",
]


def rows(table):
    """The cells of the Markdown, with its escapes undone."""
    lines = [line for line in table.to_markdown().split("\n") if line.startswith("| ")]
    cells = (re.findall(r" ((?:\\.|[^|\\])*) \|", line) for line in lines)
    return [[html.unescape(re.sub(r"\\(.)", r"\1", cell)) for cell in line] for line in cells]


def labels(table):
    return [line[0] for line in rows(table) if line[0]]


def test_figures_are_those_of_each_fit_and_its_covariance():
    fits = {"plain": LOGIT, "robust": LOGIT.with_vcov("HC3"), "linear": LINEAR}
    table = og.table(fits, level=0.9)
    for name, found in table.to_frame().groupby("model"):
        expected = fits[name].summary().to_frame().join(fits[name].confint(0.9, "wald"))
        assert_allclose(found.set_index("term").loc[expected.index, expected.columns], expected)
    cells = rows(table)
    at = [line[0] for line in cells].index("exper")
    assert cells[at][1:] == [f"{fit.coef['exper']:.3f}***" for fit in fits.values()]
    assert cells[at + 1][1:] == [f"({fit.se['exper']:.3f})" for fit in fits.values()]
    assert ["Covariance", "model", "HC3", "model"] in cells
    assert ["R-squared", "", "", f"{LINEAR.r_squared:.3f}"] in cells
    assert ["N", "753", "753", "753"] in cells


def test_stars_and_what_goes_below():
    p = LINEAR.summary().to_frame().p_value["nwinc"]

    def shown(**options):
        return [line[1] for line in rows(og.table(LINEAR, keep="nwinc", **options))[1:3]]

    assert shown(stars=(1.01 * p, 0.99 * p, 0.5))[0].count("*") == 2
    assert "*" not in shown(stars=False)[0]
    assert shown(below="p_value")[1] == f"({p:.3f})"
    assert shown(below="interval")[1] == "[{:.3f}, {:.3f}]".format(*LINEAR.confint().loc["nwinc"])


def test_small_and_large_estimates_keep_their_digits():
    for scale in (1e5, 1e12, 1e-13):
        fit = og.lm("inlf ~ x", MROZ.assign(x=MROZ.exper * scale))
        shown = [float(line[1].strip("(*)")) for line in rows(og.table(fit, keep="x"))[1:3]]
        assert_allclose(shown, [fit.coef["x"], fit.se["x"]], 0.05)


def test_choosing_rows():
    fits, factor = [LOGIT, LINEAR], "factor(klt6 > 0)"
    assert labels(og.table(fits, keep=["nwinc", factor]))[:3] == [
        "nwinc",
        f"{factor}TRUE",
        "Family",
    ]
    table = og.table(fits, drop=["(Intercept)", factor], order="exper", rename={"age": "Age"})
    assert labels(table)[:4] == ["exper", "Age", "nwinc", "Family"]


def test_link_parameters_and_aliased_columns():
    data = og.datasets.beetles().eval("alpha = log_dose").eval("twice = 2 * log_dose")
    formula = "cbind(killed, exposed - killed) ~ alpha + twice"
    fit = og.glm(formula, data, link=og.links.Pregibon(delta=0.1))
    cells = rows(og.table(fit))
    assert cells[3:11] == [
        ["alpha", cells[3][1]], ["", f"({fit.se['alpha']:.3f})"],
        ["twice", "NA"], ["", "(aliased)"],
        ["Link: alpha", f"{fit.link_params['alpha']:.3f}"],
        ["", f"({fit.vcov.iloc[3, 3] ** 0.5:.3f})"],
        ["Link: delta", "0.100"], ["", "(fixed)"],
    ]  # fmt: skip


def test_a_failed_fit_is_marked_in_every_format():
    with pytest.warns(og.SeparationWarning):
        separated = og.glm("y ~ x", {"y": [0, 0, 1, 1], "x": [1, 2, 3, 4]})
    with pytest.warns(og.ConvergenceWarning):
        stopped = og.glm("inlf ~ exper + age", MROZ, max_iter=1)
    table = og.table([LOGIT, separated, stopped])
    assert ["Status", "converged", "separation", "not converged"] in rows(table)
    for text in (str(table), table.to_markdown(), table.to_html(), table.to_latex()):
        assert "(2): the data are separated" in text
        assert "(3): the fit did not converge" in text


@given(
    st.text(st.sampled_from("ab |\\*_<>&;$[]`#\"'{}é"), min_size=1).filter(lambda t: t == t.strip())
)
def test_text_survives_markdown_and_html(text):
    table = og.table(LINEAR, [text], rename={"exper": text}, extra={text: [text]}, title=text)
    assert sum(line.count(text) for line in rows(table)) == 4
    assert {len(line) for line in rows(table)} == {2}
    page = ElementTree.fromstring(table.to_html().replace("<br>", "<br/>"))
    assert (
        sum("".join(e.itertext()) == text for e in page.iter() if e.tag in ("th", "td", "caption"))
        == 5
    )


def awkward_table():
    X = np.random.default_rng(0).normal(size=(753, 5)) * [1, 1, 1e12, 1e-12, 1]
    fit = og.glm(X=X, y=MROZ.inlf)
    rename = dict(zip(fit.coef.index, AWKWARD, strict=True))
    return og.table([fit] * 2, AWKWARD[:2], rename=rename, title=AWKWARD[3], notes=AWKWARD)


def test_latex_escapes():
    latex = awkward_table().to_latex(label="tab:one")
    assert r"low\textbar{}mid &" in latex
    assert r"{[}a{]}\_b\textasciicircum{}2 \& 5\% \#1 &" in latex
    assert latex.count(r"\end{tabular}") == 1
    body = [
        line for line in latex.splitlines() if line.endswith(r"\\") and "multicolumn" not in line
    ]
    assert {len(re.findall(r"(?<!\\)&", line)) for line in body} == {2}


@pytest.mark.skipif(shutil.which("pdflatex") is None, reason="needs pdflatex and booktabs")
def test_latex_compiles(tmp_path):
    tables = awkward_table().to_latex(label="a_b") + og.table(LINEAR, below="p_value").to_latex()
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "t.tex").write_text(f"{start}\n{tables}\\end{{document}}\n")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "t.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout[-1500:]


def test_text_lines_up_decimal_points():
    lines = str(og.table(LOGIT, rename={"age": "a\nb"})).splitlines()
    assert len({line.index(".") for line in lines if re.search(r"\d\.\d+[*)]*$", line)}) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"keep": "expr"}, "exper"),
        ({"rename": {"nothing": "x"}}, "rename"),
        ({"names": ["a", "b"]}, "names has 2"),
        ({"below": "ci"}, "below"),
        ({"digits": -1}, "digits"),
        ({"stars": [5]}, "stars"),
        ({"extra": {"Controls": "yes"}}, "one for each fit"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        og.table([LOGIT], **options)
