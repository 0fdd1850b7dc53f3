from hypothesis import given, settings
from hypothesis import strategies as st

from prach.host.board.links.frames import LONGEST_BYTES, FrameParser, encode_frame

awkward_bytes = st.sampled_from(b"\x7e\x7d\x5e\x5d") | st.integers(0, 255)
words = st.lists(awkward_bytes, min_size=4, max_size=4).map(lambda b: int.from_bytes(bytes(b)))
frames = st.lists(words, min_size=1, max_size=12)
rubbish = st.lists(awkward_bytes, max_size=60).map(bytes)
examples = settings(deadline=None, database=None, derandomize=True)


def sound(data):
    return [frame for frame in FrameParser().feed(data) if frame is not None]


def test_the_check_value_of_a_known_frame():
    assert encode_frame([0x34333231]) == b"\x7e1234\xa3\xe0\xe3\x9b\x7e"


@examples
@given(st.lists(frames, max_size=4), st.integers(1, 40))
def test_frames_survive_any_division_into_reads(sent, size):
    data, parser = b"".join(map(encode_frame, sent)), FrameParser()
    pieces = (data[start : start + size] for start in range(0, len(data), size))
    assert [frame for piece in pieces for frame in parser.feed(piece)] == sent


@examples
@given(rubbish, frames)
def test_the_frame_after_rubbish_is_found(before, frame):
    assert sound(before + encode_frame(frame)) == [frame]


@examples
@given(frames, frames, st.data())
def test_damage_yields_no_wrong_frame_and_spares_the_next(first, second, data):
    damaged = bytearray(encode_frame(first))
    for _ in range(data.draw(st.integers(1, 4))):
        place = data.draw(st.integers(0, len(damaged) - 1))
        damaged[place : place + data.draw(st.integers(0, 1))] = data.draw(rubbish)[:1]
    found = FrameParser().feed(damaged + encode_frame(second))
    assert found[-1] == second
    assert found[:-1], "the loss is not reported"
    assert all(frame in (None, first) for frame in found[:-1])


def test_the_longest_frame_passes_and_an_endless_one_does_not():
    longest, parser = [0x7E7E7E7E] * 258, FrameParser()
    assert parser.feed(encode_frame(longest)) == [longest]
    assert [parser.feed(bytes(LONGEST_BYTES)) for _ in range(3)] == [[]] * 3
    assert parser.feed(encode_frame([1])) == [None, [1]]
