"""`make bench`: hawkcast beside its baselines, on Apache Kafka and Redis. Ingest figures are events per CPU-second."""

import argparse
import json
import os
import platform
import shutil
import sys
import tempfile
from pathlib import Path

import psutil

from hawkcast.model.bundle import load_bundle
from load_tests.bench import (
    backlog,
    cost_curve,
    drift,
    flagged_queue,
    ingest,
    learning,
    live,
    memory,
    offline,
    serving,
    steady,
    trees,
)
from load_tests.bench.report import print_figures
from load_tests.bench.stage import Stage, stolen_share, uv_command
from tests.support.servers import SERVER_TOOLS
from tests.support.tools import install_advice


def starter_trees(stage):
    return trees.measure(list(load_bundle(None).model_texts.values()))


PARTS = {
    "ingest": ingest.beside_baselines,
    "workloads": ingest.other_workloads,
    "steady": steady.measure,
    "backlog": backlog.measure,
    "trees": starter_trees,
    "serving": serving.measure,
    "flagged_queue": flagged_queue.measure,
    "freshness": live.freshness,
    "cost_curve": cost_curve.measure,
    "memory": memory.measure,
    "offline": offline.measure,
    "soak": live.soak,
    "learning": learning.measure,
    "drift": drift.measure,
}


def main():
    parser = argparse.ArgumentParser(prog="make bench", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--repeats", type=int, default=3, help="rounds of each comparison; medians are reported")
    parser.add_argument("--scale", type=float, default=1, help="shrink the workloads, for a quick try")
    parser.add_argument("--out", type=Path, default=Path("results"), help="folder for bench.json and the plot")
    options = parser.parse_args()
    if advice := install_advice(*SERVER_TOOLS):
        sys.exit(f"for the benchmarks, {advice}")
    if missing := ["wrk"] * (shutil.which("wrk") is None) + ["uv"] * (uv_command() is None):
        sys.exit(f"the benchmarks need {', '.join(missing)} on the PATH")

    options.out.mkdir(parents=True, exist_ok=True)
    machine = {"platform": platform.platform(), "python": platform.python_version(), "cores": os.cpu_count()}
    results = {"run": machine | {"repeats": options.repeats, "scale": options.scale}}
    with (
        tempfile.TemporaryDirectory(prefix="hawkcast-bench-") as folder,
        Stage(Path(folder), results, options.repeats, options.scale) as stage,
    ):
        for name in options.only:
            before = psutil.cpu_times()
            results[name] = PARTS[name](stage) | {"cpu_stolen_by_host": stolen_share(before)}
            print_figures(name, results[name])
            (options.out / "bench.json").write_text(json.dumps(results, indent=2) + "\n")
    if "cost_curve" in results:
        cost_curve.plot(results["cost_curve"], options.out / "forecast-cost.png")
    print(f"Wrote {options.out / 'bench.json'}")


if __name__ == "__main__":
    main()
