"""Who joined the National Supported Work programme? Let the data choose the link."""

import ogive as og

nsw = og.datasets.nsw_psid()
nsw[["re74", "re75"]] /= 1000  # earnings, in thousands of dollars
formula = "treat ~ age + school + black + hispanic + married + nodegree + re74 + re75"

# A logit, as R would fit and print it.
logit = og.glm(formula, nsw)
print(logit.summary(), end="\n\n")

# Student's t as the link, with its degrees of freedom estimated too.
gosset = og.glm(formula, nsw, link="gosset")
print(gosset.profile(), end="\n\n")

# Every link, fixed and estimated, in one call.
comparison = og.compare_links(formula, nsw)
print(comparison, end="\n\n")

best = comparison.best
gap = og.distances(best, logit).d_inf
print(f"The {best.link.name} link fits best, and moves a propensity score by up to {gap:.2f}.")
