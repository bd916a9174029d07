"""The GFS bucket, with indices in the form of the recorded ones."""

import re
from datetime import UTC, datetime, timedelta
from functools import cache

from tools.harness.providers.host import Host, Reply, Request, file_reply
from tools.native_files.grib import grib_messages

LEVELS_HPA = (100, 200, 300, 350, 500, 700, 850)
_HEIGHTS_M = [[[height]] for height in (16180, 11780, 9160, 8120, 5570, 3010, 1460)]
_PATH = r"/gfs\.(\d{8})/(\d\d)/atmos/gfs\.t\2z\.pgrb2\.(\w+)\.f(\d{3})(\.idx)?"
WEST_WIND_M_PER_S = 15.0


@cache
def _messages() -> list[tuple[str, int, bytes]]:
    fields = {"HGT": _HEIGHTS_M, "TMP": 250.0, "UGRD": WEST_WIND_M_PER_S, "VGRD": 0.0}
    return list(grib_messages(datetime(2000, 1, 1, tzinfo=UTC), 0, LEVELS_HPA, fields))  # type: ignore[arg-type]


def _redated(message: bytes, run: datetime, step_hours: int) -> bytes:
    """Far quicker than encoding: the run is in section 1, and the step in section 4."""
    content, position = bytearray(message), 16
    content[28:33] = run.year.to_bytes(2) + bytes([run.month, run.day, run.hour])
    while content[position + 4] != 4:
        position += int.from_bytes(content[position : position + 4])
    content[position + 18 : position + 22] = step_hours.to_bytes(4)
    return bytes(content)


def forecast(run: datetime, step_hours: int) -> tuple[bytes, bytes]:
    """A file with a steady west wind, and its index."""
    content, lines = b"", []
    for number, (name, level, message) in enumerate(_messages(), 1):
        step = f"{step_hours} hour fcst" if step_hours else "anl"
        lines.append(f"{number}:{len(content)}:d={run:%Y%m%d%H}:{name}:{level} mb:{step}:\n")
        content += _redated(message, run, step_hours)
    return content, "".join(lines).encode()


class Noaa:
    """It has every run up to `newest_run`, on each of `grids`."""

    def __init__(self) -> None:
        self.newest_run, self.grids = datetime.now(UTC) - timedelta(hours=4), {"0p25", "0p50"}
        self.bucket = Host(self._answer)
        _messages()  # now: ecCodes is not for several threads

    def _answer(self, request: Request) -> Reply:
        if not (parts := re.fullmatch(_PATH, request.path)) or parts[3] not in self.grids:
            return file_reply(request, None)
        run = datetime.fromisoformat(f"{parts[1]}T{parts[2]}00Z")
        if run > self.newest_run or run.hour % 6:
            return file_reply(request, None)
        content, index = forecast(run, int(parts[4]))
        return file_reply(request, index if parts[5] else content)
