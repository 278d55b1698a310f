"""Install the last commit as users would, and run its demo in an empty folder.

    python tools/check_package.py

It checks a wheel built from the commit, and an install from the repository's git URL.
"""

import subprocess
import sys
import tempfile
import time
import venv
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def run(*command: object, cwd: Path = ROOT) -> str:
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def check_contents(wheel: Path) -> None:
    tracked = run("git", "ls-tree", "-r", "--name-only", "HEAD").splitlines()
    expected = {name for name in tracked if name.startswith(("gateway/", "channels/"))}
    expected |= {
        f"gateway/{name}" for name in tracked if name.startswith(("templates/", "locales/"))
    }
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
    if packed != expected:
        sys.exit(f"the wheel and the commit differ in: {sorted(packed ^ expected)}")
    print(f"{wheel.name}: {len(packed)} files, {wheel.stat().st_size / 1e6:.1f} MB")


def check_demo(command: Path, folder: Path) -> None:
    folder.mkdir()
    run(command, "demo", cwd=folder)
    home = folder / "demo-output" / "home"
    mail = next(folder.glob("demo-output/received/email/*.eml"))
    run(command, "verify", mail, "--cert", home / "keys" / "certificate.pem", cwd=folder)
    run(command, "audit", "verify", "--home", home, cwd=folder)
    print(f"{folder.name}: the demo ran, and its mail and audit log verify")


def help_seconds(command: Path) -> float:
    started = time.perf_counter()
    run(command, "--help", cwd=command.parent)
    return time.perf_counter() - started


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        venv.create(scratch / "venv", with_pip=True)
        pip, command = (scratch / "venv" / "bin" / each for each in ("pip", "tsunami-gateway"))
        run("git", "clone", "--quiet", ROOT, scratch / "source")
        run(pip, "wheel", "--no-deps", "--wheel-dir", scratch, scratch / "source")
        (wheel,) = scratch.glob("*.whl")
        check_contents(wheel)
        run(pip, "install", "--constraint", ROOT / "constraints.txt", wheel)
        check_demo(command, scratch / "from-wheel")
        print(f"--help: {min(help_seconds(command) for _ in range(5)):.2f} s, best of 5")
        run(pip, "uninstall", "--yes", "tsunami-gateway")
        run(pip, "install", "--constraint", ROOT / "constraints.txt", f"git+{ROOT.as_uri()}")
        check_demo(command, scratch / "from-git")


if __name__ == "__main__":
    main()
