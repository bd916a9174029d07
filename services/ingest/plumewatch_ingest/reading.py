"""Say what a file is, packed or not. Read level 1 into a granule, and level 2 into products."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import xarray as xr

from plumewatch_ingest import formats, packing
from plumewatch_ingest.companions import completed, with_aerosol
from plumewatch_ingest.description import Description, Role
from plumewatch_ingest.pairing import Companions, missing, pair
from plumewatch_ingest.readers.core.base import Request, text_name
from plumewatch_ingest.readers.level2.columns import ColumnReader, products_of
from plumewatch_shared.errors import InputError
from plumewatch_shared.model.granule import Granule, join_scanlines
from plumewatch_shared.settings.ingest import IngestSettings

_DEFAULTS = IngestSettings()
_HASHED_BYTES = 2**24  # at a time: after each piece, a thread may wait 5 ms for the interpreter


@contextmanager
def _naming(path: Path, name: str) -> Iterator[None]:
    """Give every `InputError` the file's name. Not being able to open the file is one too."""
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, name) from error
    except OSError as error:
        if error.filename != str(path):
            raise
        raise InputError(str(error.strerror).lower(), str(path)) from error


def content_id(path: Path, settings: IngestSettings = _DEFAULTS) -> str:
    """A file's id: the start of the SHA-256 of its content, which packing does not change."""
    with _naming(path, text_name(path)):
        with suppress(InputError):  # a damaged archive has an id too; reading it gives the cause
            if packing.is_packed(path):
                digest = hashlib.sha256()
                for _, piece in packing.contents(
                    path, formats.is_known, settings.largest_unpacked_gb
                ):
                    digest.update(piece)
                return digest.hexdigest()[:16]
        with path.open("rb") as stream:
            digest, buffer = hashlib.sha256(), memoryview(bytearray(_HASHED_BYTES))
            while count := stream.readinto(buffer):
                digest.update(buffer[:count])
            return digest.hexdigest()[:16]


def request_for(
    path: Path,
    uv_ranges_nm: Sequence[tuple[float, float]] | None = None,
    irradiance: Path | None = None,
    *,
    companions: Companions[Path] | None = None,
    settings: IngestSettings = _DEFAULTS,
) -> Request:
    """The request to read a file under its own name."""
    ranges = None if uv_ranges_nm is None else tuple(uv_ranges_nm)
    granule_id, paired = content_id(path, settings), companions or Companions()
    return Request(path, granule_id, text_name(path), ranges, irradiance, paired, settings)


def _bundle(
    members: Sequence[Path], settings: IngestSettings
) -> tuple[Path, Description, Companions[Path]]:
    """The main file of an archive, what that is, and its companions within the archive."""
    known = {path: formats.reader_for(path).describe(path) for path in members}
    granules = [path for path in members if known[path].is_granule]
    if len(granules) > 1:
        raise InputError(f"the archive holds {len(granules)} granules; unpack it first")
    main = (granules or members)[0]
    inside = pair(known[main], known, settings)
    return main, known[main].model_copy(update={"wants": missing(known[main], inside)}), inside


def describe(
    path: Path, settings: IngestSettings = _DEFAULTS, scratch: Path | None = None
) -> Description:
    """What a file is, without reading its spectra. An `InputError` names the file."""
    with (
        _naming(path, text_name(path)),
        packing.unpacked(path, formats.is_known, settings.largest_unpacked_gb, scratch) as members,
    ):
        return _bundle(members, settings)[1]


def _of_bundle(request: Request, members: Sequence[Path]) -> Request:
    main, _, inside = _bundle(members, request.settings)
    outside = request.companions
    companions = Companions(
        inside.irradiance or outside.irradiance,
        inside.visible or outside.visible,
        inside.clouds or outside.clouds,
        inside.aerosol or outside.aerosol,
    )
    names = {**request.names, **dict.fromkeys(members, request.file_name)}
    return replace(request, path=main, companions=companions, names=names)


@contextmanager
def _unpacked(request: Request) -> Iterator[Request]:
    """The request for the plain file, in which every `InputError` gets the file's name."""
    largest_gb = request.settings.largest_unpacked_gb
    with (
        _naming(request.path, request.file_name),
        packing.unpacked(request.path, formats.is_known, largest_gb, request.scratch) as members,
    ):
        yield _of_bundle(request, members) if members[1:] else replace(request, path=members[0])


def read_slabs(request: Request, *, for_blocks: bool = False) -> Iterator[Granule]:
    """The granule in runs of scanlines, with its companions. An `InputError` names the file.

    `for_blocks` leaves the noise in the compact form that a file may have.
    """
    with _unpacked(request) as plain:
        reader = formats.reader_for(plain.path)
        found = reader.describe(plain.path)
        if found.role == Role.COLUMNS:
            raise InputError("it holds SO2 columns, not spectra; give it to run or find_plumes")
        if not found.is_granule:
            raise InputError(found.why_no_granule())
        with closing(completed(reader, plain, found)) as slabs:
            yield from slabs if for_blocks else map(Granule.with_noise, slabs)


def read_products(request: Request) -> dict[str, xr.Dataset]:
    """The products of a file whose role is `Role.COLUMNS`. An `InputError` names the file."""
    with _unpacked(request) as plain:
        reader: ColumnReader = formats.reader_for(plain.path)
        return products_of(with_aerosol(reader.read_columns(plain), plain))


def read_granule(request: Request) -> Granule:
    """The whole granule, in memory."""
    return join_scanlines(list(read_slabs(request)))
