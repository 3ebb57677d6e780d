"""The HTML report: one file, with no scripts and nothing to fetch."""

from importlib.metadata import version

import jinja2

from hawkcast.evaluation.backtest import Backtest
from hawkcast.evaluation.metrics import COLUMNS
from hawkcast.evaluation.report import plots
from hawkcast.evaluation.report.findings import describe_split, findings, warnings
from hawkcast.evaluation.scoring import BREAKDOWNS, GAP
from hawkcast.evaluation.tables import cell_text, rough_duration
from hawkcast.events.times import format_duration
from hawkcast.measures.bootstrap import RESAMPLES


def to_html(result: Backtest, source: str) -> str:
    """`source` names the data. Everything from the user's files is escaped."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("report.html").render(
        result=result,
        tables=result.tables,
        source=source,
        split=describe_split(result),
        findings=findings(result),
        warnings=warnings(result),
        metrics=[*COLUMNS.values(), GAP],
        breakdowns=BREAKDOWNS,
        resamples=RESAMPLES,
        version=version("hawkcast"),
        plots=plots,
        cell_text=cell_text,
        duration=format_duration,
        rough_duration=rough_duration,
    )
