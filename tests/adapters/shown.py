"""Readings in a form that a test can spell out."""


def utc(readings):
    return [str(time).replace("T", " ") for time in readings.times.astype("M8[s]").astype("M8[m]")]


def only(contents):
    """Return the one series' readings as {UTC minute: value}."""
    (series,) = contents.series
    return dict(zip(utc(series.readings), series.readings.values.tolist(), strict=True))


def noted(contents, words):
    return any(words in note for note in contents.notes)


def by_name(contents):
    return {series.name: series.readings.values.tolist() for series in contents.series}
