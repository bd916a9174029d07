"""A short run of the parsers' fuzzing, which ``make fuzz`` does at length."""

import os
import subprocess
import sys
from pathlib import Path

from tools.harness.servers import clean_environment

ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
FAULTY = """
import os, pathlib, sys
from types import SimpleNamespace
from tests.guards.capped import outcomes
def read(path):
    [lambda: 1 / 0, os.abort, lambda: bytearray(2 * 10**9), list][int(path.name[-1])]()
target = SimpleNamespace(damage=lambda _: b"", read=read)
print(*outcomes(target, "abcd", pathlib.Path(sys.argv[1])), sep="\\n")
"""


def python(*arguments):
    return subprocess.run(
        [sys.executable, *map(os.fspath, arguments)],
        cwd=Path(__file__).parents[2],
        env=clean_environment() | ONE_THREAD,
        capture_output=True,
        text=True,
        timeout=900,
    )


def test_damaged_files_are_read_or_refused_in_one_line(tmp_path):
    done = python("-m", "tests.guards.fuzz_parsers", "--share", "0.03", "--keep", tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_fuzzer_sees_an_exception_a_crash_and_too_much_memory(tmp_path):
    seen = [line.split()[0] for line in python("-c", FAULTY, tmp_path).stdout.splitlines()]
    assert seen == ["ZeroDivisionError", "the", "MemoryError", "read"]
