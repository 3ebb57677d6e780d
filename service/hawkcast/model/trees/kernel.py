"""The compiled evaluator: rows → codes → a leaf of each tree → sums.

Many rows go through each split together, one byte of a vector register each. One or two walk down the trees instead.
Leaves are added in LightGBM's order, so the sums are the same to the last bit. Indices are unsigned because numba
tests signed ones for wrap-around.
"""

from typing import Any

import numpy as np
from numpy import uint64 as index
from numpy.typing import NDArray

from hawkcast.arrays import Floats, compiled
from hawkcast.model.trees.codes import HIGHEST_CODE, Codes
from hawkcast.model.trees.layout import TREES_AT_ONCE, PackedTrees
from hawkcast.model.trees.vectors import (
    NARROW_LANES,
    PERMUTED_LEAVES,
    WIDE_LANES,
    add_by_permuting,
    find_leaves_narrow,
    find_leaves_wide,
)

MOST_ROWS_WALKED = 2
_TREES_PER_PASS = 64  # what they need stays in the first-level cache
_FIRST_STEPS, _LATER_STEPS = 5, 2  # between looks for the trees that are done


@compiled
def score(rows: Floats, *arrays: Any) -> Floats:
    """Raw scores, (rows, models). `arrays` is a Layout, spread out because numba takes that in quicker."""
    layout = PackedTrees(*arrays)
    scores = np.zeros((len(rows), len(layout.first_tree) - 1))
    for start in range(0, len(rows), WIDE_LANES):
        block, block_scores = rows[start : start + WIDE_LANES], scores[start : start + WIDE_LANES]
        found = _find_codes(block, layout)
        if len(block) > MOST_ROWS_WALKED:
            _score_together(found, layout, block_scores)
        else:
            for row in range(len(block)):
                _walk(found[:, row], layout, block_scores[row])
    return scores


@compiled
def _find_codes(rows: Floats, layout: PackedTrees) -> NDArray[np.uint64]:
    """Where in the table each value's codes start, (features, rows).

    The binary searches have no branches and all rows take each step together, so their waits for memory overlap.
    """
    edges, first_edge = layout.edges, layout.first_edge
    count, features = index(len(rows)), index(rows.shape[1])
    found = np.empty((rows.shape[1], len(rows)), np.uint64)
    for feature in range(features):
        following = feature + index(1)
        columns = layout.first_column[following] - layout.first_column[feature]
        left = intervals = first_edge[following] - first_edge[feature]
        for row in range(count):
            found[feature, row] = first_edge[feature]
        while left > 1:
            half = left >> index(1)
            for row in range(count):
                found[feature, row] += half * index(edges[found[feature, row] + half - index(1)] < rows[row, feature])
            left -= half
        for row in range(count):
            interval = found[feature, row] - first_edge[feature] + intervals * index(np.isnan(rows[row, feature]))
            found[feature, row] = layout.first_code[feature] + interval * columns
    return found


@compiled
def _walk(found: NDArray[np.uint64], layout: PackedTrees, scores: Floats) -> None:
    """Step down many trees side by side, with no branch that depends on the row. A leaf steps onto itself."""
    steps, table, first_column = layout.steps.ravel(), layout.table, layout.first_column
    slots = index(layout.steps.shape[1])
    # A leaf's step names its number as the column, so every leaf number must be a valid one.
    codes: Codes = np.zeros(first_column[-1] + slots, np.int8)
    for feature in range(len(found)):
        for column in range(first_column[feature], first_column[feature + 1]):
            codes[column] = table[found[feature] + column - first_column[feature]]

    shift, root_mask = index(np.log2(slots)), ~(slots - index(1))
    walking, reached = np.empty(_TREES_PER_PASS, np.uint32), np.empty(len(layout.steps), np.uint16)
    for first in range(0, len(reached), _TREES_PER_PASS):
        count, repeats = index(min(_TREES_PER_PASS, len(reached) - first)), _FIRST_STEPS
        for tree in range(count):
            walking[tree] = (index(first) + tree) << shift
        while count:
            for _ in range(repeats):
                for tree in range(count):
                    at = index(walking[tree])
                    left, cut, asked = np.uint8(steps[at]), np.int8(steps[at] >> 8), index(steps[at] >> 16)
                    walking[tree] = (at & root_mask) + left + index(codes[asked] > cut)
            kept = index(0)
            for tree in range(count):
                at = index(walking[tree])
                reached[at >> shift], walking[kept] = steps[at] >> 16, at
                kept += index(np.int8(steps[at] >> 8) != HIGHEST_CODE)
            count, repeats = kept, _LATER_STEPS

    for model in range(len(scores)):
        total = 0.0
        for summed in range(layout.first_tree[model], layout.first_tree[model + 1]):
            total += layout.leaf_value[summed, reached[summed]]
        scores[model] = total


@compiled
def _score_together(found: NDArray[np.uint64], layout: PackedTrees, scores: Floats) -> None:
    splits, table, first_column = layout.splits, layout.table, layout.first_column
    rows, first_tree = len(scores), layout.first_tree.view(np.int64)
    lanes = NARROW_LANES if rows <= NARROW_LANES else WIDE_LANES
    codes: Codes = np.zeros((np.int64(first_column[-1]) + 1, lanes), np.int8)
    for feature in range(len(found)):
        for column in range(first_column[feature], first_column[feature + 1]):
            offset = column - first_column[feature]
            for row in range(index(rows)):
                codes[column, row] = table[found[feature, row] + offset]

    leaves, totals = np.empty((_TREES_PER_PASS, lanes), np.uint8), np.zeros((scores.shape[1], lanes))
    for first in range(0, len(splits), _TREES_PER_PASS):
        last = min(first + _TREES_PER_PASS, len(splits))
        for tree in range(first, last, TREES_AT_ONCE):
            nodes = layout.group_nodes[tree // TREES_AT_ONCE]
            if lanes == NARROW_LANES:
                find_leaves_narrow(splits[tree:], nodes, codes, leaves[tree - first :])
            else:
                find_leaves_wide(splits[tree:], nodes, codes, leaves[tree - first :])
        for model in range(len(totals)):
            start, stop = max(first, first_tree[model]), min(last, first_tree[model + 1])
            if start < stop:
                _add_leaves(layout.leaf_value[start:stop], leaves[start - first :], rows, totals[model])
    for row in range(rows):
        for model in range(len(totals)):
            scores[row, model] = totals[model, row]


@compiled
def _add_leaves(leaf_value: Floats, leaves: NDArray[np.uint8], rows: int, totals: Floats) -> None:
    done = 0
    if leaf_value.shape[1] == PERMUTED_LEAVES:
        while done < rows and add_by_permuting(leaf_value, leaves, done, totals):
            done += NARROW_LANES
    # Four rows at a time, so that the sums stay in registers and do not wait for each other.
    for row in range(done, rows, 4):
        a, b, c, d = totals[row], totals[row + 1], totals[row + 2], totals[row + 3]
        for tree in range(len(leaf_value)):
            value, leaf = leaf_value[tree], leaves[tree, row:]
            a, b, c, d = a + value[leaf[0]], b + value[leaf[1]], c + value[leaf[2]], d + value[leaf[3]]
        totals[row], totals[row + 1], totals[row + 2], totals[row + 3] = a, b, c, d
