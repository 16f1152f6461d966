"""Row blocks that need not build the design at each sweep, since their terms are simple."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from spreg_missing._utils._types import Mask, Matrix
from spreg_missing.formula._coding import name_of
from spreg_missing.formula._design import Design
from spreg_missing.formula._formula import Formula
from spreg_missing.formula.evaluation._evaluate import Evaluator, no_lag
from spreg_missing.formula.r._syntax import Name, Node, names_in
from spreg_missing.formula.r._values import is_numeric
from spreg_missing.missing.kinds._variable import Variable
from spreg_missing.sar.imputation._effects import Block, RowBlock, Values


class LinearBlock(Block):
    """A row block whose columns are its number times constants, as x, x:z and lag(x) are."""

    def __init__(self, block: RowBlock, values: Values) -> None:
        super().__init__(block.name, block.moved, block.sites, block.starts, block.reach)
        own = values[self.name]
        extremes = np.tile([own.min(), own.max()], (len(self.sites), 1))
        self._slopes = block.changes(values, extremes)[:, 1:] / np.ptp(own)

    def changes(self, values: Values, candidates: Matrix) -> Matrix:
        steps = candidates - candidates[:, :1]
        return steps.take(self.owners, axis=0)[:, :, None] * self._slopes


class LevelsBlock(Block):
    """A row block of a column with few values, for each of which its rows are worked out once."""

    def __init__(self, block: RowBlock, values: Values, count: int) -> None:
        super().__init__(block.name, block.moved, block.sites, block.starts, block.reach)
        codes = np.tile(np.arange(count, dtype=float), (len(self.sites), 1))
        present = values[self.name][self.sites]
        self._by_level = block.changes(values, np.column_stack([present, codes]))[:, 1:]

    def changes(self, values: Values, candidates: Matrix) -> Matrix:
        features = np.arange(len(self.owners))[:, None]
        rows = self._by_level[features, candidates.astype(np.intp)[self.owners]]
        return rows - rows[:, :1]


class FunctionBlock(Block):
    """A row block whose columns are functions of its number alone, as log(x) and ns(x, 3) are."""

    def __init__(
        self,
        block: RowBlock,
        formula: Formula,
        variable: Variable,
        functions: list[Node],
        places: list[int],
    ) -> None:
        """`places` has each moved column's place among the functions' columns."""
        super().__init__(block.name, block.moved, block.sites, block.starts, block.reach)
        self._has_power = block.has_power
        self._formula = formula
        self._variable = variable
        self._functions = functions
        self._places = places

    def changes(self, values: Values, candidates: Matrix) -> Matrix:
        table = pd.DataFrame({self.name: self._variable.natural(candidates.ravel())})
        evaluator = Evaluator(table, self._formula.scope, self._formula.state, no_lag)
        rows = np.column_stack([evaluator.term(node).to_numpy(float) for node in self._functions])
        rows[~np.isfinite(rows).all(axis=1)] = np.nan
        rows = rows[:, self._places].reshape(len(self.sites), 1, candidates.shape[1], -1)
        changes = (rows - rows[:, :, :1]) * self._has_power[:, None]
        return changes.reshape(self.starts[-1], *changes.shape[2:])


def quickest(
    block: Block,
    formula: Formula,
    design: Design,
    variable: Variable,
    values: Values,
    moved: Mapping[str, Mask],
) -> Block:
    """A block with the same changes, which may be the same one."""
    if not isinstance(block, RowBlock) or _meets_another(block.name, formula, moved):
        return block
    if variable.levels is not None:
        return LevelsBlock(block, values, len(variable.levels))
    own = {
        node: value for node, value in formula.covariates.items() if block.name in names_in(node)
    }
    if all(isinstance(node, Name) for node in own):
        return LinearBlock(block, values)
    if all(set(names_in(node)) == {block.name} and is_numeric(own[node]) for node in own):
        offered = [name for node, value in own.items() for name in _column_names(node, value)]
        origins = [*(design.origins[name].name for name in design.names), None]  # and the offset
        wanted = [origins[place] for place in np.flatnonzero(block.moved)]
        if all(offered.count(name) == 1 for name in wanted):
            places = [offered.index(name) for name in wanted]
            return FunctionBlock(block, formula, variable, list(own), places)
    return block


def _meets_another(name: str, formula: Formula, moved: Mapping[str, Mask]) -> bool:
    """Whether it shares a variable or a column with another incomplete covariate."""
    others = moved.keys() - {name}
    each_read = (set(names_in(node)) for node in formula.covariates)
    shares_variable = any(name in read and others & read for read in each_read)
    return shares_variable or any((moved[name] & moved[other]).any() for other in others)


def _column_names(node: Node, value: pd.Series | pd.DataFrame) -> list[str | None]:
    """As the design has them, if the variable is a term by itself."""
    name = name_of(node)
    return [name] if isinstance(value, pd.Series) else [f"{name}[{key}]" for key in value]
