"""Arrays without reference counts, for kernels that slice them in their inner loops."""

from typing import Any

from numba import types
from numba.extending import intrinsic


def _without_owner(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, value)
        array.meminfo = array.meminfo.type(None)
        return array._getvalue()
    if isinstance(kind, types.BaseTuple):
        for i, member in enumerate(kind):
            field = _without_owner(context, builder, member, builder.extract_value(value, i))
            value = builder.insert_value(value, field, i)
    return value


@intrinsic
def borrowed(_: Any, arguments: Any) -> Any:
    """The same array, or tuple of any depth. Each view of an owned array costs two atomic steps.

    Only for a kernel's own arguments, which its caller keeps alive. None may be returned.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _without_owner(context, builder, arguments, args[0])

    return arguments(arguments), emit
