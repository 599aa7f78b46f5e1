"""Frames on the serial line: flags around a byte-stuffed body and its CRC-32, as in RFC 1662."""

import zlib

FLAG, ESCAPE, FLIP = 0x7E, 0x7D, 0x20
CRC_BYTES = 4
CRC_POLYNOMIAL = 0xEDB88320  # zlib's, lowest bit first
CRC_RESIDUE = 0xDEBB20E3  # what the CRC register holds after a body and its own CRC
LONGEST_FRAME = 4096  # on the line, in any version of the protocol

_FLAG, _ESCAPE = bytes([FLAG]), bytes([ESCAPE])
_STUFFED_FLAG, _STUFFED_ESCAPE = bytes([ESCAPE, FLAG ^ FLIP]), bytes([ESCAPE, ESCAPE ^ FLIP])


def frame(body: bytes) -> bytes:
    content = body + _crc(body)
    return _FLAG + content.replace(_ESCAPE, _STUFFED_ESCAPE).replace(_FLAG, _STUFFED_FLAG) + _FLAG


def framed_length(body_length: int) -> int:
    """The bytes on the line for a body in which nothing needs stuffing."""
    return body_length + CRC_BYTES + 2


class FrameParser:
    """Finds the intact frames in any stream of bytes, in bounded memory."""

    def __init__(self) -> None:
        self._open = b""

    @property
    def waiting(self) -> int:
        """The bytes since the last flag."""
        return len(self._open)

    def feed(self, data: bytes) -> list[bytes]:
        """The bodies of the intact frames that `data` completes."""
        *closed, rest = (self._open + data).split(_FLAG)
        self._open = rest[-LONGEST_FRAME:]
        contents = [
            stuffed.replace(_STUFFED_FLAG, _FLAG).replace(_STUFFED_ESCAPE, _ESCAPE)
            for stuffed in closed
        ]
        parts = [(content[:-CRC_BYTES], content[-CRC_BYTES:]) for content in contents]
        return [body for body, crc in parts if body and crc == _crc(body)]


def _crc(body: bytes) -> bytes:
    return zlib.crc32(body).to_bytes(CRC_BYTES, "little")
