"""Solve the allocation as a linear program, showing HiGHS only the choices that are in doubt.

Each limit has a price, and at the right prices every row simply takes its best arm. A sample of
the rows gives prices that are nearly right. Rows then start in their best arm at those prices, and
the solver weighs only the moves that lose little. Its prices show whether a move that was left out
could help; when none can, the solution is optimal for the whole program.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import optimize, sparse

from jafstats._decisions.limits import Limits
from jafstats._typing import Flags, Floats, Ints

_CELLS_SOLVED_WHOLE = 10_000
_THINNING = 5
_MOVES_IN_ROUNDING = 200
_NODES_IN_ROUNDING = 200
_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Program:
    """Kinds of row, each standing for `count` equal rows."""

    gain: Floats  # (n_kinds, n_arms), from -1 to each kind's best, 0
    count: Floats
    subgroup: Ints
    limits: Limits

    def thinned(self, rng: np.random.Generator) -> Self:
        """A sample in which every subgroup keeps its size, and so the limits stay feasible."""
        chance = np.minimum(self.count / self.count.mean() / _THINNING, 1)
        chance[np.unique(self.subgroup, return_index=True)[1]] = 1
        kept = rng.random(len(chance)) < chance
        count, subgroup = (self.count / chance)[kept], self.subgroup[kept]
        count *= (np.bincount(self.subgroup, self.count) / np.bincount(subgroup, count))[subgroup]
        return replace(self, gain=self.gain[kept], count=count, subgroup=subgroup)

    def regret(self, price: Floats) -> Floats:
        """What each arm loses against the row's best, once the limits are paid for."""
        net = self.gain - price[self.subgroup]
        return np.subtract(net.max(axis=1, keepdims=True), net, out=net)


@dataclass(frozen=True)
class Moves:
    """The program in terms of how many rows leave `start` for each arm that is open to them."""

    start: Floats  # (n_kinds, n_arms) rows in each cell
    kind: Ints
    origin: Ints
    target: Ints
    loss: Floats
    matrix: sparse.csr_array  # the limits, and then one row for each cell that several moves leave
    bound: Floats

    @classmethod
    def build(cls, program: Program, start: Floats, is_open: Flags) -> Self:
        n_arms = start.shape[1]
        occupied = np.nonzero(start * is_open.any(axis=1, keepdims=True))
        allowed = is_open[occupied[0]] & (np.arange(n_arms) != occupied[1][:, None])
        source, target = np.nonzero(allowed)
        kind, origin = occupied[0][source], occupied[1][source]
        limits, bound = program.limits.inequalities()
        table = np.zeros(program.limits.floor.shape)
        np.add.at(table, program.subgroup, start)
        first = program.subgroup[kind] * n_arms
        shared = np.flatnonzero(allowed.sum(axis=1) > 1)
        leaving = sparse.eye_array(len(allowed), format="csc")[:, source].tocsr()[shared]
        matrix = sparse.vstack([limits[:, first + target] - limits[:, first + origin], leaving])
        bound = np.concatenate([bound - limits @ table.ravel(), start[occupied][shared]])
        loss = program.gain[kind, origin] - program.gain[kind, target]
        return cls(start, kind, origin, target, loss, sparse.csr_array(matrix), bound)

    @property
    def ranges(self) -> Floats:
        return np.outer(self.start[self.kind, self.origin], [0, 1])

    def solve(self) -> Any:
        settings = {"presolve": False, "dual_feasibility_tolerance": _TOLERANCE / 10}
        return optimize.linprog(
            self.loss,
            self.matrix,
            self.bound,
            bounds=self.ranges,
            method="highs-ds",
            options=settings,
        )

    def solve_whole(self) -> Any:
        return optimize.milp(
            self.loss,
            integrality=1,
            bounds=self.ranges.T,
            constraints=optimize.LinearConstraint(self.matrix, ub=self.bound),
            options={"presolve": False, "mip_rel_gap": 0, "node_limit": _NODES_IN_ROUNDING},
        )

    def least_excess(self, n_limits: int) -> Any:
        """Break the limits by as little as these moves allow."""
        return optimize.linprog(
            np.concatenate([np.zeros(len(self.loss)), np.ones(n_limits)]),
            sparse.hstack([self.matrix, -sparse.eye_array(len(self.bound), n_limits)]),
            self.bound,
            bounds=np.vstack([self.ranges, np.tile([0, np.inf], (n_limits, 1))]),
        )

    def apply(self, moved: Floats) -> Floats:
        cells = self.start.copy()
        np.subtract.at(cells, (self.kind, self.origin), moved)
        np.add.at(cells, (self.kind, self.target), moved)
        return cells


def solve(program: Program) -> tuple[Floats, float]:
    """Whole rows in each cell, and how much more gain the best plan could have."""
    cells, price = _relax(program, np.random.default_rng(0))
    whole = np.round(cells)
    if np.allclose(cells, whole, rtol=0, atol=1e-6) and not _overspends(program.limits, whole):
        return whole, 0.0
    # Without a budget the program is a network flow, whose corners are whole.
    return _round(program, cells, price)


def _relax(program: Program, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The best plan if rows may be divided, and the price of each subgroup's place in each arm."""
    n_kinds, n_arms = program.gain.shape
    price, load, n_moves = np.zeros(program.limits.floor.shape), np.ones(n_arms), None
    if program.gain.size > _CELLS_SOLVED_WHOLE and n_kinds > 2 * _THINNING * len(price):
        cells, price = _relax(program.thinned(rng), rng)
        load, n_moves = cells.sum(axis=0) + 1e-3, int(4 * np.sqrt(program.gain.size))
    # Among tied arms, rows start in the proportions that the sample found.
    noise = np.log(load) - np.log(rng.exponential(size=program.gain.shape))
    regret = program.regret(price) - _TOLERANCE / 100 * noise
    start = program.count[:, None] * (regret.argmin(axis=1)[:, None] == np.arange(n_arms))
    regret[start > 0] = np.inf
    is_open = np.ones(start.shape, dtype=bool) if n_moves is None else _cheapest(regret, n_moves)
    limits = program.limits.inequalities()[0]
    while True:
        moves = Moves.build(program, start, is_open)
        found = moves.solve()
        # If these moves cannot meet the limits, price the limits by how far they are missed.
        duals = (found if found.success else moves.least_excess(limits.shape[0])).ineqlin.marginals
        price = -(limits.T @ duals[: limits.shape[0]]).reshape(price.shape)
        net = program.gain * found.success - price[program.subgroup]
        best_open = np.where(is_open | (start > 0), net, -np.inf).max(axis=1, keepdims=True)
        helps = net > best_open + _TOLERANCE
        if n_moves is not None and helps.any():
            is_open |= _cheapest(np.where(helps, regret, np.inf), n_moves)
        elif found.success:
            return moves.apply(found.x), price
        else:
            raise RuntimeError(f"The solver failed: {found.message}")


def _cheapest(regret: Floats, n_moves: int) -> Flags:
    """The moves that lose least, one a row, with the arms that they lead to taking turns."""
    target, least = regret.argmin(axis=1), regret.min(axis=1)
    rows = np.flatnonzero(np.isfinite(least))
    rows = rows[np.lexsort((least[rows], target[rows]))]
    turn = np.arange(len(rows)) - np.searchsorted(target[rows], target[rows])
    rows = rows[np.argsort(turn, kind="stable")[:n_moves]]
    chosen = np.zeros(regret.shape, dtype=bool)
    chosen[rows, target[rows]] = True
    return chosen


def _round(program: Program, cells: Floats, price: Floats) -> tuple[Floats, float]:
    """Search the whole-row plans near the divided one, among which one is always in budget."""
    start = np.floor(cells + 1e-6)
    start[np.arange(len(cells)), cells.argmax(axis=1)] += program.count - start.sum(axis=1)
    regret = program.regret(price)
    is_open = abs(cells - np.round(cells)) > 1e-9
    # A row that has one arm cannot move to it, so that cell needs no place among the few.
    closed = np.where(is_open | (start == program.count[:, None]), np.inf, regret).ravel()
    nearest = np.argpartition(closed, min(_MOVES_IN_ROUNDING, closed.size - 1))
    is_open.flat[nearest[:_MOVES_IN_ROUNDING]] = True
    least_left_out = closed[nearest[_MOVES_IN_ROUNDING:]].min(initial=np.inf)
    moves = Moves.build(program, start, is_open)
    found = moves.solve_whole()
    best = float(np.vdot(cells, program.gain))
    if found.x is not None:
        # A plan with a move that was left out loses at least that move's regret.
        searched = float(np.vdot(start, program.gain)) - found.mip_dual_bound
        best = min(best, max(searched, best - least_left_out))
        whole = moves.apply(np.round(found.x))
        if not _overspends(program.limits, whole):
            gap = best - float(np.vdot(whole, program.gain))
            return whole, gap if gap > _TOLERANCE else 0.0
    whole = _within_budget(program, cells)
    return whole, max(best - float(np.vdot(whole, program.gain)), 0.0)


def _within_budget(program: Program, divided: Floats) -> Floats:
    """For when the search finds nothing, or overspends by its tolerance: round the arms' counts."""
    limits, n_rows = program.limits, round(program.count.sum())
    kept = np.floor(divided.sum(axis=0) + 1e-6)
    while _overspends(limits, (counts := limits.cheapest(n_rows, kept))[None]):
        kept -= 1
    return solve(replace(program, limits=replace(limits, budget=None, capacity=counts)))[0]


def _overspends(limits: Limits, cells: Floats) -> bool:
    return limits.budget is not None and limits.total_cost(cells.sum(axis=0)) > limits.budget
