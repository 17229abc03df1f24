"""The names that a formula in states and inputs may use."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable

from ..._numerics.errors import listed
from ..entries import expression
from ..entries.affine import Affine, Nonlinear, affine
from ..entries.expression import VARIABLE, BadExpression, Tree
from ..entries.table import Reader
from ..labels import STEMS, name_of


class Scope:
    """The variables are numbered: the states, the inputs, the outputs, and then any that are added."""

    def __init__(
        self, reader: Reader, states: tuple[str, ...], inputs: tuple[str, ...], outputs: tuple[str, ...] = ()
    ) -> None:
        self.names = [name_of(label) for label in (*states, *inputs, *outputs)]
        self._meanings: dict[str, list[Tree]] = defaultdict(list)
        for j, name in enumerate(self.names):
            self._meanings[name].append((VARIABLE, j))
        first = 0
        for stem, kind in zip(STEMS.values(), (states, inputs, outputs), strict=True):
            numbered = [(first + i, f"{stem}{i + 1}") for i in range(len(kind))]
            for j, name in numbered + [(first, stem)] * (len(kind) == 1 and stem != "x"):
                if name not in self._meanings and name not in reader.parameters:
                    self._meanings[name].append((VARIABLE, j))
            first += len(kind)
        for name, table in reader.parameters.items():
            self._meanings[name].append(table.trees()[0])
        self._offered = [name for name in self._meanings if name in self.names or name in reader.parameters]

    def add(self, name: str, caption: str) -> int:
        """One more variable, which a message calls by its `caption`."""
        self._meanings[name].append((VARIABLE, len(self.names)))
        self.names.append(caption)
        return len(self.names) - 1

    def may_mean(self, name: str, variable: int) -> bool:
        return (VARIABLE, variable) in self._meanings.get(name, ())

    def _meaning(self, name: str) -> Tree:
        if len(self._meanings[name]) > 1 or name in ("t", "pi"):
            raise BadExpression(f"uses {name!r}, which has two meanings; rename the state, input or parameter")
        return self._meanings[name][0]

    def parsed(self, formula: str, at: Callable[[int, Tree], Tree] | None = None) -> Tree:
        try:
            return expression.parse(formula, self._meaning, self._meanings, at)
        except expression.UnknownName as unknown:
            remedy = f"list it in 'states', 'inputs' or 'parameters', which have {', '.join(self._offered[:30])}"
            raise expression.UnknownName(unknown.name, remedy) from None

    def affine(self, tree: Tree, remedy: str) -> Affine:
        form = affine(tree)
        if isinstance(form, Nonlinear):
            what = form.what.format(listed([self.names[j] for j in dict.fromkeys(form.variables)]))
            raise BadExpression(f"is not linear, since it {what}; {remedy}")
        expression.require_real(form.values())
        return form
