"""What column names mean."""

import re
import unicodedata
from dataclasses import dataclass

from app.tables.numerals import CODES

_SD = "(?:sd|sdev|std|stdev|stddev|stddeviation|standarddev|standarddeviation|sigma)"
_INDEPENDENT = "(?:i|ind|indep|independent|uncorr|uncorrelated)"
_CORRELATED = "(?:c|cor|corr|correlated)"
_ID = "(?:id|sid|no|nr|num|number|key|code|index|ref|identifier)"
TRIAL = f"(?:trial|iteration|simulation|sim){_ID}?"
_YEARLY = "(?:ann|annual|annualised|annualized|yearly|jahrliche)"

# For each role, patterns of folded names from the surest to the loosest.
_NAMES: dict[str, tuple[str, ...]] = {
    "independent": (f"(?:loss)?(?:{_SD}{_INDEPENDENT}|{_INDEPENDENT}{_SD})",),
    "correlated": (f"(?:loss)?(?:{_SD}{_CORRELATED}|{_CORRELATED}{_SD})",),
    "deviation": (f"(?:total)?(?:loss)?{_SD}(?:of)?(?:loss|total)?|standardabweichung|ecarttype",),
    "maximum": (
        "max(?:imum)?(?:possible)?loss|lossmax",
        "exp(?:osure|osed)?(?:val|value|amount)",
        "(?:total|max)?exposure|exp|max|maximum|tiv|tsi|(?:total)?(?:suminsured|insuredvalue)",
    ),
    "loss": (
        "perspvalue|(?:event)?(?:mean)?loss(?:es)?(?:mean|amount|value)?|meaneventloss"
        "|(?:perspective|position)value",
        "(?:total|modell?ed|insured|ultimate|portfolio)(?:event)?loss(?:es)?",
        "mean|severity|damages?|claims?(?:amount|size)?|schaden(?:hohe|betrag)?|verlust|pertes?|sinistres?"
        "|perdidas?|perdita|danno|schade|損失額?|损失",
        "(?:expected|average|avg|annual|aggregate)(?:event)?loss(?:es)?",  # perhaps rate times loss
        "amount|incurred|cost|value|size|montant|betrag",
    ),
    "rate": (
        f"(?:mean)?(?:event)?{_YEARLY}?(?:event|occurrence|occ|arrival|poisson)?(?:rate|freq|frequency)"
        f"(?:ofoccurrence)?(?:peryear|perannum|pa|yr|{_YEARLY})?|lambda|λ",
        "haufigkeit|frequenz|jahresrate|taux(?:annuel)?|frequence(?:annuelle)?|tasa(?:anual)?|frecuencia"
        "|frequenza|頻度|频率",
    ),
    "probability": (f"(?:event)?{_YEARLY}?(?:event|occurrence)?prob(?:ability)?(?:ofoccurrence)?",),
    "event": (
        f"(?:event|evt|ev|ereignis|evenement|evento){_ID}|{_ID}(?:event|evenement|evento)",
        f"event|eid|ereignis|evenement|evento|(?:scenario|storm){_ID}?",
        "id",
        "eventname",
    ),
    "year": (
        f"period{_ID}?",
        f"(?:year|yr){_ID}|(?:sim|simulation|simulated|model|catalog|catalogue|stochastic)(?:year|yr)|{TRIAL}",
        "(?:event|loss|calendar|accident)?year|yr|jahr|annee|ano|anno",
    ),
    "weight": ("(?:period|year|trial)(?:weight|prob|probability)", "weight"),
    "sample": ("sample(?:id|no|number|index)?|sidx",),
    "sample_type": ("sampletype",),
    "summary": (
        "summary(?:id)?",
        f"(?:anls|analysis|result){_ID}",
        f"(?:portfolio|port){_ID}|portfolio(?:name)?",
    ),
    "perspective": ("persp(?:code)?|(?:financial|loss)?perspective(?:code|type|name)?|losstype",),
    "catalogue": ("catalog(?:ue)?type(?:code)?",),
    "model": ("model(?:code|id)",),
    "currency": ("currency(?:code)?|ccy",),
    "month": ("month|occmonth",),
    "day": ("day|occday|dayofyear|(?:event|loss|occurrence)?date",),
    "hour": ("hour",),
    "minute": ("minute",),
    "curve": (
        "returnperiod(?:years)?|rp|[aot]?ep|ep(?:type|calc)|quantile|percentile"
        "|(?:annual)?exceed[ae]nce(?:prob|probability|rate|frequency)?",
    ),
    "part": (
        f"(?:lob|lineofbusiness|region|state|country|county|cresta|zone|geography|area|location|loc|peril|subperil"
        f"|perilset|coverage|contract|policy|treaty|layer|account|cedant|segment)(?:{_ID}|name)?",
    ),
}
_PATTERNS = [
    (role, rank, re.compile(names)) for role, each in _NAMES.items() for rank, names in enumerate(each)
]
_AMOUNTS = ("loss", "independent", "correlated", "deviation", "maximum")
PERHAPS_ANNUAL, LOOSEST = 3, 9
"""The ranks of a loss called "expected" or "annual", and of any other name with "loss" in it."""
_NOT_A_LOSS = re.compile(
    f"^sd|sd$|std|dev|max|min|ratio|chance|prob|rate|date|name|desc|type|cause|count|aal|cv|{_ID}$"
)

# In the order of preference, where a table has a column for each.
PERSPECTIVES = {
    "gross": "gross|gr|il|brutto|brute?s?",
    "net": "netofprecat|netprecat|precatnet|net|rl",
    "groundup": "groundup|gul|gu",
    "retained": "retained",
    "ceded": "ceded|reinsurance|ri",
}
_SCALES = {
    "thousands": "thousands?|k|000s?|tsd",
    "millions": "millions?|mio|mm|mn|m",
    "billions": "billions?|bn",
}
_SCALE = "|".join(_SCALES.values())
_UNIT = re.compile(f"(?:in)?(?:(?:{CODES})(?:{_SCALE})?|(?:{_SCALE})(?:{CODES})?|pct|percent|bps?)$")


@dataclass(frozen=True)
class Meaning:
    role: str
    rank: int = 0
    """Of two columns in one role, that of the lower rank is read."""
    perspective: str = ""


def fold(name: str) -> str:
    """Letters and digits only, in lower case and without accents."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name[:100]).casefold()))


def meaning(name: str) -> Meaning | None:
    plain = fold(re.sub(r"\(.*?\)|\[.*?\]", "", name[:100]))
    if not any(map(str.isalpha, name[:100])):
        return None
    plain = plain.removeprefix("sumof")  # as a pivot table names its columns
    spellings = dict.fromkeys([fold(name), _UNIT.sub("", fold(name)), plain, _UNIT.sub("", plain)])
    for spelling in spellings:
        if found := _exact(spelling) or _with_perspective(spelling):
            return found
    if "loss" in plain and len(name.split()) <= 4 and not _NOT_A_LOSS.search(plain):
        return Meaning("loss", LOOSEST)
    return None


def _exact(folded: str) -> Meaning | None:
    return next((Meaning(role, rank) for role, rank, names in _PATTERNS if names.fullmatch(folded)), None)


def _with_perspective(folded: str) -> Meaning | None:
    for perspective, words in PERSPECTIVES.items():
        if split := re.fullmatch(f"(?:{words})(.*)|(.*?)(?:{words})", folded):
            found = _exact(split[1] or split[2] or "loss")
            if found and found.role in _AMOUNTS:
                return Meaning(found.role, found.rank, perspective)
    return None


def mentions_deviation(name: str) -> bool:
    return any(re.fullmatch(f"{_SD}[ic]?|deviation", word) for word in _words(name))


def mentions_year(name: str) -> bool:
    return re.search("year|yr|period|season|jahr|annee", fold(name)) is not None


def _words(name: str) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name[:100])]


def catalogue_named(text: str) -> str:
    """One spelling for `STC`, `STOC` and `Stochastic`."""
    return "stc" if fold(text) in ("stoc", "stochastic") else fold(text)


def perspective_named(text: str) -> str:
    """One spelling for `GR`, `Gross` and `GrossLoss`."""
    folded = fold(text)
    return next(
        (name for name, words in PERSPECTIVES.items() if re.fullmatch(f"(?:{words})(?:loss)?", folded)),
        folded,
    )


def scale_named(text: str) -> str | None:
    """Thousands, millions or billions, where a name or a unit says so."""
    words = re.findall(r"[a-z]+|\d+s?", text.casefold())
    for scale, names in _SCALES.items():
        if any(re.fullmatch(f"(?:{CODES})?(?:{names})(?:{CODES})?", word) for word in words):
            return scale
    return None
