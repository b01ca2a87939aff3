"""From a formula and a table to a design.

As in R, every expression is evaluated on all rows, then one mask drops the incomplete ones, and
only then are levels counted.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar, cast

import numpy as np

from ogive._types import Bools, Floats, Ints
from ogive.errors import DataError, DataWarning, FormulaError, warn
from ogive.formula.contrasts import Contrast, requested_contrast
from ogive.formula.design import (
    Design,
    Groups,
    Response,
    check_weights,
    make_response,
    nothing_left_error,
    read_extras,
)
from ogive.formula.evaluate import (
    evaluate,
    evaluate_offset,
    evaluate_rows,
    incomplete_rows,
    infinite_error,
    reject_infinite,
)
from ogive.formula.formula_spec import FormulaSpec
from ogive.formula.frames import Frame, open_frame
from ogive.formula.layout import NUMBER, Coding, make_layout, write_matrix
from ogive.formula.messages import describe_values, quote, suggest
from ogive.formula.scope import Call, Functions, Scope
from ogive.formula.screening import screen_factor
from ogive.formula.spec import Variable
from ogive.formula.terms import Expression, Plan, make_plan
from ogive.formula.values import (
    Basis,
    Column,
    Factor,
    Logical,
    Rows,
    as_factor,
    crossed,
    is_clean,
    missing_rows,
)

_Value = TypeVar("_Value", bound=Rows)
_SAVED_INDEX = re.compile(r"|Unnamed: \d+")


def _describe_variable(name: str, column: Column, only_as_factor: bool = False) -> Variable:
    if isinstance(column, Factor):
        levels = column.without_unused().levels
        return Variable(name, "factor", levels, column.ordered, column.kind)
    if isinstance(column, Logical):
        return Variable(name, "bool")
    return Variable(name, "numeric", (), False, "", only_as_factor)


class _Evaluated:
    """One formula's expressions on all rows of the data."""

    def __init__(self, plan: Plan, frame: Frame, functions: Functions) -> None:
        self.plan = plan
        self.frame = frame
        self.in_use = _expressions_in_use(plan)
        self.columns: dict[str, Column] = {}
        self.scope = Scope(plan.formula, frame, self.columns, functions, {}, learning=True)
        for expression in self.in_use:
            self.read(expression)
        self.values: dict[str, Rows] = {}
        for expression in (*filter(None, [plan.response]), *plan.predictors.values()):
            self.values[expression.label] = evaluate_rows(self.scope, expression)
        for expression in plan.offsets:
            self.values[expression.label] = evaluate_offset(self.scope, expression)
        for expression in plan.specials:
            call = Call(self.scope, expression.node, evaluate)
            factors = [as_factor(call.column(node)) for node in call.bind(variadic=True)]
            self.values[expression.label] = crossed(factors, ", ", first_fastest=False)
        self.doubtful = [
            (e, self.values[e.label]) for e in self.in_use if not is_clean(self.values[e.label])
        ]

    def read(self, expression: Expression) -> None:
        for name in expression.names:
            if name not in self.columns and name in self.frame.positions:
                self.columns[name] = self.frame.read(name)

    def missing_in_removed(self) -> dict[str, Bools]:
        """R drops a row even for a missing value in a term that the formula takes out again."""
        found = {}
        for expression in self.plan.removed:
            try:
                self.read(expression)
                missing = missing_rows(evaluate_rows(self.scope, expression))
            except DataError:
                continue  # a column that no model could use is what '. - x' is for
            if missing.any():
                found[expression.label] = missing
        return found

    def response(self, kept: Ints | None) -> Response | None:
        if self.plan.response is None:
            return None
        label = self.plan.response.label
        value = _subset(self.values[label], kept)
        if isinstance(value, Factor):
            locate = partial(self.frame.describe, among=kept)
            screen_factor(value.without_unused(), label, locate, response=True)
        return make_response(label, value, copy=kept is None)

    def specials(self, kept: Ints | None) -> dict[str, Groups]:
        groups = {}
        for name in dict.fromkeys(e.node.name for e in self.plan.specials):
            terms = [self.values[e.label] for e in self.plan.specials if e.node.name == name]
            factors = [_subset(term, kept) for term in terms if isinstance(term, Factor)]
            factor = crossed(factors, ", ", first_fastest=False)
            groups[name] = Groups(factor.codes.copy(), factor.levels)
        return groups

    def contrast_key(self, expression: Expression, contrasts: Mapping[str, Any]) -> str | None:
        """The entry of `contrasts` for a factor: under its label, or its only column's name."""
        names = [name for name in expression.names if name in self.columns]
        keys = (expression.label, *(names if len(names) == 1 else ()))
        return next((key for key in keys if key in contrasts), None)

    def factor_keys(self, contrasts: Mapping[str, Any]) -> set[str | None]:
        return {
            self.contrast_key(expression, contrasts)
            for label, expression in self.plan.predictors.items()
            if isinstance(self.values[label], Factor | Logical)
        }

    def code_factor(
        self,
        expression: Expression,
        value: Factor | Logical,
        kept: Ints | None,
        contrasts: Mapping[str, Any],
    ) -> tuple[Coding, Factor]:
        label, factor = expression.label, as_factor(value)
        if isinstance(value, Factor):  # as in R, a boolean keeps both levels even if one is unused
            used = _subset(factor, kept).without_unused()
            screen_factor(used, label, partial(self.frame.describe, among=kept))
            if len(used.levels) < 2:
                raise DataError(
                    f"{quote(label)} has the single level {describe_values(used.levels)} in the "
                    "rows that are used, but a factor needs two or more. Leave it out."
                )
            factor = factor.with_levels(used.levels)
        if contrasts and (key := self.contrast_key(expression, contrasts)) is not None:
            contrast = requested_contrast(contrasts[key], label, factor.levels)
        else:
            contrast = factor.contrast or Contrast("poly" if factor.ordered else "treatment")
        contrast.check(label, factor.levels)
        return Coding(factor.levels, contrast), factor

    def design(
        self,
        kept: Ints | None,
        contrasts: Mapping[str, Any],
        extras: dict[str, Floats],
        offset_column: str | None,
        sides: dict[str, Design],
    ) -> Design:
        plan, response = self.plan, self.response(kept)
        values, codings = dict(self.values), {}
        smooth = {name for e in plan.offsets for name in e.names} | {offset_column}
        for label, expression in plan.predictors.items():
            value = values[label]
            if isinstance(value, Factor | Logical):
                codings[label], values[label] = self.code_factor(expression, value, kept, contrasts)
                continue
            suffixes = value.suffixes if isinstance(value, Basis) else ()
            codings[label] = Coding(suffixes=suffixes) if len(suffixes) > 1 else NUMBER
            smooth.update(expression.names)

        n_rows = self.frame.n_rows if kept is None else len(kept)
        layout = make_layout(plan, codings, self.columns, n_rows)
        if len(set(layout.names)) < len(layout.names):
            repeated = [name for name, count in Counter(layout.names).items() if count > 1]
            message = f"More than one column of the design is called {describe_values(repeated)}."
            warn(f"{message} Rename a column or level to tell them apart.", DataWarning)
        widths = [len(term.columns) for term in layout.terms]
        X = write_matrix(layout.parts, widths, values, kept, n_rows, plan.has_intercept)
        shifts = [_subset(np.asarray(values[e.label]), kept) for e in plan.offsets]
        shifts += [extras["offset"]] if "offset" in extras else []

        # A column that is a term by itself is already held, safe from the user, in X.
        variables: dict[str, Column] = {
            term.variables[0]: X[:, term.columns.start]
            for term in layout.terms
            if term.label in codings
            and plan.predictors[term.label].node.kind == "name"
            and isinstance(values[term.label], np.ndarray)
        }
        names = [name for e in (*plan.predictors.values(), *plan.offsets) for name in e.names]
        if offset_column is not None:
            self.columns.setdefault(offset_column, self.frame.read(offset_column))
            names.append(offset_column)
        variables = {
            name: variables[name] if name in variables else _private(self.columns[name], kept)
            for name in dict.fromkeys(names)
            if name in self.columns
        }
        in_response = () if plan.response is None else plan.response.names
        functions = self.functions_called()
        spec = FormulaSpec(
            plan=plan,
            layout=layout,
            codings=codings,
            inputs={n: _describe_variable(n, c, n not in smooth) for n, c in variables.items()},
            response_inputs={
                name: _describe_variable(name, self.columns[name])
                for name in in_response
                if name in self.columns
            },
            response_levels=None if response is None else response.levels,
            state=self.scope.state,
            offset_column=offset_column,
            needs_offset="offset" in extras and offset_column is None,
            function_names=tuple(functions),
            functions=functions,
        )
        offset = sum(shifts, np.zeros(n_rows)) if shifts else None
        specials = self.specials(kept)
        return Design(
            X, response, offset, extras, spec, kept, self.frame, variables, specials, sides
        )

    def functions_called(self) -> Functions:
        offered = self.scope.functions
        nodes = (node for e in self.in_use for node in e.node.walk()) if offered else ()
        return {n.name: offered[n.name] for n in nodes if n.kind == "call" and n.name in offered}


def _expressions_in_use(plan: Plan) -> list[Expression]:
    response = [] if plan.response is None else [plan.response]
    return [*response, *plan.predictors.values(), *plan.offsets, *plan.specials]


def _subset(value: _Value, kept: Ints | None) -> _Value:
    return value if kept is None else cast("_Value", value[kept])


def _private(column: Column, kept: Ints | None) -> Column:
    """The kept rows, in memory that the user's table does not share."""
    if kept is not None:
        column = column[kept]
    elif isinstance(column, Factor):
        column = replace(column, codes=column.codes.copy())
    elif isinstance(column, Logical):
        column = Logical(column.values.copy())
    else:
        column = column.copy()
    if isinstance(column, np.ndarray):
        # Integers beyond 2^53, which can only be identifiers, would merge as floats.
        exact = column.dtype.kind == "f" or max(-int(column.min()), int(column.max())) <= 2**53
        return column.astype(np.float64, copy=False) if exact else column
    return column


def _complete_rows(
    frame: Frame, formulas: Sequence[_Evaluated], extras: Mapping[str, Floats]
) -> Ints | None:
    """The one mask: positions of the rows without a missing value, or None if that is all."""
    doubtful_extras = {name: values for name, values in extras.items() if not is_clean(values)}
    removed = {k: v for formula in formulas for k, v in formula.missing_in_removed().items()}
    if not (doubtful_extras or removed or any(formula.doubtful for formula in formulas)):
        return None
    incomplete = np.zeros(frame.n_rows, dtype=bool)
    for formula in formulas:
        incomplete |= incomplete_rows(formula.scope, formula.doubtful)
    for values in doubtful_extras.values():
        incomplete |= np.isnan(values)
    for label, missing in removed.items():
        if (lost := missing & ~incomplete).any():
            warn(
                f"{quote(label)} is taken out of the formula, but as in R its missing values still "
                f"drop {frame.describe(lost)}. To keep them, leave the column out of the data.",
                DataWarning,
            )
        incomplete |= missing
    if incomplete.all():
        culprits = {e.label: missing_rows(v) for formula in formulas for e, v in formula.doubtful}
        culprits |= {name: np.isnan(values) for name, values in doubtful_extras.items()} | removed
        raise nothing_left_error({k: int(v.sum()) for k, v in culprits.items()}, frame.n_rows)
    complete = ~incomplete
    for formula in formulas:
        for expression, value in formula.doubtful:
            reject_infinite(formula.scope, expression.label, value, complete)
    for name, values in doubtful_extras.items():
        if (infinite := np.isinf(values) & complete).any():
            raise infinite_error(name, frame.describe(infinite))
    return np.flatnonzero(complete) if incomplete.any() else None


def _check_mappings(contrasts: Any, functions: Any) -> None:
    if not isinstance(contrasts, Mapping):
        raise FormulaError("contrasts must be a dict by factor, such as {'g': 'sum'}.")
    if not isinstance(functions, Mapping) or not all(map(callable, functions.values())):
        raise FormulaError("functions must be a dict of functions by name, such as {'f': f}.")


def _check_contrast_keys(contrasts: Mapping[str, Any], formulas: Sequence[_Evaluated]) -> None:
    used = set().union(*(formula.factor_keys(contrasts) for formula in formulas))
    labels = [label for formula in formulas for label in formula.plan.predictors]
    for key in contrasts:
        if key not in used:
            hint = f" Write factor({key}) in the formula." if key in labels else ""
            raise FormulaError(
                f"contrasts: {quote(str(key))} is not a factor in the formula."
                + (hint or suggest(str(key), labels))
            )


def _plans(
    formula: str, sides: Mapping[str, str], frame: Frame, specials: Sequence[str]
) -> list[Plan]:
    plans = [make_plan(formula, frame.names, specials)]
    in_response = () if plans[0].response is None else plans[0].response.names
    for argument, text in sides.items():
        plans.append(make_plan(text, (name for name in frame.names if name not in in_response)))
        if plans[-1].response is not None:
            raise FormulaError(f"{argument} must be a one-sided formula, such as '~ x + z'.")
    for plan in plans:
        for note in plan.notes:
            warn(note, DataWarning)
        for name in filter(_SAVED_INDEX.fullmatch, plan.dot):
            if any(name in expression.names for expression in plan.predictors.values()):
                warn(
                    f"'.' includes the column {quote(name)}, which looks like row numbers saved "
                    "with the file, or an empty column. Drop it from the data.",
                    DataWarning,
                )
    return plans


@np.errstate(all="ignore")
def build_design(
    formula: str,
    data: Any,
    *,
    extras: Mapping[str, Any] | None = None,
    contrasts: Mapping[str, Any] | None = None,
    functions: Functions | None = None,
    specials: Sequence[str] = (),
    side_formulas: Mapping[str, str | None] | None = None,
) -> Design:
    """Build R's model matrix, the response and the per-row arguments on the complete rows.

    Parameters
    ----------
    formula : str
        In R's grammar. It is parsed, never executed.
    data : DataFrame, Arrow table or dict of arrays
    extras : mapping, optional
        Numeric per-row arguments by name, each a column's name, an array or None. "weights" may
        not be negative, and "offset" is added to the ``offset()`` terms.
    contrasts : mapping, optional
        By factor: "treatment", "sum", "helmert", "poly", "sas", or a matrix with a row a level.
    functions : mapping, optional
        The user's own functions, by the name that the formula calls them.
    specials : sequence of str
        Functions such as "strata", whose terms become `Design.specials` instead of columns.
    side_formulas : mapping, optional
        One-sided formulas by argument name, which become `Design.sides`.

    Raises
    ------
    FormulaError, DataError
    """
    contrasts = {} if contrasts is None else contrasts
    functions = {} if functions is None else functions
    _check_mappings(contrasts, functions)
    extras = extras or {}
    sides = {name: text for name, text in (side_formulas or {}).items() if text is not None}
    frame = open_frame(data).snapshot()
    plans = _plans(formula, sides, frame, specials)
    frame.settle_length(n for plan in plans for e in _expressions_in_use(plan) for n in e.names)
    if frame.n_rows == 0 or not frame.names:
        raise DataError("The data have no rows.")
    formulas = [_Evaluated(plan, frame, functions) for plan in plans]
    if contrasts:
        _check_contrast_keys(contrasts, formulas)
    arguments = read_extras(frame, extras)
    kept = _complete_rows(frame, formulas, arguments)
    arguments = {k: v.copy() if kept is None else v[kept] for k, v in arguments.items()}
    check_weights(arguments, frame, kept)
    side_designs = {
        name: side.design(kept, contrasts, {}, None, {})
        for name, side in zip(sides, formulas[1:], strict=True)
    }
    offset_column = extras["offset"] if isinstance(extras.get("offset"), str) else None
    return formulas[0].design(kept, contrasts, arguments, offset_column, side_designs)
