"""The algebra of terms: from the tree of a formula to R's terms, in R's order.

An *expression* is what the algebra treats as one symbol, such as ``x`` or ``log(x)``. While the
formula is expanded, a term is a bit set of expressions.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from operator import or_

from ogive.errors import FormulaError
from ogive.formula.messages import formula_error
from ogive.formula.spelling import spell_name
from ogive.formula.syntax import Node, parse

MAX_TERMS = 10_000
MAX_PRODUCTS = 2_000_000

_ALGEBRA = ("+", "-", "*", "/", ":", "^", "%in%")
_TermSet = dict[int, None]  # an ordered set


@dataclass(frozen=True, slots=True, eq=False)
class Expression:
    """One symbol of the algebra, with the names in it that may be columns."""

    label: str
    node: Node
    names: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class PlannedTerm:
    """A product of expressions. A factor in it takes contrasts if its margin is in the model."""

    label: str
    expressions: tuple[str, ...]
    has_margin: tuple[bool, ...]
    names: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Plan:
    """All that follows from a formula's text and the columns that '.' stands for."""

    formula: str
    dot: tuple[str, ...]
    special_names: tuple[str, ...]
    response: Expression | None
    has_intercept: bool
    terms: tuple[PlannedTerm, ...]
    predictors: dict[str, Expression]
    offsets: tuple[Expression, ...]
    specials: tuple[Expression, ...]
    removed: tuple[Expression, ...]
    notes: tuple[str, ...]

    @cached_property
    def in_use(self) -> tuple[Expression, ...]:
        """Every expression but the removed ones."""
        response = () if self.response is None else (self.response,)
        return (*response, *self.predictors.values(), *self.offsets, *self.specials)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The names in the expressions in use."""
        return names_in(self.in_use)

    @cached_property
    def right_names(self) -> tuple[str, ...]:
        """The names in the terms and offsets."""
        return names_in((*self.predictors.values(), *self.offsets))


def names_in(expressions: Iterable[Expression]) -> tuple[str, ...]:
    """The names that the expressions use, each once."""
    return tuple({name: None for expression in expressions for name in expression.names})


def _names(node: Node) -> tuple[str, ...]:
    found: dict[str, None] = {}
    pending = [node]
    while pending:
        node = pending.pop()
        if node.kind == "name":
            found[node.name] = None
        # The contrast in C(g, sum) is a word, not a column.
        is_contrast = node.kind == "call" and node.name == "C"
        words = {1} if is_contrast and node.tags[1:2] in (("",), ("contr",)) else set()
        pending.extend(reversed([c for i, c in enumerate(node.children) if i not in words]))
    return tuple(found)


def _members(term: int) -> list[int]:
    members = []
    while term:
        lowest = term & -term
        members.append(lowest.bit_length() - 1)
        term ^= lowest
    return members


class _Expansion:
    def __init__(self, formula: str, dot: Sequence[str], specials: Sequence[str]) -> None:
        self.formula = formula
        self.dot = dot
        self.standalone_functions = ("offset", *specials)
        self.expressions: list[Expression] = []
        self.bits: dict[str, int] = {}
        self.standalone = 0
        self.has_intercept = True
        self.products = 0
        self.notes: list[str] = []

    def error(self, message: str, node: Node) -> FormulaError:
        return formula_error(message, self.formula, node.start, node.stop)

    def symbol(self, node: Node) -> int:
        if node.text not in self.bits:
            if len(self.expressions) > MAX_TERMS:
                raise self.too_many_terms(node)
            self.bits[node.text] = 1 << len(self.expressions)
            self.expressions.append(Expression(node.text, node, _names(node)))
        return self.bits[node.text]

    def too_many_terms(self, node: Node) -> FormulaError:
        return self.error(f"The formula expands to more than {MAX_TERMS:,} terms, the limit.", node)

    def spend(self, products: int, node: Node) -> None:
        self.products += products
        if self.products > MAX_PRODUCTS:
            message = f"Expanding the formula takes more than {MAX_PRODUCTS:,} steps, the limit."
            raise self.error(message, node)

    def interact(self, left: Iterable[int], right: _TermSet, node: Node) -> _TermSet:
        terms: _TermSet = {}
        for one in left:
            self.spend(len(right) + 10, node)
            terms.update({one | other: None for other in right})
            if len(terms) > MAX_TERMS:
                raise self.too_many_terms(node)
        return terms

    def expand(self, node: Node, adding: bool) -> _TermSet:
        """The terms of `node`. `adding` is false to the right of an odd number of minus signs."""
        if node.kind == "group" or (node.kind == "unary" and node.tags == ("+",)):
            return self.expand(node.children[0], adding)
        if node.kind == "unary" and node.tags == ("-",):
            self.expand(node.children[0], not adding)
            return {}
        if node.kind == "constant":
            return self.constant(node, adding)
        if node.kind == "dot":
            self.spend(10 * len(self.dot), node)
            columns = (Node("name", spell_name(c), node.start, node.stop, c) for c in self.dot)
            return {self.symbol(column): None for column in columns}
        if node.kind == "chain" and node.tags[0] == "^":
            return self.power(node, adding)
        if node.kind == "chain" and all(operator in _ALGEBRA for operator in node.tags):
            return self.chain(node, adding)
        if node.kind == "chain" and node.tags[0] == "|":
            message = "Random effects and '|' parts are not supported. For 'or', write I(a | b)."
            raise self.error(message, node)
        if node.kind == "chain" and "%in%" in node.tags:
            raise self.error("Arithmetic goes inside I(...).", node)
        bit = self.symbol(node)
        if node.kind == "call" and node.name in self.standalone_functions:
            if not adding:
                hint = " To subtract an offset, write offset(-x)." if node.name == "offset" else ""
                raise self.error(f"{node.name}() can only be added to a formula.{hint}", node)
            self.standalone |= bit
        return {bit: None}

    def constant(self, node: Node, adding: bool) -> _TermSet:
        if isinstance(node.value, str):
            raise self.error("Write a column's name in `backticks`, not in quotes.", node)
        if node.value not in (0, 1):
            message = "Only 0 and 1 can stand as terms. Arithmetic goes inside I(...), as I(2 * x)."
            raise self.error(message, node)
        self.has_intercept = (node.value == 1) == adding
        return {}

    def chain(self, node: Node, adding: bool) -> _TermSet:
        terms = self.expand(node.children[0], adding)
        for operator, operand in zip(node.tags, node.children[1:], strict=True):
            other = self.expand(operand, adding != (operator == "-"))
            if operator == "+":
                terms.update(other)
            elif operator == "-":
                for term in other:
                    terms.pop(term, None)
            elif not terms or not other:
                message = f"'{operator}' needs terms on both sides. Arithmetic goes inside I(...)."
                raise self.error(message, node)
            else:
                terms = self.combine(operator, terms, other, node)
            if len(terms) > MAX_TERMS:
                raise self.too_many_terms(node)
        return terms

    def combine(self, operator: str, left: _TermSet, right: _TermSet, node: Node) -> _TermSet:
        self.spend(len(left) + len(right), node)
        if operator == ":":
            return self.interact(left, right, node)
        if operator == "*":
            return left | right | self.interact(left, right, node)
        if operator == "/":
            return left | self.interact([reduce(or_, left)], right, node)
        return self.interact([reduce(or_, right)], left, node)

    def power(self, node: Node, adding: bool) -> _TermSet:
        base, exponent = node.children
        order = exponent.value
        if not isinstance(order, float) or order < 1 or not order.is_integer():
            message = "'^' crosses terms up to a whole order. For a power, write I(x^0.5)."
            raise self.error(message, exponent)
        terms = single = self.expand(base, adding)
        if len(single) == 1 and order > 1 and base.kind != "dot":
            self.notes.append(
                f"In a formula '^' crosses terms, so {node.text} is the same as {base.text}. "
                f"For a power, write I({node.text})."
            )
        for _ in range(int(order) - 1):
            terms, before = self.interact(single, terms, node), terms
            if list(terms) == list(before):
                break
        return terms

    def planned(self, terms: Sequence[int]) -> Iterable[PlannedTerm]:
        """R's rule: a margin counts as present if it is empty or lies within an earlier term."""
        earlier_terms_with = [0] * len(self.expressions)
        for position, term in enumerate(terms):
            members = _members(term)
            # Intersections over all members but one, from running ones taken from either end.
            before, after = [-1], [-1]
            for first, last in zip(members, reversed(members), strict=True):
                before.append(before[-1] & earlier_terms_with[first])
                after.append(after[-1] & earlier_terms_with[last])
            has_margin = tuple(before[i] & after[-2 - i] != 0 for i in range(len(members)))
            for member in members:
                earlier_terms_with[member] |= 1 << position
            labels = tuple(self.expressions[member].label for member in members)
            names = names_in(self.expressions[member] for member in members)
            yield PlannedTerm(":".join(labels), labels, has_margin, names)


@lru_cache(maxsize=256)
def _parsed(formula: str) -> tuple[Node | None, Node, bool]:
    left, right = parse(formula)
    return left, right, any(node.kind == "dot" for node in right.walk())


def make_plan(formula: str, columns: Iterable[str], specials: Sequence[str] = ()) -> Plan:
    """Expand a formula. '.' stands for those `columns` that the response does not use."""
    if not isinstance(formula, str):
        raise FormulaError(
            f"The formula must be text such as 'y ~ x + z', not {type(formula).__name__}."
        )
    has_dot = _parsed(formula)[2]
    return _plan(formula, tuple(columns) if has_dot else (), tuple(specials))


@lru_cache(maxsize=256)
def _plan(formula: str, columns: tuple[str, ...], specials: tuple[str, ...]) -> Plan:
    left, right, _ = _parsed(formula)
    while left is not None and left.kind == "group":
        left = left.children[0]
    in_response = () if left is None else _names(left)
    dot = tuple(column for column in columns if column not in in_response)
    expansion = _Expansion(formula, dot, specials)
    response_bit = 0 if left is None else expansion.symbol(left)
    if left is not None and not in_response:
        raise expansion.error("The response must use a column of the data.", left)
    terms = expansion.expand(right, adding=True)
    if left is not None and response_bit in terms:
        del terms[response_bit]
        expansion.notes.append(f"The response {left.text} is also a term; the term was dropped.")
    expansion.spend(10 * sum(term.bit_count() for term in terms), right)

    def expressions(bits: int) -> tuple[Expression, ...]:
        return tuple(expansion.expressions[member] for member in _members(bits))

    for term in terms:
        if term & expansion.standalone and term.bit_count() > 1:
            node = expressions(term & expansion.standalone)[0].node
            raise expansion.error(f"{node.name}() cannot be part of an interaction.", node)
    ordinary = sorted((t for t in terms if not t & expansion.standalone), key=int.bit_count)
    in_terms = reduce(or_, ordinary, 0)
    everything = (1 << len(expansion.expressions)) - 1
    standalone = expressions(expansion.standalone)
    return Plan(
        formula=formula,
        dot=dot,
        special_names=specials,
        response=None if left is None else expansion.expressions[0],
        has_intercept=expansion.has_intercept,
        terms=tuple(expansion.planned(ordinary)),
        predictors={expression.label: expression for expression in expressions(in_terms)},
        offsets=tuple(e for e in standalone if e.node.name == "offset"),
        specials=tuple(e for e in standalone if e.node.name != "offset"),
        removed=expressions(everything & ~(in_terms | expansion.standalone | response_bit)),
        notes=tuple(expansion.notes),
    )
