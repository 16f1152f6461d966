"""Parses R's expression syntax, and the few Python forms that formulaic's users write."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

from spreg_missing._errors import InputError

MOST_CHARACTERS = 100_000
MOST_NESTING = 50


@dataclass(frozen=True)
class Name:
    name: str
    text: str = field(default="", compare=False)  # as the user typed it


@dataclass(frozen=True)
class Literal:
    value: float | str
    text: str = field(default="", compare=False)


@dataclass(frozen=True)
class Call:
    """A function or an operator. A sum is one "+" over all its operands, "-" only negates."""

    function: str
    args: tuple["Node", ...]
    keywords: tuple[tuple[str, "Node"], ...] = ()
    text: str = field(default="", compare=False)
    depth: int = field(default=1, compare=False)

    @property
    def children(self) -> tuple["Node", ...]:
        return self.args + tuple(value for _, value in self.keywords)


Node: TypeAlias = Name | Literal | Call


class Token(NamedTuple):
    kind: str
    text: str
    start: int


TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?L?)
      | (?P<name>(?:(?:splines|stats|base)::)?(?:[^\W\d]|\.)[\w.\u0300-\u036f]*|`[^`]+`)
      | (?P<string>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
      | (?P<symbol>%in%|%/%|%%|\*\*|//|[<>=!]=|[-+*/^:<>=!&|~,(){}\[\]%])
      | (?P<space>\s+)""",
    re.VERBOSE,
)
SYNONYMS = {"**": "^", "//": "%/%", "%": "%%"}
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
NOT, SUM, SIGN, POWER = 3, 5, 9, 10
PRECEDENCE = {
    "|": 1,
    "&": 2,
    **dict.fromkeys(COMPARISONS, 4),
    **dict.fromkeys("+-", SUM),
    **dict.fromkeys("*/", 6),
    **dict.fromkeys(("%in%", "%%", "%/%"), 7),
    ":": 8,
    "^": POWER,
}
BRACKETS = {"(": (")", "("), "{": ("}", "I"), "[": ("]", "c")}  # the closer, and what they mean


def parse(formula: str) -> tuple[Node | None, Node]:
    """The expressions on the left of the tilde, if there is one, and on its right."""
    if not isinstance(formula, str):
        raise InputError(f"A formula is a string like 'y ~ x', not a {type(formula).__name__}.")
    if len(formula) > MOST_CHARACTERS:
        raise InputError(f"The formula is longer than {MOST_CHARACTERS:,} characters.")
    return _Parser(formula).formula()


def walk(node: Node) -> Iterator[Node]:
    yield node
    if isinstance(node, Call):
        for child in node.children:
            yield from walk(child)


def is_call(node: Node, function: str) -> bool:
    return isinstance(node, Call) and node.function == function


class _Parser:
    """Precedence climbing, with R's precedences."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.tokens = [*self.scan(), Token("end", "", len(source))]
        self.at = self.nesting = 0

    def scan(self) -> Iterator[Token]:
        position = 0
        while position < len(self.source):
            found = TOKEN.match(self.source, position)
            if not found:
                character = self.source[position]
                hint = (
                    "is never closed" if character in "`'\"" else "needs backticks round its name"
                )
                raise self.fault(position, f"{character} {hint}")
            if found.lastgroup != "space":
                yield Token(str(found.lastgroup), found[0], position)
            position = found.end()

    def fault(self, position: int, cause: str) -> InputError:
        around = self.source[max(0, position - 30) : position + 30]
        return InputError(
            f"Cannot read the formula at character {position + 1} of {around!r}: {cause}."
        )

    @property
    def next(self) -> Token:
        return self.tokens[self.at]

    def take(self, symbol: str) -> bool:
        taken = self.next.text == symbol
        self.at += taken
        return taken

    def expected(self, what: str) -> InputError:
        found = repr(self.next.text) if self.next.text else "the end"
        return self.fault(self.next.start, f"expected {what}, found {found}")

    def since(self, start: int) -> str:
        last = self.tokens[self.at - 1]
        typed = self.source[start : last.start + len(last.text)]
        return " ".join(line.strip() for line in typed.splitlines())

    def call(
        self, start: int, function: str, *args: Node, keywords: tuple[tuple[str, Node], ...] = ()
    ) -> Call:
        node = Call(function, args, keywords, self.since(start))
        depth = 1 + max((getattr(child, "depth", 0) for child in node.children), default=0)
        self.check_nesting(depth)
        return replace(node, depth=depth)

    def check_nesting(self, depth: int) -> None:
        if depth > MOST_NESTING:
            raise self.fault(self.next.start, f"it is nested more than {MOST_NESTING} deep")

    def formula(self) -> tuple[Node | None, Node]:
        left = None if self.next.text == "~" else self.expression()
        if self.take("~"):
            right = self.expression()
        elif left is not None and self.next.kind == "end":
            return None, left
        if self.next.kind != "end":
            raise self.expected("an operator")
        return left, right

    def expression(self, weakest: int = 0) -> Node:
        self.nesting += 1
        self.check_nesting(self.nesting)
        start, left = self.next.start, self.operand()
        while True:
            symbol = SYNONYMS.get(self.next.text, self.next.text)
            strength = PRECEDENCE.get(symbol, -1)
            if strength < weakest:
                break
            if strength == SUM:
                left = self.call(start, "+", left, *self.addends())
                continue
            self.at += 1
            right = self.expression(SIGN if strength == POWER else strength + 1)
            left = self.call(start, symbol, left, right)
            if symbol in COMPARISONS and self.next.text in COMPARISONS:
                raise self.fault(self.next.start, "join two comparisons with &")
        self.nesting -= 1
        return left

    def addends(self) -> Iterator[Node]:
        while (sign := self.next).text in ("+", "-"):
            self.at += 1
            operand = self.expression(SUM + 1)
            yield operand if sign.text == "+" else self.call(sign.start, "-", operand)

    def operand(self) -> Node:
        kind, text, start = self.next
        if kind == "end" or (kind == "symbol" and text not in ("+", "-", "!", *BRACKETS)):
            raise self.expected("a name or a number")
        self.at += 1
        if kind == "number":
            return Literal(float(text.rstrip("L")), text)
        if kind == "string":
            return Literal(re.sub(r"\\(.)", r"\1", text[1:-1]), text)
        if kind == "name":
            name = text[1:-1] if text[0] == "`" else text.split("::")[-1]
            return self.arguments(start, name, ")") if self.take("(") else Name(name, text)
        if text not in BRACKETS:
            return self.call(start, text, self.expression(NOT if text == "!" else SIGN))
        closer, function = BRACKETS[text]
        inner = self.arguments(start, function, closer)
        if function != "c" and (len(inner.args) != 1 or inner.keywords):
            raise self.fault(start, "brackets hold one expression")
        return inner

    def arguments(self, start: int, function: str, closer: str) -> Call:
        args: list[Node] = []
        keywords: dict[str, Node] = {}
        while not self.take(closer):
            if (args or keywords) and not self.take(","):
                raise self.expected(f"{closer!r}")
            if self.next.kind == "name" and self.tokens[self.at + 1].text == "=":
                keyword = self.next
                if keyword.text in keywords:
                    raise self.fault(keyword.start, f"{keyword.text} is given twice")
                self.at += 2
                keywords[keyword.text] = self.expression()
            else:
                args.append(self.expression())
        return self.call(start, function, *args, keywords=tuple(keywords.items()))
