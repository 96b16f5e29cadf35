"""Follows the tables of MPEG-TS (ISO 13818-1), to see where a stream goes or changes its kind."""

from collections.abc import Iterator

import numpy as np

from fingerprint.audio.layout.frames import latm_setup, parse_header
from fingerprint.audio.layout.ogg import checksum

_PAT = 0


class Tables:
    def __init__(self) -> None:
        self.is_table = np.zeros(1 << 13, bool)
        """By PID."""
        self.is_table[_PAT] = True
        self._streams: dict[int, set[tuple[int, int]]] = {}  # PIDs and types, by programme
        self._sections: dict[int, tuple[bytes, bytes]] = {}  # the latest and its packets, by PID
        self._unfinished: dict[int, tuple[bytes, bytes]] = {}
        self._setups: dict[int, object] = {}

    def restart(self) -> bytes:
        """The packets from which a reader that starts here learns the streams."""
        self._setups.clear()
        return b"".join(packets for _, (_, packets) in sorted(self._sections.items()))

    def ended_by(self, packet: bytes) -> set[int]:
        """The PIDs whose streams do not go on as they were. Takes tables and the starts of PES."""
        pid, is_start = int.from_bytes(packet[1:3]) & 0x1FFF, packet[1] & 0x40
        payload = packet[5 + packet[4] if packet[3] & 0x20 else 4 :]
        if not payload or packet[1] & 0x80:
            return set()
        if not self.is_table[pid]:
            return {pid} if self._changes_setup(pid, payload) else set()
        if is_start:
            self._unfinished[pid], payload = (b"", b""), payload[1 + payload[0] :]
        if pid not in self._unfinished:
            return set()
        section, packets = self._unfinished.pop(pid)
        section, packets = section + payload, packets + packet
        size = 3 + _length(section, 1)
        if len(section) < size:
            self._unfinished[pid] = (section, packets)
            return set()
        return self._read_section(pid, section[:size], packets)

    def _changes_setup(self, pid: int, pes: bytes) -> bool:
        sound = pes[9 + pes[8] :] if pes.startswith(b"\0\0\1") and len(pes) > 9 else b""
        frame = parse_header(sound)
        setup: object = frame and frame[:2]
        if frame and (frame.is_extra or frame.codec == "aac_latm"):
            setup = (not frame.is_extra and latm_setup(sound)) or self._setups.get(pid)
        before, self._setups[pid] = self._setups.get(pid), setup
        return bool(before and setup and before != setup)

    def _read_section(self, pid: int, section: bytes, packets: bytes) -> set[int]:
        if section == self._sections.get(pid, (b"",))[0] or len(section) < 12:
            return set()
        is_current = section[0] == (0 if pid == _PAT else 2) and section[5] & 1
        if not is_current or checksum(section, 0xFFFFFFFF):
            return set()
        self._sections[pid] = (section, packets)
        before = set().union(*self._streams.values())
        if pid == _PAT:
            self._read_programmes(section[8:-4])
        else:
            self._streams[int.from_bytes(section[3:5])] = set(_listed_streams(section))
        return {pid for pid, _ in before.difference(*self._streams.values())}

    def _read_programmes(self, entries: bytes) -> None:
        tables = {
            int.from_bytes(entries[at : at + 2]): int.from_bytes(entries[at + 2 : at + 4]) & 0x1FFF
            for at in range(0, len(entries), 4)
        }
        self.is_table[1:] = False
        self.is_table[list(tables.values())] = True
        self._streams = {key: value for key, value in self._streams.items() if key in tables}
        # A table that returns unchanged has to be read again if its programme was away.
        self._sections = {
            pid: kept
            for pid, kept in self._sections.items()
            if pid == _PAT or (self.is_table[pid] and int.from_bytes(kept[0][3:5]) in tables)
        }


def _listed_streams(section: bytes) -> Iterator[tuple[int, int]]:
    at = 12 + _length(section, 10)
    while at + 5 <= len(section) - 4:
        yield int.from_bytes(section[at + 1 : at + 3]) & 0x1FFF, section[at]
        at += 5 + _length(section, at + 3)


def _length(section: bytes, at: int) -> int:
    return int.from_bytes(section[at : at + 2]) & 0xFFF
