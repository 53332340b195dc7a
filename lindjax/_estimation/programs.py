"""Compiled programs of fixed shape: built once, shared by threads, and optionally kept on disk.

JAX's own persistent cache saves compiling but not tracing, which is half of a cold start. So the
command line also stores whole executables of the built-in families. They are a cache and no
format: any change of code, library or processor gives them new names.
"""

import functools
import hashlib
import os
import pickle
import platform
import re
import threading
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import jax
import jaxlib
from jax.experimental.xla_metadata import set_xla_metadata

from lindjax._files import write_atomically

_CPU_OPTIONS: dict[str, Any] = {"xla_cpu_prefer_vector_width": 512}
# A single kernel can hold no library calls, further kernels or parallel loops.
_ONE_KERNEL_OPTIONS = {
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_disable_hlo_passes": "small-while-loop-hoisting,cpu-parallel-task-assigner",
}
_NEEDS_RUNTIME = re.compile(
    r"stablehlo\.(custom_call|sort|scatter|fft|dot|convolution|triangular|cholesky)|top_k"
)

_folder: Path | None = None
_compiled: dict[Any, Any] = {}
_locks: dict[Any, threading.Lock] = {}


def keep_in(folder: Path) -> None:
    global _folder
    _folder = folder


def compiled(
    function: Callable[..., Any], settings: tuple[Any, ...], device: Any, *example: Any
) -> Any:
    """`function(*settings, *arguments)`, compiled for arguments like `example`. Call under x64."""
    leaves, structure = jax.tree.flatten(example)
    shapes = tuple((leaf.shape, leaf.dtype.str) for leaf in leaves)
    key = function, settings, device, structure, shapes
    with _locks.setdefault(key, threading.Lock()):
        if key not in _compiled:
            path = _stored_path(key)
            program = _load(path, device) if path else None
            if program is None:
                bound: Any = functools.partial(function, *settings)
                # A program that came out of JAX's persistent cache is stored without its machine
                # code, so one that is to be stored gets a name which that cache has never seen.
                bound.__name__ = function.__name__ + (uuid.uuid4().hex if path else "")
                program = _build(bound, device, example)
                if path:
                    _store(path, program)
            _compiled[key] = program
    return _compiled[key]


def runs_as_one_kernel(device: Any) -> bool:
    """Whether a whole program, loops included, can become a single machine function.

    jaxlib 0.10 otherwise dispatches every fused loop through its thread pool, which costs more than
    these small loops do and keeps threads from working apart. Later releases gain nothing from it.
    """
    return device.platform == "cpu" and jaxlib.__version__.startswith("0.10.")


def _build(function: Callable[..., Any], device: Any, example: tuple[Any, ...]) -> Any:
    placement = jax.sharding.SingleDeviceSharding(device)
    abstract = jax.tree.map(
        lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=placement), example
    )
    inner = jax.jit(function)

    def lower(one_kernel: bool) -> Any:
        def program(*arguments: Any) -> Any:
            result = inner(*arguments)
            return (
                set_xla_metadata(result, xla_cpu_small_call="true", inlineable="false")
                if one_kernel
                else result
            )

        return jax.jit(program, out_shardings=placement).lower(*abstract)

    if runs_as_one_kernel(device):
        lowered = lower(True)
        if not _NEEDS_RUNTIME.search(lowered.as_text()):
            with suppress(jax.errors.JaxRuntimeError):  # a user's formula may hold anything
                return lowered.compile(_CPU_OPTIONS | _ONE_KERNEL_OPTIONS)
    return lower(False).compile(_CPU_OPTIONS if device.platform == "cpu" else None)


@functools.cache
def _fingerprint() -> str:
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    processor = platform.node()
    with suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        processor = next(line for line in lines if line.startswith(("flags", "Features")))
    flags = os.environ.get("XLA_FLAGS")
    return f"{digest.hexdigest()} {jax.__version__} {jaxlib.__version__} {processor} {flags}"


def _stored_path(key: tuple[Any, ...]) -> Path | None:
    function, settings, device, *signature = key
    classes = [setting for setting in settings if isinstance(setting, type)]
    if _folder is None or not all(c.__module__.startswith("lindjax._families") for c in classes):
        return None
    name = str(
        [_fingerprint(), function.__qualname__, settings, device, device.device_kind, signature]
    )
    return _folder / hashlib.sha256(name.encode()).hexdigest()


def _load(path: Path, device: Any) -> Any:
    from jax.experimental.serialize_executable import deserialize_and_load

    try:
        stored = path.read_bytes()
        if hashlib.sha256(stored[32:]).digest() != stored[:32]:
            return None
        code, inputs, outputs = pickle.loads(stored[32:])
        return deserialize_and_load(code, inputs, outputs, device.client, [device])
    except Exception:  # whatever is wrong with a cached program, compiling again mends it
        return None


def _store(path: Path, program: Any) -> None:
    from jax.experimental.serialize_executable import serialize

    with suppress(OSError, ValueError, NotImplementedError, jax.errors.JaxRuntimeError):
        body = pickle.dumps(serialize(program))
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        write_atomically(path, hashlib.sha256(body).digest() + body)
