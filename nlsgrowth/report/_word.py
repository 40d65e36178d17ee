"""A report as a Word file, whose styles, captions and equations are Word's own."""

import io
import re
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

import docx
import numpy as np
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.shared import Inches, Mm, Pt, RGBColor

from nlsgrowth.plots._style import PAGE_WIDTH, rendered
from nlsgrowth.report._document import (
    Block,
    Caution,
    DisplayedEquation,
    Document,
    Figure,
    Listing,
    Reference,
    Script,
    Subheading,
)
from nlsgrowth.report._equations import as_office_math
from nlsgrowth.text._rendering import Table

_MOST_LINES_OF_DATA = 12
_LETTER, _MARGINS = 0.074, 0.2  # inches, in a table's cell
_BOLD = 1.25  # the width of a heading's letter over a cell's
_KEPT_WHOLE = 9  # rows; a longer table may break between pages
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_BLUE, _BLACK = RGBColor(0x00, 0x4F, 0x7C), RGBColor(0x1A, 0x1A, 0x1A)
_RULE = '<w:{} w:val="single" w:sz="{}" w:space="0" w:color="000000"/>'


def _text(text: str) -> str:
    return _NOT_IN_XML.sub(" ", text)


def _xml(tag: str, inner: str = "", attributes: str = "") -> Any:
    """Return a piece of markup of our own; no user's text ever goes through here."""
    return parse_xml(f"<w:{tag} {nsdecls('w')} {attributes}>{inner}</w:{tag}>")


def _add_field(paragraph: Any, instruction: str, shown: int) -> None:
    """Add a number that Word keeps up to date."""
    run = f"<w:r><w:rPr><w:b/></w:rPr><w:t>{shown}</w:t></w:r>"
    paragraph._p.append(_xml("fldSimple", run, f'w:instr="{instruction}"'))


def _new_file(title: str) -> Any:
    file = docx.Document()
    page = file.sections[0]
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = Inches((Mm(210).inches - PAGE_WIDTH) / 2)
    page.top_margin, page.bottom_margin, page.footer_distance = Mm(18), Mm(20), Mm(10)
    footer = page.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    _add_field(footer, "PAGE", 1)
    for name in ("Table Text", "Caution", "Bibliography", "Code", "Figure"):
        file.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = file.styles["Normal"]
    for name, size, before, after in [
        ("Normal", 10, 0, 6),
        ("Title", 20, 0, 4),
        ("Heading 1", 13, 12, 4),
        ("Heading 2", 11, 9, 3),
        ("Caption", 9, 8, 5),
        ("Table Text", 9, 1, 1),
        ("Bibliography", 9, 0, 3),
        ("Code", 8, 0, 8),
        ("Figure", 10, 4, 0),
    ]:
        style = file.styles[name]
        style.font.size, style.font.name = Pt(size), "Courier New" if name == "Code" else "Arial"
        for theme in ("asciiTheme", "hAnsiTheme"):  # which would overrule that name
            style.element.rPr.rFonts.attrib.pop(qn(f"w:{theme}"), None)
        style.font.color.rgb = _BLUE if name in ("Title", "Heading 1") else _BLACK
        spacing = style.paragraph_format
        spacing.space_before, spacing.space_after, spacing.line_spacing = Pt(before), Pt(after), 1
    file.styles["Caption"].font.bold = False
    hanging = file.styles["Bibliography"].paragraph_format
    hanging.left_indent, hanging.first_line_indent = Mm(6), Mm(-6)
    for name, shade in (("Caution", "FDF3EC"), ("Code", "F5F6F7")):
        fill = _xml("shd", attributes=f'w:val="clear" w:color="auto" w:fill="{shade}"')
        file.styles[name].element.get_or_add_pPr().insert(0, fill)
    facts = file.core_properties
    facts.title, facts.author, facts.comments, facts.last_modified_by = (
        _text(title)[:255],
        "",
        "",
        "",
    )
    facts.created = facts.modified = datetime.now(UTC)
    return file


def _add_caption(file: Any, kind: str, number: int, caption: str) -> Any:
    paragraph = file.add_paragraph(style="Caption")
    paragraph.add_run(f"{kind} ").bold = True
    _add_field(paragraph, f"SEQ {kind} \\* ARABIC", number)
    paragraph.add_run(". ").bold = True
    paragraph.add_run(_text(caption))
    return paragraph


def _widths(table: Table) -> list[int]:
    """Share the page's width, so that only headings and columns of words need to wrap."""
    least, wanted = [], []
    for (heading, *cells), side in zip(zip(*table.lines, strict=True), table.align, strict=True):
        lines = [line for cell in cells for line in cell.split("\n")]
        breaks = r" (?=\()" if side == "r" else " "  # an interval may go under its estimate
        unbroken = [part[:24] for line in lines for part in re.split(breaks, line)]
        longest_word = _BOLD * max(map(len, [*heading.split(), ""]))
        least.append(_MARGINS + _LETTER * max([*map(len, unbroken), longest_word]))
        wanted.append(_MARGINS + _LETTER * min(max(map(len, [*lines, heading])), 70))
    lacking = np.maximum(np.subtract(wanted, least), 1e-6)
    widths = least + lacking * np.clip((PAGE_WIDTH - sum(least)) / lacking.sum(), 0, 1)
    whole = np.clip(1.3 * widths.sum(), 0.6 * PAGE_WIDTH, PAGE_WIDTH)
    return [Inches(each) for each in widths * whole / widths.sum()]


def _add_table(file: Any, listing: Listing) -> None:
    caption = _add_caption(file, "Table", listing.number, listing.caption)
    caption.paragraph_format.keep_with_next = True
    lines, style = listing.table.lines, file.styles["Table Text"].style_id
    table = file.add_table(0, len(listing.table.align))
    table.autofit = False
    rules = _xml("tblBorders", _RULE.format("top", 8) + _RULE.format("bottom", 8))
    table._tbl.tblPr.insert_element_before(rules, "w:tblLayout", "w:tblLook")
    for column, width in zip(table.columns, _widths(listing.table), strict=True):
        column.width = width
    for number, line in enumerate(lines):
        row = table.add_row()
        row._tr.get_or_add_trPr().extend([_xml("cantSplit"), *[_xml("tblHeader")] * (not number)])
        for cell, text, side in zip(row.cells, line, listing.table.align, strict=True):
            paragraph = cell.paragraphs[0]
            paragraph._p.style = style  # by its id, since looking up a name is slow
            paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT if side == "r" else None
            is_bound = number < 2 or len(lines) <= _KEPT_WHOLE
            paragraph.paragraph_format.keep_with_next = (is_bound and line is not lines[-1]) or None
            paragraph.add_run(_text(text)).bold = (not number) or None
            if not number:
                cell._tc.get_or_add_tcPr().append(_xml("tcBorders", _RULE.format("bottom", 4)))
    file.add_paragraph(style="Table Text")


def _add_figure(file: Any, figure: Figure, document: Document) -> None:
    paragraph = file.add_paragraph(style="Figure")
    paragraph.alignment, paragraph.paragraph_format.keep_with_next = WD_ALIGN_PARAGRAPH.CENTER, True
    content = rendered(figure.draw, "png", document.labels, on_a_page=True)
    picture = paragraph.add_run().add_picture(io.BytesIO(content))
    for side in ("distL", "distR"):  # else LibreOffice pushes a wide figure into the margin
        picture._inline.set(side, "0")
    picture._inline.docPr.set("descr", _text(figure.caption))
    _add_caption(
        file, "Figure", figure.number, figure.caption
    ).paragraph_format.keep_together = True


def _add(file: Any, block: Block, document: Document) -> None:
    match block:
        case Listing():
            _add_table(file, block)
        case Figure():
            _add_figure(file, block, document)
        case DisplayedEquation(left, right):
            math = as_office_math(replace(block, left=_text(left), right=_text(right)))
            file.paragraphs[-1].paragraph_format.keep_with_next = True
            file.add_paragraph()._p.append(parse_xml(math))
        case Caution(text):
            paragraph = file.add_paragraph(style="Caution")
            paragraph.add_run("Warning. ").bold = True
            paragraph.add_run(_text(text))
        case Subheading(text):
            file.add_heading(_text(text), 2)
        case Reference(text):
            file.add_paragraph(text, "Bibliography")
        case Script(_, code):
            is_long = code.data.count("\n") > _MOST_LINES_OF_DATA
            file.add_paragraph(_text(str(code.without_data() if is_long else code)).strip(), "Code")
        case str():
            file.add_paragraph(_text(block))


def as_word(document: Document) -> bytes:
    """Return the file."""
    file, content = _new_file(document.title), io.BytesIO()
    file.add_paragraph(_text(document.title), "Title")
    for section in document.sections:
        file.add_heading(_text(section.heading), 1)
        for block in section.blocks:
            _add(file, block, document)
    file.save(content)
    return content.getvalue()
