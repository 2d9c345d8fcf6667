"""Compiled programs on disk, under keys of our own.

JAX's cache spares the compiling, but finds a program only by tracing and lowering it again. Here
it is found by what it is: its function, its arguments, and all that could change its code.
"""

import contextlib
import functools
import hashlib
import importlib.metadata
import os
import pickle
import platform
import sys
import tempfile
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental import serialize_executable

#: Part of every key, so a file of another format is never opened.
FORMAT = "afc_jax.program 1"
_CHECKSUM_BYTES = 32


def store_folder() -> Path | None:
    """Beside JAX's own cache, if that is on and on this machine."""
    settings: Any = jax.config
    folder = settings.jax_enable_compilation_cache and settings.jax_compilation_cache_dir
    return Path(folder, "afc_programs") if folder and "://" not in str(folder) else None


def _processor() -> str:
    """Programs use every instruction that it has."""
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as lines:
        return next((each for each in lines if each.startswith(("flags", "Features"))), "")
    return f"{platform.processor()} {platform.node()}"


@functools.cache
def _installation() -> bytes:
    """The package's own source, and whatever else makes its programs."""
    digest, package = hashlib.sha256(), Path(__file__).parents[1]
    for path in sorted(package.rglob("*.py")):
        digest.update(path.read_bytes())
    versions = (
        jax.__version__,
        np.__version__,
        *map(importlib.metadata.version, ("jaxlib", "optax")),
    )
    machine = sys.version, platform.machine(), _processor(), os.environ.get("XLA_FLAGS")
    return digest.digest() + repr((FORMAT, versions, machine)).encode()


def key_of(description: str) -> str:
    settings = {
        k: v for k, v in jax.config.values.items() if k.startswith("jax_") and "cache" not in k
    }
    return hashlib.sha256(
        _installation() + repr((description, sorted(settings.items()))).encode()
    ).hexdigest()


@functools.cache
def _load_lapack() -> None:
    """JAX does so when it lowers a call of it. A stored call would otherwise crash."""
    jax.jit(jax.numpy.linalg.eigh).lower(np.eye(2))


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def load(folder: Path, key: str) -> Any:
    """None if it is missing or damaged."""
    try:
        stored = (folder / key).read_bytes()
        if stored[:_CHECKSUM_BYTES] != _checksum(key, content := stored[_CHECKSUM_BYTES:]):
            return None
        code, inputs, outputs = pickle.loads(content)
        if b"lapack_" in code:
            _load_lapack()
        device = jax.local_devices()[0]
        return serialize_executable.deserialize_and_load(
            code, inputs, outputs, execution_devices=[device]
        )
    except Exception:  # whatever is wrong with it, compiling anew mends it
        return None


def save(folder: Path, key: str, compiled: Any) -> None:
    """Whole or not at all, so that processes can share the folder. A failure only costs time."""
    with contextlib.suppress(Exception), contextlib.ExitStack() as stack:
        content = pickle.dumps(serialize_executable.serialize(compiled))
        folder.mkdir(parents=True, exist_ok=True)
        descriptor, name = tempfile.mkstemp(dir=folder)
        stack.callback(Path(name).unlink, missing_ok=True)
        with open(descriptor, "wb") as file:
            file.write(_checksum(key, content) + content)
        os.replace(name, folder / key)
