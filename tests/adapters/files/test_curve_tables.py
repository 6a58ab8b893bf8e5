import numpy as np
import pytest

from phasecast.adapters.files import read_curve_table
from phasecast.config.input import InputOptions
from phasecast.errors import InputError


@pytest.fixture
def curves(write):
    return lambda text, **options: read_curve_table(write(text), InputOptions(**options))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("age,1,2\n1,70,71.5\n1.5,,80\n2,85,86\n", {}),
        ("Heights\n\nage;1;2\n2;85;86\n1,5;n/a;80\n1;70;71,5\nMean;77,5;79\n", {}),
        ("1,2,Age,by\n70,71.5,1,x\n-1,80,1.5,x\n85,86,2,x\n", {"time": "age", "missing": ["-1"]}),
        (",age,1,2\n0,1,70,71.5\n1,1.5,,80\n2,2,85,86\n", {"time": "age"}),
    ],
)
def test_numeric_axis(curves, text, options):
    table = curves(text, **options)
    assert table.names == ("1", "2")
    assert table.axis.tolist() == [1, 1.5, 2]
    np.testing.assert_array_equal(table.values, [[70, np.nan, 85], [71.5, 80, 86]])


def test_dates_are_days_and_keep_their_spelling(curves):
    table = curves("date,a\n13.01.1970,2\n02.01.1970,1\n")
    assert (table.axis.tolist(), table.labels) == ([1, 12], ("02.01.1970", "13.01.1970"))


def test_times_of_day_are_hours(curves):
    table = curves("time,mon,tue\n0:30,1,2\n12:00,3,4\n24:00,5,6\n")
    assert (table.axis.tolist(), table.names) == ([0.5, 12, 24], ("mon", "tue"))


def test_last_row_at_a_point_wins(curves):
    table = curves("x,a\n1,1\n2,2\n1,3\n")
    assert table.values.tolist() == [[3, 2]]
    assert "(line 2): replaced" in table.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,a\n1,1\ntwo,2\n3,3\n", "line 3: 'two' is not a point on the axis"),
        ("x,a\n1,1\n2,oops\n3,3\n", "line 3: 'oops'"),
        ("x,a\n1,p\n2,q\n", "holds numbers"),
        ("x,a\n1,1\n", "two points"),
    ],
)
def test_bad_table(curves, text, message):
    with pytest.raises(InputError, match=message):
        curves(text)
