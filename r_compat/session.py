"""A live R for the tests.

    r("coef(glm(y ~ x, binomial, d))", d=frame)

Values cross through `rpy2.rinterface` alone: its interface is the same in rpy2 3.5 and 3.6, and
unlike rpy2's converters it does not depend on the version of pandas.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from tests.shared_files import unavailable

INSTALL_LINE = "sudo scripts/install_r.sh && make test"

START = """
invisible(Sys.setlocale("LC_COLLATE", "C"))
if (!l10n_info()[["UTF-8"]]) invisible(Sys.setlocale("LC_CTYPE", "C.UTF-8"))
new.env(parent = globalenv())
"""

# Conditions come back as values, so that R prints nothing and rpy2 raises no Python warning.
EVALUATE = """
function(code, objects, parent) {
  warned <- character()
  outcome <- tryCatch(
    withCallingHandlers(
      list(eval(parse(text = code, encoding = "UTF-8"), list2env(objects, parent = parent)), NULL),
      warning = function(w) {
        warned <<- c(warned, conditionMessage(w))
        tryInvokeRestart("muffleWarning")
      },
      message = function(m) tryInvokeRestart("muffleMessage")
    ),
    error = function(e) list(NULL, conditionMessage(e))
  )
  c(outcome, list(warned))
}
"""


class RError(Exception):
    """An error raised by R code, with R's message."""


class RSession:
    """Evaluates R code on Python objects. `warnings` holds R's warnings from the last call."""

    def __init__(self):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                from rpy2 import rinterface

                rinterface.initr()
        except Exception as error:  # rpy2 raises a different class for each way to lack R
            unavailable(f"needs R and rpy2 ({error}); on Debian: {INSTALL_LINE}")
        self._ri = rinterface
        self._sourced = rinterface.evalr(START)
        self._evaluate = rinterface.evalr(EVALUATE)
        self.warnings = []

    def __call__(self, code, /, **objects):
        """The value of `code`, run in a fresh environment that holds `objects`.

        A numeric or logical vector comes back as an array without its names, or as a Python scalar
        if it has one element; NA is NaN. Text is always a list of str (None for NA), a factor a
        Categorical, a data frame a DataFrame, a list a dict if it has names, and NULL is None.
        Anything else, such as a function, stays an R object that a later call can be given.
        """
        value, error, warned = self._evaluate(self._to_r(code), self._to_r(objects), self._sourced)
        self.warnings = self._from_r(warned)
        if error.typeof != self._ri.RTYPES.NILSXP:
            raise RError(error[0])
        return self._from_r(value)

    def require(self, *packages):
        """Attach packages, or skip the test. They stay attached: write `pkg::name` if in doubt."""
        for package in packages:
            if not self("require(p, character.only = TRUE, quietly = TRUE)", p=package):
                unavailable(
                    f"needs the R package {package}; on Debian: "
                    f"sudo apt-get install r-cran-{package.lower()}"
                )

    def source(self, path):
        """Make the definitions of an R file (relative to this folder) visible to later calls."""
        file = str(Path(__file__).parent / path)
        self("source(file, local = into, encoding = 'UTF-8'); NULL", file=file, into=self._sourced)

    def _call(self, function, *args, **kwargs):
        return self._ri.baseenv[function](*args, **kwargs)

    def _with_attributes(self, vector, attributes):
        return self._call("structure", vector, **{k: self._to_r(v) for k, v in attributes.items()})

    def _to_r(self, value):
        if value is None:
            return self._ri.NULL
        if isinstance(value, self._ri.Sexp):
            return value
        if isinstance(value, pd.DataFrame):
            columns = self._list_to_r(column for _, column in value.items())
            names = np.array([str(name) for name in value.columns], dtype=object)
            rows = np.arange(1, len(value) + 1)
            return self._with_attributes(
                columns, {"names": names, "row.names": rows, "class": "data.frame"}
            )
        if isinstance(value, dict):
            items = self._list_to_r(value.values())
            return self._with_attributes(items, {"names": list(value)}) if value else items
        if isinstance(value, list | tuple):
            if all(map(pd.api.types.is_scalar, value)):
                return self._vector_to_r(pd.Series(list(value), dtype=object))
            return self._list_to_r(value)
        if np.ndim(value) > 1:
            array = np.asarray(value)
            return self._with_attributes(self._to_r(array.ravel("F")), {"dim": array.shape})
        return self._vector_to_r(pd.Series(value if np.ndim(value) else np.atleast_1d(value)))

    def _list_to_r(self, items):
        return self._call("list", *map(self._to_r, items))

    def _vector_to_r(self, values):
        missing = values.isna().to_numpy()
        if isinstance(values.dtype, pd.CategoricalDtype):
            codes = values.cat.codes.astype("Int64").mask(missing) + 1
            levels = self._call("as.character", self._to_r(values.cat.categories))
            kind = ["ordered", "factor"] if values.cat.ordered else "factor"
            return self._with_attributes(self._to_r(codes), {"levels": levels, "class": kind})
        kind = pd.api.types.infer_dtype(values[~missing])
        if kind in ("string", "empty"):
            text = [self._ri.NA_Character if pd.isna(item) else str(item) for item in values]
            return self._ri.StrSexpVector(text)
        if kind not in ("boolean", "integer", "floating", "mixed-integer-float"):
            raise TypeError(f"cannot pass {kind} values to R")
        numbers = np.zeros(len(values))
        numbers[~missing] = values[~missing].to_numpy(dtype=float)
        vector = self._ri.FloatSexpVector(numbers)
        if missing.any():
            vector = self._call("is.na<-", vector, self._to_r(missing))
        if kind == "integer" and np.all(np.abs(numbers) < 2**31):
            return self._call("as.integer", vector)
        return self._call("as.logical", vector) if kind == "boolean" else vector

    def _from_r(self, value):
        types = self._ri.RTYPES
        if value.typeof == types.NILSXP:
            return None
        if value.typeof == types.VECSXP:
            return self._list_from_r(value)
        if value.typeof not in (types.STRSXP, types.REALSXP, types.INTSXP, types.LGLSXP):
            return value
        vector = self._vector_from_r(value)
        if isinstance(vector, np.ndarray) and vector.shape == (1,) and not self._has(value, "dim"):
            return vector.item()
        return vector

    def _has(self, value, attribute):
        return attribute in tuple(value.list_attrs())

    def _list_from_r(self, value):
        if not self._has(value, "names"):
            return [self._from_r(item) for item in value]
        names = self._vector_from_r(value.do_slot("names"))
        if "data.frame" not in tuple(value.rclass):
            return dict(zip(names, map(self._from_r, value), strict=True))
        frame = pd.DataFrame(dict(enumerate(map(self._vector_from_r, value))))
        return frame.set_axis(names, axis="columns")

    def _vector_from_r(self, value):
        types = self._ri.RTYPES
        if value.typeof == types.STRSXP:
            text = self._call("enc2utf8", value)
            return [None if item is self._ri.NA_Character else item for item in text]
        numbers = self._call("as.double", self._call("unclass", value))
        array = np.array(numbers.memoryview(), dtype=float) if len(value) else np.empty(0)
        missing = np.isnan(array)
        # R's NA is a signalling NaN, on which numpy's arithmetic would warn.
        array[missing] = np.nan
        classes = tuple(value.rclass)
        if "factor" in classes:
            codes = np.where(missing, 0, array).astype(int) - 1
            levels = self._vector_from_r(value.do_slot("levels"))
            return pd.Categorical.from_codes(codes, levels, ordered="ordered" in classes)
        if value.typeof != types.REALSXP and not missing.any():
            array = array.astype(bool if value.typeof == types.LGLSXP else np.int64)
        if self._has(value, "dim"):
            return array.reshape(tuple(value.do_slot("dim")), order="F")
        return array
