"""Sets earlab up in .venv, then runs its demo or its checks.

    python run.py demo [OPTIONS OF earlab demo]
    python run.py test [OPTIONS OF pytest]

Uses the standard library only, in a syntax that any Python from 3.7 can run until it has found a suitable one.
"""

import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
SCRIPTS = VENV / ("Scripts" if os.name == "nt" else "bin")
# PsychoPy runs on no later Python, and on Windows one of its dependencies has no wheel for 3.12.
PYTHONS = ("3.11",) if sys.platform == "win32" else ("3.11", "3.12")
UV = "uv==0.13.15"

WINDOW = "xvfb libgl1 libgl1-mesa-dri libglx-mesa0 libglu1-mesa libfontconfig1 libxi6 libxinerama1"
SOUND = "libportaudio2 libasound2-plugins libudev1"
CONSOLE = (
    "libegl1 libdbus-1-3 libglib2.0-0 libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-keysyms1 libxcb-randr0 "
    "libxcb-shape0 fonts-dejavu-core"
)
TESTING = "jackd2 pulseaudio pulseaudio-utils xdotool libxfixes3 libfaketime fonts-noto-cjk"


def call(*command: object, cwd: Path = ROOT) -> None:
    words = [str(word) for word in command]
    print("+", " ".join(words), flush=True)
    status = subprocess.call(words, cwd=cwd)
    if status:
        sys.exit(status)


def answer(*command: object) -> str:
    """What a program prints, or nothing if it is missing or fails, as a pyenv shim of another version does."""
    try:
        done = subprocess.run([str(word) for word in command], capture_output=True, text=True, errors="replace")
    except OSError:
        return ""
    return "" if done.returncode else done.stdout.strip()


def suitable(python: object) -> bool:
    return answer(python, "-c", "import sys; print('%d.%d' % sys.version_info[:2], sys.maxsize > 2**32)") in [
        version + " True" for version in PYTHONS
    ]


def installed_pythons() -> "Iterator[object]":
    yield SCRIPTS / "python"
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    for version in PYTHONS:
        yield answer("py", "-" + version, "-c", "import sys; print(sys.executable)")
        yield "python" + version
        for pattern in ("versions/{}.*/bin/python", "versions/{}.*/python.exe", "pyenv-win/versions/{}.*/python.exe"):
            yield from sorted(pyenv.glob(pattern.format(version)), reverse=True)
        yield answer("uv", "python", "find", "--system", version)


def python_through_uv() -> str:
    print(f"Python {' or '.join(PYTHONS)} is not on this computer, so uv will download {PYTHONS[0]}.", flush=True)
    with tempfile.TemporaryDirectory() as name:
        uv = shutil.which("uv")
        if not uv:
            subprocess.call([sys.executable, "-m", "pip", "install", "--quiet", "--target", name, UV])
            uv = shutil.which("uv", path=os.pathsep.join(str(Path(name) / each) for each in ("bin", "Scripts")))
        if uv:
            subprocess.call([uv, "python", "install", PYTHONS[0]])
        python = answer(uv, "python", "find", "--system", PYTHONS[0]) if uv else ""
    if not suitable(python):
        print(f"That failed. Install Python {PYTHONS[0]} from python.org, and run this again.", file=sys.stderr)
        sys.exit(2)
    return python


def installed_packages() -> "set[str]":
    """With the names that they provide: Ubuntu has renamed some libraries."""
    fields = "${db:Status-Status} ${Package} ${Provides}\n"
    lines = subprocess.check_output(["dpkg-query", "-W", "-f", fields]).decode().splitlines()
    return {name for line in lines if line.startswith("installed ") for name in line.replace(",", " ").split()}


def install_system_packages(testing: bool) -> None:
    if not sys.platform.startswith("linux"):
        if testing:
            print("The tests are written for Linux, and need: " + TESTING)
        return
    wanted = " ".join([WINDOW, SOUND, CONSOLE, TESTING if testing else ""]).split()
    if not (shutil.which("apt-get") and shutil.which("dpkg-query")):
        print("This is not Debian or Ubuntu. Install what they call: " + " ".join(wanted))
        return
    if not find_spec("ensurepip"):
        wanted.append(f"python3.{sys.version_info[1]}-venv")
    present = installed_packages()
    missing = [name for name in wanted if name not in present]
    if not missing:
        return
    print("Installing system packages: " + " ".join(missing), flush=True)
    sudo = ["sudo"] if os.geteuid() else []
    if sudo and not shutil.which("sudo"):
        sys.exit("That needs root, and there is no sudo. Have them installed, and run this again.")
    apt = [*sudo, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    subprocess.call([*apt, "update"])  # one broken source should not stop the others
    call(*apt, "install", "-y", "--no-install-recommends", *missing)


def install_project(testing: bool) -> None:
    """As a built wheel, never editable: only then do mypy and the import rules see across the folders."""
    if shutil.which("python", path=str(SCRIPTS)) and not suitable(SCRIPTS / "python"):
        sys.exit(f"{VENV} was made with another Python than {' or '.join(PYTHONS)}. Delete it, and run this again.")
    if not shutil.which("pip", path=str(SCRIPTS)):
        call(sys.executable, "-m", "venv", VENV)
    for leftover in ("build", "earlab.egg-info"):  # setuptools would pack deleted files from these
        shutil.rmtree(ROOT / leftover, ignore_errors=True)
    stamp = VENV / ("installed-test" if testing else "installed")
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()
    pip = [SCRIPTS / "python", "-m", "pip", "install", "--quiet"]
    if stamp.exists() and stamp.read_text() == wanted:
        call(*pip, "--no-deps", "--force-reinstall", ".")
    else:
        print("Installing earlab and its libraries into .venv. The first time takes some minutes.", flush=True)
        call(*pip, ".[test]" if testing else ".")
        stamp.write_text(wanted)


def check(pytest_options: "list[str]") -> None:
    settings = ROOT / "pyproject.toml"
    call(SCRIPTS / "ruff", "check", ".")
    call(SCRIPTS / "ruff", "format", "--check", ".")
    # From elsewhere, because here the folder earlab/ would hide the installed package.
    with tempfile.TemporaryDirectory() as name:
        for platform in ("linux", "win32", "darwin"):
            cache = ROOT / ".mypy_cache" / platform
            mypy = [SCRIPTS / "mypy", "--config-file", settings, "--cache-dir", cache, "--platform", platform]
            call(*mypy, "-p", "earlab", cwd=Path(name))
            call(*mypy, ROOT / "run.py", cwd=Path(name))
        call(SCRIPTS / "lint-imports", settings, "--no-cache", cwd=Path(name))
    call(SCRIPTS / "pytest", "-n", "3", "--dist", "worksteal", *pytest_options)


def main() -> None:
    if sys.argv[1:2] not in (["demo"], ["test"]):
        print(__doc__.rsplit("\n\n", 1)[0], file=sys.stderr)
        sys.exit(2)
    if not suitable(sys.executable):
        python = next(filter(suitable, installed_pythons()), None) or python_through_uv()
        print(f"This is Python {sys.version.split()[0]}, so earlab is set up with {python}.", flush=True)
        sys.exit(subprocess.call([str(python), __file__, *sys.argv[1:]]))
    testing = sys.argv[1] == "test"
    install_system_packages(testing)
    install_project(testing)
    if testing:
        check(sys.argv[2:])
    else:
        call(SCRIPTS / "earlab", "demo", *sys.argv[2:], cwd=Path.cwd())


if __name__ == "__main__":
    main()
