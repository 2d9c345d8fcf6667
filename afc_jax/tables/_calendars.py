"""The display formats by which SAS, SPSS and Stata mark a number as a date or a duration."""

import datetime
import re
from collections.abc import Callable

from ._reading import Date, Duration, cell_of

Converter = Callable[[float], str]

_DAY = 86_400
_YEAR_1960, _GREGORIAN_REFORM = datetime.datetime(1960, 1, 1), datetime.datetime(1582, 10, 14)
_SAS_DURATION = r"TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|NLTIMAP|NLTIME|(B|E|IS)8601(TM|TZ|TX|LZ)"
_SAS_DATETIME = r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC|WEEKV)|NLDATM.*"
_SAS_DATETIME += r"|(B|E|IS)8601(DN|DT|DX|DZ|LX)|[A-Z]{3}DFDT"
_SAS_DATE = (
    r"DATE|DAY|DOWNAME|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|JULDAY|JULIAN|PDJUL[GI]"
    r"|MONNAME|MONTH|MONYY|QTRR?|WEEK(DAT[EX]|DAY|[UVW])|WORDDAT[EX]|YEAR|YYMON|YYWEEK[UVW]"
    r"|NLDATE.*|(B|E|IS)8601DA|[A-Z]{3}DF(DD|DE|DN|DWN|MN|MY|WDX|WKX)|NENGO|MINGUO|H(EB)?DATE"
)
_SPSS_DATE = r"[AEJS]?DATE|DATETIME|YMDHMS|QYR|MOYR|WKYR"
#: By Stata's letter, the periods in a year.
_PERIODS = {"w": 52, "m": 12, "q": 4, "h": 2}


def _dates_since(epoch: datetime.datetime, seconds_a_step: float) -> Converter:
    def date(value: float) -> str:
        try:
            moment = epoch + datetime.timedelta(seconds=value * seconds_a_step)
        except OverflowError:
            return Date(f"date {cell_of(value)}")
        return Date(str(moment).removesuffix(" 00:00:00"))

    return date


def _name_of(display: str) -> str:
    """Without the width and the decimals."""
    return display.upper().rstrip("0123456789. ")


def sas_converter(display: str) -> Converter | None:
    name = _name_of(display)
    if re.fullmatch(_SAS_DURATION, name):
        return Duration.of
    if re.fullmatch(_SAS_DATETIME, name):
        return _dates_since(_YEAR_1960, 1)
    return _dates_since(_YEAR_1960, _DAY) if re.fullmatch(_SAS_DATE, name) else None


def spss_converter(display: str) -> Converter | None:
    name = _name_of(display)
    if name in ("TIME", "DTIME", "MTIME"):
        return Duration.of
    return _dates_since(_GREGORIAN_REFORM, 1) if re.fullmatch(_SPSS_DATE, name) else None


def stata_converter(display: str) -> Converter | None:
    if not (found := re.match(r"%-?(?:t([cCdwmqhyb])|d)(.*)", display)):
        return None
    letter, details = found[1] or "d", found[2]
    if letter in "cC":
        shows_no_date = re.fullmatch(r"([Hh]{2}|MM|mm|SS|ss?|[AaPp]\.?[Mm]|[\W_])+", details)
        if shows_no_date:
            return lambda milliseconds: Duration.of(milliseconds / 1000)
        return _dates_since(_YEAR_1960, 1e-3)
    if letter == "d":
        return _dates_since(_YEAR_1960, _DAY)
    if count := _PERIODS.get(letter):
        return lambda value: Date(f"{1960 + value // count:.0f}{letter}{value % count + 1:.0f}")
    period = "year" if letter == "y" else "business day"
    return lambda value: Date(f"{period} {cell_of(value)}")
