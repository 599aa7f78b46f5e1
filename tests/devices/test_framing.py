from hypothesis import given
from hypothesis import strategies as st

from bitwalk.devices.framing import ESCAPE, FLAG, FLIP, LONGEST_FRAME, FrameParser, frame

awkward = st.sampled_from([FLAG, ESCAPE, FLAG ^ FLIP, ESCAPE ^ FLIP])
streams = st.lists(awkward | st.integers(0, 255), max_size=80).map(bytes)


def test_the_crc_is_the_catalogued_crc_32():
    assert frame(b"123456789") == b"\x7e123456789" + bytes.fromhex("2639f4cb7e")


@given(noise=streams, body=streams.filter(bool), piece=st.integers(1, 100))
def test_a_frame_is_found_after_any_noise_and_in_any_pieces(noise, body, piece):
    data, parser = noise + frame(body), FrameParser()
    pieces = [data[start : start + piece] for start in range(0, len(data), piece)]
    assert [found for part in pieces for found in parser.feed(part)] == [body]


def test_no_flipped_bit_and_no_lost_byte_gives_another_body():
    body = bytes(range(0x70, 0x90))
    good = frame(body)
    for place in range(len(good)):
        flips = [bytes([good[place] ^ 1 << bit]) for bit in range(8)]
        for stand_in in [b"", *flips]:
            assert FrameParser().feed(good[:place] + stand_in + good[place + 1 :]) in ([], [body])


def test_a_stream_without_flags_takes_bounded_memory():
    parser = FrameParser()
    for _ in range(100):
        parser.feed(bytes(1000))
    assert parser.waiting <= LONGEST_FRAME
    assert parser.feed(frame(b"next")) == [b"next"]
