import numpy as np
import pytest

from phasecast.storage.results.blocks import MOST_POINTS, blocks_of, instants_of
from phasecast.storage.sql.bits import from_bits, to_bits
from phasecast.storage.sql.packing import WIDEST_SPAN, pack, unpack


def plain_bits(numbers, widths):
    text = "".join(f"{n:0{w}b}" for n, w in zip(numbers, widths, strict=True) if w)
    return bytes(int(text[k : k + 8].ljust(8, "0"), 2) for k in range(0, len(text), 8))


def test_bits_equal_their_plain_twin_and_come_back():
    rng = np.random.default_rng(0)
    for count in range(1, 40):
        widths = rng.integers(0, 33, (3, count))
        numbers = rng.integers(0, 1 << widths)
        strings = to_bits(numbers, widths)
        assert strings == list(map(plain_bits, numbers.tolist(), widths.tolist()))
        assert (from_bits(strings, widths) == numbers).all()


@pytest.mark.parametrize("dialect", ["sqlite", "postgresql"])
def test_tables_of_any_span_come_back(dialect):
    rng = np.random.default_rng(0)
    spans = 2 ** np.arange(25)[:, None, None]
    for shape in ((11, 24), (4, 1), (11, 48)):
        tables = rng.integers(0, spans, (25, *shape)) + rng.integers(-(2**49), 2**49, (25, 1, 1))
        assert (unpack(pack(dialect, tables), *shape) == tables).all()
    with pytest.raises(ValueError, match="cannot be packed"):
        pack(dialect, np.array([[[0, WIDEST_SPAN]]]))


def test_blocks_hold_every_instant_once_and_keep_to_their_period():
    rng = np.random.default_rng(0)
    instants = rng.choice([60, 120], 900, p=[0.98, 0.02]).cumsum()
    periods = np.arange(900) // 130
    blocks = blocks_of(instants, 2 * periods)
    assert np.hstack([instants_of(*block[2:]) for block in blocks]).tolist() == instants.tolist()
    assert all(set(periods[block.where]) == {block.period} for block in blocks)
    assert max(block.points for block in blocks) == MOST_POINTS
