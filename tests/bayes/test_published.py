"""Tables 1.3 and 1.4 of Jeliazkov and Rahman, by every sampler that applies.

The tables carry Monte Carlo error of their own and few digits, so the moments here were recomputed
by Sobol importance sampling. Every prior is standard normal.
"""

import numpy as np
import pytest

import ogive as og
from tests.bayes.moments import Moments, assert_same_moments
from tests.shared_files import shared_csv

UNIT = og.bayes.Normal(0, 1)
SAMPLERS = ["auto", "mh", "gibbs"]
MROZ = "inlf ~ klt6 + kge6 + nwinc + medu + fedu + hedu + age + exper"
LINKS = {"probit": "probit", "t10": og.links.Gosset(10), "logit": "logit"}

# The mean and the standard deviation under each of LINKS.
TABLE_1_3 = np.array(
    [
        [1.179997, 0.432253, 1.181551, 0.453978, 1.384247, 0.626647],
        [-0.796123, 0.112443, -0.830481, 0.120422, -1.246982, 0.186453],
        [0.034018, 0.041818, 0.036398, 0.044529, 0.075444, 0.069256],
        [-0.075802, 0.048246, -0.082840, 0.052354, -0.137126, 0.083154],
        [0.032063, 0.018488, 0.033995, 0.019653, 0.057794, 0.031042],
        [0.014134, 0.017753, 0.015344, 0.018787, 0.025218, 0.029709],
        [0.024832, 0.019183, 0.026180, 0.020503, 0.047610, 0.032058],
        [-0.051721, 0.007794, -0.053392, 0.008257, -0.076921, 0.011990],
        [0.074425, 0.007498, 0.079657, 0.008375, 0.126950, 0.013541],
    ]
)

TABLE_1_4 = {
    "intercept": (-1.338957, 0.092848),
    "sqrt(fam_income)": (0.140021, 0.010314),
    "mother_educ": (0.049940, 0.007688),
    "father_educ": (0.072049, 0.006275),
    "mother_work": (0.031571, 0.035893),
    "female": (0.163122, 0.034969),
    "black": (0.151736, 0.044140),
    "urban": (-0.045068, 0.043023),
    "south": (0.054090, 0.038209),
    "cohort2": (-0.029845, 0.054319),
    "cohort3": (0.002146, 0.053866),
    "cohort4": (0.226532, 0.056006),
    "delta2": (0.083537, 0.023087),
    "delta3": (-0.279438, 0.030299),
}


@pytest.mark.parametrize(
    ("link", "sampler"),
    [*((link, sampler) for link in LINKS for sampler in SAMPLERS), ("logit", "polya_gamma")],
)
def test_labour_force_participation(link, sampler):
    settings = {"prior": UNIT, "sampler": sampler, "draws": 4000, "seed": 1}
    post = og.bayes.glm(MROZ, og.datasets.mroz(), link=LINKS[link], **settings)
    column = 2 * list(LINKS).index(link)
    expected = Moments.exact(*TABLE_1_3.T[column : column + 2])
    assert_same_moments(Moments.of(post.draws), expected, precision=0.03)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_educational_attainment(sampler):
    formula = "educ_level ~ " + " + ".join(list(TABLE_1_4)[1:-2])
    settings = {"prior": UNIT, "cutpoint_prior": UNIT, "sampler": sampler, "seed": 1}
    post = og.bayes.ordinal(formula, shared_csv("nlsy79_education"), link="probit", **settings)
    thresholds, slopes = np.split(post.draws, [3], axis=2)
    draws = np.dstack([-thresholds[..., :1], slopes, np.log(np.diff(thresholds))])
    expected = Moments.exact(*np.transpose(list(TABLE_1_4.values())))
    assert_same_moments(Moments.of(draws), expected, precision=0.04)
