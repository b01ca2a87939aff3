"""Formula text to a tree, with R's operators and precedence. Nothing here runs the text."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

from ogive.errors import FormulaError
from ogive.formula.messages import formula_error, quote
from ogive.formula.spelling import IDENTIFIER, spell_level, spell_name, spell_string

MAX_LENGTH = 200_000
MAX_DEPTH = 64

_TOKEN = re.compile(
    rf"""(?P<space>\s+|\#[^\n]*)
    |(?P<number>0[xX][0-9a-fA-F]{{1,13}}L?|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?L?)
    |(?P<name>{IDENTIFIER}(?:::{IDENTIFIER})?)
    |(?P<backticked>`(?:[^`\\]|\\.)*`)
    |(?P<string>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
    |(?P<symbol>%in%|%%|%/%|\*\*|[<>=!]=|[-+*/^:~<>!&|(),=\[\]])
    |(?P<stray>.)""",
    re.VERBOSE | re.DOTALL,
)
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_BINARY = {
    "|": 1,
    "&": 2,
    "+": 5,
    "-": 5,
    "*": 6,
    "/": 6,
    "%in%": 7,
    "%%": 7,
    "%/%": 7,
    ":": 8,
    "^": 10,
    **dict.fromkeys(COMPARISONS, 4),
}
_UNARY = {"!": 3, "+": 9, "-": 9}
_UNSPACED = ("/", "^", ":", "%%", "%/%")
_KEYWORDS: dict[str, bool | float | None] = {
    "TRUE": True,
    "FALSE": False,
    "True": True,
    "False": False,
    "NULL": None,
    "None": None,
    "NA": math.nan,
    "NaN": math.nan,
    "Inf": math.inf,
}
_STRAY_HINTS = {
    **dict.fromkeys("`'\"", "This quote is never closed."),
    "$": "Write a column's name without its frame and '$'. A name with '$' goes in `backticks`.",
    "%": "The operators with '%' are %in%, %% (remainder) and %/% (integer division).",
    "{": "Write arithmetic inside I(...), not in braces.",
}


@dataclass(frozen=True, slots=True, eq=False)
class Node:
    """An expression. `text` is R's spelling of it; `start` and `stop` locate it in the formula.

    A "chain" is a run of operators of one precedence, kept flat so that a sum of thousands of
    columns is no deeper than a sum of two. `tags` holds the operators of a chain or "unary" node,
    and the keywords ("" if positional) of a "call", whose function is in `name`.
    """

    kind: Literal["name", "dot", "constant", "call", "unary", "chain", "group"]
    text: str
    start: int
    stop: int
    name: str = ""
    value: bool | float | str | None = None
    children: tuple[Node, ...] = ()
    tags: tuple[str, ...] = ()
    depth: int = 0

    def walk(self) -> Iterator[Node]:
        """This node and all below it, from left to right."""
        pending = [self]
        while pending:
            node = pending.pop()
            yield node
            pending.extend(reversed(node.children))


class _Token(NamedTuple):
    kind: str
    text: str
    start: int
    stop: int


def _unquote(text: str) -> str:
    def unescape(match: re.Match[str]) -> str:
        code = match[1]
        if len(code) > 1:
            return chr(int(code[1:], 16))
        return {"n": "\n", "t": "\t", "r": "\r"}.get(code, code)

    return re.sub(r"\\(u[0-9a-fA-F]{4}|.)", unescape, text[1:-1], flags=re.DOTALL)


def _tokens(formula: str) -> Iterator[_Token]:
    for match in _TOKEN.finditer(formula):
        kind, text = str(match.lastgroup), match[0]
        if kind == "stray":
            general = f"Unexpected {quote(text)}. A name with such characters goes in `backticks`."
            raise formula_error(_STRAY_HINTS.get(text, general), formula, *match.span())
        if kind != "space":
            yield _Token(kind, "^" if text == "**" else text, *match.span())
    yield _Token("end", "", len(formula), len(formula))


class _Parser:
    def __init__(self, formula: str) -> None:
        self.formula = formula
        self.tokens = list(_tokens(formula))
        self.position = 0

    @property
    def next(self) -> _Token:
        return self.tokens[self.position]

    def take(self) -> _Token:
        self.position += 1
        return self.tokens[self.position - 1]

    def error(self, message: str, place: _Token | Node) -> FormulaError:
        return formula_error(message, self.formula, place.start, place.stop)

    def unexpected(self) -> FormulaError:
        token = self.next
        if token.kind == "end":
            return self.error("The formula ends where a term is expected.", token)
        if token.kind != "symbol":
            hint = "Join terms with '+'. A name with spaces or a leading digit goes in `backticks`."
        else:
            hint = {
                "~": "A formula has one '~', between the response and the terms.",
                "=": "Write '~' between the response and the terms, and '==' to compare.",
                ",": "Join terms with '+'.",
                "[": "Indexing is not supported. A name with brackets goes in `backticks`.",
            }.get(token.text, "")
        return self.error(f"Unexpected {quote(token.text)}. {hint}".strip(), token)

    def check_depth(self, depth: int, place: _Token | Node) -> int:
        if depth > MAX_DEPTH:
            raise self.error(f"The formula is nested more than {MAX_DEPTH} levels deep.", place)
        return depth

    def above(self, children: list[Node]) -> int:
        if not children:
            return 0
        return self.check_depth(1 + max(child.depth for child in children), children[0])

    def close(self, opening: _Token) -> int:
        if self.next.kind == "end":
            raise self.error(f"This {quote(opening.text)} is never closed.", opening)
        if self.next.text != (")" if opening.text == "(" else "]"):
            raise self.unexpected()
        return self.take().stop

    def expression(self, weakest: int, depth: int) -> Node:
        """The longest expression whose operators all bind at least as tightly as `weakest`."""
        self.check_depth(depth, self.next)
        left = self.operand(depth)
        while (strength := _BINARY.get(self.next.text, 0)) >= weakest:
            operands, operators, text = [left], list[str](), [left.text]
            while _BINARY.get(self.next.text) == strength:
                if operators and self.next.text in COMPARISONS:
                    raise self.error("Comparisons do not chain: write a < x & x < b.", self.next)
                operator = self.take().text
                right = self.expression(strength + (operator != "^"), depth + 1)
                operands.append(right)
                operators.append(operator)
                text += [operator if operator in _UNSPACED else f" {operator} ", right.text]
            left = Node(
                "chain",
                "".join(text),
                left.start,
                operands[-1].stop,
                children=tuple(operands),
                tags=tuple(operators),
                depth=self.above(operands),
            )
        return left

    def operand(self, depth: int) -> Node:
        token = self.next
        if token.kind in ("end", "symbol") and token.text not in ("(", "[", *_UNARY):
            raise self.unexpected()
        self.take()
        if token.text == "[":  # a Python list is R's c(...)
            return self.call("c", token, token, depth)
        if token.kind == "name" and self.next.text == "(":
            return self.call(token.text, token, self.take(), depth)
        if token.kind != "symbol":
            return self.leaf(token)
        inner = self.expression(_UNARY.get(token.text, 1), depth + 1)
        grouped = token.text == "("
        return Node(
            "group" if grouped else "unary",
            f"({inner.text})" if grouped else token.text + inner.text,
            token.start,
            self.close(token) if grouped else inner.stop,
            children=(inner,),
            tags=() if grouped else (token.text,),
            depth=self.above([inner]),
        )

    def leaf(self, token: _Token) -> Node:
        kind, text, start, stop = token
        if kind == "number":
            digits = text.removesuffix("L")
            number = float(int(digits, 16)) if digits[:2] in ("0x", "0X") else float(digits)
            return Node("constant", spell_level(number), start, stop, value=number)
        if kind == "string":
            content = _unquote(text)
            return Node("constant", spell_string(content), start, stop, value=content)
        if text in _KEYWORDS:
            spelled = {"True": "TRUE", "False": "FALSE", "None": "NULL"}.get(text, text)
            return Node("constant", spelled, start, stop, value=_KEYWORDS[text])
        if text == ".":
            return Node("dot", text, start, stop)
        name = _unquote(text) if kind == "backticked" else text
        return Node("name", spell_name(name), start, stop, name=name)

    def call(self, function: str, first: _Token, opening: _Token, depth: int) -> Node:
        arguments, keywords = [], []
        while self.next.kind != "end" and self.next.text not in (")", "]"):
            keyword = ""
            if self.next.kind == "name" and self.tokens[self.position + 1].text == "=":
                keyword = self.take().text
                self.take()
            keywords.append(keyword)
            arguments.append(self.expression(1, depth + 1))
            if self.next.text != ",":
                break
            self.take()
        spelled = (
            f"{keyword} = {argument.text}" if keyword else argument.text
            for keyword, argument in zip(keywords, arguments, strict=True)
        )
        return Node(
            "call",
            f"{function}({', '.join(spelled)})",
            first.start,
            self.close(opening),
            name=function,
            children=tuple(arguments),
            tags=tuple(keywords),
            depth=self.above(arguments),
        )


def parse(formula: str) -> tuple[Node | None, Node]:
    """The left side (None if the formula is one-sided) and the right side."""
    if len(formula) > MAX_LENGTH:
        raise FormulaError(
            f"The formula has {len(formula):,} characters; the limit is {MAX_LENGTH:,}. "
            "Write '.' for all other columns, or pass arrays."
        )
    parser = _Parser(formula)
    left = None if parser.next.text in ("~", "") else parser.expression(1, 0)
    if parser.next.kind == "end":
        raise parser.error("A formula needs a '~', as in 'y ~ x + z'.", parser.next)
    if parser.next.text != "~":
        raise parser.unexpected()
    parser.take()
    right = parser.expression(1, 0)
    if parser.next.kind != "end":
        raise parser.unexpected()
    return left, right
