"""Expanding Pyomo expressions into flat sums of small terms, with like terms collected.

The AMPL solver library (ASL) finds second derivatives quickly only if a function is a plain sum
of terms that each hold a few variables. A readable model is not written so: it nests sums in
named expressions, multiplies them, and uses the same nonlinear term in many of them.

An expansion is a sum of coefficients times monomials. A monomial is a product of whole powers of
factors. A factor is a variable, or any other expression, which is then kept as its .nl text.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from pyomo.core import expr as pe

Monomial = int
"""A position in `Expander.monomials`."""
Expansion = dict[Monomial, float]
"""The coefficient of each monomial. Expansions are shared, so none is changed once it is made."""

ONE: Monomial = 0
SHORT_SUM = 8
"""The most terms in a sum that is taken to describe one place, and not a total over many."""
FEW_VARIABLES = 12
"""The most variables in a monomial that is worth repeating in every term of a long sum."""
CHARACTERS_PER_NODE, SPARE_CHARACTERS = 200, 100_000
"""The text may be this long for each distinct node of the model, and this much longer in all."""
FUNCTION_CODES = {
    "floor": 13,
    "ceil": 14,
    "abs": 15,
    "tanh": 37,
    "tan": 38,
    "sqrt": 39,
    "sinh": 40,
    "sin": 41,
    "log10": 42,
    "log": 43,
    "exp": 44,
    "cosh": 45,
    "cos": 46,
    "atanh": 47,
    "atan": 49,
    "asinh": 50,
    "asin": 51,
    "acosh": 52,
    "acos": 53,
}
PLUS, TIMES, DIVIDED, POWER, SUM = "o0\n", "o2\n", "o3\n", "o5\n", "o54\n"
"""The .nl format is prefix notation, with one operator, number or variable on each line."""


class NotExpandableError(Exception):
    """The model holds something that only Pyomo's own writer handles, or handles compactly."""


class Factor(NamedTuple):
    text: str
    variables: frozenset[int]
    is_variable: bool = False


class Expander:
    """Expands the expressions of one model, at its present parameters and fixed variables.

    Each shared subexpression is expanded once. Variables are numbered in the order met.
    """

    def __init__(self) -> None:
        self.variables: list[Any] = []
        self.factors: list[Factor] = []
        self.monomials: list[tuple[tuple[int, int], ...]] = [()]
        """Each is a sorted tuple of a factor's position and its exponent."""
        self.linear: dict[Monomial, int] = {}
        """The variable's number, for each monomial that is just a variable."""
        self._factor_of_text: dict[str, Monomial] = {}
        self._monomial_of_powers = {self.monomials[ONE]: ONE}
        self._products: dict[tuple[Monomial, Monomial], Monomial] = {}
        self._spelt: dict[Monomial, Factor] = {}
        self._expanded: dict[int, Expansion | float] = {}
        self._roots: list[Any] = []
        self._handlers: dict[type, Callable[[Any], Expansion | float]] = {}
        self._characters = 0

    def expand(self, expression: Any) -> Expansion:
        """Return the expansion of an expression, or raise NotExpandableError."""
        self._roots.append(expression)  # While it lives, the ids of its nodes cannot be reused.
        try:
            found = self._walk(expression)
        except (ArithmeticError, RecursionError, TypeError, ValueError) as error:
            raise NotExpandableError from error
        return found if isinstance(found, dict) else {ONE: found}

    def spell(self, terms: Iterable[tuple[Monomial, float]]) -> Factor:
        """Return the .nl text of a sum of terms, and the variables in it."""
        texts, variables = [], set[int]()
        for monomial, coefficient in terms:
            if not math.isfinite(coefficient):
                raise NotExpandableError
            if monomial == ONE:
                texts.append(f"n{coefficient!r}\n")
                continue
            text, inside, _ = self._spelt.get(monomial) or self._spell_monomial(monomial)
            texts.append(text if coefficient == 1 else f"{TIMES}n{coefficient!r}\n{text}")
            variables |= inside
        self._characters += sum(map(len, texts))
        if self._characters > SPARE_CHARACTERS + CHARACTERS_PER_NODE * len(self._expanded):
            raise NotExpandableError
        start = {0: "n0\n", 1: "", 2: PLUS}.get(len(texts), f"{SUM}{len(texts)}\n")
        return Factor(start + "".join(texts), frozenset(variables))

    def _walk(self, node: Any) -> Expansion | float:
        if (kind := type(node)) is float:
            return node  # type: ignore[no-any-return]
        if (found := self._expanded.get(id(node))) is None:
            if kind not in self._handlers:
                self._handlers[kind] = self._handler_for(node)
            found = self._expanded[id(node)] = self._handlers[kind](node)
        return found

    def _handler_for(self, node: Any) -> Callable[[Any], Expansion | float]:
        if not hasattr(node, "is_expression_type"):
            return float
        if node.is_named_expression_type():
            return lambda named: self._walk(named.arg(0))
        if node.is_variable_type():
            return self._variable
        if not node.is_expression_type():
            return lambda parameter: float(parameter())
        for kind, handler in (
            (pe.SumExpression, self._sum),
            (pe.ProductExpression, self._product),
            (pe.DivisionExpression, self._division),
            (pe.PowExpression, self._power),
            (pe.NegationExpression, self._negation),
            (pe.UnaryFunctionExpression, self._function),
        ):
            if isinstance(node, kind):
                return handler
        raise NotExpandableError

    def _variable(self, variable: Any) -> Expansion | float:
        if variable.fixed:
            return float(variable.value)
        number = len(self.variables)
        self.variables.append(variable)
        monomial = self._factor(Factor(f"v{number}\n", frozenset([number]), is_variable=True))
        self.linear[monomial] = number
        return {monomial: 1.0}

    def _sum(self, node: Any) -> Expansion | float:
        total, constant = Expansion(), 0.0
        for part in map(self._walk, node.args):
            if not isinstance(part, dict):
                constant += part
            elif not total:
                total.update(part)
            else:
                for monomial, coefficient in part.items():
                    total[monomial] = total.get(monomial, 0.0) + coefficient
        if total and constant:
            total[ONE] = total.get(ONE, 0.0) + constant
        return total or constant

    def _negation(self, node: Any) -> Expansion | float:
        return self._multiply(-1.0, self._walk(node.args[0]))

    def _product(self, node: Any) -> Expansion | float:
        left, right = node.args
        return self._multiply(self._walk(left), self._walk(right))

    def _division(self, node: Any) -> Expansion | float:
        numerator, denominator = node.args
        return self._multiply(self._walk(numerator), self._raise(self._walk(denominator), -1))

    def _power(self, node: Any) -> Expansion | float:
        base, exponent = map(self._walk, node.args)
        if not isinstance(exponent, dict):
            if not isinstance(base, dict):
                return math.pow(base, exponent)
            if exponent.is_integer():
                return self._raise(base, int(exponent))
        return self._apply(POWER, base, exponent)

    def _function(self, node: Any) -> Expansion | float:
        argument = self._walk(node.args[0])
        if not isinstance(argument, dict):
            return float(node._apply_operation([argument]))
        if node.getname() not in FUNCTION_CODES:
            raise NotExpandableError
        return self._apply(f"o{FUNCTION_CODES[node.getname()]}\n", argument)

    def _apply(self, operator: str, *arguments: Expansion | float) -> Expansion:
        """Return an operation that cannot be expanded, as a new factor."""
        spelt = [self.spell(a.items() if isinstance(a, dict) else [(ONE, a)]) for a in arguments]
        text = operator + "".join(each.text for each in spelt)
        variables = frozenset[int]().union(*(each.variables for each in spelt))
        return {self._factor(Factor(text, variables)): 1.0}

    def _raise(self, base: Expansion | float, exponent: int) -> Expansion | float:
        if not isinstance(base, dict):
            return base**exponent
        if exponent in (0, 1):
            return base if exponent else 1.0
        ((monomial, coefficient),) = self._one_term(base).items()
        powers = tuple((factor, own * exponent) for factor, own in self.monomials[monomial])
        return {self._monomial(powers): coefficient**exponent}

    def _multiply(self, left: Expansion | float, right: Expansion | float) -> Expansion | float:
        if not isinstance(left, dict):
            if not isinstance(right, dict):
                return left * right
            return {m: left * coefficient for m, coefficient in right.items()} if left else 0.0
        if not isinstance(right, dict):
            return self._multiply(right, left)
        shorter, longer = (left, right) if len(left) <= len(right) else (right, left)
        ((multiplier, scale),) = self._one_term(shorter).items()
        if len(longer) > 1 and not self._is_worth_distributing(multiplier, longer):
            longer = self._one_term(longer)
        return {self._times(multiplier, m): scale * own for m, own in longer.items()}

    def _is_worth_distributing(self, multiplier: Monomial, terms: Expansion) -> bool:
        """A long sum is split so that each term has few variables, and a short one to collect it.

        A short sum that holds a function, such as 1 - exp(x), is cheaper to evaluate whole.
        """
        if len(terms) > SHORT_SUM:
            return len(self._spell_monomial(multiplier).variables) <= FEW_VARIABLES
        return all(self.factors[f].is_variable for m in terms for f, _ in self.monomials[m])

    def _one_term(self, terms: Expansion) -> Expansion:
        return terms if len(terms) == 1 else {self._factor(self.spell(terms.items())): 1.0}

    def _factor(self, factor: Factor) -> Monomial:
        """Return the monomial that is this factor alone. Factors of equal text are one."""
        if factor.text not in self._factor_of_text:
            self._factor_of_text[factor.text] = self._monomial(((len(self.factors), 1),))
            self.factors.append(factor)
        return self._factor_of_text[factor.text]

    def _monomial(self, powers: tuple[tuple[int, int], ...]) -> Monomial:
        monomial = self._monomial_of_powers.setdefault(powers, len(self.monomials))
        if monomial == len(self.monomials):
            self.monomials.append(powers)
        return monomial

    def _times(self, left: Monomial, right: Monomial) -> Monomial:
        if (left, right) not in self._products:
            exponents = dict(self.monomials[left])
            for factor, exponent in self.monomials[right]:
                exponents[factor] = exponents.get(factor, 0) + exponent
            powers = tuple(sorted(power for power in exponents.items() if power[1]))
            self._products[left, right] = self._monomial(powers)
        return self._products[left, right]

    def _spell_monomial(self, monomial: Monomial) -> Factor:
        if monomial not in self._spelt:
            above, below, variables = list[str](), list[str](), frozenset[int]()
            for position, exponent in self.monomials[monomial]:
                text, inside, _ = self.factors[position]
                powered = text if abs(exponent) == 1 else f"{POWER}{text}n{abs(exponent)}\n"
                (above if exponent > 0 else below).append(powered)
                variables |= inside
            text = _product_text(above)
            text = f"{DIVIDED}{text}{_product_text(below)}" if below else text
            self._spelt[monomial] = Factor(text, variables)
        return self._spelt[monomial]


def _product_text(factors: list[str]) -> str:
    return TIMES * (len(factors) - 1) + "".join(factors) if factors else "n1\n"
