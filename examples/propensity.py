"""What did job training do to earnings? The answer depends on the link of the propensity score."""

import ogive as og

nsw = og.datasets.nsw_psid()
nsw[["re74", "re75"]] /= 1000  # earlier earnings in thousands; the outcome, re78, stays in dollars

# The two specifications that Koenker and Yoon fit to this sample.
base = "treat ~ married + black + hispanic + age + school + re75 + re74"
formulas = {
    "Linear": f"{base} + nodegree",
    "Dehejia's": f"{base} + I(married * (re75 == 0)) + I(nodegree * (re74 == 0))",
}

for name, formula in formulas.items():
    fits = {link: og.glm(formula, nsw, link=link) for link in ("logit", "pregibon")}
    matched = {link: og.causal.match(fit, "re78") for link, fit in fits.items()}
    effects = {
        **{f"{link}, k=1": effect for link, effect in matched.items()},
        **{f"{link}, k=4": og.causal.match(fit, "re78", k=4) for link, fit in fits.items()},
        **{f"{link}, IPW": og.causal.weight(fit, "re78") for link, fit in fits.items()},
    }
    title = f"{name} specification: the effect on the trainees' earnings in 1978, in dollars"
    print(og.table(effects, digits=0, title=title), end="\n\n")

    test = og.lr_test(fits["logit"], fits["pregibon"])
    gap = og.distances(fits["pregibon"], fits["logit"]).d_inf
    move = matched["pregibon"].estimate - matched["logit"].estimate
    print(f"Against Pregibon's link, logit has p = {test.p_value:.3f}.")
    print(f"A score moves by up to {gap:.2f}, and the estimate with k=1 by {move:+,.0f} dollars.\n")

print(matched["pregibon"].summary())
