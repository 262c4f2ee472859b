"""The text form of a VDV 452 table: one to a file, in ISO 8859-1."""

import datetime as dt
import unicodedata
from collections.abc import Iterable, Mapping

from gtfshold.version import __version__

Record = Mapping[str, int | str]  # A column that is left out is NULL, or empty text.

# Each table's columns, as IVU.plan declares them.
_FORMS = {
    "EINZELANSCHLUSS": {
        "BASIS_VERSION": "num[9.0]",
        "EINAN_NR": "num[5.0]",
        "ANSCHLUSS_NAME": "char[40]",
        "ANSCHLUSS_GRUPPE": "char[6]",
        "LEITSTELLENKENNUNG": "num[3.0]",
        "ZUB_LI_NR": "num[6.0]",
        "ZUB_LI_RI_NR": "num[3.0]",
        "ZUB_ORT_REF_ORT": "num[9.0]",
        "ZUB_ONR_TYP_NR": "num[2.0]",
        "ZUB_ORT_NR": "num[9.0]",
        "VON_ORT_REF_ORT": "num[9.0]",
        "LINIENID": "char[6]",
        "RICHTUNGSID": "char[6]",
        "ASBID": "char[10]",
        "ABB_LI_NR": "num[6.0]",
        "ABB_LI_RI_NR": "num[3.0]",
        "ABB_ORT_REF_ORT": "num[9.0]",
        "ABB_ONR_TYP_NR": "num[2.0]",
        "ABB_ORT_NR": "num[9.0]",
        "NACH_ORT_REF_ORT": "num[9.0]",
    },
    "REC_UMS": {
        "BASIS_VERSION": "num[9.0]",
        "EINAN_NR": "num[5.0]",
        "TAGESART_NR": "num[6.0]",
        "UMS_BEGINN": "num[6.0]",
        "UMS_ENDE": "num[6.0]",
        "UMS_MIN": "num[5.0]",
        "UMS_MAX": "num[5.0]",
        "MAX_VERZ_MAN": "num[5.0]",
        "MAX_VERZ_AUTO": "num[5.0]",
    },
}


def table_bytes(name: str, records: Iterable[Record]) -> bytes:
    """Write a table's file."""
    forms = _FORMS[name]
    rows = ["; ".join(_cell(each.get(c), form) for c, form in forms.items()) for each in records]
    lines = [
        "mod; DD.MM.YYYY; HH:MM:SS; free",
        f'src; "gtfshold"; "{dt.date.today():%d.%m.%Y}"; "00:00:00"',
        'chs; "ISO8859-1"',
        f'ver; "{__version__}"',
        'ifv; "1.10"',
        'dve; "1"',
        'fft; ""',
        f"tbl; {name}",
        f"atr; {'; '.join(forms)}",
        f"frm; {'; '.join(forms.values())}",
        *(f"rec; {row}" for row in rows),
        f"end; {len(rows)}",
        "eof; 1",
    ]
    return "".join(f"{line}\r\n" for line in lines).encode("latin-1", "replace")


def _cell(value: int | str | None, form: str) -> str:
    if form.startswith("num"):
        return "NULL" if value is None else str(value)
    return _quoted(str(value or ""), most=int(form.strip("char[]")))


def _quoted(text: str, most: int) -> str:
    """Quote a name. Readers split on semicolons and quotes in several ways, so it has neither."""
    plain = (
        c if c <= "\xff" else unicodedata.normalize("NFKD", c)[0] for c in text if c.isprintable()
    )
    return '"' + "".join(plain).replace('"', "'").replace(";", ",")[:most] + '"'
