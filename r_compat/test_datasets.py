import numpy as np
import pytest

from ogive import datasets


@pytest.mark.parametrize(("package", "name"), [("MASS", "housing"), ("datasets", "infert")])
def test_equals_rs_own_with_its_factors(r, package, name):
    r.require(package)
    differences = r(
        """theirs <- getExportedValue(package, name)
        row.names(theirs) <- NULL
        all.equal(ours, theirs, tolerance = 0)""",
        ours=getattr(datasets, name)(),
        package=package,
        name=name,
    )
    assert differences is True


@pytest.mark.parametrize(
    ("link", "published"), [("logit", -18.72), ("probit", -18.16), ("cloglog", -14.82)]
)
def test_beetles_give_koenker_and_yoons_log_likelihoods(r, link, published):
    loglik = r(
        "logLik(glm(cbind(killed, exposed - killed) ~ log_dose, binomial(link = (link)), d))",
        d=datasets.beetles(),
        link=link,
    )
    np.testing.assert_allclose(loglik, published, rtol=0, atol=0.005)
