"""Parses R's expression syntax, and the Python forms that formulaic's users write."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from spreg_missing._utils._errors import InputError

# These bound the parser's time, and keep it and the evaluator within Python's limit on recursion.
MAX_CHARACTERS = 100_000
MAX_NESTING = 50
LONG = 2**53  # from here on, a float cannot tell one integer from the next

# How a Call's function starts, if it is not a built-in: x.abs() is Call(".abs", (x,)).
METHOD = "."
ATTRIBUTE = "@"
CALLERS = "the caller's "


@dataclass(frozen=True)
class Name:
    name: str
    text: str = field(default="", compare=False)  # as the user typed it

    @property
    def typed(self) -> str:
        """Without backticks. It may differ from the column's name in case."""
        return self.text.strip("`") or self.name


@dataclass(frozen=True)
class Literal:
    value: float | int | str  # an int only if it is too long for a float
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
        if not self.keywords:
            return self.args
        return self.args + tuple(value for _, value in self.keywords)


Node: TypeAlias = Name | Literal | Call


class Token(NamedTuple):
    kind: str  # the name of a group in TOKEN, or "end"
    text: str
    start: int


DIGITS = r"[0-9]+(?:_[0-9]+)*"
TOKEN = re.compile(
    rf"""(?P<number>(?:{DIGITS}(?:\.(?:{DIGITS})?)?|\.{DIGITS})(?:[eE][-+]?[0-9]+)?L?)
      | (?P<string>r?"(?:[^"\\]|\\.)*"|r?'(?:[^'\\]|\\.)*')
      | (?P<name>(?:(?:splines|stats|base)::)?(?:[^\W\d]|\.)[\w.\u0300-\u036f]*|`[^`]+`)
      | (?P<symbol>%in%|%/%|%%|\*\*|//|[<>=!]=|[-+*/^:<>=!&|~,(){{}}\[\]%$])
      | (?P<space>\s+)""",
    re.VERBOSE,
)
ESCAPE = re.compile(r"""\\(u[0-9a-fA-F]{4}|[\\'"`nt])""")
SYNONYMS = {"**": "^", "//": "%/%", "%": "%%", "and": "&", "or": "|"}
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
# Precedences. The higher binds the tighter.
PYTHON_NOT = 3
NOT = 6
SUM = 8
PRODUCT = 9
SIGN = 12
POWER = 13
PRECEDENCE = {
    "|": 4,
    "&": 5,
    **dict.fromkeys(COMPARISONS, 7),
    **dict.fromkeys("+-", SUM),
    **dict.fromkeys("*/", PRODUCT),
    **dict.fromkeys(("%in%", "%%", "%/%", "%", "//"), 10),
    ":": 11,
    **dict.fromkeys(("^", "**"), POWER),
}
# Between terms, * and / are no arithmetic, so a remainder there is taken first.
ARITHMETIC_PRECEDENCE = {**PRECEDENCE, "or": 1, "and": 2, "%": PRODUCT, "//": PRODUCT}
BRACKETS = {"(": ")", "{": "}", "[": "]"}
FUNCTION_OF_BRACKET = {"(": "(", "{": "I", "[": "c"}


def parse(formula: str) -> tuple[Node | None, Node]:
    """The expressions on the left of the tilde, if there is one, and on its right."""
    if not isinstance(formula, str):
        raise InputError(f"A formula is a string like 'y ~ x', not a {type(formula).__name__}.")
    if len(formula) > MAX_CHARACTERS:
        raise InputError(f"The formula is longer than {MAX_CHARACTERS:,} characters.")
    return _parsed(formula)


@lru_cache(maxsize=64)
def _parsed(formula: str) -> tuple[Node | None, Node]:
    """A study fits one formula many times. The nodes are frozen, so its models can share them."""
    return _Parser(formula).formula()


def walk(node: Node) -> Iterator[Node]:
    """The expression, and every expression inside it."""
    yield node
    if isinstance(node, Call):
        for child in node.children:
            yield from walk(child)


def names_in(node: Node) -> list[str]:
    """The names that an expression reads, in order: columns, if the table has them."""
    if isinstance(node, Name):
        return [node.name]
    return list(dict.fromkeys(part.name for part in walk(node) if isinstance(part, Name)))


def is_call(node: Node, function: str) -> bool:
    return isinstance(node, Call) and node.function == function


def has_call(node: Node, function: str) -> bool:
    """Whether the expression calls that function, at any depth."""
    if not isinstance(node, Call):
        return False
    return node.function == function or any(has_call(child, function) for child in node.children)


def _number(text: str) -> float | int:
    digits = text.rstrip("L").replace("_", "")
    is_long = digits.isdecimal() and LONG <= float(digits) < float("inf")
    return int(digits.lstrip("0")) if is_long else float(digits)


def _string(text: str) -> str:
    """A backslash that starts no escape stays, as a regular expression needs."""

    def unescaped(found: re.Match[str]) -> str:
        code = found[1]
        if code.startswith("u"):
            return chr(int(code[1:], 16))
        return {"n": "\n", "t": "\t"}.get(code, code)

    if text.startswith("r"):
        return text[2:-1]
    return ESCAPE.sub(unescaped, text[1:-1])


class _Parser:
    """Precedence climbing. R's operators have R's precedence, and Python's have Python's."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.tokens = [*self.scan(), Token("end", "", len(source))]
        self.at = 0  # the place of the next token
        self.nesting = 0
        self.arithmetic = False  # on the left or inside a function, rather than between terms

    def scan(self) -> Iterator[Token]:
        position = 0
        while position < len(self.source):
            found = TOKEN.match(self.source, position)
            if not found:
                character = self.source[position]
                if character in "`'\"":
                    raise self.fault(position, f"{character} is never closed")
                raise self.fault(position, f"{character} needs backticks round its name")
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
        """Step over the next token if it is that symbol, and say whether it was."""
        if self.next.text != symbol:
            return False
        self.at += 1
        return True

    def expected(self, what: str) -> InputError:
        found = repr(self.next.text) if self.next.text else "the end"
        return self.fault(self.next.start, f"expected {what}, found {found}")

    def since(self, start: int) -> str:
        """The text from that character to the last token taken, on one line."""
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
        if depth > MAX_NESTING:
            raise self.fault(self.next.start, f"it is nested more than {MAX_NESTING} deep")

    def outermost(self) -> Iterator[Token]:
        """The tokens ahead that are in no further brackets, up to the one that closes these."""
        depth = 0
        for place in range(self.at, len(self.tokens)):
            token = self.tokens[place]
            if not depth:
                yield token
            if token.text in BRACKETS:
                depth += 1
            elif token.text in BRACKETS.values():
                depth -= 1
            if depth < 0:
                return

    def formula(self) -> tuple[Node | None, Node]:
        self.arithmetic = any(token.text == "~" for token in self.outermost())
        left = None if self.next.text == "~" else self.expression()
        self.arithmetic = False
        if self.take("~"):
            right = self.expression()
        elif left is not None and self.next.kind == "end":
            return None, left
        if self.next.kind != "end":
            raise self.expected("an operator")
        return left, right

    def expression(self, weakest: int = 0) -> Node:
        """Read on for as long as the operators have at least the `weakest` precedence."""
        self.nesting += 1
        self.check_nesting(self.nesting)
        start = self.next.start
        left = self.operand()
        while True:
            symbol = SYNONYMS.get(self.next.text, self.next.text)
            precedence = ARITHMETIC_PRECEDENCE if self.arithmetic else PRECEDENCE
            strength = precedence.get(self.next.text, -1)
            if strength < weakest:
                break
            if strength == SUM:
                left = self.call(start, "+", left, *self.addends())
                continue
            self.at += 1
            # A power groups from the right, and its exponent may have a sign.
            right = self.expression(SIGN if strength == POWER else strength + 1)
            left = self.call(start, symbol, left, right)
            if symbol in COMPARISONS and self.next.text in COMPARISONS:
                raise self.fault(self.next.start, "join two comparisons with &")
        self.nesting -= 1
        return left

    def addends(self) -> Iterator[Node]:
        while self.next.text in ("+", "-"):
            sign = self.next
            self.at += 1
            operand = self.expression(SUM + 1)
            yield operand if sign.text == "+" else self.call(sign.start, "-", operand)

    def operand(self) -> Node:
        """An atom, with any operators before it and suffixes after it."""
        kind, text, start = self.next
        if kind == "end":
            raise self.expected("a name or a number")
        following = self.tokens[self.at + 1]
        if text in ("+", "-", "!") or (text == "~" and self.arithmetic):
            self.at += 1
            return self.call(start, text, self.expression(NOT if text == "!" else SIGN))
        # "not" and "lambda" may also be the names of columns.
        has_operand = following.kind == "name" or following.text == "("
        if self.arithmetic and text == "not" and has_operand:
            self.at += 1
            return self.call(start, "!", self.expression(PYTHON_NOT))
        if self.arithmetic and text == "lambda" and following.kind == "name":
            return self.lambda_function()
        return self.with_suffixes(start, self.atom())

    def atom(self) -> Node:
        """A number, a string, a name, a function's call, or something in brackets."""
        kind, text, start = self.next
        if text == "$":
            raise self.fault(start, "$ needs backticks round its name")
        if kind == "symbol" and text not in BRACKETS:
            raise self.expected("a name or a number")
        self.at += 1
        if kind == "number":
            return Literal(_number(text), text)
        if kind == "string":
            return Literal(_string(text), text)
        if kind == "symbol":
            return self.bracketed(start, text)
        if not text.startswith("`"):
            text = text.split("::")[-1]  # splines::bs is bs
        name = text.strip("`")
        if self.take("("):
            return self.arguments(start, name, ")")
        return Name(name, text)

    def bracketed(self, start: int, opener: str) -> Call:
        """A group, formulaic's {x + 1}, or one of Python's lists, tuples, sets and dicts."""
        may_be_dict = opener == "{" and self.arithmetic and self.tokens[self.at - 2].text != "%in%"
        if may_be_dict and any(token.text == ":" for token in self.outermost()):
            return self.dictionary(start)
        inner = self.arguments(start, FUNCTION_OF_BRACKET[opener], BRACKETS[opener])
        has_comma = len(inner.args) > 1 or self.tokens[self.at - 2].text == ","
        is_list = opener == "[" or (self.arithmetic and has_comma)
        if inner.keywords or (not is_list and len(inner.args) != 1):
            raise self.fault(start, "brackets hold one expression")
        if not is_list:
            return inner
        # c() would flatten a list of lists.
        is_nested = any(is_call(item, "c") and item.text[0] in BRACKETS for item in inner.args)
        return replace(inner, function="[]" if is_nested else "c")

    def dictionary(self, start: int) -> Call:
        """Its arguments are keys and values by turns."""
        items = []
        while not self.take("}"):
            items.append(self.expression(SIGN))
            if not self.take(":"):
                raise self.expected("':'")
            items.append(self.expression())
            if self.next.text != "}" and not self.take(","):
                raise self.expected("'}'")
        return self.call(start, "{}", *items)

    def lambda_function(self) -> Call:
        """Its text is left for Python to read."""
        start = self.next.start
        in_body = False
        for token in self.outermost():
            in_body = in_body or token.text == ":"
            if in_body and token.text == ",":
                break
        self.at = self.tokens.index(token, self.at)
        return self.call(start, "lambda", Literal(self.since(start)))

    def with_suffixes(self, start: int, node: Node) -> Node:
        """R's df$x, and Python's methods, attributes and subscripts."""
        while True:
            text = self.next.text
            if self.next.kind == "name" and text[0] == "." and text[1:2].isalpha():
                self.at += 1
                if self.take("("):
                    node = self.arguments(start, METHOD + text[1:], ")", node)
                else:
                    node = self.call(start, ATTRIBUTE + text[1:], node)
            elif self.take("["):
                node = self.subscript(start, node)
            elif self.take("$"):
                node = self.part(start, node)
            else:
                return node

    def part(self, start: int, owner: Node) -> Call:
        """df$x is df["x"]."""
        kind, text, _ = self.next
        if kind not in ("name", "string"):
            raise self.expected("a name after $, or backticks round a name that holds one")
        self.at += 1
        key = _string(text) if kind == "string" else text.strip("`")
        return self.call(start, "[", owner, Literal(key, text))

    def subscript(self, start: int, owner: Node) -> Call:
        """Positions count from 1 in R and from 0 in Python, so only pandas' .str takes them."""
        if self.next.kind == "string":
            return self.arguments(start, "[", "]", owner)
        if not owner.text.endswith(".str"):
            raise self.fault(self.next.start, "a subscript by position needs a column of its own")
        ends = [self.end_of_slice()]
        while self.take(":"):
            ends.append(self.end_of_slice())
        if not self.take("]"):
            raise self.expected("']'")
        method = "str.get" if len(ends) == 1 else "str.slice"
        if isinstance(owner, Call):
            path = owner.function.removeprefix(ATTRIBUTE).removesuffix("str")
            return self.call(start, METHOD + path + method, *owner.args, *ends)
        name = owner.text.removesuffix(".str")
        return self.call(start, METHOD + method, Name(name, name), *ends)

    def end_of_slice(self) -> Node:
        is_left_out = self.next.text in (":", "]")
        return Name("None") if is_left_out else self.expression(SIGN)

    def arguments(self, start: int, function: str, closer: str, *owner: Node) -> Call:
        """A call, read up to its closing bracket. A method's `owner` is its first argument."""
        args: list[Node] = []
        keywords: dict[str, Node] = {}
        outside = self.arithmetic
        self.arithmetic = outside or function not in ("(", "lag")
        while not self.take(closer):
            if self.next.kind == "name" and self.tokens[self.at + 1].text == "=":
                keyword = self.next
                if keyword.text in keywords:
                    raise self.fault(keyword.start, f"{keyword.text} is given twice")
                self.at += 2
                keywords[keyword.text] = self.expression()
            else:
                args.append(self.expression())
            if self.next.text != closer and not self.take(","):
                raise self.expected(f"{closer!r}")
        self.arithmetic = outside
        return self.call(start, function, *owner, *args, keywords=tuple(keywords.items()))
