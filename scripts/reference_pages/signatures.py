"""Annotations and signatures as text."""

from __future__ import annotations

import ast
import copy
import json
from typing import Literal, get_args, get_origin

from .definitions import Definition, last_name, members, resolve

LINE_LENGTH = 100


def _literal(value: object) -> str:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else repr(value)


def _unquoted(node: ast.expr) -> ast.expr:
    is_quoted = isinstance(node, ast.Constant) and isinstance(node.value, str)
    return ast.parse(node.value, mode="eval").body if is_quoted else node


def _argument_of(node: ast.expr | None, *generics: str) -> ast.expr | None:
    """Return X if the annotation is one of the generics of X, such as `Unpack[X]`."""
    node = _unquoted(node)
    return _unquoted(node.slice) if isinstance(node, ast.Subscript) and last_name(node.value) in generics else None


class _Expansion(ast.NodeTransformer):
    """Takes the quotes off forward references, and puts the values of `Literal` aliases in their place."""

    def __init__(self, module: str, writer: SignatureWriter) -> None:
        self.module = module
        self.writer = writer

    def visit_Constant(self, node: ast.Constant) -> ast.expr:
        return self.visit(_unquoted(node)) if isinstance(node.value, str) else node

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        return node if last_name(node.value) == "Literal" else self.generic_visit(node)

    def visit_Name(self, node: ast.expr) -> ast.expr:
        definition = resolve(self.module, node)
        if definition is None:
            return node
        if get_origin(definition.value) is Literal:
            return ast.Name(f"Literal[{', '.join(map(_literal, get_args(definition.value)))}]")
        self.writer.mentioned.append(definition)
        return ast.Name(self.writer.name_of(definition))

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        return self.visit_Name(node)


class SignatureWriter:
    """Writes annotations and signatures, and collects in `mentioned` the package's types that they name."""

    def __init__(self, public_names: dict[Definition, str]) -> None:
        self.public_names = public_names
        self.mentioned: list[Definition] = []

    def name_of(self, definition: Definition) -> str:
        return self.public_names.get(definition, definition.name)

    def annotation(self, module: str, node: ast.expr) -> str:
        return ast.unparse(_Expansion(module, self).visit(copy.deepcopy(node))).replace("'", '"')

    def signature(self, name: str, function: Definition, *, one_line: bool = False) -> str:
        """Return `name(parameters) -> result`, with a line for each parameter if it is long."""
        parameters = self._parameters(function)
        returns = function.node.returns
        result = f" -> {self.annotation(function.module, returns)}" if returns else ""
        text = f"{name}({', '.join(parameters)}){result}"
        if one_line or len(text) <= LINE_LENGTH:
            return text
        return "\n".join([f"{name}(", *(f"    {parameter}," for parameter in parameters), f"){result}"])

    def _parameters(self, function: Definition) -> list[str]:
        module, arguments = function.module, function.node.args
        positional = [*arguments.posonlyargs, *arguments.args]
        defaults = [None] * (len(positional) - len(arguments.defaults)) + arguments.defaults
        parameters = [
            self._parameter(module, argument, default)
            for argument, default in zip(positional, defaults)
            if argument.arg not in ("self", "cls")
        ]
        keywords = [self._parameter(module, *pair) for pair in zip(arguments.kwonlyargs, arguments.kw_defaults)]
        rest = []
        if arguments.kwarg and (typed_dict := _argument_of(arguments.kwarg.annotation, "Unpack")):
            keywords += self._keywords(resolve(module, typed_dict))
        elif arguments.kwarg:
            rest = ["**" + self._parameter(module, arguments.kwarg, None)]
        if arguments.vararg:
            parameters.append("*" + self._parameter(module, arguments.vararg, None))
        elif keywords:
            parameters.append("*")
        return parameters + keywords + rest

    def _parameter(self, module: str, argument: ast.arg, default: ast.expr | None) -> str:
        text = argument.arg
        if argument.annotation:
            text += f": {self.annotation(module, argument.annotation)}"
        if default is None:
            return text
        constant = resolve(module, default)
        if constant and isinstance(constant.value, (str, int, float, tuple)):
            return f"{text} = {_literal(constant.value)}"
        return f"{text} = {_literal(default.value) if isinstance(default, ast.Constant) else ast.unparse(default)}"

    def _keywords(self, typed_dict: Definition) -> list[str]:
        """Return the keys of a `TypedDict` as keyword parameters. An optional one has the default `...`."""
        keywords = []
        for name, key in members(typed_dict).items():
            wrapped = _argument_of(key.node.annotation, "Required", "NotRequired")
            if wrapped:
                # With postponed annotations, `__required_keys__` overlooks these wrappers.
                is_required = _argument_of(key.node.annotation, "Required") is not None
            else:
                is_required = name in typed_dict.value.__required_keys__
            text = f"{name}: {self.annotation(key.module, wrapped or key.node.annotation)}"
            keywords.append(text if is_required else f"{text} = ...")
        return keywords
