"""YAML 1.2 text as a tree of nodes. ruamel.yaml decides what the text means; libyaml only speeds up a long one."""

import re
from contextlib import suppress
from typing import Any

import ruamel.yaml
from ruamel.yaml.nodes import ScalarNode

from pipeline.core import limits

LONG_TEXT = 50_000  # characters; ruamel.yaml reads about 100,000 a second
TAG = "tag:yaml.org,2002:"

# Numbers that Python reads as YAML does. They are nearly all of a long file.
_INTEGER = re.compile(r"-?(?:0|[1-9][0-9]*)")
_FLOAT = re.compile(r"-?[0-9]+\.[0-9]+(?:[eE][-+]?[0-9]+)?")


class Nodes:
    """Each node has `id` (scalar, sequence or mapping), `tag`, `value` and `start_mark`. Raises YAMLError."""

    def __init__(self, text: str) -> None:
        self.yaml = ruamel.yaml.YAML(typ="safe", pure=True)
        has_directive = re.search("(?m)^%", text)  # it may name another version of YAML
        root = self._with_libyaml(text) if len(text) > LONG_TEXT and not has_directive else None
        self.root = root or self.yaml.compose(text)

    def scalar(self, kind: str, text: str) -> Any:
        """The value of a number, a truth value or a null."""
        if kind == "int" and _INTEGER.fullmatch(text):
            return int(text)
        if kind == "float" and _FLOAT.fullmatch(text):
            return float(text)
        return self.yaml.constructor.construct_object(ScalarNode(TAG + kind, text))

    def _with_libyaml(self, text: str) -> Any:
        """None for a text that it refuses: it knows only YAML 1.1, so ruamel.yaml has the last word."""
        import yaml

        if not yaml.__with_libyaml__:
            return None
        resolver = self.yaml.resolver

        class Composer(yaml.cyaml.CParser):
            depth = 0

            def resolve(self, kind: Any, value: str, implicit: Any) -> str:
                if kind is not yaml.ScalarNode:
                    return TAG + ("map" if kind is yaml.MappingNode else "seq")
                is_plain = implicit[0]
                if is_plain and _INTEGER.fullmatch(value):
                    return TAG + "int"
                if is_plain and _FLOAT.fullmatch(value):
                    return TAG + "float"
                return str(resolver.resolve(ScalarNode, value, implicit))

            def descend_resolver(self, *_: Any) -> None:
                self.depth += 1
                if self.depth > limits.NESTING + 2:  # native code would run out of stack, and crash
                    raise RecursionError

            def ascend_resolver(self) -> None:
                self.depth -= 1

        with suppress(yaml.YAMLError, UnicodeError):
            return Composer(text).get_single_node()
        return None
