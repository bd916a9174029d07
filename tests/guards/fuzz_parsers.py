"""Feed damaged files to the parsers: ``python -m tests.guards.fuzz_parsers [TARGET...]``.

A file must be read, or refused in one line. Any other exception, a warning, a crash, a hang or
going over the memory cap is a fault. The same seed gives the same files.
"""

import argparse
import logging
import resource
import sys
from collections import Counter
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from tests.guards.capped import outcomes
from tests.guards.fuzz_targets import TARGETS


def fuzz(name, seed, share, keep):
    """Print one target's figures, and save a file of each kind of fault. Gives the counts."""
    count, make = TARGETS[name]
    cases = [f"{name}-{seed}-{number}" for number in range(max(round(count * share), 1))]
    with TemporaryDirectory() as scratch:
        target = make(Path(scratch))
        Path(scratch, "sound").write_bytes(target.sound)
        target.read(Path(scratch, "sound"))
        found = outcomes(target, cases, Path(scratch))
    counts = Counter(one if one in ("read", "refused") else "faults" for one in found)
    print(f"{name:14}", *(f"{counts[key]:6} {key}" for key in ("read", "refused", "faults")))
    kinds = {one.partition(": ")[0]: (one, case) for one, case in zip(found, cases, strict=True)}
    for kind, (outcome, case) in kinds.items():
        if kind not in ("read", "refused"):
            keep.mkdir(parents=True, exist_ok=True)
            (keep / case).write_bytes(target.damage(Random(case)))
            print(f"    {keep / case}: {outcome}")
    sys.stdout.flush()
    return counts


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=", ".join(TARGETS))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--share", type=float, default=1.0, help="of the usual number of cases")
    parser.add_argument("--keep", type=Path, default=Path("build/fuzz"), help="for faulty cases")
    given = parser.parse_args()
    logging.disable()
    names = given.targets or TARGETS
    total = sum((fuzz(name, given.seed, given.share, given.keep) for name in names), Counter())
    peak_mb = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1000
    print(f"{total.total()} files, {total['faults']} faults; at most {peak_mb:.0f} MB resident")
    return int(bool(total["faults"]))


if __name__ == "__main__":
    sys.exit(main())
