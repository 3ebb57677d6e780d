import json
import sys

import numpy as np
import polars as pl
import pytest
from matplotlib.image import imread

from hawkcast.analysis import histories
from hawkcast.analysis.hip_study import cross_validated_regression, percentile_errors
from hawkcast.analysis.histories import TypedHistory
from hawkcast.classic import Series, fit
from hawkcast.cli.main import main

BORN, DAY = 1_700_000_000, 86400
FIGURE_7 = "--param xi=0.8 --param beta=0.333333333333 --param background=0.1"
HIP = {"mu": 30.0, "theta": 0.8, "C": 0.7, "c": 1.0, "gamma": 5000.0, "eta": 200.0}
HELD_HIP = " ".join(f"--param {name}={value}" for name, value in HIP.items())


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    """Runs `hawkcast fit` on the files in a scratch folder, and gives its exit status and output."""
    monkeypatch.chdir(tmp_path)

    def run(flags):
        monkeypatch.setattr(sys, "argv", f"hawkcast fit --items items.csv --events events.csv {flags}".split())
        with pytest.raises(SystemExit) as stop:
            main()
        output = capsys.readouterr()
        return stop.value.code, output.out if stop.value.code == 0 else output.err

    return run


@pytest.fixture
def as_json(run):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    def as_json(flags):
        status, output = run(f"{flags} --json")
        assert status == 0, output
        return json.loads(output, parse_constant=refuse)

    return as_json


@pytest.fixture
def posts(tmp_path):
    items = [f"{name},{BORN},{BORN + 100},{followers}" for name, followers in (("p", 400), ("quiet", ""), ("$x$", 1))]
    (tmp_path / "items.csv").write_text("\n".join(["item_id,created_at,observed_until,author_followers", *items]))
    events = [f"p,reshare,{BORN + age},{10 * age}" for age in (15, 12, *range(1, 10))]
    (tmp_path / "events.csv").write_text("\n".join(["item_id,type,ts,followers", *events]))


def write_videos(folder, videos):
    """Each follows HIP at its own scale for 30 days; the first ignores its promotions. Gives the last one's series."""
    random, items, events = np.random.default_rng(0), [], []
    for video in range(videos):
        shares, scale = np.round(random.lognormal(3, 1, 30)), 1.5**video
        values = HIP | {"mu": 30 * scale * (video > 0 or videos == 1), "gamma": 5000 * scale, "eta": 200 * scale}
        views = np.round(fit("hip", Series([]), values).per_bin(30 * DAY, shares))
        items.append(f"v{video},{BORN}")
        for kind, counts in (("view", views), ("reshare", shares)):
            events += [f"v{video},{kind},{BORN + DAY * day},{count:.0f},{DAY}" for day, count in enumerate(counts, 1)]
    (folder / "items.csv").write_text("\n".join(["item_id,created_at", *items]))
    (folder / "events.csv").write_text("\n".join(["item_id,type,ts,count,span_seconds", *events]))
    return views, shares


def is_drawn(path):
    return imread(path)[..., :3].std() > 0.02


def test_the_json_holds_the_reference_values_of_figure_7(posts, as_json):
    result = as_json(f"--method branching --item p --age 10 --horizon 10s {FIGURE_7}")
    assert result["method"] == "branching"
    assert result["parameters"] == pytest.approx({"xi": 0.8, "beta": 1 / 3, "background": 0.1})
    assert (result["observed"], result["actual"], result["branching_factor"]) == (9, 2, 0.8)
    assert (result["additional"], result["probability_none"]) == pytest.approx((6.755, 0.0577), abs=5e-4)
    assert result["quantiles"] == {"0.025": 0, "0.5": 5, "0.975": 21}
    assert {"variance", "log_likelihood"} <= set(result)

    flags = f"--method branching --item p --age 10 --horizon inf {FIGURE_7} --background decaying --param decay=0.1"
    result = as_json(flags)
    assert (result["horizon_seconds"], result["additional"]) == (None, pytest.approx(11.447, abs=5e-4))
    assert "actual" not in result


def test_the_post_has_the_authors_followers_and_is_not_observed(posts, as_json):
    held = "--param kappa=0.1 --param beta=0.5 --param c=1 --param theta=1"
    result = as_json(f"--method marked-hawkes --item p --age 1 --horizon inf {held}")
    assert result["first_generation"] == pytest.approx(0.1 * (400**0.5 / 2 + 10**0.5))
    assert (result["observed"], result["final_size"]) == (1, pytest.approx(2 + result["additional"]))


def test_a_supercritical_fit_is_stated_in_text_and_json(posts, run, as_json):
    flags = "--method casper --item p --age 10 --horizon inf --param gamma=1.5"
    result = as_json(flags)
    assert (result["additional"], result["variance"], result["supercritical"]) == (None, None, True)
    status, text = run(flags)
    assert status == 0
    assert "The fit is supercritical" in text
    assert ["additional", "unbounded"] in [line.split() for line in text.splitlines()]


@pytest.mark.parametrize("method", ["marked-hawkes", "hip", "casper", "branching", "exp-hawkes", "seismic", "rpp"])
def test_an_item_without_events_is_stated(posts, as_json, method):
    result = as_json(f"--method {method} --item quiet --age 1m --horizon inf")
    assert (result["observed"], result["additional"]) == (0, 0)
    assert "The item has no events by this age." in result["notes"]


def test_exp_hawkes_answers_its_two_questions(posts, as_json):
    held = "--param lambda0=1 --param beta=0.01 --param rho1=0.5"
    result = as_json(f"--method exp-hawkes --item p --age 10 --horizon 1h {held} --share 0.9 --factor 15")
    assert result["seconds_to_share"] == pytest.approx(np.log(10) / 0.005)
    assert (result["growth"]["in_the_mean"], result["growth"]["with_confidence"]) == (True, False)


@pytest.mark.parametrize("flags", ["branching --item p", "casper --item p --param gamma=9", "rpp --item $x$"])
def test_the_plot_is_drawn(posts, run, tmp_path, flags):
    assert run(f"--method {flags} --age 10 --horizon inf --plot new/fit.png")[0] == 0
    assert is_drawn(tmp_path / "new/fit.png")


def test_hip_forecasts_under_each_kind_of_schedule(as_json, tmp_path):
    views, shares = write_videos(tmp_path, 1)
    flags, model = f"--method hip --age 20d --horizon 10d {HELD_HIP}", fit("hip", Series(views[:20], shares[:20]), HIP)
    recorded = as_json(f"{flags} --promotion recorded --plot hip.png")
    assert (recorded["observed"], recorded["actual"]) == (views[:20].sum(), views[20:].sum())
    assert recorded["additional"] == pytest.approx(views[20:].sum(), abs=5)
    assert as_json(flags)["additional"] == pytest.approx(model.mean(10 * DAY))
    assert as_json(f"{flags} --promotion 9,0x2,70")["additional"] == pytest.approx(model.mean(10 * DAY, [9, 0, 0, 70]))
    assert is_drawn(tmp_path / "hip.png")


def test_hip_on_every_item_gives_errors_a_table_and_the_map(as_json, tmp_path):
    write_videos(tmp_path, 10)
    held = "--param theta=0.8 --param c=1 --penalty 0"
    result = as_json(f"--method hip --age 20d --horizon 10d {held} --out hip.csv --plot map.png")
    errors, table = {row["forecaster"]: row["mean"] for row in result["errors"]}, pl.read_csv(tmp_path / "hip.csv")
    assert errors["hip"] < 0.05 < 1 < errors["persistence of the last bin"]
    assert table["mu"].to_list() == pytest.approx([0, *(30 * 1.5 ** np.arange(1, 10))], rel=1e-3, abs=0.01)
    assert result["unpromotable"] == table["unpromotable"].sum() <= 1
    assert is_drawn(tmp_path / "map.png")


def test_percentile_error_is_the_distance_on_the_scale_of_true_counts():
    actual = np.array([9, 99, 999, 9999, 99999.0])
    assert percentile_errors(np.array([999, 99, 0, np.inf, 10**4.5 - 1]), actual) == pytest.approx(
        [0.5, 0, 0.5, 0.25, 0.125]
    )


def test_the_regression_finds_a_linear_rule_without_seeing_the_item():
    inputs = np.random.default_rng(0).lognormal(5, 2, (60, 4))
    truth = inputs @ [0, 0, 1, 5]
    actual = np.append(truth[:-1], 100 * truth[-1])
    assert cross_validated_regression(inputs, actual, actual > truth) == pytest.approx(truth, rel=0.05)


def test_rows_with_counts_and_spans_are_spread_over_events_and_bins():
    rows = TypedHistory(*np.array([[0, 10, 25, 31], [1, 2, 4, 9], [0, 0, 20, 0], [5, 6, np.nan, 7]]))
    assert histories.to_cascade(rows, 30, None).times.tolist() == [0, 7.5, 10, 10, 12.5, 17.5, 22.5]
    assert histories.binned(rows, 10, 3).tolist() == [4, 2, 1]
    assert [histories.choose_bin(rows, age) for age in (90 * DAY, DAY, 3600)] == [DAY, 3600, 60]
    assert histories.choose_bin(rows, 100, wanted_seconds=30) == pytest.approx(100 / 3)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--method hawkes", "use one of marked-hawkes"),
        ("--method rpp", "choose one with --item"),
        ("--method rpp --item quite", "no item 'quite'; they have 3, such as 'quiet'"),
        ("--method rpp --item p --age inf", "--age must be a finite duration"),
        ("--method rpp --item p --horizon soon", "--horizon 'soon' is not a duration"),
        ("--method rpp --item p --target like", "--target 'like' is not one of"),
        ("--method rpp --item p --param mu", "not NAME=NUMBER"),
        ("--method rpp --item p --param mu=1 --param mu=2", "'mu' twice"),
        ("--method rpp --item p --param sigma=-1", "sigma must be a number from"),
        ("--method rpp --item p --memory power-law", "--memory goes with --method branching"),
        ("--method rpp --item p --plot fit.txt", "must end in one of .png"),
        ("--method rpp --item p --out fit.csv", "--out goes with --method hip"),
        ("--method branching --item p --param c=1", "exponential memory and a constant background has no parameter"),
        ("--method exp-hawkes --item p --share 2", "share must be a number from 0 to 1"),
        ("--method hip --item p --promotion 5,-1", "'-1' is not a count"),
        ("--method hip --item p --promotion recorded", "needs a --promotion-type"),
        ("--method hip --item p --bin 0", "--bin must be"),
        ("--method hip --item p --bin 0.001", "too narrow"),
        ("--method hip --age 1d", "no item has a history of 1d"),
    ],
)
def test_a_mistake_exits_with_2_and_names_the_cause(posts, run, flags, message):
    status, output = run(f"--age 10 --horizon 1m {flags}")
    assert status == 2
    assert message in output
