"""The API's messages, made from the descriptor that the build compiles from varve.proto.

They live in a pool of their own, so a program may also load stubs that it generated itself.
"""

from importlib import resources
from types import SimpleNamespace
from typing import Any, TypeAlias

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

Message: TypeAlias = Any

_Field = descriptor_pb2.FieldDescriptorProto


def _load() -> Any:
    compiled = resources.files("varve").joinpath("api.binpb").read_bytes()
    (file,) = descriptor_pb2.FileDescriptorSet.FromString(compiled).file
    # On the wire a packed list of numbers is a string of bytes. Declared as one, it moves to and
    # from NumPy without a Python object for each number.
    for message in file.message_type:
        if message.name in ("Batch", "Column"):
            for field in message.field:
                numeric = field.type not in (_Field.TYPE_MESSAGE, _Field.TYPE_STRING)
                if numeric and field.label == _Field.LABEL_REPEATED:
                    field.type = _Field.TYPE_BYTES
    pool: Any = descriptor_pool.DescriptorPool()
    return pool.AddSerializedFile(file.SerializeToString())


_FILE = _load()

pb = SimpleNamespace(
    **{
        name: message_factory.GetMessageClass(descriptor)
        for name, descriptor in _FILE.message_types_by_name.items()
    }
)


def reply_type(method: str) -> Any:
    """The class of the replies of one of the service's methods."""
    return getattr(pb, _FILE.services_by_name["Varve"].methods_by_name[method].output_type.name)
