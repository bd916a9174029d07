"""``plumewatch compare``."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

SUMMARY = "compare two SO2 products of one overpass, ours or an agency's, on their common pixels"


def add_arguments(parser: ArgumentParser) -> None:
    """The command's flags."""
    parser.add_argument(
        "a", type=Path, metavar="A", help="a product or its folder, or a file that `run` reads"
    )
    parser.add_argument("b", type=Path, metavar="B", help="the same; ratios are B over A")
    parser.add_argument("-o", "--out", type=Path, required=True, metavar="DIR", help="for results")
    parser.add_argument(
        "--height", type=float, metavar="KM", help="assumed plume height; default: one both have"
    )
    parser.add_argument(
        "--companions",
        type=Path,
        nargs="+",
        default=[],
        metavar="FILE",
        help="irradiance and clouds, for a level-1 file",
    )
    parser.add_argument("--config", type=Path, metavar="FILE.toml", help="settings")


def _product_file(path: Path) -> Path:
    from plumewatch_shared.errors import InputError
    from plumewatch_shared.model.products import PRODUCTS

    if not path.is_dir():
        return path
    names = [kind.file_name for kind in PRODUCTS.values() if kind.has_so2]
    found = [file for name in names for file in (*path.glob(name), *path.glob(f"*/{name}"))]
    if len(found) != 1:
        raise InputError(f"it holds {len(found)} SO2 products; name one file", str(path))
    return found[0]


def execute(arguments: Namespace) -> int:
    """Run the command."""
    from plumewatch.archive_flags import write
    from plumewatch.comparison import agreement, common_pixels, pictures
    from plumewatch.sources import products_in
    from plumewatch.wording import printable
    from plumewatch_shared.errors import InputError, SettingsError
    from plumewatch_shared.settings.loading import load_settings

    if arguments.height is not None and not 0 <= arguments.height <= 50:
        raise SettingsError("--height must be from 0 to 50")
    settings = load_settings(arguments.config)

    def side(path: Path) -> common_pixels.Side:
        products = products_in(_product_file(path), settings, arguments.companions)
        try:
            return common_pixels.side_of(products, settings.alert)
        except InputError as error:
            raise InputError(error.cause, str(path)) from error

    sides = side(arguments.a), side(arguments.b)
    height_km = (
        common_pixels.common_height_km(sides) if arguments.height is None else arguments.height
    )
    common = common_pixels.common_pixels(sides, height_km)
    found = agreement.agreement(sides, common, height_km)
    print(*map(printable, agreement.summary(found)), sep="\n")
    write(arguments.out / "comparison.json", f"{found.model_dump_json(indent=2)}\n".encode())
    write(arguments.out / "maps.png", pictures.maps_png(common, found))
    write(arguments.out / "scatter.png", pictures.scatter_png(common, found))
    return 0
