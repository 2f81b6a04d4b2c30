"""The package as users install it: outside the checkout, from a wheel and from a git URL."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile

import pytest

from tests.support import ROOT

FOLDERS = ["cli", "data", "formulations", "reports", "solvers"]
OFFLINE = ["--quiet", "--no-deps", "--no-build-isolation", "--no-index", "--disable-pip-version-check"]

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses the POSIX layout of an environment")


def call(*command, cwd):
    result = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    copy = tmp_path_factory.mktemp("source")
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, copy)
    return copy


def assert_check_runs_once_installed(requirement, folder):
    venv.create(folder / "env")
    site = next((folder / "env").glob("lib/*/site-packages"))
    # The dependencies are borrowed; a path in a .pth file does not bring their editable install of the checkout.
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    python = folder / "env/bin/python"
    call(python, "-m", "pip", "install", *OFFLINE, "--ignore-installed", requirement, cwd=folder)
    assert str(site) in call(python, "-c", "import lotsmith.data as data; print(data.__file__)", cwd=folder)
    answer = json.loads(call(folder / "env/bin/lotsmith", "check", "wagner-whitin", "--json", cwd=folder))
    assert (answer["agree"], answer["objective"]) == (True, 864)


def test_the_wheel_has_every_file_under_one_name_and_runs(source, tmp_path):
    call(sys.executable, "-m", "pip", "wheel", *OFFLINE, "--wheel-dir", tmp_path, source, cwd=tmp_path)
    (wheel,) = tmp_path.glob("*.whl")
    packed = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name}
    files = [path for folder in FOLDERS for path in (source / folder).rglob("*") if path.is_file()]
    assert packed == {f"lotsmith/{path.relative_to(source)}" for path in files}
    assert_check_runs_once_installed(wheel, tmp_path)


@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
def test_an_install_from_a_git_url_runs(source, tmp_path):
    call("git", "init", "--quiet", cwd=source)
    call("git", "add", *FOLDERS, "pyproject.toml", "README.md", cwd=source)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    call("git", *identity, "commit", "--quiet", "--message", "Source", cwd=source)
    assert_check_runs_once_installed(f"git+{source.as_uri()}", tmp_path)
