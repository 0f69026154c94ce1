"""From XML text to a tree of elements."""

import codecs
import contextlib
import re
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from raycast.errors import InputError
from raycast.formats.text.decode import as_utf8

LINE = "line number"  # an attribute of ours, with a name that none in a file can have


def parse_xml(path: Path, data: bytes) -> Element:
    """Elements without their namespaces, each with its line. Entities are refused."""
    if declared := re.match(rb"""<\?xml[^>]*encoding=["']([\w-]+)""", data):
        with contextlib.suppress(LookupError, UnicodeError):
            if not codecs.lookup(name := declared[1].decode()).name.startswith("utf"):
                data = data.decode(name).encode()
    text = as_utf8(data, path)
    blank = text[: len(text) - len(text.lstrip())].count(b"\n")
    parser, builder = expat.ParserCreate("utf-8"), TreeBuilder()

    def start(tag: str, attributes: dict[str, str]) -> None:
        line = str(parser.CurrentLineNumber + blank)
        builder.start(tag.rpartition(":")[2], attributes | {LINE: line})

    def refuse(*_: object) -> None:
        raise InputError(f"line {parser.CurrentLineNumber + blank}: entities are not supported")

    parser.StartElementHandler, parser.EndElementHandler = start, builder.end
    parser.CharacterDataHandler, parser.EntityDeclHandler = builder.data, refuse
    parser.buffer_text = True
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as fault:
        cause = f"not valid XML: {expat.ErrorString(fault.code)}"
        raise InputError(f"line {fault.lineno + blank}: {cause}") from None
    return builder.close()
