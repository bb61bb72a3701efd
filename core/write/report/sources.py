"""Where the two images came from: their dates, their items and the credit that is due."""

from __future__ import annotations

from ...io.raster.source import metadata_of
from ...open.products.day import day_of
from ...open.products.provenance import CREDIT_KEY, PERIOD_KEY, Provenance
from ...open.session import Session
from . import html

_WORDS = ("Before", "After")


def date_captions(session: Session) -> list[str]:
    """Name both images, with their dates where the files tell them."""
    captions = []
    for word, image, found in zip(_WORDS, session.scene.reader.images, _provenances(session)):
        period = found.period if found else day_of(part.source for part in image.parts)
        period = metadata_of(image.parts[0].source).get(PERIOD_KEY, period)
        captions.append(f"{word}, {period}" if period else word)
    return captions


def dates_sentence(session: Session | None) -> str:
    """Give both images' dates as a sentence, or '' if the files tell neither."""
    captions = date_captions(session) if session else []
    return "; ".join(captions).replace("After", "after") + "." if "," in "".join(captions) else ""


def credit_of(session: Session | None) -> str:
    """Give the credit that is due for images that were found in a catalogue, or ''."""
    images = session.scene.reader.images if session else ()
    credits = (metadata_of(image.parts[0].source).get(CREDIT_KEY, "") for image in images)
    return " ".join(dict.fromkeys(filter(None, credits)))


def section(session: Session | None) -> str:
    """List the sources of images that `findimagery` made. Others give no section."""
    rows = []
    for word, found in zip(_WORDS, _provenances(session) if session else ()):
        if found:
            rows += [
                (f"{word}: dates", ", ".join(found.dates)),
                (f"{word}: items", ", ".join(found.items)),
                (f"{word}: source", f"{found.collection} from {found.catalogue}"),
                (f"{word}: credit", found.credit),
            ]
    return html.section("Imagery", html.table(rows) or html.paragraph(credit_of(session)))


def _provenances(session: Session) -> list[Provenance | None]:
    return [Provenance.of(image.parts[0].source) for image in session.scene.reader.images]
