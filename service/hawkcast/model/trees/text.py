"""Read and check LightGBM's text format.

LightGBM trusts a model file: a damaged one can abort the process or send it round a loop. So it is only ever given
`TreeModel.checked_text`, which holds nothing that was not checked here.
"""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hawkcast.arrays import Floats, Ints
from hawkcast.errors import InputError, quoted

# Bits of a node's decision type.
CATEGORICAL, MISSING_GOES_LEFT, ZERO_IS_MISSING, NAN_IS_MISSING = 1, 2, 4, 8

_Fields = dict[str, str]
_MAX_FEATURES = 100_000
_WHOLE_NUMBERS = re.compile(r"[0-9 -]*")
_REAL_NUMBERS = re.compile(r"[0-9 .e+infa-]*")
_NEEDED = ("num_leaves", "num_cat", "leaf_value")
_NODE_FIELDS = ("split_feature", "threshold", "decision_type", "left_child", "right_child")
_COUNT_FIELDS = ("leaf_count", "internal_count")  # contributions weigh the branches by these
_CATEGORY_FIELDS = ("cat_boundaries", "cat_threshold")


@dataclass(frozen=True)
class TreeModel:
    """One model's trees, with their nodes and leaves laid end to end."""

    checked_text: str
    feature_count: int
    leaf_counts: Ints  # for each tree; it has one node fewer
    leaf_value: Floats
    feature: Ints
    threshold: Floats
    decision: Ints
    children: Ints  # (nodes, 2): a later node of the same tree, or ~leaf
    categories: dict[int, bytes]  # for each categorical node, a little-endian bit set of the categories that go left


def parse_model(text: str, name: str) -> TreeModel:
    try:
        return _parse(text)
    except (ValueError, OverflowError) as error:
        raise InputError(f"{name} is not a usable LightGBM model: {error}") from None


def places_within(counts: Ints) -> Ints:
    """0, 1, 2, … restarting for each of `counts`."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def _parse(text: str) -> TreeModel:
    _require("\r" not in text, "it has CRLF line ends; copy it as binary, or mark it -text in .gitattributes")
    _require(text.startswith("tree\n"), "it does not start with the line 'tree'")
    body, end, _ = text.partition("\nend of trees")
    _require(bool(end), "it is cut short")
    head, *blocks = body.split("\nTree=")
    header, trees = _fields(head), [_fields(block) for block in blocks]
    _require(header.get("num_tree_per_iteration") == "1", "it does not have exactly one output")
    _require(len(trees) > 0, "it has no trees")
    if "tree_sizes" in header:
        sizes = [str(len("Tree=\n") + len(block)) for block in blocks]
        _require(header["tree_sizes"].split() == sizes, "its trees are not of the sizes that its header lists")
    _require(all(tree.get("is_linear", "0") == "0" for tree in trees), "it has linear trees")
    feature_count = int(_numbers([header], "max_feature_idx", np.ones(1, np.int64))[0]) + 1
    _require(0 < feature_count <= _MAX_FEATURES, "max_feature_idx is out of range")

    leaf_counts = _numbers(trees, "num_leaves", np.ones(len(trees), np.int64))
    _require(bool((leaf_counts > 0).all()), "a tree has no leaves")
    node_counts = leaf_counts - 1
    leaf_value, threshold = _reals(trees, "leaf_value", leaf_counts), _reals(trees, "threshold", node_counts)
    _require(bool(np.isfinite(leaf_value).all()), "a leaf's value is not finite")
    _require(not np.isnan(threshold).any(), "a threshold is not a number")
    feature, decision = _numbers(trees, "split_feature", node_counts), _numbers(trees, "decision_type", node_counts)
    _require(bool(((feature >= 0) & (feature < feature_count)).all()), "a split names an unknown feature")
    _require(bool(((decision >= 0) & (decision < ZERO_IS_MISSING | NAN_IS_MISSING)).all()), "a split's type is unknown")
    children = np.column_stack([_numbers(trees, side, node_counts) for side in ("left_child", "right_child")])
    _check_shape(children, node_counts)
    _numbers(trees, "leaf_count", leaf_counts)
    _numbers(trees, "internal_count", node_counts)
    categories = _categories(trees, node_counts, threshold, decision)
    checked_text = _checked_text(trees, feature_count)
    return TreeModel(
        checked_text, feature_count, leaf_counts, leaf_value, feature, threshold, decision, children, categories
    )


def _require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise ValueError(otherwise)


def _fields(block: str) -> _Fields:
    return dict(line.split("=", 1) for line in block.split("\n") if "=" in line)


def _words(trees: list[_Fields], field: str, counts: Ints, alphabet: re.Pattern[str]) -> list[str]:
    lines = [tree.get(field) for tree in trees]
    found = [-1 if line is None else line.count(" ") + bool(line) for line in lines]
    _require(found == counts.tolist(), f"{field} is missing or has the wrong number of values")
    joined = " ".join(filter(None, lines))
    _require(alphabet.fullmatch(joined) is not None, f"{field} holds something other than numbers")
    return joined.split(" ") if joined else []


def _numbers(trees: list[_Fields], field: str, counts: Ints) -> Ints:
    return np.array(_words(trees, field, counts, _WHOLE_NUMBERS), np.int64)


def _reals(trees: list[_Fields], field: str, counts: Ints) -> Floats:
    return np.array(_words(trees, field, counts, _REAL_NUMBERS), np.float64)


def _check_shape(children: Ints, node_counts: Ints) -> None:
    """Children come after their parent and each is used once, so every path ends at a leaf."""
    place, size = places_within(node_counts)[:, None], np.repeat(node_counts, node_counts)[:, None]
    in_range = np.where(children >= 0, (children > place) & (children < size), ~children <= size)
    _require(bool(in_range.all()), "a node's child is out of range")
    root = np.arange(len(children))[:, None] - place
    distinct = 2 * root + np.where(children >= 0, size + children, ~children)
    _require(bool((np.bincount(distinct.ravel()) == 1).all()), "two nodes share a child")


def _categories(trees: list[_Fields], node_counts: Ints, threshold: Floats, decision: Ints) -> dict[int, bytes]:
    set_counts = _numbers(trees, "num_cat", np.ones(len(trees), np.int64))
    _require(bool((set_counts >= 0).all()), "num_cat is negative")
    sets: dict[tuple[int, float], bytes] = {}
    for tree in np.flatnonzero(set_counts).tolist():
        bounds = _numbers([trees[tree]], "cat_boundaries", set_counts[tree : tree + 1] + 1)
        _require(bounds[0] == 0 and bool((np.diff(bounds) > 0).all()), "cat_boundaries do not rise from 0")
        numbers = _numbers([trees[tree]], "cat_threshold", bounds[-1:])
        words: NDArray[np.uint32] = numbers.astype("<u4")
        _require(bool((words == numbers).all()), "cat_threshold is out of range")
        for index in range(len(bounds) - 1):
            sets[tree, index] = words[bounds[index] : bounds[index + 1]].tobytes()
    tree_of = np.repeat(np.arange(len(trees)), node_counts)
    categories = {}
    for node in np.flatnonzero(decision & CATEGORICAL).tolist():
        key = int(tree_of[node]), float(threshold[node])
        _require(key in sets, f"a split names the unknown category set {quoted(key[1])}")
        categories[node] = sets[key]
    return categories


def _checked_text(trees: list[_Fields], feature_count: int) -> str:
    """Without `tree_sizes` LightGBM reads on one thread, where its errors are exceptions and OpenMP stays idle."""
    lines = [
        "tree\nversion=v4\nnum_class=1\nnum_tree_per_iteration=1\nlabel_index=0",
        f"max_feature_idx={feature_count - 1}",
        "feature_names=" + " ".join(f"f{feature}" for feature in range(feature_count)),
        "feature_infos=" + " ".join(["none"] * feature_count) + "\n",
    ]
    for index, tree in enumerate(trees):
        kept = _NEEDED + _NODE_FIELDS + _COUNT_FIELDS + (_CATEGORY_FIELDS if int(tree["num_cat"]) else ())
        lines += [f"Tree={index}", *(f"{field}={tree[field]}" for field in kept), "\n"]
    return "\n".join([*lines, "end of trees\n"])
