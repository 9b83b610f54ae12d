"""Hands a named tuple of arrays to compiled helpers as one pointer.

numba passes such a tuple word by word: some seventy of them for the motion model's scene, at every call.
"""

from typing import Any, TypeVar

from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_builtin, lower_getattr_generic, models, register_model, type_callable

Tables = TypeVar("Tables", bound=tuple[Any, ...])


class _Reference(types.Type):
    def __init__(self, tables: Any) -> None:
        self.tables = tables
        super().__init__(f"reference({tables})")


@register_model(_Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: _Reference) -> None:
        super().__init__(manager, reference, manager.lookup(reference.tables).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:  # type: ignore[override]
        return dict(zip(reference.tables.fields, reference.tables.types, strict=True)).get(name)


@lower_getattr_generic(_Reference)
def _load_field(_context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    return builder.load(cgutils.gep_inbounds(builder, pointer, 0, reference.tables.fields.index(name)))


def by_reference(tables: Tables) -> Tables:
    """The same fields, valid until the calling function returns. Only for ``lean`` code: nothing is counted."""
    return tables


@type_callable(by_reference)
def _type_reference(_context: Any) -> Any:
    return lambda tables: _Reference(tables)


@lower_builtin(by_reference, types.BaseNamedTuple)
def _put_on_stack(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
    return cgutils.alloca_once_value(builder, values[0])
