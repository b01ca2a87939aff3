"""The files of format 1 that are kept, and the figures that each must go on giving."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import ogive as og
from tests.storage.cases import new_rows

FOLDER = Path(__file__).parent / "format_1"
#: One of each kind, and of each form that rows can take.
WITH_ROWS = (
    *("clustered", "bootstrap", "lm_arrays", "restricted_ml", "ordinal_sides", "multinomial"),
    *("clogit", "iwnls", "gmm", "berkson", "lpm", "max_score", "klein_spady", "average_derivative"),
    *("posterior_ordinal", "comparison", "matching", "sparse_arrays"),
)


def figures(result, name, rows):
    """As lists of numbers, by name. With `rows`, some of them need those."""
    found, new = {}, pd.DataFrame(json.loads((FOLDER / "new_rows.json").read_text()))
    if hasattr(result, "estimand"):
        found = {"estimate": result.estimate, "se": result.se, "balance": result.balance}
        found |= {"shares": result.matches.share[:9], "weights": result.weights[:9]} if rows else {}
    else:
        if hasattr(result, "fits"):
            found["aic"], result = result.table.aic, result.best
        new = new_rows(name, new)
        found |= {"coef": result.coef, "se": result.se, "predictions": result.predict(new)}
        if name != "clogit":
            type = "response" if hasattr(result, "levels") else "link"
            found["lower"] = result.predict(new, type, interval=True).lower
            found["effects"] = og.marginal_effects(
                result, "x2" if "arrays" in name else "x", type=type, data=new
            ).se
        if rows:
            found["fitted"] = result.predict()[:5]
        if rows and hasattr(result, "without"):
            found["refit"] = result.without([True] * 4 + [False] * 156).se
    return {key: np.ravel(values).astype(float).tolist() for key, values in found.items()}
