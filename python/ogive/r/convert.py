"""Python values as R objects, and back.

Values cross through ``rpy2.rinterface`` alone: its interface is the same in rpy2 3.5 and 3.6, and
unlike rpy2's converters it does not depend on the version of pandas.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ogive.errors import DataError


class Converter:
    """The two directions, for a running R."""

    def __init__(self, interface: Any) -> None:
        self._ri = interface
        self._types = interface.RTYPES

    def to_r(self, value: Any) -> Any:
        """A dict becomes a named list, a list of scalars a vector, and any missing value NA."""
        if value is None:
            return self._ri.NULL
        if isinstance(value, self._ri.Sexp):
            return value
        if isinstance(value, str):
            return self._text_to_r([value])
        if isinstance(value, pd.DataFrame):
            columns = self._list_to_r(column for _, column in value.items())
            names, rows = list(map(str, value.columns)), np.arange(1, len(value) + 1)
            return self._with(columns, {"names": names, "row.names": rows, "class": "data.frame"})
        if isinstance(value, dict):
            items = self._list_to_r(value.values())
            return self._with(items, {"names": list(value)}) if value else items
        if isinstance(value, list | tuple):
            if all(isinstance(item, str) for item in value):
                return self._text_to_r(value)
            if all(map(pd.api.types.is_scalar, value)):
                return self._vector_to_r(pd.Series(list(value), dtype=object))
            return self._list_to_r(value)
        if np.ndim(value) > 1:
            array = np.asarray(value)
            return self._with(self.to_r(array.ravel("F")), {"dim": array.shape})
        return self._vector_to_r(pd.Series(value if np.ndim(value) else np.atleast_1d(value)))

    def from_r(self, value: Any) -> Any:
        """The Python value of an R object.

        A numeric or logical vector becomes an array without its names, or a Python scalar if it
        has one element; NA is NaN. Text is always a list of str (None for NA), a factor a
        Categorical, a data frame a DataFrame, a list a dict if it has names, and NULL is None.
        Anything else, such as a function, stays an R object.
        """
        types = self._types
        if value.typeof == types.NILSXP:
            return None
        if value.typeof == types.VECSXP:
            return self._list_from_r(value)
        if value.typeof not in (types.STRSXP, types.REALSXP, types.INTSXP, types.LGLSXP):
            return value
        vector = self._vector_from_r(value)
        if isinstance(vector, np.ndarray) and vector.shape == (1,) and not _has(value, "dim"):
            return vector.item()
        return vector

    def _call(self, function: str, *args: Any, **kwargs: Any) -> Any:
        return self._ri.baseenv[function](*args, **kwargs)

    def _with(self, vector: Any, attributes: Mapping[str, Any]) -> Any:
        return self._call("structure", vector, **{k: self.to_r(v) for k, v in attributes.items()})

    def _list_to_r(self, items: Iterable[Any]) -> Any:
        return self._call("list", *map(self.to_r, items))

    def _text_to_r(self, items: Iterable[Any]) -> Any:
        text = list(items)
        for item in text:
            if isinstance(item, str) and "\0" in item:
                raise DataError(f"R's text cannot hold the NUL character in {item!r:.60}.")
        return self._ri.StrSexpVector(text)

    def _vector_to_r(self, values: pd.Series[Any]) -> Any:
        missing = values.isna().to_numpy()
        if isinstance(values.dtype, pd.CategoricalDtype):
            codes = values.cat.codes.astype("Int64").mask(missing) + 1
            levels = self._call("as.character", self.to_r(values.cat.categories))
            classes = ["ordered", "factor"] if values.cat.ordered else ["factor"]
            return self._with(self.to_r(codes), {"levels": levels, "class": classes})
        present = values[~missing] if missing.any() else values
        kind = pd.api.types.infer_dtype(present)
        if kind in ("string", "empty"):
            return self._text_to_r(self._ri.NA_Character if pd.isna(x) else str(x) for x in values)
        if kind not in ("boolean", "integer", "floating", "mixed-integer-float"):
            raise TypeError(f"cannot pass {kind} values to R")
        numbers = np.zeros(len(values))
        numbers[~missing] = present.to_numpy(dtype=float)
        vector = self._ri.FloatSexpVector(numbers)
        if missing.any():
            vector = self._call("is.na<-", vector, self.to_r(missing))
        if kind == "integer" and np.all(np.abs(numbers) < 2**31):
            return self._call("as.integer", vector)
        return self._call("as.logical", vector) if kind == "boolean" else vector

    def _list_from_r(self, value: Any) -> Any:
        if not _has(value, "names"):
            return [self.from_r(item) for item in value]
        names = self._vector_from_r(value.do_slot("names"))
        if "data.frame" not in tuple(value.rclass):
            return dict(zip(names, map(self.from_r, value), strict=True))
        frame = pd.DataFrame(dict(enumerate(map(self._vector_from_r, value))))
        return frame.set_axis(names, axis="columns")

    def _vector_from_r(self, value: Any) -> Any:
        types = self._types
        if value.typeof == types.STRSXP:
            text = self._call("enc2utf8", value)
            return [None if item is self._ri.NA_Character else item for item in text]
        numbers = self._call("as.double", self._call("unclass", value))
        array: Any = np.array(numbers.memoryview(), dtype=float) if len(value) else np.empty(0)
        missing = np.isnan(array)
        # R's NA is a signalling NaN, on which numpy's arithmetic would warn.
        array[missing] = np.nan
        classes = tuple(value.rclass)
        if "factor" in classes:
            codes: Any = np.where(missing, 0, array).astype(int) - 1
            levels = self._vector_from_r(value.do_slot("levels"))
            return pd.Categorical.from_codes(codes, levels, ordered="ordered" in classes)
        if value.typeof != types.REALSXP and not missing.any():
            array = array.astype(bool if value.typeof == types.LGLSXP else np.int64)
        if _has(value, "dim"):
            return array.reshape(tuple(value.do_slot("dim")), order="F")
        return array


def _has(value: Any, attribute: str) -> bool:
    return attribute in tuple(value.list_attrs())
