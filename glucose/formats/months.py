"""The names of the months. A word counts only as a whole name or the start of one month's."""

from functools import lru_cache

from glucose.formats.cells import words

# A language a line, in the form that its dates use.
_YEARS = """
january february march april may june july august september october november december
januar februar märz april mai juni juli august september oktober november dezember
janvier février mars avril mai juin juillet août septembre octobre novembre décembre
enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre
gener febrer març abril maig juny juliol agost setembre octubre novembre desembre
gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre
janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro
ianuarie februarie martie aprilie mai iunie iulie august septembrie octombrie noiembrie decembrie
januari februari maart april mei juni juli augustus september oktober november december
januar februar marts april maj juni juli augusti september oktober november desember
tammikuuta helmikuuta maaliskuuta huhtikuuta toukokuuta kesäkuuta heinäkuuta elokuuta syyskuuta lokakuuta marraskuuta
joulukuuta
jaanuar veebruar märts aprill mai juuni juuli august september oktoober november detsember
január február március április május június július augusztus szeptember október november december
stycznia lutego marca kwietnia maja czerwca lipca sierpnia września października listopada grudnia
styczeń luty marzec kwiecień maj czerwiec lipiec sierpień wrzesień październik listopad grudzień
ledna února března dubna května června července srpna září října listopadu prosince
leden únor březen duben květen červen červenec srpen září říjen listopad prosinec
januára februára marca apríla mája júna júla augusta septembra októbra novembra decembra
januar februar marec april maj junij julij avgust septembar oktobar novembar decembar
ocak şubat mart nisan mayıs haziran temmuz ağustos eylül ekim kasım aralık
января февраля марта апреля мая июня июля августа сентября октября ноября декабря
січня лютого березня квітня травня червня липня серпня вересня жовтня листопада грудня
януари февруари март април май юни юли август септември октомври ноември декември
ιανουαρίου φεβρουαρίου μαρτίου απριλίου μαΐου ιουνίου ιουλίου αυγούστου σεπτεμβρίου οκτωβρίου νοεμβρίου δεκεμβρίου
"""
# Its `lip`, `srp`, `lis` and `listopada` are a month before the Polish and Czech ones.
_CROATIAN = "siječnja veljače ožujka travnja svibnja lipnja srpnja kolovoza rujna listopada studenoga prosinca"
# `mar` also starts the Finnish November, and `cerven` the Czech July.
_OTHERS = {"janner": 1, "jan": 1, "mar": 3, "mrz": 3, "mrt": 3, "cerven": 6, "cvn": 6, "cvc": 7, "setiembre": 9}
_MIN_LETTERS = 3


@lru_cache(maxsize=64)
def month_named(word: str, has_dotted_year: bool = False) -> int | None:
    """From 1 to 12, for a word as `words` gives it. Of the Slavic names, only Croatian's come with `2026.`."""
    return (has_dotted_year and _month_in(_CROATIAN, word)) or _OTHERS.get(word) or _month_in(_YEARS, word)


def _month_in(years: str, word: str) -> int | None:
    months = {at % 12 + 1 for at, name in enumerate(_names(years)) if name.startswith(word)}
    return months.pop() if len(months) == 1 and len(word) >= _MIN_LETTERS else None


@lru_cache
def _names(years: str) -> list[str]:
    return words(years).split()
