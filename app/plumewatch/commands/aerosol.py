"""``plumewatch aerosol``."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from plumewatch import archive_flags as flags

SUMMARY = "draw the aerosol index beside the PMDs' colours, and compare it on the TOMS grid"


def add_arguments(parser: ArgumentParser) -> None:
    """The command's flags."""
    parser.add_argument("file", type=Path, metavar="FILE", help="a level-1 file, or an aai.nc")
    parser.add_argument(
        "--against", type=Path, metavar="FILE", help="another such file, or a TOMS text grid"
    )
    parser.add_argument("-o", "--out", type=Path, required=True, help="a .png file, or a folder")
    parser.add_argument("--config", type=Path, metavar="FILE.toml", help="settings")


def execute(arguments: Namespace) -> int:
    """Run the command."""
    from plumewatch.aerosol.picture import aerosol_png
    from plumewatch_shared.settings.loading import load_settings

    (path,) = flags.targets(arguments.out, ["aerosol.png"])
    picture, notes = aerosol_png(arguments.file, arguments.against, load_settings(arguments.config))
    flags.write(path, picture)
    for note in notes:
        print(note)
    return 0
