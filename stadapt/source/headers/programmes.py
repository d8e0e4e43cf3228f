"""Find which streams of an MPEG transport stream share a programme. PyAV 18 does not expose it."""

from collections.abc import Iterator
from pathlib import Path

from av.container import InputContainer

_PACKET_BYTES = 188
_SYNC_BYTE = 0x47
_HEAD_BYTES = 16 * 2**20  # enough to read, since the tables repeat several times a second
_PMT_TABLE_ID = 2  # marks a programme map table (PMT)


def programme_streams(path: Path, container: InputContainer, picture: int) -> set[int]:
    """Return the indices of the streams that go with the stream `picture`, and its own."""
    pids = set[int]()
    if container.format.name == "mpegts":
        with path.open("rb") as file:
            programmes = map(_stream_pids, set(_programme_maps(file.read(_HEAD_BYTES))))
        pids = pids.union(*(each for each in programmes if container.streams[picture].id in each))
    return {each.index for each in container.streams if not pids or each.id in pids}


def _programme_maps(data: bytes) -> Iterator[bytes]:
    """Yield each complete PMT section in `data`."""
    partial_tables: dict[int, bytes] = {}
    for packet in _packets(data):
        pid = int.from_bytes(packet[1:3]) & 0x1FFF
        payload = packet[5 + packet[4] :] if packet[3] & 0x20 else packet[4:]
        if packet[1] & 0x40 and payload:  # a table or a PES packet starts here
            partial_tables[pid] = payload[1 + payload[0] :]
        elif pid in partial_tables:
            partial_tables[pid] += payload
        table = partial_tables.get(pid, b"")
        if len(table) < 3 or table[0] != _PMT_TABLE_ID:
            partial_tables.pop(pid, None)
        elif len(table) >= 3 + _read_length(table, 1):
            yield partial_tables.pop(pid)[: 3 + _read_length(table, 1)]


def _packets(data: bytes) -> Iterator[bytes]:
    """Return the 188-byte packets in `data`. Blu-ray adds 4 bytes to each, some receivers 16."""
    for stride in (_PACKET_BYTES, _PACKET_BYTES + 4, _PACKET_BYTES + 16):
        for start in range(stride):
            if set(data[start : start + 8 * stride : stride]) == {_SYNC_BYTE}:
                offsets = range(start, len(data) - _PACKET_BYTES + 1, stride)
                return (data[at : at + _PACKET_BYTES] for at in offsets if data[at] == _SYNC_BYTE)
    return iter(())


def _stream_pids(table: bytes) -> set[int]:
    pids, offset = set(), 12 + _read_length(table, 10)
    while offset + 5 <= len(table) - 4:  # the last 4 bytes are a CRC
        pids.add(int.from_bytes(table[offset + 1 : offset + 3]) & 0x1FFF)
        offset += 5 + _read_length(table, offset + 3)
    return pids


def _read_length(table: bytes, offset: int) -> int:
    """Return the 12-bit length field at `offset`."""
    return int.from_bytes(table[offset : offset + 2]) & 0xFFF
