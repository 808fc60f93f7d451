"""Sections 3.1, 3.2 and 6.1 of the paper in plain NumPy, with no thought for speed."""

from dataclasses import dataclass

import numpy as np

TIE = 1e-9
MISSING = 255


@dataclass
class NaiveTrial:
    codes: np.ndarray  # (n_covariates, n_rows)
    y: np.ndarray
    arm: np.ndarray
    propensity: np.ndarray
    weight: np.ndarray

    def shrunk_means(self, rows, shrinkage):
        """Each arm's estimate in a leaf, and whether the arm has rows there."""
        inverse = self.weight / self.propensity
        counts, means = np.zeros((2, self.arm.max() + 1))
        for arm in np.unique(self.arm[rows]):
            own = rows[self.arm[rows] == arm]
            counts[arm] = inverse[own].sum() / inverse[self.arm == arm].mean()
            means[arm] = np.average(self.y[own], weights=inverse[own])
        present = counts > 0
        trust = np.zeros_like(counts)
        trust[present] = counts[present] / (counts[present] + shrinkage)
        return trust * means + (1 - trust) * np.average(means, weights=trust), present

    def utility(self, rows, criterion, shrinkage, arms):
        """The leaf's utility and its best arm among `arms`."""
        estimates, present = self.shrunk_means(rows, shrinkage)
        tied = [arm for arm in arms if estimates[arm] >= estimates[list(arms)].max() - TIE]
        best = min(tied, key=lambda arm: (not present[arm], arm))
        if criterion == "N":
            return self.weight[rows].sum() * estimates[best], best
        own = rows[self.arm[rows] == best]
        return (self.weight[own] / self.propensity[own]).sum() * estimates[best], best

    def candidate_splits(self, rows, covariate):
        """Which rows go left: every cut, with missing values on the right and then on the left."""
        codes = self.codes[covariate, rows]
        cuts = np.unique(codes)[:-1]
        yield from (codes <= cut for cut in cuts)
        if MISSING in codes:
            yield from ((codes <= cut) | (codes == MISSING) for cut in cuts[:-1])

    def best_split(self, rows, growth, covariates=None, arms=None):
        """(covariate, which rows go left), or None."""
        rule = (growth.criterion, growth.shrinkage, arms or range(self.arm.max() + 1))
        parent, _ = self.utility(rows, *rule)
        best, needed = None, growth.min_gain - TIE * len(rows)
        for covariate in covariates or range(len(self.codes)):
            for left in self.candidate_splits(rows, covariate):
                if min(left.sum(), (~left).sum()) < growth.min_leaf_size:
                    continue
                left_utility, left_arm = self.utility(rows[left], *rule)
                right_utility, right_arm = self.utility(rows[~left], *rule)
                gain = left_utility + right_utility - parent
                if gain >= needed and left_arm != right_arm:
                    best, needed = (covariate, left), gain + TIE * len(rows)
        return best


def goes_left(trees, node, codes):
    """Read one of the core's nodes the plain way."""
    code = codes[node["covariate"]].astype(int)
    if node["level_set"] >= 0:
        words = trees.level_sets[node["level_set"]]["words"]
        return np.array([int(words[c // 64]) >> (c % 64) & 1 for c in code.tolist()], dtype=bool)
    last_left = int(node["threshold"]) - int(node["missing_left"])
    return np.where(code == MISSING, bool(node["missing_left"]), code <= last_left)


def paths(trees, tree, codes):
    """For each row, the nodes that it passes, from the root down."""
    nodes = trees.nodes[trees.roots[tree] : trees.roots[tree + 1]]
    sides = {i: goes_left(trees, node, codes) for i, node in enumerate(nodes) if node["left"]}
    found = []
    for row in range(codes.shape[1]):
        path = [0]
        while path[-1] in sides:
            path.append(int(nodes[path[-1]]["left"]) + int(not sides[path[-1]][row]))
        found.append(path)
    return found


def honest_estimate(trial, path, all_paths, honest_rows, shrinkage):
    """From the deepest node on the path that holds any of the honest rows."""
    for node in reversed(path):
        if rows := [row for row in honest_rows if node in all_paths[row]]:
            return trial.shrunk_means(np.array(rows), shrinkage)[0]
    return None
