"""The whole backtest, on small simulated logs."""

import json
import sys
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from rich.console import Console

from hawkcast.cli.main import main
from hawkcast.datasets.predicting import predict
from hawkcast.datasets.writing import write_dataset
from hawkcast.evaluation.backtest import backtest
from hawkcast.evaluation.options import EvaluationOptions
from hawkcast.evaluation.report.data import to_json
from hawkcast.evaluation.report.page import to_html
from hawkcast.evaluation.report.terminal import print_backtest
from hawkcast.evaluation.tables import Column, Estimate, Table
from hawkcast.events.times import DAY, HOUR
from hawkcast.model.forecaster import Forecaster
from hawkcast.simulation.simulate import Simulation, simulate
from tests.support.browser import chromium

MARKUP = "<img src=x>[/b]$\\bad{$"
OPTIONS = EvaluationOptions(max_rows=2000, horizon_seconds=(HOUR, 6 * HOUR, DAY), capacities=(0.1,))


@pytest.fixture(scope="module")
def dataset():
    dataset = simulate(Simulation(items=240, seed=1, types=("view",), rows_per_step=2))
    return replace(
        dataset,
        item_ids=[MARKUP + item_id for item_id in dataset.item_ids],
        static=[{**static, MARKUP: n % 7} for n, static in enumerate(dataset.static)],
    )


@pytest.fixture(scope="module")
def result(dataset):
    return backtest(dataset, OPTIONS)


def log_errors(result):
    return {row["method"]: row["log_error"].value for row in result.tables["accuracy"].records}


def test_it_scores_what_predict_says_against_what_the_log_holds(dataset, result):
    queries = result.queries
    item = queries.item + result.train_items
    said = predict(Forecaster(result.bundle), dataset, item, queries.age_seconds, queries.horizon_seconds)
    truth = []
    for one, age, horizon in zip(item, queries.age_seconds, queries.horizon_seconds, strict=True):
        events, at = dataset.events_of(one), dataset.created_at[one] + age
        assert at + horizon <= dataset.observed_until[one]
        truth.append(events.counts[(events.ts > at) & (events.ts <= at + horizon)].sum())
    assert queries.additional.tolist() == truth
    assert queries.observed.tolist() == said["observed"].to_list()
    assert log_errors(result)["hawkcast"] == pytest.approx(abs(np.log1p(said["additional"]) - np.log1p(truth)).mean())
    inside = (said["lower"].to_numpy() <= truth) & (said["upper"].to_numpy() >= truth)
    assert result.tables["intervals"].records[0]["coverage_80"].value == pytest.approx(inside.mean())


def test_the_mean_and_the_queue_are_those_of_predict_and_the_log(dataset, result):
    item, age = np.unique([result.queries.item + result.train_items, result.queries.age_seconds], axis=1)
    item, forecaster = item.astype(np.int64), Forecaster(result.bundle)
    soon, final = (predict(forecaster, dataset, item, age, np.full(len(age), h))["expected"] for h in (900.0, np.inf))
    later = np.empty((2, len(item)))
    for row, (one, at) in enumerate(zip(item, dataset.created_at[item] + age, strict=True)):
        events = dataset.events_of(one)
        later[:, row] = [events.counts[events.ts > at + delay].sum() for delay in (0, 900)]
    top, tables = np.argsort((soon - final).to_numpy()), result.tables
    held = np.interp(0.05 * len(top), range(1, len(top) + 1), later[1, top].cumsum())
    assert [row["method"] for row in tables["queue_order"].records] == ["hawkcast", "starter", "rate", "oracle"]
    assert tables["queue_order"].records[0]["queue_share"].value == pytest.approx(held / later[1].sum())
    at_inf = tables["mean_at_inf"].records[0]
    longest = (dataset.observed_until - dataset.created_at)[item] >= at_inf["tracked_seconds"]
    assert len(set(item[longest])) == at_inf["items"] >= len(set(item)) / 4
    assert at_inf["final_ratio"].value == pytest.approx(final.to_numpy()[longest].sum() / later[0, longest].sum())
    assert tables["mean"].records[0]["expected_ratio"] == tables["intervals"].records[0]["expected_ratio"]


def test_a_warning_reaches_the_terminal_the_json_and_the_page(result):
    mean, console = result.tables["mean"], Console(width=1000, record=True)
    rows = [[*mean.rows[0][:-1], Estimate(7, 6, 8)], *mean.rows[1:]]
    wrong = replace(result, tables={**result.tables, "mean": replace(mean, rows=rows)})
    print_backtest(wrong, console)
    warning = json.loads(to_json(wrong))["warnings"][0]
    assert warning.startswith("This model expects 7.00 times what happened")
    assert f"Warning: {warning}" in console.export_text()
    assert warning in to_html(wrong, "events")


def test_the_learned_baselines_are_competent(result):
    error = log_errors(result)
    for method in ("per_horizon", "horizon_feature", "equation_7_1", "equation_7_2", "equation_7_3"):
        assert error[method] < 1.2 * error["hawkcast"]
        assert error[method] < error["log_linear"] < error["no_growth"]


@pytest.mark.parametrize("breakdown", ["horizon", "age", "size"])
def test_each_breakdown_adds_up_to_the_whole(result, breakdown):
    rows = [row for row in result.tables[f"accuracy_by_{breakdown}"].records if row["method"] == "per_horizon"]
    assert len(rows) > 2
    assert sum(row["queries"] for row in rows) == len(result.medians)
    mean = sum(row["queries"] * row["log_error"].value for row in rows) / len(result.medians)
    assert mean == pytest.approx(log_errors(result)["per_horizon"])


def test_nothing_after_the_split_reaches_the_model(dataset, result):
    events = dataset.events
    counts = np.where(events.ts > result.split_at, 3 * events.counts, events.counts)
    changed = backtest(replace(dataset, events=events._replace(counts=counts)), OPTIONS)
    assert result.training_ends_at_split
    assert changed.bundle.checksum == result.bundle.checksum
    assert log_errors(changed) != log_errors(result)


@pytest.fixture
def marked_up(result):
    extra = Table(MARKUP, [Column("a", MARKUP), Column("b", "B")], [[MARKUP, Estimate(0.5, 0.25, np.nan)]], [MARKUP])
    return replace(result, classic=[extra])


def test_the_report_stands_alone_and_shows_names_as_text(request, tmp_path):
    with chromium() as browser:
        result = request.getfixturevalue("marked_up")  # no backtest for a test that is skipped
        (tmp_path / "report.html").write_text(to_html(result, MARKUP), encoding="utf-8")
        page, requests = browser.new_page(viewport={"width": 380, "height": 700}), []
        page.on("request", lambda sent: requests.append(sent.url))
        page.goto((tmp_path / "report.html").as_uri())
        text = page.inner_text("body")
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert page.evaluate("document.documentElement.scrollWidth") == 380
    assert len(requests) == 1
    assert len(widths) == 17
    assert min(widths) > 0
    assert f"{log_errors(result)['hawkcast']:.3f}" in text
    assert all(sample.item_id in text for sample in result.samples)
    assert text.count(MARKUP) == len(result.samples) + 6


def test_the_terminal_and_the_json_show_names_as_text(marked_up):
    console = Console(width=80, record=True)
    print_backtest(marked_up, console)
    assert console.export_text().count(MARKUP) == 4
    assert json.loads(to_json(marked_up))["classic"][0]["rows"] == [
        {"a": MARKUP, "b": {"value": 0.5, "low": 0.25, "high": None}}
    ]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Few items, all created at once, with counts in bins."""
    dataset = simulate(Simulation(items=60, duration_seconds=0.5, tracked_seconds=2 * DAY, bin_seconds=6 * HOUR))
    dataset = replace(dataset, meta=pl.DataFrame({"meta_label": ["Rumor", "fine", None] * 20}))
    items, events = write_dataset(dataset, tmp_path_factory.mktemp("files"))
    return ["--items", str(items), "--events", str(events)]


@pytest.fixture
def evaluate(files, tmp_path, monkeypatch, capsys):
    def run(*flags):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", ["hawkcast", "evaluate", *files, "--out", "out", *flags])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return run


def test_the_command_on_a_small_binned_log_says_what_is_weak_about_it(evaluate, tmp_path):
    review = "--review-delay", "1h", "--review-window", "1d"
    status, out, _ = evaluate("--harmful", "meta_label=rumor", "--capacity", "20%", *review)
    report = json.loads((tmp_path / "out/report.json").read_text(encoding="utf-8"))
    tables, notes = report["tables"], " ".join(report["notes"])
    assert status == 0
    assert (report["train_items"], report["test_items"], report["training_ends_at_split"]) == (42, 18, False)
    assert [row["horizon"] for row in tables["intervals_by_horizon"]["rows"]] == ["6h", "12h", "1d"]
    assert all(words in notes for words in ("only 18 test items", "same creation time", "bins of about 6h"))
    assert "6 of them harmful" in tables["queue"]["notes"][0]
    assert "a review in 1h would prevent in the next 1d" in tables["queue_order"]["notes"][0]
    assert "within 1d counts" in tables["queue"]["notes"][0]
    assert "stops them 1h later" in tables["queue_flagged"]["notes"][0]
    assert f"{tables['accuracy']['rows'][0]['log_error']['value']:.3f}" in out
    assert "only 18 test items" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--train-share 0.9", "too little data for a backtest"),
        ("--train-share 70", "not a share between 0 and 1"),
        ("--capacity nan", "not a share between 0 and 1"),
        ("--horizon 7d", "too little data for the horizon 7d"),
        ("--age 9d", "at no horizon"),
        ("--horizon inf", "must be finite"),
        ("--horizon 0", "above zero"),
        ("--review-window 15m", "must be longer than the review delay (15m)"),
        ("--age soon", "not a duration"),
        ("--harmful rumor", "COLUMN=VALUE"),
        ("--harmful label=rumor", "'meta_label'"),
        ("--harmful meta_label=spam", "'Rumor', 'fine'"),
        ("--model nowhere", "does not exist"),
        ("--out /dev/null/out", "is a file"),
    ],
)
def test_a_mistake_gets_one_clear_message_and_writes_nothing(evaluate, tmp_path, flags, message):
    status, _, err = evaluate(*flags.split())
    assert status == 2
    assert message in err.splitlines()[-1]
    assert not list(tmp_path.iterdir())
