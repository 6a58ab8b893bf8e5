"""The words that dates, headers and totals are written with, in the commoner languages."""

import re
import unicodedata

_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février febrero febbraio fevereiro februari",
    "march märz mrz maerz mars marzo março maart mrt marts",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro desember",
)
_WEEKDAY_NAMES = (
    "monday tuesday wednesday thursday friday saturday sunday "
    "montag dienstag mittwoch donnerstag freitag samstag sonntag "
    "lundi mardi mercredi jeudi vendredi samedi dimanche "
    "lunes martes miércoles jueves viernes sábado domingo "
    "lunedì martedì mercoledì giovedì venerdì sabato domenica "
    "maandag dinsdag woensdag donderdag vrijdag zaterdag zondag"
)
_DATE_FILLERS = "t at of st nd rd th de del er um uhr à 年 月 日 년 월 일"
_TIME_NAMES = (
    "time timestamp datetime date ds ts t dt stamp epoch unix unixtime utc when period day week "
    "month year datum zeit zeitstempel zeitpunkt fecha data horodatage tijd yyyymmdd"
)
_TOTAL_NAMES = (
    "total totals subtotal sum summary average avg mean median min minimum max maximum count "
    "rows records summe gesamt gesamtsumme mittelwert durchschnitt totaal totale totalt totaux "
    "somme moyenne suma summa soma promedio media razem celkem итого всего 合計 合计 总计"
)


def plain_word(word: str) -> str:
    """Return a word in lower case and without accents."""
    letters = unicodedata.normalize("NFKD", word.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def words_in(text: str) -> set[str]:
    """Return the plain words of a name such as 'startTime' or 'MESS_DATUM'."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    return {plain_word(word) for word in re.findall(r"[^\W\d_]+", spaced)}


def _abbreviations(names: str, shortest: int) -> set[str]:
    return {name[:end] for name in words_in(names) for end in range(shortest, len(name) + 1)}


# 'jui' could be juin or juillet.
MONTHS = {
    word: number
    for number, names in enumerate(_MONTH_NAMES, start=1)
    for word in _abbreviations(names, 3) - {"jui"}
}
DATE_FILLERS = words_in(_DATE_FILLERS) | _abbreviations(_WEEKDAY_NAMES, 2)
TIME_WORDS = words_in(_TIME_NAMES)
TOTAL_WORDS = words_in(_TOTAL_NAMES)
HOUR_WORDS = words_in("hour hr hh he stunde heure hora ora uur")
PERIOD_WORDS = words_in("period periode periodo interval intervall slot block sp tp ptu isp qh")
EDGE_WORDS = {
    "start": words_in("start starting from begin beginning von beginn debut"),
    "end": words_in("end to until ending stop bis ende fin"),
}
