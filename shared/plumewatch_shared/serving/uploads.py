"""Request bodies, within limits. A file goes to disk as it arrives."""

import asyncio
from collections.abc import AsyncIterator
from pathlib import Path

from fastapi import HTTPException, Request
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from plumewatch_shared.pipeline.job_store import plain_file_name
from plumewatch_shared.serving.spooled import HashingWriter, Received

MULTIPART = "multipart/form-data"
FILE_FORM = {
    "schema": {
        "type": "object",
        "required": ["file"],
        "properties": {"file": {"type": "string", "format": "binary"}},
    }
}
_SILENCE_S = 60.0
_MOST_HEADER_BYTES = 16_384
_MOST_PARTS = 100
_WRITE_BYTES = 2**20


def media_type(request: Request) -> str:
    """The type of the body, without its parameters."""
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


async def limited_body(request: Request, most_mb: float) -> AsyncIterator[bytes]:
    """The body in pieces, until it is too long or the sender falls silent."""
    too_large = HTTPException(413, f"the request is larger than the limit of {most_mb:g} MB")
    left = most_mb * 1e6
    if float(request.headers.get("content-length", 0)) > left:
        raise too_large
    pieces = request.stream()
    while True:
        try:
            async with asyncio.timeout(_SILENCE_S):
                piece = await anext(pieces)
        except StopAsyncIteration:
            return
        except TimeoutError:
            raise HTTPException(408, f"nothing arrived for {_SILENCE_S:g} s") from None
        if (left := left - len(piece)) < 0:
            raise too_large
        yield piece


class _Form:
    """Follows the parser through a form, and writes out the part named ``file``."""

    def __init__(self, boundary: bytes, writer: HashingWriter) -> None:
        self.file_name: str | None = None
        self.complete, self._parts = False, 0
        self._writer, self._wanted, self._headers = writer, False, b""
        self.parser = MultipartParser(
            boundary,
            {
                "on_header_begin": lambda: self._note(b"\n"),
                "on_header_field": lambda data, start, end: self._note(data[start:end]),
                "on_header_value": lambda data, start, end: self._note(data[start:end]),
                "on_headers_finished": self._begin_content,
                "on_part_data": self._content,
                "on_end": self._end,
            },
        )

    def _note(self, piece: bytes) -> None:
        self._headers += piece
        if len(self._headers) > _MOST_HEADER_BYTES:
            raise HTTPException(400, "the headers of a part of the form are too long")

    def _begin_content(self) -> None:
        self._parts += 1
        if self._parts > _MOST_PARTS:
            raise HTTPException(413, f"the form has more than the limit of {_MOST_PARTS} parts")
        label = b"content-disposition"
        lines = self._headers.split(b"\n")
        values = [line[len(label) :] for line in lines if line.lower().startswith(label)]
        options = parse_options_header(values[0] if values else None)[1]
        self._wanted, self._headers = options.get(b"name") == b"file", b""
        if self._wanted:
            if self.file_name is not None:
                raise HTTPException(422, "send one file in each request")
            self.file_name = plain_file_name(options.get(b"filename", b"").decode(errors="replace"))

    def _content(self, data: bytes, start: int, end: int) -> None:
        if self._wanted:
            self._writer.write(data[start:end])

    def _end(self) -> None:
        self.complete = True


async def receive_file(request: Request, folder: Path, most_mb: float) -> Received:
    """Write the multipart field ``file`` into `folder`."""
    boundary = parse_options_header(request.headers.get("content-type"))[1].get(b"boundary")
    if media_type(request) != MULTIPART or not boundary:
        raise HTTPException(415, f"send the file as {MULTIPART}, in the field 'file'")
    path = folder / "input"
    with path.open("wb") as stream:
        writer, pending = HashingWriter(stream), bytearray()
        try:
            form = _Form(boundary, writer)
            async for piece in limited_body(request, most_mb):
                pending += piece
                if len(pending) >= _WRITE_BYTES:
                    await asyncio.to_thread(form.parser.write, bytes(pending))
                    pending.clear()
            await asyncio.to_thread(form.parser.write, bytes(pending))
        except (FormParserError, ValueError):
            raise HTTPException(400, "the multipart form is malformed") from None
    if not form.complete:
        raise HTTPException(400, "the multipart form is cut short")
    if form.file_name is None:
        raise HTTPException(422, "the form has no field 'file'")
    return Received(path, writer.id, form.file_name)


async def receive_body(request: Request, folder: Path, most_mb: float) -> Received:
    """Write the whole body into `folder`."""
    path = folder / "input"
    with path.open("wb") as stream:
        writer = HashingWriter(stream)
        async for piece in limited_body(request, most_mb):
            writer.write(piece)
    return Received(path, writer.id, "request")
