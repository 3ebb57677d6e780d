"""The command line, in this process."""

from typer.testing import CliRunner

from hawkcast.cli.main import build_app


def run_command(*arguments, **environment):
    """The result of a command that succeeded. A mistake is raised as it is."""
    result = CliRunner().invoke(build_app(), [str(part) for part in arguments], env=environment, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result
