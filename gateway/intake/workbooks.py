"""The cells of an xlsx workbook, as text.

openpyxl knows the date formats. The cells are streamed here: its reader is several times slower,
and shows a merged cell or an uncalculated formula as empty, which would drop a filter unseen.
"""

import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Callable
from xml.parsers import expat

from lxml import etree
from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format
from openpyxl.utils.cell import column_index_from_string, coordinate_to_tuple
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

from gateway.errors import InputError
from gateway.intake.documents import MAX_NESTING, parse_xml
from gateway.intake.sheets import Allowance, Sheet
from gateway.intake.text import check_size

MAX_UNPACKED_BYTES = 128_000_000

_MAX_SETTINGS_BYTES = 20_000_000
_ESCAPE = re.compile("_x(00[0-9A-Fa-f]{2})_")
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, expat.ExpatError),
    *(ValueError, LookupError, OverflowError, EOFError, OSError, RuntimeError),
)


def read_workbook(data: bytes, source: str) -> dict[str, Sheet]:
    """Each visible worksheet, by its name."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return _Workbook(archive, source).visible_sheets()
    except _DAMAGE:
        raise InputError(f"{source} is not a readable xlsx workbook") from None


class _Workbook:
    def __init__(self, archive: zipfile.ZipFile, source: str) -> None:
        members = archive.infolist()
        # zipfile never unpacks more than a member declares, if it is stored or deflated.
        if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
            raise ValueError("no spreadsheet packs it so")
        check_size(sum(m.file_size for m in members), f"{source}, unpacked,", MAX_UNPACKED_BYTES)
        self._archive, self._source = archive, source
        self.allowance = Allowance(source)
        self._book = self._tree("xl/workbook.xml")
        self._paths: dict[str, str] = {}  # by the id of their link, and by their kind
        for link in self._tree("xl/_rels/workbook.xml.rels").iterfind("{*}Relationship"):
            path = posixpath.normpath(posixpath.join("/xl", link.get("Target", ""))).lstrip("/")
            self._paths[link.get("Id", "")] = path
            self._paths[posixpath.basename(link.get("Type", ""))] = path
        settings = self._book.iterfind("{*}workbookPr")
        is_mac = any(setting.get("date1904") in ("1", "true") for setting in settings)
        self.epoch = MAC_EPOCH if is_mac else WINDOWS_EPOCH
        self.date_styles = self._date_styles()
        self.strings: list[str] = []

    def visible_sheets(self) -> dict[str, Sheet]:
        if "sharedStrings" in self._paths:
            self._stream(self._paths["sharedStrings"])
        # By path, so that a part which is listed many times is unpacked once.
        names = {
            self._paths[str(link)]: sheet.get("name", "")
            for sheet in self._book.iterfind("{*}sheets/{*}sheet")
            for key, link in sheet.items()
            if str(key).endswith("}id") and sheet.get("state", "visible") == "visible"
        }
        return {name: self._stream(path) for path, name in names.items()}

    def _date_styles(self) -> set[str]:
        if "styles" not in self._paths:
            return set()
        styles = self._tree(self._paths["styles"])
        codes = {str(number): code for number, code in BUILTIN_FORMATS.items()}
        for custom in styles.iterfind("{*}numFmts/{*}numFmt"):
            codes[custom.get("numFmtId", "")] = custom.get("formatCode", "")[:255]
        dates = {number for number, code in codes.items() if is_date_format(code)}
        cell_styles = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        return {str(index) for index, style in cell_styles if style.get("numFmtId") in dates}

    def _tree(self, path: str) -> etree._Element:
        source = f"a part of {self._source}"
        check_size(self._archive.getinfo(path).file_size, source, _MAX_SETTINGS_BYTES)
        return parse_xml(self._archive.read(path), source)

    def _stream(self, path: str) -> Sheet:
        cells = _Cells(self)
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = _refuse_doctype
        parser.StartElementHandler, parser.EndElementHandler = cells.start, cells.end
        parser.CharacterDataHandler = cells.characters.append
        parser.Parse(self._archive.read(path), True)
        return cells.rows


class _Cells:
    """Collects a worksheet's rows, or the workbook's shared strings, element by element."""

    def __init__(self, workbook: _Workbook) -> None:
        self._workbook = workbook
        self.rows: Sheet = []
        self.characters: list[str] = []
        self._depth = 0
        self._cell: dict[str, str] = {}
        self._text: str | None = None
        self._is_formula = self._is_phonetic = False
        self._starts: dict[str, Callable[[dict[str, str]], None]] = {
            "row": self._start_row,
            "c": self._start_cell,
            "si": self._start_cell,
            "mergeCell": self._fill_merged,
        }

    def start(self, name: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise ValueError("nested too deeply")
        self.characters.clear()
        if ":" in name:
            name = name.partition(":")[2]
        if name in self._starts:
            self._starts[name](attributes)
        elif name == "rPh":
            self._is_phonetic = True

    def end(self, name: str) -> None:
        self._depth -= 1
        if ":" in name:
            name = name.partition(":")[2]
        if name == "c":
            self._end_cell()
        elif name in ("v", "t") and not self._is_phonetic:
            self._text = (self._text or "") + "".join(self.characters)
        elif name == "si":
            self._workbook.strings.append(_unescaped(self._text or ""))
        elif name == "f":
            self._is_formula = True

    def _start_row(self, attributes: dict[str, str]) -> None:
        added = int(attributes.get("r", len(self.rows) + 1)) - len(self.rows)
        if added < 1:
            raise ValueError("the rows are out of order")
        self._workbook.allowance.take(rows=added)
        self.rows += [[] for _ in range(added)]

    def _start_cell(self, attributes: dict[str, str]) -> None:
        self._cell, self._text = attributes, None
        self._is_formula = self._is_phonetic = False

    def _end_cell(self) -> None:
        row, reference = self.rows[-1], self._cell.get("r")
        if self._is_formula and not self._text and self._cell.get("t") != "str":
            self._text, self._cell = "#VALUE!", {"t": "e"}  # never calculated
        if reference and not self._text:
            return
        column = column_index_from_string(reference.rstrip("0123456789")) if reference else 0
        self._put(row, column or len(row) + 1, self._value(self._text) if self._text else "")

    def _value(self, text: str) -> str:
        kind = self._cell.get("t", "n")
        if kind == "s":
            return self._workbook.strings[int(text)]
        if kind == "b":
            return "TRUE" if text == "1" else "FALSE"
        if kind != "n":
            return _unescaped(text)
        if self._cell.get("s", "0") in self._workbook.date_styles and 1 <= float(text) < 1e6:
            moment = from_excel(float(text), self._workbook.epoch)
            return moment.isoformat()
        return f"{float(text):.15g}"  # as many digits as a spreadsheet keeps

    def _fill_merged(self, attributes: dict[str, str]) -> None:
        """A cell merged downwards speaks for each of its rows."""
        first, _, last = attributes["ref"].partition(":")
        (top, column), (bottom, _) = coordinate_to_tuple(first), coordinate_to_tuple(last or first)
        rows = self.rows[top - 1 : bottom]
        self._workbook.allowance.take(cells=len(rows))
        if rows and len(rows[0]) >= column:
            for row in filter(None, rows[1:]):
                self._put(row, column, rows[0][column - 1])

    def _put(self, row: list[str], column: int, text: str) -> None:
        if (added := column - len(row)) > 0:
            self._workbook.allowance.take(cells=added)
            row += [""] * added
        row[column - 1] = text


def _unescaped(text: str) -> str:
    return _ESCAPE.sub(lambda code: chr(int(code[1], 16)), text) if "_x" in text else text


def _refuse_doctype(*_: object) -> None:
    raise ValueError("a DOCTYPE could declare entities")
