"""The names of the months. A word counts only as a whole name or the start of one month's."""

from functools import lru_cache

# Without accents. English, German, French, Spanish, Italian, Dutch, Portuguese, the Nordic languages, Polish, Turkish,
# Hungarian, Romanian and Russian.
_NAMES = (
    "january januar janner janvier enero gennaio januari janeiro tammikuuta stycznia styczen ocak ianuarie января",
    "february februar fevrier febrero febbraio februari fevereiro helmikuuta lutego luty subat februarie февраля",
    "march marz mrz mars marzo maart mrt marco marts maaliskuuta marca marzec marcius martie марта",
    "april avril abril aprile huhtikuuta kwietnia kwiecien nisan aprilis aprilie апреля",
    "may mai mayo maggio mei maio maj toukokuuta maja mayıs majus мая маи",
    "june juni juin junio giugno junho kesakuuta czerwca czerwiec haziran junius iunie июня",
    "july juli juillet julio luglio julho heinakuuta lipca lipiec temmuz julius iulie июля",
    "august aout agosto augustus augusti elokuuta sierpnia sierpien agustos augusztus августа",
    "september septembre septiembre setiembre settembre setembro syyskuuta wrzesnia wrzesien eylul szeptember сентября",
    "october oktober octobre octubre ottobre outubro lokakuuta pazdziernika ekim octombrie октября",
    "november novembre noviembre novembro marraskuuta listopada kasım noiembrie ноября",
    "december dezember decembre diciembre dicembre dezembro desember joulukuuta grudnia grudzien aralık декабря",
)
# This also starts the Finnish November.
_ABBREVIATIONS = {"mar": 3}
_MIN_LETTERS = 3


@lru_cache(maxsize=64)
def month_named(word: str) -> int | None:
    """From 1 to 12, for a word in lower case without accents."""
    months = [at for at, names in enumerate(_NAMES, 1) if any(name.startswith(word) for name in names.split())]
    return _ABBREVIATIONS.get(word) or (months[0] if len(months) == 1 and len(word) >= _MIN_LETTERS else None)
