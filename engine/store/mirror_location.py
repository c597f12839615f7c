"""Where a mirror is: its URI, checked and with the credentials kept apart, and the files that it holds."""

import os
import re
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from urllib.parse import parse_qsl, unquote

from pyarrow import fs

from limen.engine.core.errors import InputError
from limen.engine.core.files import write_atomically

_OBJECT_STORES = ("s3", "gs", "gcs", "abfs", "abfss")
"""In these an object appears whole or not at all, and there are no folders to make."""
_SCHEMES = ("file", *_OBJECT_STORES, "hdfs")
_S3_OPTIONS = ("region", "scheme", "endpoint_override", "allow_bucket_creation", "tls_ca_file_path")
_S3_SECONDS = 10.0
"""A request with no progress for this long has failed. The next pass tries again, so it has one attempt."""
_URI = re.compile(r"(?P<scheme>\w+)://(?:(?P<user>[^?]*)@)?(?P<place>[^@?]*)(?:\?(?P<query>[^@]*))?")
_FORMS = "a folder, or a URI such as s3://bucket/folder"


class MirrorLocation:
    """A folder on one of PyArrow's file systems. Nothing is contacted until a file is asked for.

    Args:
        uri: A folder's path, or a URI.

    Attributes:
        name: The URI without its credentials and options. Only this is ever shown or stored.
        folder: The path, if it is on this machine.

    Raises:
        InputError: If the URI is bad. The message does not quote it.
    """

    def __init__(self, uri: str | os.PathLike[str]) -> None:
        text = os.fspath(uri) if isinstance(uri, str | os.PathLike) else None
        if not isinstance(text, str) or not (text := text.strip()):
            raise InputError(f"mirror should be {_FORMS}.")
        self._uri, self._scheme, self._user, self._options = text, "file", "", dict[str, str]()
        if text.lower().startswith("file:///"):
            text = unquote(text[len("file://") :])
        elif "://" in text or re.match(r"[^/]*:", text):
            text = self._parse(text)
        self._may_create_bucket = self._options.get("allow_bucket_creation", "").lower() in ("true", "1")
        self.folder = Path(text).expanduser().absolute() if self._scheme == "file" else None
        self.name = str(self.folder or f"{self._scheme}://{text}")

    def _parse(self, text: str) -> str:
        """Keeps the scheme, credentials and options, and returns what is left."""
        parts = _URI.fullmatch(text)
        if not parts or not parts["place"].strip("/") or parts["scheme"].lower() == "file":
            raise InputError(
                f"mirror should be {_FORMS}. In a password or an option, write @ as %40 and ? as %3F."
            )
        self._scheme, self._user = parts["scheme"].lower(), parts["user"] or ""
        self._options = dict(parse_qsl(parts["query"] or "", keep_blank_values=True))
        if self._scheme not in _SCHEMES:
            raise InputError(f"the scheme of mirror should be one of {', '.join(_SCHEMES)}.")
        if ":" in parts["place"] and self._scheme in ("s3", "gs", "gcs"):
            raise InputError("mirror should name a bucket. Give a server as ?endpoint_override=HOST:PORT.")
        if self._scheme == "s3" and not set(self._options) <= set(_S3_OPTIONS):
            raise InputError(f"the options of an s3 mirror are {', '.join(_S3_OPTIONS)}.")
        if self._scheme == "s3" and self._user and ":" not in self._user:
            raise InputError(
                "the credentials of an s3 mirror should read KEY:SECRET@. Write any other @ as %40."
            )
        return parts["place"].strip("/")

    def __repr__(self) -> str:
        return f"MirrorLocation({self.name!r})"

    def without_secrets(self, text: str) -> str:
        """``text``, such as an error of the file system, with no credential of the URI in it."""
        query = self._uri.partition("?")[2]
        hidden = [value for key, value in self._options.items() if key not in _S3_OPTIONS]
        hidden += [query, self._user, *self._user.split(":", 1)]
        text = text.replace(self._uri, self.name)
        for secret in sorted({*hidden, *map(unquote, hidden)} - {""}, key=len, reverse=True):
            text = text.replace(secret, "***")
        return text

    @cached_property
    def _opened(self) -> tuple[fs.FileSystem, str]:
        if self.folder:
            return fs.LocalFileSystem(), str(self.folder)
        if self._scheme != "s3":
            system, root = fs.FileSystem.from_uri(self._uri)
            return system, root.rstrip("/")
        # Not from_uri, which has no way to limit the waits and retries at a server that is down.
        root, (key, _, secret) = unquote(self.name.removeprefix("s3://")), self._user.partition(":")
        options: dict[str, object] = dict(self._options)
        options["allow_bucket_creation"] = self._may_create_bucket
        if self._user:
            options |= {"access_key": unquote(key), "secret_key": unquote(secret)}
        settings = ("AWS_REGION", "AWS_DEFAULT_REGION", "AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3")
        if not ({"region", "endpoint_override"} & set(options) or any(map(os.environ.get, settings))):
            options["region"] = fs.resolve_s3_region(root.partition("/")[0])
        once = fs.AwsStandardS3RetryStrategy(max_attempts=1)
        waits = {"connect_timeout": _S3_SECONDS, "request_timeout": _S3_SECONDS, "retry_strategy": once}
        return fs.S3FileSystem(**options, **waits), root

    def sizes(self) -> dict[str, int]:
        """The size of each file, by its path within the mirror."""
        system, root = self._opened
        found = system.get_file_info(fs.FileSelector(root, allow_not_found=True, recursive=True))
        return {info.path[len(root) :].lstrip("/"): info.size for info in found if info.is_file}

    def read(self, name: str) -> bytes:
        """The content of a file."""
        system, root = self._opened
        with system.open_input_stream(f"{root}/{name}", compression=None) as file:
            return bytes(file.read())

    def write(self, name: str, data: bytes) -> None:
        """Replace a file in one step."""
        if self.folder:  # PyArrow cannot make a local file durable.
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            write_atomically(self.folder / name, data)
            return
        system, root = self._opened
        parent, _, last = f"{root}/{name}".rpartition("/")
        draft = f"{parent}/{last}" if self._scheme in _OBJECT_STORES else f"{parent}/.{last}.tmp"
        if self._scheme not in _OBJECT_STORES:
            system.create_dir(parent)
        elif self._may_create_bucket:
            system.create_dir(root.partition("/")[0])
            self._may_create_bucket = False
        with system.open_output_stream(draft, compression=None) as file:
            file.write(data)
        if self._scheme not in _OBJECT_STORES:
            system.move(draft, f"{parent}/{last}")

    def delete(self, name: str) -> None:
        """Remove a file, if it is there."""
        system, root = self._opened
        with suppress(FileNotFoundError):
            system.delete_file(f"{root}/{name}")
