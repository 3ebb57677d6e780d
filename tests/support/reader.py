"""Someone who follows a page of the manual, typing each block as it stands. Only the ports are changed."""

import os
import re
import shlex
import subprocess
import sys
from contextlib import ExitStack

from hawkcast.runtime.processes import Child, free_port
from tests.support.compiling import wait_for_compiled_code
from tests.support.manual import blocks
from tests.support.servers import START_SECONDS
from tests.support.tools import path_with, tool

# The pages leave out curl's --fail, without which an HTTP error would pass.
_SHELL_START = 'set -euo pipefail; curl() { command curl --silent --show-error --fail --noproxy "*" "$@"; }\n'
_FIGURE = re.compile(r"(?<=-)[0-9a-f]{8}\b|\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?")


def shows(shown, printed):
    """Whether the output is as the page shows it, whatever its figures and spacing. `...` stands for anything."""

    def outline(text):
        # A comma between two figures goes too, since 1,200 may be one figure or two cells.
        return re.sub(r"0(,0)+", "0", "".join(_FIGURE.sub("0", text).split()))

    return re.search(".*".join(re.escape(outline(part)) for part in shown.split("...")), outline(printed)) is not None


class Reader(ExitStack):
    def __init__(self, folder, site=None):
        """`site` is a folder with an installed hawkcast, to use in place of the checkout."""
        super().__init__()
        self.folder, self._ports = folder, {port: str(free_port()) for port in ("8000", "9000", "9092")}
        self._environment = os.environ | {
            "PATH": path_with("curl", "cat", "head"),
            "HAWKCAST_PORT": self._ports["8000"],
            "HAWKCAST_KAFKA_PORT": self._ports["9092"],
        }
        if site:
            self._environment |= {"PYTHONPATH": str(site), "PATH": f"{site}/bin:{self._environment['PATH']}"}
        wait_for_compiled_code()

    def follow(self, page, one_program=False):
        """Run a page's blocks, and return what each printed. With `one_program`, its Python blocks share names."""
        steps = [block for block in blocks(page) if block.runs]
        assert steps, f"{page} has nothing to run"
        if one_program:
            program = [step for step in steps if step.language == "python"]
            code, output = "\n".join(step.code for step in program), "...".join(step.output for step in program)
            steps = [*(step for step in steps if step not in program), program[0]._replace(code=code, output=output)]
        return [self._take(step) for step in steps]

    def _take(self, step):
        code = re.sub(r'(127\.0\.0\.1(?::|", ))(8000|9000|9092)\b', lambda at: at[1] + self._ports[at[2]], step.code)
        assert not re.search(r"Client\(\)|localhost", code), "write 127.0.0.1 and the port, so that it can be changed"
        if step.language == "python":
            printed = self.run(sys.executable, "-c", code)
        elif code.startswith("hawkcast up"):
            printed = self._start(code)
        else:
            printed = self.run(tool("bash"), "-c", _SHELL_START + code)
        assert shows(step.output, printed), f"{code}\nThe page shows:\n{step.output}\nIt printed:\n{printed}"
        return printed

    def url(self, path):
        return f"http://127.0.0.1:{self._ports['8000']}{path}"

    def run(self, *command):
        done = subprocess.run(command, cwd=self.folder, env=self._environment, capture_output=True, text=True)
        assert done.returncode == 0, f"{command[-1]}\n{done.stdout}{done.stderr}"
        return done.stdout

    def _start(self, code):
        log_file = self.folder / "up.log"
        service = Child(code, shlex.split(code), log_file, self._environment)
        self.callback(service.stop)
        service.wait_until(lambda: "Press Ctrl-C" in log_file.read_text(), START_SECONDS)
        return log_file.read_text()
