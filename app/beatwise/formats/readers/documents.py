"""XML and JSON files: parsed safely, then handed to the reader for what they hold."""

import re
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from beatwise.errors import InputError
from beatwise.formats.readers import aecg, faults, fhir, request_body, text
from beatwise.formats.readers.options import Options
from beatwise.formats.readers.uploads import Upload
from beatwise.recording import Recording, Source
from beatwise.runtime import json_text

_MAX_NODES = 1_000_000
_MAX_ARRAYS = 250_000
_NOT_FINITE = re.compile(r"(?<=[\[,:\s])-?(?:(NaN)|Infinity)(?=\s*[,\]}])")


def read_xml(upload: Upload, options: Options) -> Recording:
    root = _tree(text.document(upload, options.limits))
    if root.tag == "AnnotatedECG":
        return aecg.read(root, options)
    if root.tag in ("Observation", "Bundle", "DiagnosticReport"):
        with faults.parsing("FHIR"):
            return fhir.read(_as_json(root), options)
    if root.tag in ("RestingECG", "restingecgdata"):
        from beatwise.formats.readers import carts

        return (carts.read_muse if root.tag == "RestingECG" else carts.read_sierra)(root, options)
    raise faults.unsupported("The XML is in no ECG format that is known here")


def read_json(upload: Upload, options: Options) -> Source:
    stored = text.document(upload, options.limits)
    if "NaN" in stored or "Infinity" in stored:  # as Python writes them. The second is refused by name
        stored = _NOT_FINITE.sub(lambda found: "null" if found[1] else "1e300", stored)
    try:
        content = json_text.parse(stored.encode(), _MAX_ARRAYS)
    except InputError as error:
        if error.code == "too_complex":
            detail = "The JSON holds too many objects, arrays or values. Send one recording by itself."
            raise InputError("too_large", detail, "files") from None
        if error.code == "too_large":
            raise
        raise faults.corrupt("JSON", "it is cut off, is not valid, or gives a field twice") from None
    if "resourceType" in content:
        with faults.parsing("FHIR"):
            return fhir.read(content, options)
    if "signal" in content or "rr" in content:
        return request_body.read(content, options)
    raise faults.unsupported("The JSON is neither a FHIR resource nor a body for /v1/ecg or /v1/rr")


def _tree(content: str) -> Element:
    """Parse XML without its namespaces. A DOCTYPE is allowed but never loaded; entities are refused."""
    if content.count("<") - content.count("</") + content.count("=") > _MAX_NODES:
        raise faults.too_many("elements and attributes", _MAX_NODES)
    if text.MULTIPLYING_XML.search(content):
        detail = "The XML declares default attributes or a very long namespace. Remove the declaration."
        raise InputError("unsafe_file", detail, "files")
    try:
        root = fromstring(content)
    except DefusedXmlException:
        detail = "The XML declares an entity, which could read other files. Remove the declaration."
        raise InputError("unsafe_file", detail, "files") from None
    except ParseError as error:
        raise faults.corrupt("XML", f"it is cut off or not well formed at line {error.position[0]}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _as_json(element: Element) -> Any:
    """Return FHIR's XML form as its JSON form has it, with a list only where an element repeats."""
    if "value" in element.attrib:
        return element.get("value")
    if element.tag in ("resource", "contained") and len(element):
        return _as_json(element[0])
    children: dict[str, list[Any]] = {"url": [element.get("url")]} if "url" in element.attrib else {}
    if element.tag[:1].isupper():
        children["resourceType"] = [element.tag]
    for child in element:
        children.setdefault(child.tag, []).append(_as_json(child))
    return {tag: values if len(values) > 1 else values[0] for tag, values in children.items()}
