"""Write constraints with older pins for macOS, where the newest release has no wheel for it.

    python -m tools.pin_for_macs NEWEST.txt constraints.txt

It then has pip find a wheel of every run-time dependency, for macOS 14 on both kinds of processor.
"""

import subprocess
import sys
import tomllib
from pathlib import Path
from tempfile import TemporaryDirectory

PLATFORMS = ("macosx_14_0_arm64", "macosx_14_0_x86_64")
ON_MACS = {
    "argon2-cffi-bindings": "25.1.0",
    "eccodeslib": "2.48.0.26",
    "eckitlib": "2.1.1.26",
    "netCDF4": "1.7.4",
}


def check_wheels(pins: list[str]) -> None:
    """Raise if pip finds no wheel for one of them. It would judge markers by this machine."""
    needed = tomllib.loads(Path("pyproject.toml").read_text())["project"]["dependencies"]
    with TemporaryDirectory() as folder:
        (constraints := Path(folder, "pins.txt")).write_text("\n".join(pins))
        for platform in PLATFORMS:
            pip = sys.executable, "-m", "pip", "download", "--quiet", "--only-binary", ":all:"
            where = "--platform", platform, "--dest", folder, "--constraint", str(constraints)
            subprocess.run([*pip, *where, *needed], check=True)


def main(newest: Path, target: Path) -> None:
    """See the module's description."""
    lines, for_macs = [], []
    for pin in newest.read_text().splitlines():
        name = pin.partition("==")[0]
        for_macs.append(f"{name}=={ON_MACS[name]}" if name in ON_MACS else pin)
        if name in ON_MACS:
            lines += [
                f'{pin}; sys_platform != "darwin"',
                f'{for_macs[-1]}; sys_platform == "darwin"',
            ]
        else:
            lines.append(pin)
    check_wheels(for_macs)
    target.write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
