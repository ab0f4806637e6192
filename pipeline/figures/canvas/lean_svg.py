"""Tidies matplotlib's SVG for a page: the same picture in far fewer elements, with ids of its own.

WeasyPrint's time grows with the number of elements, and is worst for CSS, clip paths and <use>.
What this assumes of matplotlib's output is pinned in tests/figures/test_lean_svg.py.
"""

import re
from collections.abc import Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

Attributes = dict[str, str]

ROOT = "root"  # stands for the whole drawing among the gids
SVG, HREF = "http://www.w3.org/2000/svg", "{http://www.w3.org/1999/xlink}href"
_NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?")
_PAIR = re.compile(rf"({_NUMBER.pattern})\s+({_NUMBER.pattern})")
_DEFAULTS = {"stroke-dashoffset": "0", "text-anchor": "start"}


def lean(document: bytes, prefix: str, tags: dict[str, Attributes]) -> str:
    """`tags` gives further attributes to the artists of these gids. Those that are axes stay groups."""
    source = ElementTree.fromstring(document)
    for element in source.iter():
        element.tag = element.tag.removeprefix(f"{{{SVG}}}")
    shapes = {path.attrib["id"]: path.attrib.get("d", "") for path in source.iterfind(".//defs/path")}
    size = {key: source.attrib[key] for key in ("viewBox", "width", "height")}
    root = Element("svg", {"xmlns": SVG, **size, "stroke-linejoin": "round", "role": "img"} | tags.get(ROOT, {}))

    definitions = SubElement(root, "defs")
    for kind in ("clipPath", "pattern"):
        for definition in source.iterfind(f".//defs/{kind}"):
            definition.set("id", prefix + definition.attrib["id"])
            definitions.append(definition)

    for part in source.iterfind("g/*"):
        own = tags.get(part.get("id", ""))  # only axes are tagged among the figure's own children
        parent = SubElement(root, "g", own) if own else root
        for leaf in _leaves(part, {}, tags, shapes):
            _append(parent, leaf)

    text = ElementTree.tostring(root, encoding="unicode")
    return re.sub(r'( (?:clip-path|fill)="url\(#)(?=[ph][0-9a-f]{10}\))', rf"\g<1>{prefix}", text)


def _leaves(element: Element, given: Attributes, tags: dict[str, Attributes], shapes: Attributes) -> Iterator[Element]:
    """What an element draws, without the groups round it. Each leaf carries all that it inherited."""
    if element.tag == "defs":
        return
    attributes = given | tags.get(element.get("id", ""), {}) | _plain_attributes(element)
    if "transform" in given and "transform" in element.attrib:
        attributes["transform"] = f"{given['transform']} {element.attrib['transform']}"
    if element.tag == "g":
        inherited = {key: value for key, value in attributes.items() if key not in ("data-x", "data-y")}
        for child in element:
            yield from _leaves(child, inherited, tags, shapes)
    elif element.tag == "use":
        offset = float(attributes.pop("x", 0)), float(attributes.pop("y", 0))
        shape = shapes[attributes.pop(HREF).removeprefix("#")]
        yield Element("path", attributes, d=_outline(shape, *offset))
    elif element.tag == "path":
        if outline := _outline(attributes.pop("d", "")):
            yield Element("path", attributes, d=outline)
    else:
        if attributes.get("transform", "").startswith("rotate(-0 "):
            del attributes["transform"]
        leaf = Element(element.tag, attributes)
        leaf.text = element.text
        yield leaf


def _plain_attributes(element: Element) -> Attributes:
    """Its attributes and its style, as attributes."""
    attributes = {key: value for key, value in element.attrib.items() if key not in ("id", "style")}
    for declaration in filter(None, element.get("style", "").split("; ")):
        key, _, value = declaration.partition(": ")
        if _DEFAULTS.get(key) != value:
            attributes[key] = value
    return attributes


def _outline(route: str, right: float = 0.0, down: float = 0.0) -> str:
    """The path moved, and rounded to a twentieth of a point."""

    def moved(pair: re.Match[str]) -> str:
        return f"{round(20 * (float(pair[1]) + right)) / 20:g} {round(20 * (float(pair[2]) + down)) / 20:g}"

    return re.sub(r"\s*([MLQCz])\s*", r"\1", _PAIR.sub(moved, route)).strip()


def _append(parent: Element, leaf: Element) -> None:
    """Leaves with the same clip path share a group, and neighbouring paths that look alike become one."""
    if clip := leaf.attrib.pop("clip-path", None):
        groups = [group for group in parent.iterfind("g") if group.get("clip-path") == clip]
        parent = groups[-1] if groups else SubElement(parent, "g", {"clip-path": clip})
    if len(parent) and _are_alike(parent[-1], leaf):
        parent[-1].attrib["d"] += leaf.attrib["d"]
    else:
        parent.append(leaf)


def _are_alike(first: Element, second: Element) -> bool:
    """Regions, which have no stroke, stay apart: one within another could become a hole."""
    are_strokes = first.tag == second.tag == "path" and "stroke" in first.attrib
    return are_strokes and first.attrib | {"d": ""} == second.attrib | {"d": ""}
