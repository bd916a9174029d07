"""Check the JSDoc types of every JavaScript file that ``biome.json`` does not exempt.

``tsc`` also checks whatever a file imports, and only a comment in that file could stop it. So it
is run on them all, and what it says of the exempt files is left out.
Run as ``python -m tools.check_javascript_types``, after ``npm install``.
"""

import json
import re
import subprocess
import sys
from pathlib import Path

CHECKOUT = Path(__file__).parents[1]


def exempt_files() -> set[str]:
    """The files of the first release, which predate the checks."""
    patterns = json.loads((CHECKOUT / "biome.json").read_text())["files"]["includes"]
    return {pattern[1:] for pattern in patterns if pattern.startswith("!")}


def main() -> int:
    """Print the complaints, and give 1 if there are any."""
    command = [str(CHECKOUT / "node_modules/.bin/tsc"), "--pretty", "false"]
    tsc = subprocess.run(command, cwd=CHECKOUT, capture_output=True, text=True, check=False)
    complaints, exempt = re.findall(r"^\S.*(?:\n .*)*", tsc.stdout, re.M), exempt_files()
    kept = [complaint for complaint in complaints if complaint.partition("(")[0] not in exempt]
    if tsc.returncode and (tsc.stderr or not complaints):
        kept.append(f"tsc ended with status {tsc.returncode}: {tsc.stderr}")
    print("\n".join(kept) or "The JavaScript types hold.")
    return int(bool(kept))


if __name__ == "__main__":
    sys.exit(main())
