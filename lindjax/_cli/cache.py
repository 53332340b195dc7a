"""The compilation cache of the command line."""

import os
import tempfile
from pathlib import Path

import jax
import platformdirs

from lindjax._estimation import programs


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            return True
    except OSError:
        return False


def enable() -> None:
    folder = Path(os.environ.get("LINDJAX_CACHE_DIR") or platformdirs.user_cache_dir("lindjax"))
    programs.keep_in(folder / "programs")
    if (
        _is_writable(folder)
        and _is_writable(folder / "xla")
        and not jax.config.values["jax_compilation_cache_dir"]
    ):
        jax.config.update("jax_compilation_cache_dir", str(folder / "xla"))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
