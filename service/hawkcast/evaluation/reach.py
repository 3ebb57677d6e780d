"""Calibration of `reach`: of the things given a 30% chance, do 30% happen?"""

import numpy as np

from hawkcast.arrays import Floats
from hawkcast.evaluation.answers import REACH_FACTORS, reach_totals
from hawkcast.evaluation.grid import Grid, nearest_age
from hawkcast.evaluation.options import EvaluationOptions
from hawkcast.evaluation.tables import Cell, Column, Table
from hawkcast.measures.bootstrap import Bootstrap, estimate, ratio

_EDGES = np.array([0, 0.02, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.98, 1])
_CHANCE = (Column("forecast", "Mean chance given", ".1%"), Column("happened", "Happened", ".1%"))


def reach_tables(grid: Grid, reach: Floats, options: EvaluationOptions) -> dict[str, Table]:
    queries = grid.queries
    chance = np.array([probabilities[grid.cells] for probabilities in reach])
    happened = (queries.observed + queries.additional >= reach_totals(queries.observed)) + 0.0
    # A count of 0 cannot grow by a factor.
    asked = (np.array(REACH_FACTORS)[:, None] == 1) | (queries.observed > 0)
    _, age = np.unique(nearest_age(queries.age_seconds, options.age_seconds), return_inverse=True)
    cell = age * len(grid.horizon_seconds) + grid.cells[1]

    questions: list[list[Cell]] = []
    for factor, given, outcome, rows in zip(REACH_FACTORS, chance, happened, asked, strict=True):
        if not rows.any():
            continue
        given, outcome, bootstrap = given[rows], outcome[rows], Bootstrap(queries.item[rows], options.seed)
        base_rate = np.bincount(cell[rows], outcome)[cell[rows]] / np.bincount(cell[rows])[cell[rows]]
        brier = bootstrap.mean((given - outcome) ** 2)
        skill = 1 - ratio(brier, bootstrap.mean((base_rate - outcome) ** 2))
        question = "At least one more" if factor == 1 else f"Grows {factor:g}×"
        questions.append(
            [question, len(given), float(given.mean()), *map(estimate, (bootstrap.mean(outcome), brier, skill))]
        )

    bands: list[list[Cell]] = []
    band, item = np.searchsorted(_EDGES[1:-1], chance, side="right"), np.broadcast_to(queries.item, chance.shape)
    for index in np.unique(band[asked]):
        rows = asked & (band == index)
        frequency = estimate(Bootstrap(item[rows], options.seed).mean(happened[rows]))
        label = f"{_EDGES[index]:.0%} to {_EDGES[index + 1]:.0%}"
        bands.append([label, int(rows.sum()), float(chance[rows].mean()), frequency])

    count, scores = Column("queries", "Queries"), (Column("brier", "Brier score"), Column("skill", "Skill", "+.1%"))
    skill_note = (
        "Skill is the share of the Brier score saved, against knowing how often it happens at each age and horizon."
    )
    return {
        "reach": Table(
            "The chance of reaching a total",
            [Column("question", "Question"), count, *_CHANCE, *scores],
            questions,
            [skill_note],
        ),
        "reach_calibration": Table("Calibration of reach", [Column("band", "Chance given"), count, *_CHANCE], bands),
    }
