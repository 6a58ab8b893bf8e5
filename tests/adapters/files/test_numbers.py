import numpy as np
import pytest

from phasecast.errors import InputError
from tests.adapters.shown import noted, only


def table(cells, separator=";"):
    rows = (f'2024-01-{day:02}{separator}"{cell}"\n' for day, cell in enumerate(cells, start=1))
    return f"time{separator}load\n" + "".join(rows)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,5", "1.234,25", "-2"], [1.5, 1234.25, -2]),
        (["1,234.5", "1,234", "12,34,567"], [1234.5, 1234, 1234567]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["1.234", "0.125"], [1.234, 0.125]),
        (["1\u00a0234,5", "1\u202f000"], [1234.5, 1000]),
        (["1'234.5", "1’000"], [1234.5, 1000]),
        (["1,5E+03", "-2e-2"], [1500, -0.02]),
        (["−1.5", "(2.5)", "+.5", "3.", "4-"], [-1.5, -2.5, 0.5, 3, -4]),
        (["-$1.5", "$-2", "$3"], [-1.5, -2, 3]),
        (["1,5 kWh", "2 kWh"], [1.5, 2]),
        (["\uff11\uff12", " 3 "], [12, 3]),
        (["1", "NaN", "n/a", "NULL", "-", "#N/A", "", "2"], [1, 2]),
    ],
)
def test_spellings(read, cells, values):
    assert list(only(read(table(cells))).values()) == values


def test_every_digit_is_kept(read):
    values = np.random.default_rng(1).lognormal(0, 8, 28).tolist()
    for spelled in (values, [round(value, 6) for value in values]):
        assert list(only(read(table(map(repr, spelled)))).values()) == spelled


@pytest.mark.parametrize(
    ("cells", "separator", "decimal", "values"),
    [
        (["1.234", "2.345"], ";", ",", [1234, 2345]),
        (["1,234", "2,345"], ",", ",", [1.234, 2.345]),
        (["987", "1.020"], ",", ",", [987, 1020]),
        (["1,234", "987"], "\t", ".", [1234, 987]),
    ],
)
def test_unclear_mark_is_asked_for(read, cells, separator, decimal, values):
    with pytest.raises(InputError, match="--decimal"):
        read(table(cells, separator))
    assert list(only(read(table(cells, separator), decimal=decimal)).values()) == values


def test_three_decimals_in_plain_csv_need_no_question(read):
    assert list(only(read(table(["1.234", "2.340"], ","))).values()) == [1.234, 2.34]


def test_another_column_settles_the_mark(read):
    contents = read("time;value;temp\n2024-01-01;1.234;7,5\n2024-01-02;2.345;8\n")
    assert list(only(contents).values()) == [1234, 2345]
    assert noted(contents, "--decimal")


def test_missing_codes_match_as_text_and_as_numbers(read):
    text = table(["1,5", "-999,0", "Err 7", "-9.9", "-998"])
    assert list(only(read(text, missing=["-999", "ERR 7", "-9.9"])).values()) == [1.5, -998]


def test_a_likely_missing_code_is_pointed_out(read):
    assert noted(read(table(["1", "-999"])), "--missing=-999")
