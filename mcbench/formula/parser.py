"""Formula text to graph, by recursive descent. Nothing is ever run as Python.

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed}
signed  = ("+" | "-") signed | atom [("^" | "**") signed]
atom    = number | name | name "(" sum {"," sum} ")" | "(" sum ")"
        | "where" "(" sum relation sum "," sum "," sum ")"
"""

import math
import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple, NoReturn

from mcbench.errors import InputError, suggestion, warn
from mcbench.formula.functions import FUNCTIONS, RESERVED
from mcbench.formula.graph import Node, number, where

MAX_NESTING = 100
MAX_TOKENS = 100_000

PASTED_DASHES = str.maketrans(dict.fromkeys("−–‐‑‒﹣－", "-"))
DECIMAL_COMMA_ADVICE = "a decimal comma is not understood: write a point, as in 0.5"

_PASTED_SIGNS = PASTED_DASHES | str.maketrans({"×": "*", "·": "*", "⋅": "*", "÷": "/"})
_RELATIONS = ("<", "<=", ">", ">=")
_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<sign>\*\*|<=|>=|[-+*/^(),<>])
      | (?P<name>(?:[^\W\d]|[^\x00-\x7f\s])(?:[\w.]|[^\x00-\x7f\s])*)
      | (?P<other>\S)""",
    re.VERBOSE,
)


class UnknownName(InputError):
    def __init__(self, name: str, advice: str) -> None:
        super().__init__(f"unknown name '{name}'{advice}")
        self.name = name


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


def normal_name(name: str) -> str:
    """One spelling for names that look alike, such as the micro sign and the Greek mu."""
    return unicodedata.normalize("NFC", name).replace("\N{MICRO SIGN}", "μ")


def parse(text: str, scope: Mapping[str, Node]) -> Node:
    """The graph of a formula whose names are those of `scope`. Raises `InputError`."""
    return _Parser(text.translate(_PASTED_SIGNS), scope).formula()


class _Parser:
    def __init__(self, text: str, scope: Mapping[str, Node]) -> None:
        self.text, self.scope = text, scope
        self.tokens: list[_Token] = []
        for match in _TOKEN.finditer(text):
            self.tokens.append(_Token(str(match.lastgroup), match.group(), match.start()))
            if len(self.tokens) > MAX_TOKENS:
                raise InputError(f"the formula is longer than the limit of {MAX_TOKENS:,} tokens")
        self.tokens.append(_Token("end", "", len(text)))
        self.position = self.depth = 0

    @property
    def next(self) -> _Token:
        return self.tokens[self.position]

    def take(self, *texts: str) -> str | None:
        if self.next.text not in texts:
            return None
        self.position += 1
        return self.tokens[self.position - 1].text

    def expect(self, *texts: str) -> str:
        return self.take(*texts) or self.unexpected(" or ".join(f"'{text}'" for text in texts))

    def is_decimal_comma(self, token: _Token) -> bool:
        around = self.text[max(token.start - 1, 0) : token.start + 2]
        return re.fullmatch("[0-9],[0-9]", around) is not None

    def unexpected(self, wanted: str) -> NoReturn:
        token = self.next
        excerpt = self.text[max(token.start - 25, 0) : token.start + 25].strip()
        if self.is_decimal_comma(token):
            cause = DECIMAL_COMMA_ADVICE
        elif token.text in _RELATIONS:
            cause = "a comparison can only be the first argument of where(a < b, x, y)"
        else:
            found = "the end of the formula" if token.kind == "end" else f"'{token.text}'"
            cause = f"expected {wanted}, found {found}"
        raise InputError(f'syntax error at column {token.start + 1} of "{excerpt}": {cause}')

    def formula(self) -> Node:
        node = self.sum()
        if self.next.kind != "end":
            self.unexpected("an operator")
        return node

    def sum(self) -> Node:
        node = self.product()
        while sign := self.take("+", "-"):
            node = node + self.product() if sign == "+" else node - self.product()
        return node

    def product(self) -> Node:
        node = self.signed()
        while sign := self.take("*", "/"):
            node = node * self.signed() if sign == "*" else node / self.signed()
        return node

    def signed(self) -> Node:
        if self.depth > MAX_NESTING:
            raise InputError(f"the formula's nesting is deeper than the limit of {MAX_NESTING}")
        self.depth += 1
        if sign := self.take("+", "-"):
            node = self.signed() if sign == "+" else -self.signed()
        else:
            node = self.atom()
            if self.take("^", "**"):
                node = node ** self.signed()
        self.depth -= 1
        return node

    def atom(self) -> Node:
        if self.take("("):
            node = self.sum()
            self.expect(")")
            return node
        token = self.next
        if token.kind not in ("number", "name"):
            self.unexpected("a number, a name or '('")
        self.position += 1
        if token.kind == "number":
            if math.isinf(float(token.text)):
                raise InputError(f"the number {token.text[:30]} is too large")
            return number(float(token.text))
        name = normal_name(token.text)
        if not self.take("("):
            return self.lookup(name)
        return self.choice() if name == "where" else self.call(name)

    def lookup(self, name: str) -> Node:
        if name in self.scope:
            return self.scope[name]
        if name == "pi":
            return number(math.pi)
        if name in RESERVED:
            raise InputError(f"'{name}' is a function: write {name}(...)")
        if f"{name}.x" in self.scope:
            raise InputError(f"'{name}' is a disk: write '{name}.x' or '{name}.y'")
        if not {"²", "³"}.isdisjoint(name):
            spelled = name.replace("²", "^2").replace("³", "^3")
            raise InputError(f"unknown name '{name}'; write {spelled}")
        raise UnknownName(name, suggestion(name, [*self.scope, "pi"]))

    def choice(self) -> Node:
        left, relation, right = self.sum(), self.expect(*_RELATIONS), self.sum()
        self.expect(",")
        then = self.sum()
        self.expect(",")
        otherwise = self.sum()
        self.expect(")")
        return where(left, relation, right, then, otherwise)

    def call(self, name: str) -> Node:
        if name not in FUNCTIONS:
            known = [*FUNCTIONS, "where"]
            raise InputError(f"unknown function '{name}'{suggestion(name, known)}")
        function, args, commas = FUNCTIONS[name], [self.sum()], []
        while self.next.text == ",":
            commas.append(self.next)
            self.position += 1
            args.append(self.sum())
        self.expect(")")
        suspect = any(map(self.is_decimal_comma, commas))
        if not function.fewest <= len(args) <= function.most:
            advice = f"; {DECIMAL_COMMA_ADVICE}" if suspect else ""
            raise InputError(f"{name} takes {function.usage()}, not {len(args)}{advice}")
        if (
            suspect
            and len(args) > function.fewest
            and any(self.text[comma.start + 1] == " " for comma in commas)
        ):
            warn(f"{name}(...) is read as having {len(args)} arguments; {DECIMAL_COMMA_ADVICE}")
        return function.build(*args)
