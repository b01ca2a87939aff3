"""R's formulas: text -> terms -> a design specification (plain data) -> matrices."""

from ogive.formula.arrays import design_from_arrays, drop_incomplete
from ogive.formula.build import build_design
from ogive.formula.design import Design, Groups, Response
from ogive.formula.layout import Term
from ogive.formula.messages import describe_rows, suggest
from ogive.formula.spec import DesignSpec, Variable

__all__ = [
    "Design",
    "DesignSpec",
    "Groups",
    "Response",
    "Term",
    "Variable",
    "build_design",
    "describe_rows",
    "design_from_arrays",
    "drop_incomplete",
    "suggest",
]
