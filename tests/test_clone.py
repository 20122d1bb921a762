"""What a newcomer meets in a clone."""

import runpy
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from support import command

ROOT = Path(__file__).parents[1]


def program(path, script):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)
    return path


@pytest.fixture
def computer(tmp_path, monkeypatch):
    """With Python 3.13 and a pyenv shim that leads nowhere. Calling it runs `run.py`, and gives its exit status."""
    (tmp_path / "run.py").write_bytes((ROOT / "run.py").read_bytes())
    program(tmp_path / "bin" / "python3.11", "exit 127")
    monkeypatch.setattr(sys, "executable", str(program(tmp_path / "bin" / "python3.13", "echo 3.13 True")))
    monkeypatch.setattr(sys, "argv", ["run.py", "demo"])
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    monkeypatch.setenv("PYENV_ROOT", str(tmp_path / "pyenv"))

    def status():
        with pytest.raises(SystemExit) as ended:
            runpy.run_path(str(tmp_path / "run.py"), run_name="__main__")
        return ended.value.code

    return status


def python(path, version, status):
    return program(path, f'if [ "$1" = -c ]; then echo {version} True; else [ "$2" = demo ] && exit {status}; fi')


def test_pyenvs_python_is_found_and_windows_takes_only_3_11(tmp_path, computer, monkeypatch):
    python(tmp_path / "pyenv" / "versions" / "3.12.1" / "bin" / "python", "3.12", 12)
    assert computer() == 12
    monkeypatch.setattr(sys, "platform", "win32")
    program(tmp_path / "bin" / "py", f"[ $1 = -3.11 ] && echo {python(tmp_path / 'Python311' / 'python', '3.11', 11)}")
    assert computer() == 11


def test_uv_fetches_a_python_where_there_is_none(tmp_path, computer, capsys):
    assert computer() == 2
    assert "Install Python 3.11" in capsys.readouterr().err
    fetched, done = python(tmp_path / "uv" / "python", "3.11", 11), tmp_path / "installed"
    program(
        tmp_path / "bin" / "uv", f'if [ "$2" = install ]; then : > {done}; else [ -e {done} ] && echo {fetched}; fi'
    )
    assert computer() == 11


def test_earlab_imports_in_the_clones_own_folder(tmp_path):
    script = f"import earlab; print(earlab.__file__); earlab.init({str(tmp_path)!r}, 'movement'); earlab.analyze"
    done = subprocess.run([sys.executable, "-B", "-c", script], cwd=ROOT, check=True, capture_output=True, text=True)
    assert Path(done.stdout.strip()) == ROOT / "earlab" / "__init__.py"


def test_the_version_is_the_projects():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert command.earlab("--version") == f"earlab {version}\n"
