"""The manual's pages on R: their Python, their R, and the table that pairs the two."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ogive as og
from tests.shared_files import ROOT, unavailable
from tests.test_docs import FENCE, python_blocks

MANUAL, TABLES = ROOT / "docs" / "r.md", ROOT / "docs" / "coming-from.md"
ROW = re.compile(r"(?m)^\| (.+?) \|(?: `(.+?)`)? \|(?: `(.+?)`)? \| `(.+?)` \|$")

AGAINST_GLM = """
own <- glm(case ~ spontaneous + induced + education, binomial("probit"), infert, epsilon = 1e-15)
stopifnot(
  isTRUE(all.equal(estimates, coef(own), tolerance = 1e-6)),
  isTRUE(all.equal(risks, unname(head(fitted(own))), tolerance = 1e-6)),
  identical(effects$term, c("spontaneous", "induced", "education", "education"))
)
"""

IN_R = """
f <- as.formula(f)
fit <- glm(f, binomial, d)
small <- glm(inlf ~ klt6, binomial, d)
new <- head(d, 5)
X <- as.matrix(X)
function(code, is_fit) {
  value <- eval(str2lang(code))
  if (is_fit) c(t(coef(value))) else if (is.numeric(value)) as.double(value)
}
"""


def run_page(page):
    namespace = {}
    for block in python_blocks(page):
        exec(compile(block, str(page), "exec"), namespace)
    return namespace


def test_the_python_of_the_manual(r, capsys):
    r.require("sandwich", "emmeans", attach=False)
    run_page(MANUAL)
    r("rm('model', envir = globalenv())")
    printed = capsys.readouterr().out
    assert "ogive and R agree" in printed
    assert "Residual deviance" in printed


def test_the_r_of_the_manual(r, tmp_path):
    if not r("nzchar(system.file(package = 'reticulate'))"):
        unavailable("needs the R package reticulate; on Debian: apt-get install r-cran-reticulate")
    (block,) = [f[3] for f in FENCE.finditer(MANUAL.read_text(encoding="utf-8")) if f[2] == "r"]
    (script := tmp_path / "manual.R").write_text(block + AGAINST_GLM, encoding="utf-8")
    run = subprocess.run(
        [Path(r("R.home('bin')")[0]) / "Rscript", script],
        env=os.environ | {"RETICULATE_PYTHON": sys.executable},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    assert "probit link" in run.stdout


@pytest.fixture(scope="module")
def sides(r):
    r.require("MASS", "survival")
    r.require("ordinal", "nnet", "brglm2", "sandwich", "car", "pROC", attach=False)
    names = run_page(TABLES)
    shared = {k: v for k, v in names.items() if isinstance(v, pd.DataFrame | pd.Series | str)}
    return names, r(IN_R, **shared)


def test_no_row_of_the_tables_is_missed():
    text = TABLES.read_text(encoding="utf-8")
    assert len(ROW.findall(text)) == len(re.findall(r"(?m)^\|.*`", text)) > 0


@pytest.mark.parametrize(
    ("in_r", "ours"),
    [pytest.param(row[1], row[3], id=row[0]) for row in ROW.findall(TABLES.read_text("utf-8"))],
)
def test_a_row_of_the_tables(r, sides, in_r, ours):
    """Both calls run, and where both give just numbers or a fit, these are the same."""
    names, evaluate = sides
    value = eval(ours, names)
    is_fit = isinstance(value, og.Result)
    theirs = r(
        "evaluate(code, is_fit)",
        evaluate=evaluate,
        code=in_r or "NULL",
        is_fit=is_fit and bool(in_r),
    )
    assert value is not None
    if theirs is not None and not ours.startswith(("og.odds_ratios", "og.vif")):
        # R stops early, and interpolates its profiles.
        numbers = np.ravel(value.coef if is_fit else value, order="F")
        np.testing.assert_allclose(numbers, theirs, rtol=2e-3, atol=1e-12)
