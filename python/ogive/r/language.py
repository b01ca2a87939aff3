"""A formula as a tree of plain data, from which R assembles a language object.

Names become symbols and strings become constants without passing through R's parser. What only
ogive can read, such as ``np.log(x)``, is put in R's own words.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any, TypeAlias

from ogive.formula.evaluate import CONSTANTS, builtin_name
from ogive.formula.formula_spec import FormulaSpec
from ogive.formula.layout import Coding
from ogive.formula.spelling import spell_name
from ogive.formula.syntax import Node, parse

Tree: TypeAlias = dict[str, Any]

_RENAMED = {
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "tan2")},
    "ceil": "ceiling",
    "minimum": "pmin",
    "maximum": "pmax",
    "where": "ifelse",
    "isnan": "is.na",
}
_SCHEMES = {"sas": "contr.SAS"}


def symbol(name: str) -> Tree:
    return {"kind": "symbol", "name": name}


def constant(value: object) -> Tree:
    return {"kind": "constant", "value": value} if value == value else {"kind": "missing"}


def call(function: str | Tree, *arguments: Tree, keywords: Sequence[str] = ()) -> Tree:
    head = symbol(function) if isinstance(function, str) else function
    names = [*keywords, *[""] * (len(arguments) - len(keywords))]
    return {"kind": "call", "head": head, "arguments": list(arguments), "keywords": names}


def chain(operands: Sequence[Tree], operators: Sequence[str]) -> Tree:
    """Operators applied from the left. It stays flat, however many there are."""
    return {"kind": "chain", "operands": list(operands), "operators": list(operators)}


def total(terms: Sequence[Tree]) -> Tree:
    """The sum of one or more terms."""
    return chain(terms, ["+"] * (len(terms) - 1))


def _is_sum(node: Node) -> bool:
    return node.kind == "group" or (node.kind in ("chain", "unary") and node.tags[0] in "+-")


def _summands(node: Node) -> Iterator[Node]:
    if _is_sum(node):
        for child in node.children:
            yield from _summands(child)
    else:
        yield node


def _keyword(keyword: str) -> str:
    """R's spelling of a keyword, in which ours allows any case, and '_' for '.'."""
    word = keyword.replace("_", ".").lower()
    return word.capitalize() if word.startswith("bo") else word.replace("ordered.", "ordered_")


def _by_parameter(node: Node, *parameters: str) -> dict[str, Node]:
    """The arguments of a call that has been evaluated once, and so is known to be valid."""
    pairs = list(zip(node.tags, node.children, strict=True))
    found = {
        next(p for p in parameters if p.startswith(keyword.lower())): child
        for keyword, child in pairs
        if keyword
    }
    free = [parameter for parameter in parameters if parameter not in found]
    return found | dict(zip(free, (child for keyword, child in pairs if not keyword), strict=False))


class Translation:
    """One formula for R. `columns` are the names that the data have.

    Attributes
    ----------
    formula : Tree
        Without special terms, and without those that are only added to be taken out again, so
        that R does not ask new data for them.
    left_out : set of str
        The labels of these terms.
    used : dict
        Its keys are the columns that `formula` reads.
    verbatim : bool
        Whether every term kept its spelling, so that R's names should be ours.
    """

    def __init__(self, spec: FormulaSpec, columns: Collection[str]) -> None:
        self._spec, self._columns = spec, columns
        self._variables = {**spec.response_inputs, **spec.inputs}
        self.used: dict[str, None] = {}
        self.verbatim = True
        plan, right = spec.plan, parse(spec.formula)[1]
        self.left_out = {e.label for e in (*plan.removed, *plan.specials)}
        for summand in _summands(right):
            for node in summand.walk() if summand.kind == "chain" else ():
                labels = map(spell_name, plan.dot) if node.kind == "dot" else [node.text]
                self.left_out.difference_update(labels)
        response = [] if plan.response is None else [self._expression(plan.response.node)]
        self.formula = call("~", *response, self._terms(right) or constant(1.0))
        self._predictors = {k: self._expression(e.node) for k, e in plan.predictors.items()}

    @property
    def merges_terms(self) -> bool:
        """Whether different terms, such as one factor under two contrasts, are one to R."""
        return len(set(map(repr, self._predictors.values()))) < len(self._predictors)

    def contrasts(self) -> list[dict[str, Any]]:
        """The coding of each factor. R computes the matrix of a scheme itself."""
        codings = self._spec.codings
        return [
            {"variable": variable, **coded}
            for label, variable in self._predictors.items()
            if (coded := _contrast(codings[label]))
        ]

    def _terms(self, node: Node) -> Tree | None:
        if node.kind == "dot":
            return self._sum_of(
                c for c in self._spec.plan.dot if spell_name(c) not in self.left_out
            )
        if not _is_sum(node):
            return None if node.text in self.left_out else self._expression(node)
        if node.kind != "chain":
            inner = self._terms(node.children[0])
            return inner and call(node.tags[0] if node.tags else "(", inner)
        signed = zip(("+", *node.tags), map(self._terms, node.children), strict=True)
        kept = [(sign, term) for sign, term in signed if term]
        if not kept:
            return None
        signs, (first, *rest) = zip(*kept, strict=True)
        return chain([first if signs[0] == "+" else call("-", first), *rest], signs[1:])

    def _sum_of(self, names: Iterable[str]) -> Tree | None:
        terms = [self._name(name) for name in names]
        return total(terms) if terms else None

    def _name(self, name: str) -> Tree:
        if name in self._columns:
            self.used[name] = None
        elif name != "pi" and name in CONSTANTS:
            self.verbatim = False
            return constant(CONSTANTS[name])
        return symbol(name)

    def _expression(self, node: Node) -> Tree:
        if node.kind == "name":
            return self._name(node.name)
        if node.kind == "constant":
            return constant(node.value)
        if node.kind == "dot":
            return self._sum_of(self._spec.plan.dot) or constant(None)
        if node.kind == "call":
            return self._call(node)
        if node.kind != "chain":
            return call(node.tags[0] if node.tags else "(", self._expression(node.children[0]))
        sources = [self._source(child) for child in node.children]
        if node.tags[0] in ("==", "!=") and all(sources):
            operands = [self._through("as.character", child) for child in node.children]
        elif node.tags[0][0] in "<>":
            operands = [self._through("as.ordered", child, ["enum"]) for child in node.children]
        else:
            operands = [self._expression(child) for child in node.children]
        return chain(operands, node.tags)

    def _source(self, node: Node) -> str:
        """What a column that R receives as a factor was stored as; empty for anything else."""
        variable = self._variables.get(node.name) if node.kind == "name" else None
        return variable.source if variable else ""

    def _through(self, function: str, node: Node, sources: Collection[str] = ()) -> Tree:
        """An expression, converted by `function` if it is a factor from one of `sources` or any."""
        source = self._source(node)
        if source and (not sources or source in sources):
            self.verbatim = False
            return call(function, self._expression(node))
        return self._expression(node)

    def _call(self, node: Node) -> Tree:
        if node.name in self._spec.function_names:
            return call(node.name, *map(self._expression, node.children), keywords=node.tags)
        name = builtin_name(node.name)
        if rewritten := self._rewritten(name, node):
            self.verbatim = False
            return rewritten
        function, keywords = _RENAMED.get(name, name), tuple(map(_keyword, node.tags))
        if function == "cbind":
            keywords = node.tags
        if function == "ifelse":
            arguments = [self._through("as.character", child) for child in node.children]
        elif function in ("as.numeric", "as.double", "as.integer"):
            arguments = [self._through("as.character", child, ["text"]) for child in node.children]
        else:
            arguments = [self._expression(child) for child in node.children]
        package, qualified, _ = node.name.partition("::")
        self.verbatim &= keywords == node.tags and function == (name if qualified else node.name)
        head = call("::", symbol(package), symbol(function)) if qualified else symbol(function)
        return call(head, *arguments, keywords=keywords)

    def _rewritten(self, name: str, node: Node) -> Tree | None:
        def arguments(*parameters: str) -> list[Tree]:
            given = _by_parameter(node, *parameters)
            wanted = [p for p in parameters if p in given and p not in ("contr", "base")]
            return [self._expression(given[p]) for p in wanted if given[p].text != "NULL"]

        if name == "C":  # the contrasts travel apart, since emmeans takes their name for a column
            return call("factor", *arguments("object", "contr", "levels", "base"))
        if name == "center":
            return call("scale", *arguments("x"), constant(False), keywords=["", "scale"])
        if name == "square":
            return call("I", call("^", *arguments("x"), constant(2.0)))
        if name == "power":
            return call("I", call("^", *arguments("x", "y")))
        if name == "clip":
            x, lower, upper = arguments("x", "lower", "upper")
            return call("pmin", call("pmax", x, lower), upper)
        return None


def _contrast(coding: Coding) -> dict[str, Any] | None:
    contrast, levels = coding.contrast, coding.levels
    if contrast is None:
        return None
    suffixes = list(contrast.column_suffixes(levels))
    if contrast.scheme == "matrix":
        return {"matrix": contrast.matrix(len(levels)), "suffixes": suffixes}
    baseline = contrast.baseline(levels)
    if baseline is not None and (contrast.reference is not None or contrast.numbered):
        return {"count": len(levels), "base": baseline + 1, "suffixes": suffixes}
    return {"scheme": _SCHEMES.get(contrast.scheme, f"contr.{contrast.scheme}")}
