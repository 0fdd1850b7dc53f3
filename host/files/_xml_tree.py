"""XML from other programs, with no entities and within limits."""

import io
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from prach.host.files.text_file import decode
from prach.model.errors import InputError

MOST_DEPTH = 64
MOST_ELEMENTS = 500_000


def parse_xml(content: bytes) -> Element:
    """The root, with every tag in lower case and without its namespace."""
    # Decoded here, since editors change the encoding and leave its declaration as it was.
    text = decode(content).lstrip("\ufeff \t\n")
    depth = count = 0
    try:
        for event, element in iterparse(io.StringIO(text), ("start", "end")):
            if event == "start":
                depth, count = depth + 1, count + 1
            else:
                depth -= 1
                element.tag = element.tag.rpartition("}")[2].lower()
            if depth > MOST_DEPTH:
                raise InputError(f"its XML is nested more than {MOST_DEPTH} deep")
            if count > MOST_ELEMENTS:
                raise InputError(f"its XML has more than {MOST_ELEMENTS:,} elements")
    except ParseError as error:
        raise InputError(f"cut short, or not valid XML ({error})") from error
    except DefusedXmlException as error:
        raise InputError("its XML defines entities, which are not read") from error
    root: Element = element  # the last to end
    return root
