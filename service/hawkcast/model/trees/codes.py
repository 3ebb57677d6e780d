"""Rewrite trees so that every split is one comparison of bytes: `codes[column] > cut` goes right.

A feature's `edges` cut its range into intervals that no split tells apart, and NaN is one interval more. A table gives
each interval a code in each of the feature's columns. Numeric splits that treat missing values alike share a column;
each set of categories has its own. So missing values and categories cost nothing inside the trees.
"""

from collections.abc import Iterator, Sequence
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from hawkcast.arrays import Floats, Ints
from hawkcast.model.trees.text import MISSING_GOES_LEFT, NAN_IS_MISSING, ZERO_IS_MISSING, TreeModel

Codes = NDArray[np.int8]

ZERO = float(np.float32(1e-35))  # LightGBM reads any value up to this size as 0
LOWEST_CODE, HIGHEST_CODE = -128, 127
CUTS_PER_COLUMN = HIGHEST_CODE - LOWEST_CODE
MAX_COLUMNS = 2**16
MAX_TABLE_BYTES = 64 * 2**20


class Unsupported(Exception):
    """Sound trees that the compiled evaluator cannot run."""


def encode(models: Sequence[TreeModel]) -> tuple[list[Floats], list[Codes], Ints, Ints]:
    """Each feature's edges and table, and each node's column and cut."""
    feature = np.concatenate([model.feature for model in models])
    threshold = np.concatenate([model.threshold for model in models])
    decision = np.concatenate([model.decision for model in models])
    sets = np.full(len(feature), None, object)
    for model, start in zip(models, accumulate((len(model.feature) for model in models), initial=0), strict=False):
        for node, categories in model.categories.items():
            sets[start + node] = categories
    numeric = ~sets.astype(bool)

    column, cut = np.zeros(len(feature), np.int64), np.zeros(len(feature), np.int64)
    all_edges, tables, column_count, table_bytes = [], [], 0, 0
    for index in range(models[0].feature_count):
        numeric_nodes, category_nodes = (np.flatnonzero((feature == index) & kind) for kind in (numeric, ~numeric))
        members = {bits: category_members(bits) for bits in dict.fromkeys(sets[category_nodes])}
        edges = _edges(threshold[numeric_nodes], list(members.values()))
        # An interval includes its upper edge, so that value stands for all of it.
        values = np.append(np.where(np.abs(edges) <= ZERO, 0.0, edges), np.nan)
        table_bytes += len(values) * len(members)
        if table_bytes > MAX_TABLE_BYTES:
            raise Unsupported("the trees have too many categories")

        columns: list[Codes] = []
        for nodes, cuts, codes in _numeric_columns(values, threshold[numeric_nodes], decision[numeric_nodes]):
            column[numeric_nodes[nodes]], cut[numeric_nodes[nodes]] = column_count + len(columns), cuts
            columns.append(codes)
        column_of = {bits: column_count + len(columns) + place for place, bits in enumerate(members)}
        column[category_nodes] = [column_of[bits] for bits in sets[category_nodes]]
        columns += [(~np.isin(np.trunc(values), left)).astype(np.int8) for left in members.values()]

        column_count += len(columns)
        all_edges.append(edges)
        tables.append(np.array(columns, np.int8).reshape(len(columns), len(values)).T)
    if column_count > MAX_COLUMNS:
        raise Unsupported("the trees have too many different splits")
    return all_edges, tables, column, cut


def category_members(bits: bytes) -> Floats:
    return np.flatnonzero(np.unpackbits(np.frombuffer(bits, np.uint8), bitorder="little")).astype(np.float64)


def _edges(thresholds: Floats, category_sets: list[Floats]) -> Floats:
    just_under = np.array([-ZERO])
    if category_sets:
        # Values are truncated towards zero, so category 0 reaches down to just above −1.
        categories = np.unique(np.concatenate(category_sets))
        just_under = np.concatenate([just_under, categories, categories + 1])
        thresholds = np.append(thresholds, -1.0)
    return np.unique(np.concatenate([thresholds, np.nextafter(just_under, -np.inf), [ZERO, np.inf]]))


def _numeric_columns(values: Floats, threshold: Floats, decision: Ints) -> Iterator[tuple[Ints, Ints, Codes]]:
    """For each column: the nodes that use it, their cuts, and the code of each of `values`."""
    numbers = np.where(np.isnan(values), 0.0, values)
    # Where nothing counts as missing, NaN is read as 0 and the default direction plays no part.
    rule = np.where(decision & (ZERO_IS_MISSING | NAN_IS_MISSING), decision, 0)
    for shared in np.unique(rule).tolist():
        nodes = np.flatnonzero(rule == shared)
        thresholds, rank = np.unique(threshold[nodes], return_inverse=True)
        passed = np.searchsorted(thresholds, numbers)
        if shared:
            missing = np.isnan(values) if shared & NAN_IS_MISSING else numbers == 0
            passed[missing] = 0 if shared & MISSING_GOES_LEFT else len(thresholds)
        for start in range(0, len(thresholds), CUTS_PER_COLUMN):
            here = (rank >= start) & (rank < start + CUTS_PER_COLUMN)
            codes = np.clip(passed - start, 0, CUTS_PER_COLUMN) + LOWEST_CODE
            yield nodes[here], rank[here] - start + LOWEST_CODE, codes.astype(np.int8)
