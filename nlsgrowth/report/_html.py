"""A report as one self-contained page of HTML."""

import base64
from importlib import resources

from nlsgrowth.plots._style import rendered
from nlsgrowth.report._document import Document, Figure
from nlsgrowth.report._equations import as_mathml

_DOTS_PER_INCH = 200


def _picture(figure: Figure, document: Document) -> dict[str, str]:
    """Return a figure's attributes. An SVG would disclose the rows, as the points' coordinates."""
    kind = "svg" if document.has_rows else "png"
    content = rendered(figure.draw, kind, document.labels, on_a_page=True)
    media = "svg+xml" if kind == "svg" else kind
    attributes = {"src": f"data:image/{media};base64,{base64.b64encode(content).decode()}"}
    if kind == "png":
        attributes["width"] = str(96 * int.from_bytes(content[16:20]) // _DOTS_PER_INCH)
    return attributes


def as_html(document: Document) -> bytes:
    """Return the page."""
    import jinja2  # which a life history does not need until it is reported

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    source = resources.files("nlsgrowth.report").joinpath("page.html").read_text("utf-8")
    page = environment.from_string(source).render(
        document=document,
        kind=lambda block: type(block).__name__,
        picture=lambda figure: _picture(figure, document),
        as_mathml=as_mathml,
    )
    return page.encode(errors="replace")
