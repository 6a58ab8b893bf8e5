"""The setting `holidays`, from its spelling to the days that it marks."""

import holidays
import pytest

from phasecast.config.holiday_regions import holiday_region
from phasecast.config.series import SeriesSettings
from phasecast.daemon.timegrid.grid import Grid
from phasecast.daemon.timegrid.special_days import special_points


def holidays_in_2024(code):
    grid = Grid("year", 86400)
    special = special_points(grid, 54, 1, SeriesSettings(holidays=code))
    return set(map(str, grid.dates(54, 1)[special].astype("datetime64[D]")))


@pytest.mark.parametrize("code", ["DE-Augsburg", "de-augsburg", "DE-AUGSBURG"])
def test_subdivision_in_any_case_has_its_own_holidays(code):
    assert holidays_in_2024(code) - holidays_in_2024("de-by") >= {"2024-08-08"}


def test_every_subdivision_with_small_letters_is_known():
    countries = holidays.list_supported_countries(include_aliases=False)
    codes = [
        f"{c}-{name}" for c, names in countries.items() for name in names if name != name.upper()
    ]
    assert len(codes) > 10
    assert [holiday_region(code.swapcase()) for code in codes] == codes


@pytest.mark.parametrize(
    ("given", "kept"), [("us", "US"), ("au-vic", "AU-VIC"), ("de-bayern", "DE-Bayern")]
)
def test_spelling_that_saved_state_is_keyed_by(given, kept):
    assert SeriesSettings(holidays=given).holidays == kept


@pytest.mark.parametrize(("code", "mend"), [("DE-Ulm", "Augsburg"), ("XX-BY", "ISO country code")])
def test_unknown_region(code, mend):
    with pytest.raises(ValueError, match=f"no holidays are known for '{code}'.*{mend}"):
        SeriesSettings(holidays=code)


def test_a_swedish_sunday_is_an_ordinary_day():
    days = holidays_in_2024("SE")
    assert "2024-06-06" in days
    assert "2024-02-04" not in days
