"""Where programs run."""

import threading
from functools import cache
from typing import Any, TypeAlias

import jax
import numpy as np

Device: TypeAlias = Any  # JAX's own class is no type to a checker

_first_use = threading.Lock()


def is_cpu(device: Device) -> bool:
    return device.platform == "cpu"


def chosen_devices() -> list[Device]:
    """The one that `jax.default_device` names, or else all local ones of the default kind."""
    choice = jax.default_device.value
    if choice is None or isinstance(choice, str):
        return jax.local_devices(backend=choice)
    return [choice]


def working_devices() -> list[Device]:
    """Where the fitter's programs run. No array on them ever reaches a user."""
    chosen = chosen_devices()
    if not is_cpu(chosen[0]):
        return chosen
    with _first_use:
        usual = jax.local_devices(backend="cpu")
        twins = _synchronous_cpus()
    return [twins[usual.index(device)] for device in chosen]


@cache
def _synchronous_cpus() -> list[Device]:
    """JAX's CPU client queues the calls of all threads in one line. Ours runs each in place."""
    usual = jax.local_devices(backend="cpu")
    try:
        from jaxlib.xla_client import make_cpu_client

        client: Any = make_cpu_client(asynchronous=False, num_devices=len(usual))
        return client.local_devices()
    except (ImportError, TypeError):
        return usual


def on_device(arrays: Any) -> Any:
    """As JAX arrays, even while a caller is being traced."""
    with jax.ensure_compile_time_eval():
        return jax.device_put(arrays)


def placement(device: Device) -> jax.sharding.Sharding:
    name = "make_single_device_sharding"
    return getattr(jax.sharding, name if hasattr(jax.sharding, name) else "SingleDeviceSharding")(
        device
    )


def has_float64(device: Device) -> bool:
    return is_cpu(device) or _has_float64(device)


def require_float64(device: Device) -> None:
    if not has_float64(device):
        raise RuntimeError(
            f"the device {device} cannot compute in float64, which fits need. Run them under "
            "jax.default_device('cpu'), or set JAX_PLATFORMS=cpu; lindjax.estimate works in float32"
        )


@cache
def _has_float64(device: Device) -> bool:
    """Some devices refuse the type, and others imitate it with fewer digits and less range."""
    numbers = np.array([1 + 2.0**-52, 1e300])
    try:
        with jax.enable_x64(True):
            doubled = jax.device_put(numbers, device) * 2
        return bool((np.asarray(doubled) == 2 * numbers).all())
    except (RuntimeError, TypeError, ValueError):
        return False
