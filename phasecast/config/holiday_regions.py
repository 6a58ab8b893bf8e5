"""The countries and subdivisions whose public holidays are known."""

import unicodedata


def holiday_region(code: str) -> str:
    """Return a code such as 'de-augsburg' as the holidays library spells it, 'DE-Augsburg'.

    Raises:
        ValueError: With the subdivisions that there are.
    """
    import holidays  # Slow to import, and seldom needed.

    country, _, subdivision = code.upper().partition("-")
    try:
        holidays.country_holidays(country, subdiv=subdivision or None)
    except NotImplementedError:
        known = holidays.list_supported_countries().get(country)
    else:
        return code.upper()
    if known is None:
        mend = "give an ISO country code, such as US, or one with a subdivision, like AU-VIC"
    else:
        for name in (*known, *holidays.country_holidays(country).subdivisions_aliases):
            if _folded(name) == _folded(subdivision):
                return f"{country}-{name}"
        mend = f"{country} has the subdivisions {', '.join(known) or '(none)'}"
    raise ValueError(f"no holidays are known for '{code}'; {mend}")


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name.upper().casefold())
