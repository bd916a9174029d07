"""An object store in an S3 bucket."""

import io
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO
from urllib.parse import urlsplit
from xml.etree.ElementTree import ParseError

import certifi
import urllib3
from minio import Minio
from minio.error import MinioException, S3Error

from plumewatch_shared.errors import PlumewatchError
from plumewatch_shared.store.base import MissingObjectError, checked_key

_PART_BYTES = 16 * 2**20
_ABSENT = ("NoSuchKey", "NoSuchBucket")


def _connections() -> urllib3.PoolManager:
    """The client's own pool waits five minutes for an answer, five times over."""
    return urllib3.PoolManager(
        maxsize=16,
        timeout=urllib3.Timeout(connect=5, read=60),
        retries=urllib3.Retry(2, backoff_factor=0.2, status_forcelist=(500, 502, 503, 504)),
        ca_certs=os.environ.get("SSL_CERT_FILE") or certifi.where(),
    )


class S3Store:
    """See `plumewatch_shared.store.base.Store`. The first write creates the bucket."""

    def __init__(
        self,
        url: str,
        bucket: str,
        access_key: str | None = None,
        secret_key: str | None = None,
        region: str | None = None,
    ) -> None:
        address = urlsplit(url)
        self._name, self._bucket = f"S3 bucket {bucket} at {url}", bucket
        self._client = Minio(
            address.netloc,
            access_key=access_key,
            secret_key=secret_key,
            secure=address.scheme == "https",
            region=region,
            http_client=_connections(),
        )

    @contextmanager
    def _translated(self, key: str) -> Iterator[None]:
        try:
            yield
        except S3Error as error:
            if error.code in _ABSENT:
                raise MissingObjectError(key) from None
            raise OSError(f"{self._name} answered {error.code}") from None
        except (MinioException, urllib3.exceptions.HTTPError) as error:
            reason = getattr(error, "reason", None) or error
            raise OSError(f"{self._name} does not answer ({type(reason).__name__})") from error
        except PlumewatchError:  # from whoever takes a stream
            raise
        except (ParseError, ValueError) as error:  # a proxy's page, or a key that the client bars
            raise OSError(f"{self._name} could not be asked, or did not answer as S3") from error

    def _write(self, key: str, stream: BinaryIO, size: int) -> None:
        def send() -> None:
            stream.seek(0)
            with self._translated(key):
                stored = self._client.put_object(
                    self._bucket, key, stream, size, part_size=_PART_BYTES, num_parallel_uploads=1
                )
            # S3 may fail to join the parts after it has sent status 200. The client does not look.
            if not stored.etag:
                raise OSError(f"{self._name} did not confirm a write")

        checked_key(key)
        with suppress(MissingObjectError):
            return send()
        with suppress(OSError), self._translated(key):  # another process may be making it too
            self._client.make_bucket(self._bucket)
        try:
            send()
        except MissingObjectError:
            raise OSError(f"{self._name} does not exist, and could not be created") from None

    def put(self, key: str, content: bytes) -> None:
        """Write an object."""
        self._write(key, io.BytesIO(content), len(content))

    def put_file(self, key: str, path: Path) -> None:
        """Write an object from a file."""
        with path.open("rb") as stream:
            self._write(key, stream, os.fstat(stream.fileno()).st_size)

    def stream(self, key: str, write: Callable[[bytes], object]) -> None:
        """Hand an object to `write` piece by piece. The key may be any that S3 allows."""
        with self._translated(key):
            response = self._client.get_object(self._bucket, key)
            try:
                for piece in response.stream(2**20, decode_content=False):
                    write(piece)
            finally:
                response.close()
                response.release_conn()

    def get(self, key: str) -> bytes:
        """Read an object."""
        content = io.BytesIO()
        self.stream(checked_key(key), content.write)
        return content.getvalue()

    def get_file(self, key: str, path: Path) -> None:
        """Read an object into a file."""
        try:
            with path.open("wb") as stream:
                self.stream(checked_key(key), stream.write)
        except BaseException:
            path.unlink(missing_ok=True)
            raise

    def exists(self, key: str) -> bool:
        """Whether the object is there."""
        checked_key(key)
        with suppress(MissingObjectError), self._translated(key):
            self._client.stat_object(self._bucket, key)
            return True
        return False

    def versions(self, prefix: str) -> dict[str, str]:
        """Each key that starts with `prefix`, with a tag that changes when its content does."""
        with self._translated(prefix):
            found = self._client.list_objects(self._bucket, prefix, recursive=True)
            return {
                item.object_name: f"{item.etag}-{item.size}"
                for item in found
                if item.object_name and not item.is_dir
            }

    def keys(self, prefix: str) -> Iterator[str]:
        """The keys under a folder, in order."""
        folder = f"{checked_key(prefix.rstrip('/'))}/" if prefix else ""
        try:
            return iter(sorted(self.versions(folder)))  # not every server sorts as S3 does
        except MissingObjectError:
            return iter(())

    def delete(self, key: str) -> None:
        """Remove an object."""
        checked_key(key)
        with suppress(MissingObjectError), self._translated(key):
            self._client.remove_object(self._bucket, key)
