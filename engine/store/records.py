"""A journal's records: Arrow messages that can each be found, checked and read on their own.

A journal file is an ordinary Arrow IPC stream. Each record batch also carries, as metadata, a label with a
checksum of the whole message, the message's place around the label, and its schema. So damage to one
record, or to the head of the file, costs no other record.
"""

import base64
import hashlib
import re
import zlib
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import pyarrow as pa

_MAGIC = b"limen-record "
_CHECKSUM_DIGITS = 16
_LABEL = re.compile(
    _MAGIC + rb"(?P<checksum>[0-9a-f]{16}) (?P<offset>[0-9a-f]{12}) (?P<length>[0-9a-f]{12}) "
    rb"(?P<schema>[A-Za-z0-9+/=]+);"
)


class Record(NamedTuple):
    """A sound record, and the bytes of its file that it takes up."""

    batch: pa.RecordBatch
    start: int
    end: int


def stream_head(schema: pa.Schema) -> bytes:
    """What a file of records with this schema starts with."""
    return bytes(schema.serialize().to_pybytes())


def encode_record(batch: pa.RecordBatch) -> bytes:
    """One Arrow message that holds ``batch`` and its label."""
    head = stream_head(batch.schema)
    blank = _MAGIC + b"%016x %012x %012x " % (0, 0, 0)
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, batch.schema) as writer:
        writer.write_batch(batch, custom_metadata={b"limen": blank + _packed(head) + b";"})
        end = sink.tell()
    message = bytearray(memoryview(sink.getvalue())[len(head) : end])
    offset = message.index(blank)
    checksum_at = offset + len(_MAGIC)
    message[checksum_at : offset + len(blank)] = b"%016x %012x %012x " % (0, offset, len(message))
    message[checksum_at : checksum_at + _CHECKSUM_DIGITS] = _checksum(memoryview(message), checksum_at)
    return bytes(message)


def sound_records(data: bytes) -> Iterator[Record]:
    """Every record of a file whose checksum holds, in order, whatever lies between them."""
    position = 0
    while label := _LABEL.search(data, position):
        start = label.start() - int(label["offset"], 16)
        end = start + int(label["length"], 16)
        message, position = memoryview(data)[max(start, 0) : end], label.end()
        if start >= 0 and _checksum(message, label.start("checksum") - start) == label["checksum"]:
            # A copy, since Arrow wants its buffers aligned and a cut may have moved them.
            buffer = pa.py_buffer(message if start % 8 == 0 else bytes(message))
            yield Record(pa.ipc.read_record_batch(buffer, _unpacked(label["schema"])), start, end)
            position = end


def _checksum(message: memoryview, checksum_at: int) -> bytes:
    """Of every byte but those that hold it."""
    digest = hashlib.sha256(message[:checksum_at])
    digest.update(message[checksum_at + _CHECKSUM_DIGITS :])
    return digest.hexdigest()[:_CHECKSUM_DIGITS].encode()


@lru_cache(maxsize=8)
def _packed(head: bytes) -> bytes:
    return base64.b64encode(zlib.compress(head))


@lru_cache(maxsize=8)
def _unpacked(text: bytes) -> pa.Schema:
    return pa.ipc.read_schema(pa.py_buffer(zlib.decompress(base64.b64decode(text))))
