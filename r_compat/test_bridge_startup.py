"""What is missing is named with its fix, and the user's R is left as it was."""

import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import ogive as og
from ogive.r import startup
from ogive.r.session import bridge
from r_compat.bridge_data import table


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """One on which rpy2 does not import, with the given versions installed."""

    def install(r_version, rpy2_version):
        monkeypatch.delenv("R_HOME", raising=False)
        monkeypatch.setenv("PATH", str(tmp_path))
        monkeypatch.setitem(sys.modules, "rpy2.rinterface", None)
        monkeypatch.setattr(startup, "_rpy2_version", lambda: rpy2_version)
        if r_version:
            (tmp_path / "R").write_text(f"#!/bin/sh\necho 'R version {r_version} (2020-01-01)'\n")
            (tmp_path / "R").chmod(0o755)

    return install


@pytest.mark.parametrize(
    ("r_version", "rpy2_version", "message"),
    [
        (None, None, "needs R, .*apt-get install r-base-dev.*pip install rpy2"),
        (None, "3.6.9", "needs R, .*set R_HOME.$"),
        ("4.2.2", None, 'For your R 4.2: pip install "rpy2==3.5.17"'),
        ("4.10.0", None, 'For your R 4.10: pip install "rpy2>=3.6"'),
        ("4.2.2", "3.6.9", 'rpy2 3.6.9 cannot start R 4.2 .*--force-reinstall.* "rpy2==3.5.17"'),
    ],
)
def test_the_fix_is_given(machine, r_version, rpy2_version, message):
    machine(r_version, rpy2_version)
    with pytest.raises(ImportError, match=message):
        startup.start_r()


def test_a_wrong_r_home(tmp_path, monkeypatch):
    monkeypatch.setenv("R_HOME", str(tmp_path))
    with pytest.raises(ImportError, match="R is not installed there"):
        startup.start_r()


def test_a_missing_package(r):
    with pytest.raises(ImportError, match=r'install.packages\("notHere"\).*r-cran-nothere'):
        bridge().require("notHere")


def test_the_users_r_neither_matters_nor_changes(r):
    from rpy2.rinterface import evalr

    state = "c(ls(globalenv()), search(), Sys.getlocale(), compiler::enableJIT(-1), options()$warn)"
    evalr("""glm.fit <- poly <- log <- function(...) stop("masked")
        before <- options(contrasts = rep("contr.sum", 2), na.action = "na.fail", warn = 2)""")
    try:
        expected = list(evalr(state))
        assert og.r.check(og.glm("y ~ g + poly(m, 2) + log(z)", table())).own_design
        assert og.r.from_r(og.r.to_r(og.glm("y ~ g + m", table()))).converged
        assert list(evalr(state)) == expected
    finally:
        evalr("options(before); rm(glm.fit, poly, log, before)")


def test_checks_from_several_threads(r):
    bridge()
    fits = [og.glm("y ~ x", table(60, seed)) for seed in range(4)]
    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(og.r.check, fits))


def test_ctrl_c_stops_r(r):
    timer = threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT))
    loop = """start(); until <- Sys.time() + 20
        while (Sys.time() < until) NULL
        progress$finished <- TRUE"""
    start = bridge()("python_function(key, 'start')", key=bridge().lend(timer))
    progress = r("new.env()")
    with pytest.raises(KeyboardInterrupt):
        r(loop, start=start, progress=progress)
    assert r("progress$finished", progress=progress) is None


def test_text_that_r_cannot_hold(r):
    with pytest.raises(og.DataError, match="NUL"):
        r("x", x=["a\0b"])
