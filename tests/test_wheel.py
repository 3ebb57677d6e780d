import os
import subprocess
import sys
import zipfile

from hawkcast.model.bundle import load_bundle
from tests.support.paths import ROOT
from tests.support.tools import tool


def test_the_wheel_holds_every_file_of_the_package_and_finds_its_starter_bundle(tmp_path):
    subprocess.run([tool("uv"), "build", "--quiet", "--out-dir", tmp_path, ROOT], check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site := tmp_path / "site")
        packed = set(wheel.namelist())
    sources = (path for path in (ROOT / "service").rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    assert {path.relative_to(ROOT / "service").as_posix() for path in sources} - packed == set()

    code = "from hawkcast.model import bundle; print(bundle.__file__, bundle.load_bundle(None).name)"
    environment = os.environ | {"PYTHONPATH": str(site)}
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment, cwd=tmp_path, text=True)
    assert printed.split() == [str(site / "hawkcast" / "model" / "bundle.py"), load_bundle(None).name]
