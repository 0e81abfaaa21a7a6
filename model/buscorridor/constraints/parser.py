"""From a constraint's text to terms. Python's `ast` reads the text; nothing is ever executed."""

import ast
import re
import warnings
from typing import NamedTuple

from buscorridor import size_limits
from buscorridor.constraints import terms
from buscorridor.constraints.terms import EXTREMES, FUNCTIONS, Arithmetic, Labels, Quantity, Term
from buscorridor.errors import InputError, suggest
from buscorridor.programme.quantities import NAMES
from buscorridor.scenario.spelling import folded, speller

LARGEST_NUMBER = 1e15
SYMBOLS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
SENSES = {ast.LtE: "<=", ast.GtE: ">=", ast.Eq: "=="}
TYPOGRAPHY = str.maketrans({"≤": "<=", "≥": ">=", "×": "*", "−": "-", "“": '"', "”": '"'})
SLIPS = (
    (r"=<|=>", "write <= or >=, with the = last."),
    (r"(?<![<>=!])=(?!=)", "'=' is not a comparison. Write ==, <= or >=."),
    (r"!=|<>", "'not equal' cannot be required. Write <= or >=."),
    (r"<(?!=)", "a strict '<' has no optimum. Write <=."),
    (r">(?!=)", "a strict '>' has no optimum. Write >=."),
    (r"\^", "'^' is not a power. Write **."),
    (
        r"\d,\d",
        "write numbers with a decimal point and no thousands separator, and put a space after "
        "a comma between two values.",
    ),
    (r"%", "write a share as a number, such as 0.9 * current_fleet."),
    (r"#", "'#' has no meaning here. Remove it."),
)
EXAMPLE = "Write one comparison, such as headway_min[peak] <= 10."
TOO_DEEP = f"is nested more than {size_limits.CONSTRAINT_DEPTH} deep. Simplify it."


class Comparison(NamedTuple):
    left: Term
    sense: str
    right: Term


def parse(text: str, labels: Labels) -> tuple[Comparison, ...]:
    """The comparisons in `text`: one, or several for a chain such as 5 <= fleet <= 8."""
    if len(text) > size_limits.CONSTRAINT_CHARACTERS:
        raise InputError(
            f"is longer than {size_limits.CONSTRAINT_CHARACTERS:,} characters. Split it."
        )
    # Indices are set aside first, so that a period may be called "in", "7-9" or "AM peak".
    indices: list[str] = []

    def set_aside(match: re.Match[str]) -> str:
        indices.append(match[1])
        return f"[{len(indices) - 1}]"

    bare = re.sub(r"\[([^\[\]]*)\]", set_aside, " ".join(text.translate(TYPOGRAPHY).split()))
    for pattern, fix in SLIPS:
        if re.search(pattern, bare):
            raise InputError(fix)
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(bare, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        if isinstance(error, RecursionError | MemoryError) or "too many nested" in str(error):
            raise InputError(TOO_DEEP) from None
        raise InputError(f"cannot be read. Check its brackets and operators. {EXAMPLE}") from None
    if not isinstance(tree, ast.Compare) or any(type(op) not in SENSES for op in tree.ops):
        raise InputError(f"is not a comparison with <=, >= or ==. {EXAMPLE}")

    reader = _Reader(labels, indices)
    sides = [reader.term(side, 1) for side in (tree.left, *tree.comparators)]
    return tuple(map(Comparison, sides, [SENSES[type(op)] for op in tree.ops], sides[1:]))


def _number(value: float) -> float:
    if not abs(value) <= LARGEST_NUMBER:
        raise InputError(
            f"has a number that is not finite, or is beyond {LARGEST_NUMBER:g}. "
            "Check for a division by zero."
        )
    return float(value)


def _power(term: Term) -> float:
    """The highest power to which anything in the term is raised, nested powers multiplied."""
    if not isinstance(term, Arithmetic):
        return 1.0
    inner, last = max(map(_power, term.arguments)), term.arguments[-1]
    return inner * abs(last) if term.symbol == "**" and isinstance(last, float) else inner


class _Reader:
    """Translates the allowed kinds of syntax, and refuses every other."""

    def __init__(self, labels: Labels, indices: list[str]) -> None:
        self.labels, self.indices = labels, indices

    def term(self, node: ast.expr, depth: int) -> Term:
        if depth > size_limits.CONSTRAINT_DEPTH:
            raise InputError(TOO_DEEP)
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return _number(value)
            case ast.Name(id=name):
                return self.quantity(name, "")
            case ast.Subscript(value=ast.Name(id=name), slice=ast.Constant(value=int(position))):
                return self.quantity(name, self.indices[position])
            case ast.UnaryOp(op=ast.UAdd()):
                return self.term(node.operand, depth + 1)
            case ast.UnaryOp(op=ast.USub()):
                return self.operation("negate", [node.operand], depth)
            case ast.BinOp(op=op) if type(op) in SYMBOLS:
                return self.operation(SYMBOLS[type(op)], [node.left, node.right], depth)
            case ast.Call(func=ast.Name(id="sum"), args=[argument], keywords=[]):
                return self.sum(self.term(argument, depth + 1))
            case ast.Call(func=ast.Name(id=name), args=[_], keywords=[]) if name in FUNCTIONS:
                return self.operation(name, node.args, depth)
            case ast.Call(func=ast.Name(id=name), args=[_, *_], keywords=[]) if name in EXTREMES:
                return self.extreme(name, node.args, depth)
            case ast.Call():
                raise InputError(
                    f"the only functions are sum, {', '.join(FUNCTIONS)}, each of one argument, "
                    "and max and min."
                )
        raise InputError(f"may hold only numbers, names, + - * / ** and brackets. {EXAMPLE}")

    def operation(self, symbol: str, nodes: list[ast.expr], depth: int) -> Term:
        parts = tuple(self.term(node, depth + 1) for node in nodes)
        operation = Arithmetic(symbol, parts)
        if symbol == "**" and not isinstance(parts[1], float):
            raise InputError("a power must be a plain number. For other growth, use exp().")
        if _power(operation) > size_limits.CONSTRAINT_POWER:
            raise InputError(
                f"has a power beyond {size_limits.CONSTRAINT_POWER}. Use a smaller one."
            )
        if symbol == "/" and parts[1] == 0:
            raise InputError("divides by zero. Correct the divisor.")
        if all(isinstance(part, float) for part in parts):
            return _number(terms.operate(symbol, parts))
        return operation

    def extreme(self, symbol: str, nodes: list[ast.expr], depth: int) -> Term:
        """Read `max` or `min`: of several terms, or of one term over the indices that it leaves."""
        term = self.operation(symbol, nodes, depth)
        if decided := [each.name for each in terms.quantities_in(term) if not each.current]:
            raise InputError(
                f"{symbol}() takes only numbers and current_ values, and '{decided[0]}' is a "
                "decision. A name without its index already holds for every one. For two limits, "
                "write two constraints."
            )
        if len(nodes) > 1:
            return term
        only = term.arguments[0] if isinstance(term, Arithmetic) else term
        if any(NAMES[quantity.name].along_route for quantity in terms.quantities_in(only)):
            raise InputError(f"{symbol}() cannot run along the route. Give it a second value.")
        if not terms.open_indices(only):
            raise InputError(f"{symbol}() needs two values, or a name without its index.")
        return self.over_indices(symbol, only)

    def sum(self, term: Term) -> Arithmetic:
        if any(NAMES[quantity.name].along_route for quantity in terms.quantities_in(term)):
            raise InputError("sum() cannot add along the route. To count stops, use sum(stops).")
        if not terms.open_indices(term):
            raise InputError("sum() has nothing to add up. Give it a name without its index.")
        return self.over_indices("sum", term)

    def over_indices(self, symbol: str, term: Term) -> Arithmetic:
        if terms.closes_indices(term):
            inner = "a sum()" if terms.has_sum(term) else "a max() or min() over an index"
            raise InputError(f"has {inner} inside a {symbol}(). Move the inner one out.")
        return Arithmetic(symbol, (term,), terms.every_index(terms.open_indices(term), self.labels))

    def quantity(self, written: str, index: str) -> Quantity:
        name = written.removeprefix("current_")
        if name.lower() in ("inf", "infinity", "nan"):
            raise InputError(
                f"'{written}' is not a finite number. Give one, or drop the constraint."
            )
        if name not in NAMES:
            prefix = written.removesuffix(name)
            raise InputError(
                f"unknown name '{written}'. {suggest(written, (prefix + n for n in NAMES))}"
            )
        kinds = list(NAMES[name].indices)
        fixed = {}
        for label in [part.strip().strip("\"'") for part in index.split(",")] if index else []:
            if not kinds:
                wanted = " and ".join(NAMES[name].indices) or "nothing"
                raise InputError(f"'{name}' is indexed by {wanted}. Remove '{label}'.")
            known = [(kind, each) for kind in kinds for each in self.labels[kind]]
            kind_of = {each: kind for kind, each in reversed(known)}
            if (spelt := speller(kind_of, folded)(label)) not in kind_of:
                hint = suggest(label, (each for _, each in known))
                raise InputError(f"there is no {' or '.join(kinds)} '{label}'. {hint}")
            fixed[kind_of[spelt]] = spelt
            kinds.remove(kind_of[spelt])
        return Quantity(name, fixed, current=name != written)
