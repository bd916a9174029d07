"""``plumewatch convert``."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

SUMMARY = "write level-1 files, with their companions, as Plumewatch granule files"


def add_arguments(parser: ArgumentParser) -> None:
    """The command's flags."""
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="files or folders")
    parser.add_argument(
        "-o", "--out", type=Path, required=True, help="the file to write, or a folder for several"
    )
    parser.add_argument("--irradiance", type=Path, metavar="FILE", help="solar spectrum to use")
    parser.add_argument("--config", type=Path, metavar="FILE.toml", help="settings")


def _target(source: Path, out: Path, several: bool) -> Path:
    if not (several or out.is_dir()):
        return out
    name = source.name
    for suffix in (
        ".gz",
        ".bz2",
        ".xz",
        ".tgz",
        ".tar",
        ".zip",
        ".nc",
        ".nat",
        ".N1",
        ".bufr",
        ".bin",
    ):
        name = name.removesuffix(suffix)
    return out / f"{name}.granule.nc"


def execute(arguments: Namespace) -> int:
    """Run the command."""
    from dataclasses import replace

    from plumewatch import inputs
    from plumewatch.batch.survey import survey
    from plumewatch.wording import cause_of, printable
    from plumewatch_ingest.granule_writing import write_granule
    from plumewatch_ingest.reading import read_slabs, request_for
    from plumewatch_shared.errors import InputError
    from plumewatch_shared.settings.loading import load_settings

    settings = load_settings(arguments.config, irradiance=arguments.irradiance)
    paths = inputs.expand(arguments.files, settings.irradiance)
    found = survey(paths, settings.ingest)
    problems = {path: cause_of(error) for path, error in found.faults.items()}
    taken = {path.resolve() for path in (*paths, settings.irradiance) if path}
    for path, companions in found.granules.items():
        target = _target(path, arguments.out, len(found.granules) > 1)
        remarks: list[str] = []
        try:
            if target.resolve() in taken:
                raise InputError(f"{target} is another file of this command; it is not replaced")
            taken.add(target.resolve())
            request = request_for(
                path, None, settings.irradiance, companions=companions, settings=settings.ingest
            )
            write_granule(read_slabs(replace(request, remark=remarks.append)), target)
        except Exception as error:
            problems[path] = cause_of(error)
            continue
        for line in (f"{path.name} -> {target}", *(f"note: {path}: {text}" for text in remarks)):
            print(printable(line), flush=True)
    for path, cause in problems.items():
        print(printable(f"error: {path}: {cause}"), file=sys.stderr)
    return int(bool(problems))
