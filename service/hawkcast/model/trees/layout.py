"""All of a bundle's trees as the flat arrays that the compiled evaluator reads."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hawkcast.arrays import Floats, Ints
from hawkcast.model.trees.codes import HIGHEST_CODE, Codes, Unsupported, encode
from hawkcast.model.trees.text import TreeModel, places_within

MAX_LEAVES = 128  # a tree's nodes and leaves are numbered in one byte
MIN_SLOTS = 32
TREES_AT_ONCE = 4

# LightGBM numbers leaves as it grows them: node k splits `leaf`, and its right side becomes leaf k + 1.
SPLIT = np.dtype([("column", "u2"), ("cut", "i1"), ("leaf", "u1")])
# The same trees for walking down: the right child follows the `left` one. A leaf never goes right, is its own left
# child, and has its number in `column`.
STEP = np.dtype([("left", "u1"), ("cut", "i1"), ("column", "<u2")])


class PackedTrees(NamedTuple):
    """The `first_*` arrays have one entry more than there are features or models."""

    edges: Floats  # for each feature, rising and ending in infinity
    first_edge: NDArray[np.uint64]
    table: Codes  # for each feature, (intervals, columns)
    first_code: NDArray[np.uint64]
    first_column: NDArray[np.uint64]
    splits: NDArray[np.void]  # (trees, slots); spare slots and spare trees never go right
    steps: NDArray[np.uint32]  # (trees, 2 × slots); each STEP as one word, which is one load
    leaf_value: Floats  # (trees, slots)
    first_tree: NDArray[np.uint64]
    group_nodes: NDArray[np.uint64]  # the most nodes of any tree, for each TREES_AT_ONCE trees


def lay_out(models: Sequence[TreeModel]) -> PackedTrees:
    leaf_counts = np.concatenate([model.leaf_counts for model in models])
    if leaf_counts.max() > MAX_LEAVES:
        raise Unsupported(f"a tree has {leaf_counts.max()} leaves, and the most is {MAX_LEAVES}")
    node_counts = leaf_counts - 1
    tree, slot = np.repeat(np.arange(len(leaf_counts)), node_counts), places_within(node_counts)
    children = np.concatenate([model.children for model in models])
    slots = max(MIN_SLOTS, 1 << int(node_counts.max()).bit_length())
    shape = -(-len(leaf_counts) // TREES_AT_ONCE) * TREES_AT_ONCE, slots

    edges, tables, column, cut = encode(models)
    splits = np.zeros(shape, SPLIT)
    splits["cut"] = HIGHEST_CODE
    splits["column"][tree, slot], splits["cut"][tree, slot] = column, cut
    splits["leaf"][tree, slot] = _split_leaves(children, slot)
    leaf_value = np.zeros(shape)
    leaf_value[np.repeat(np.arange(len(leaf_counts)), leaf_counts), places_within(leaf_counts)] = np.concatenate(
        [model.leaf_value for model in models]
    )
    padded_nodes = np.pad(node_counts, (0, shape[0] - len(node_counts)))
    return PackedTrees(
        edges=np.concatenate(edges),
        first_edge=_starts([len(part) for part in edges]),
        table=np.concatenate([table.ravel() for table in tables]),
        first_code=_starts([table.size for table in tables]),
        first_column=_starts([table.shape[1] for table in tables]),
        splits=splits,
        steps=_steps(splits, tree, slot, children),
        leaf_value=leaf_value,
        first_tree=_starts([len(model.leaf_counts) for model in models]),
        group_nodes=padded_nodes.reshape(-1, TREES_AT_ONCE).max(axis=1).astype(np.uint64),
    )


def _starts(sizes: list[int]) -> NDArray[np.uint64]:
    return np.cumsum([0, *sizes]).astype(np.uint64)


def _split_leaves(children: Ints, slot: Ints) -> Ints:
    """The leaf that each node was grown from, which is the leftmost below it."""
    root = np.arange(len(slot)) - slot
    leftmost = children.copy()
    while (inner := np.nonzero(leftmost >= 0))[0].size:
        leftmost[inner] = children[root[inner[0]] + leftmost[inner], 0]
    if (~leftmost[:, 1] != slot + 1).any():
        raise Unsupported("the leaves are not numbered in the order they were grown")
    return ~leftmost[:, 0]


def _steps(splits: NDArray[np.void], tree: Ints, slot: Ints, children: Ints) -> NDArray[np.uint32]:
    """The root is at 0, and the children of node k at 2k + 1 and 2k + 2."""
    steps = np.zeros((len(splits), 2 * splits.shape[1]), STEP)
    steps["column"][:, 0], steps["cut"][:, 0] = splits["column"][:, 0], splits["cut"][:, 0]
    steps["left"][tree, 0] = 1
    for side, child in enumerate(children.T):
        place, is_leaf = 2 * slot + 1 + side, child < 0
        split = splits[tree, np.maximum(child, 0)]
        steps["column"][tree, place] = np.where(is_leaf, ~child, split["column"])
        steps["cut"][tree, place] = np.where(is_leaf, HIGHEST_CODE, split["cut"])
        steps["left"][tree, place] = np.where(is_leaf, place, 2 * child + 1)
    return steps.view("<u4").astype(np.uint32)
