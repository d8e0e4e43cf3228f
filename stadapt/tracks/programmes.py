"""Which streams of a transport stream belong together. PyAV 18 does not say."""

from collections.abc import Iterator
from pathlib import Path

_PACKET, _SYNC = 188, 0x47
_HEAD_BYTES = 16 * 2**20  # the tables come round several times a second
_PROGRAMME_MAP = 2  # its table's number


def programme_of(path: Path, pid: int) -> set[int] | None:
    """The PIDs of every programme that has the stream `pid`, or None if no table lists it."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    programmes = (_pids_in(table) for table in set(_programme_maps(head)))
    return set().union(*(pids for pids in programmes if pid in pids)) or None


def _programme_maps(data: bytes) -> Iterator[bytes]:
    begun: dict[int, bytes] = {}
    for packet in _packets(data):
        pid = int.from_bytes(packet[1:3]) & 0x1FFF
        payload = packet[5 + packet[4] :] if packet[3] & 0x20 else packet[4:]
        if packet[1] & 0x40 and payload:  # a table or a PES packet starts here
            begun[pid] = payload[1 + payload[0] :]
        elif pid in begun:
            begun[pid] += payload
        table = begun.get(pid, b"")
        if len(table) < 3 or table[0] != _PROGRAMME_MAP:
            begun.pop(pid, None)
        elif len(table) >= 3 + _length(table, 1):
            yield begun.pop(pid)[: 3 + _length(table, 1)]


def _packets(data: bytes) -> Iterator[bytes]:
    """Blu-ray adds four bytes to each, and some receivers sixteen."""
    for stride in (_PACKET, _PACKET + 4, _PACKET + 16):
        for start in range(stride):
            if set(data[start : start + 8 * stride : stride]) == {_SYNC}:
                places = range(start, len(data) - _PACKET + 1, stride)
                return (data[at : at + _PACKET] for at in places if data[at] == _SYNC)
    return iter(())


def _pids_in(table: bytes) -> set[int]:
    pids, place = set(), 12 + _length(table, 10)
    while place + 5 <= len(table) - 4:  # a checksum ends it
        pids.add(int.from_bytes(table[place + 1 : place + 3]) & 0x1FFF)
        place += 5 + _length(table, place + 3)
    return pids


def _length(table: bytes, place: int) -> int:
    return int.from_bytes(table[place : place + 2]) & 0xFFF
