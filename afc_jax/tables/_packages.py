"""The files of SAS, SPSS and Stata, with their types and value labels."""

import io
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ._calendars import Converter, sas_converter, spss_converter, stata_converter
from ._limits import require_within_limits
from ._reading import HEAD_ROWS, Reading, Variable, cell_of, typed_reading, unreadable
from ._text import decodes

#: Text that is read in this encoding still has all its bytes.
_BYTES_AS_TEXT = "ISO-8859-1"


class _Format(NamedTuple):
    package: str
    mark: bytes
    reader: str
    converter: Callable[[str], Converter | None]
    names_its_encoding: bool


_FORMATS = [
    _Format("Stata", rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", "dta", stata_converter, False),
    _Format("SPSS", rb"\$FL[23]@", "sav", spss_converter, True),
    _Format("SPSS", rb"(?s).{456,470}SPSSPORT", "por", spss_converter, True),
    _Format("SAS", rb"\x00{12}\xc2\xea\x81\x60", "sas7bdat", sas_converter, True),
    _Format("SAS", rb"HEADER RECORD\*{7}", "xport", sas_converter, False),
]


def _require_one_whole_table(transport: bytes, row_size: int) -> None:
    """A transport file does not count its rows, so the library reads on to its end."""
    if (count := transport.count(b"HEADER RECORD*******MEMB")) > 1:
        raise ValueError(f"The SAS file holds {count} tables. Export only the one to read.")
    start = transport.find(b"HEADER RECORD*******OBS") + 80
    after_last_row = len(transport) - (len(transport) - start) % max(row_size, 1)
    if len(transport) % 80 or transport[after_last_row:].strip(b" \0"):
        raise unreadable("SAS", "it is cut short")


class _File:
    def __init__(self, data: bytes, form: _Format, encoding: str | None) -> None:
        self._data, self._format, self._encoding = data, form, encoding

    def _load(self, places: Sequence[int] | None, **options: Any) -> tuple[list[str], Any, Any]:
        """The names at these places, their columns, and what the file says of them."""
        import pyreadstat

        read = getattr(pyreadstat, f"read_{self._format.reader}")
        options |= {"output_format": "dict", "disable_datetime_conversion": True}
        about = read(io.BytesIO(self._data), metadataonly=True, **options)[1]
        require_within_limits(rows=about.number_rows or 0)
        if self._format.reader == "xport":
            _require_one_whole_table(self._data, sum(about.variable_storage_width.values()))
        names = about.column_names if places is None else [about.column_names[k] for k in places]
        columns, about = read(io.BytesIO(self._data), usecols=names, **options)
        require_within_limits(rows=about.number_rows or 0)  # some formats count them only now
        return names, columns, about

    def _encoding_of(self, texts: list[str]) -> str:
        """Of text that was read as bytes."""
        content = "\n".join([*texts, ""]).encode(_BYTES_AS_TEXT)
        options = [self._encoding] if self._encoding else ["utf-8", "cp1252"]
        return next((each for each in options if decodes(content, each)), _BYTES_AS_TEXT)

    def _decoded(self, name: str, variable: Variable) -> Variable:
        texts = {*variable.labels.values()}
        if variable.is_text:
            texts |= {*variable.cells, *variable.labels}
        encoding, remark = self._encoding_of(list(texts)), ""
        if encoding != (self._encoding or "utf-8"):
            remark = (
                f"Column {name!r} is not valid {self._encoding or 'UTF-8'} and was read as "
                f"{encoding}; --encoding chooses another."
            )
        new = {text: text.encode(_BYTES_AS_TEXT).decode(encoding) for text in texts}
        if variable.is_text:
            labels = {new[code]: new[label] for code, label in variable.labels.items()}
            return Variable([new[cell] for cell in variable.cells], True, labels, remark=remark)
        labels = {code: new[label] for code, label in variable.labels.items()}
        return variable._replace(labels=labels, remark=remark)

    def _variable(self, name: str, values: Any, about: Any) -> Variable:
        """The library has made blanks of user-defined and tagged missing values."""
        stored = about.readstat_variable_types[name]
        convert: Callable[[Any], str] = cell_of
        if stored != "string":
            convert = self._format.converter(about.original_variable_types[name] or "") or cell_of
        values = values.tolist() if isinstance(values, np.ndarray) else values
        if stored == "float":  # or 343.4 would become 343.399994
            values = [k if k is None or k % 1 == 0 else float(str(np.float32(k))) for k in values]
        labels = {
            convert(code): label
            for code, label in about.variable_value_labels.get(name, {}).items()
            if label.strip() and isinstance(code, str) == (stored == "string")
        }
        cells = ["" if k is None or k != k else convert(k) for k in values]
        return Variable(cells, stored == "string", labels)

    def read(self, places: Sequence[int] | None, rows: int = 0) -> tuple[list[str], list[Variable]]:
        """All the columns for None, and all the rows for 0."""
        import pyreadstat

        form, ways = self._format, list[dict[str, str]]()
        if form.reader == "por" or (form.names_its_encoding and not self._encoding):
            ways.append({})
        if form.reader != "por":  # whose reader takes no encoding
            ways.append({"encoding": _BYTES_AS_TEXT})
        for way in ways:
            try:
                names, columns, about = self._load(places, row_limit=rows, **way)
                break
            except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
                if way is ways[-1]:
                    raise unreadable(form.package, error) from None
        variables = [self._variable(name, columns[name], about) for name in names]
        if not way:
            return names, variables
        names = [k.encode(_BYTES_AS_TEXT).decode(self._encoding_of([k])) for k in names]
        return names, list(map(self._decoded, names, variables))


def package_reading(data: bytes, encoding: str | None) -> Reading | None:
    """None if the file is of no such package."""
    form = next((each for each in _FORMATS if re.match(each.mark, data)), None)
    if form is None:
        return None
    file = _File(data, form, encoding)
    return typed_reading(*file.read(None, HEAD_ROWS), lambda places: file.read(places)[1])
