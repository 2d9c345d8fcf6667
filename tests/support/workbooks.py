"""The least that makes an xls, xlsb or ods workbook of one sheet. None is an empty cell."""

import datetime
import io
import struct
import zipfile
from xml.sax.saxutils import escape

import xlwt

_DAY_ZERO = datetime.date(1899, 12, 30)


def zipped(members, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def _days(value):
    if isinstance(value, datetime.timedelta):
        return value / datetime.timedelta(days=1)
    return (value - _DAY_ZERO).days if isinstance(value, datetime.date) else value


def xls(rows):
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("data")
    formats = {datetime.timedelta: "[h]:mm:ss", datetime.date: "yyyy-mm-dd"}
    styles = {kind: xlwt.easyxf(num_format_str=text) for kind, text in formats.items()}
    for i, row in enumerate(rows):
        for j, value in enumerate(row):
            sheet.write(i, j, _days(value), styles.get(type(value), xlwt.Style.default_style))
    book.save(file)
    return file.getvalue()


def _record(kind, content=b""):
    def seven_bits_a_byte(number):
        if number < 128:
            return bytes([number])
        return bytes([number & 127 | 128]) + seven_bits_a_byte(number >> 7)

    return seven_bits_a_byte(kind) + seven_bits_a_byte(len(content)) + content


def _wide(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def _xlsb_cell(column, value):
    style = {datetime.date: 1, datetime.timedelta: 2}.get(type(value), 0)
    start = struct.pack("<II", column, style)
    if isinstance(value, str):
        return _record(6, start + _wide(value))
    return _record(5, start + struct.pack("<d", _days(value)))


def xlsb(rows, far_cell=None):
    """`far_cell` is the row and column, from 0, of one more number."""
    placed = [(i, list(enumerate(row))) for i, row in enumerate(rows)]
    if far_cell:
        placed.append((far_cell[0], [(far_cell[1], 1.0)]))
    sheet = _record(129) + _record(148, struct.pack("<4I", 0, len(rows) - 1, 0, len(rows[0]) - 1))
    sheet += _record(145)
    for i, cells in placed:
        sheet += _record(0, struct.pack("<I", i) + bytes(13))
        sheet += b"".join(_xlsb_cell(j, value) for j, value in cells if value is not None)
    book = _record(131) + _record(143)
    book += _record(156, struct.pack("<II", 0, 1) + _wide("rId1") + _wide("data"))
    # The built-in formats: general, a date, and [h]:mm:ss.
    styles = _record(617, struct.pack("<I", 3))
    styles += b"".join(_record(47, struct.pack("<HH", 0, k) + bytes(12)) for k in (0, 14, 46))
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    link = '<Relationships><Relationship Id="rId1" Type="{}" Target="{}"/></Relationships>'.format
    parts = {
        "_rels/.rels": link(f"{kinds}/officeDocument", "xl/workbook.bin"),
        "xl/workbook.bin": book + _record(144) + _record(157, bytes(26)) + _record(132),
        "xl/_rels/workbook.bin.rels": link(f"{kinds}/worksheet", "worksheets/sheet1.bin"),
        "xl/styles.bin": styles + _record(618),
        "xl/worksheets/sheet1.bin": sheet + _record(146) + _record(130),
    }
    return zipped(parts)


def _ods_cell(value):
    if value is None:
        return "<table:table-cell/>"
    if isinstance(value, str):
        kind = 'office:value-type="string"'
    elif isinstance(value, datetime.date):
        kind = f'office:value-type="date" office:date-value="{value}"'
    elif isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        clock = f"PT{minutes // 60:02}H{minutes % 60:02}M{seconds:02}S"
        kind = f'office:value-type="time" office:time-value="{clock}"'
    else:
        kind = f'office:value-type="float" office:value="{value}"'
    return f"<table:table-cell {kind}><text:p>{escape(str(value))}</text:p></table:table-cell>"


def ods(rows, more=""):
    """`more` is XML to follow the rows."""
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    cells = ("".join(map(_ods_cell, row)) for row in rows)
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in cells)
    parts = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:manifest/>",
        "content.xml": f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="data">{body}{more}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>",
    }
    return zipped(parts)
