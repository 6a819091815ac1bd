"""Puts the shared library, and cffi's reading of its header, into the wheel.

Cargo builds the library, unless RANKOPE_LIBRARY names one that is built from this checkout.
"""

import json
import os
import re
import subprocess
import sysconfig
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from cffi import FFI
from hatchling.builders.hooks.plugin.interface import BuildHookInterface

CHECKOUT = Path(__file__).resolve().parents[2]


def build_library() -> Path:
    command = [os.environ.get("CARGO", "cargo"), "build", "--release", "--package=rankope-capi"]
    command.append("--message-format=json-render-diagnostics")
    try:
        done = subprocess.run(command, cwd=CHECKOUT, check=True, stdout=subprocess.PIPE)
    except FileNotFoundError:
        raise RuntimeError("building rankope needs Rust, and cargo is not on the path") from None
    messages = map(json.loads, done.stdout.splitlines())
    built = [message for message in messages if message["reason"] == "compiler-artifact"]
    files = map(Path, built[-1]["filenames"])
    return next(file for file in files if file.suffix in (".so", ".dylib", ".dll"))


def declarations() -> str:
    """The header without what cffi cannot read: all of the preprocessor but plain numbers."""
    header = (CHECKOUT / "include/rankope.h").read_text(encoding="utf-8")
    header = re.sub(r"(?ms)^#ifdef __cplusplus.*?^#endif.*?$", "", header)
    return re.sub(r"(?m)^#(?!define \w+ \d+$).*$", "", header)


class Hook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            raise RuntimeError("rankope holds a built library, so install it without --editable")
        self.scratch = TemporaryDirectory()
        module = Path(self.scratch.name, "_ffi.py")
        ffi = FFI()
        ffi.cdef(declarations())
        ffi.set_source("rankope._ffi", None)
        ffi.emit_python_code(str(module))
        library = Path(os.environ.get("RANKOPE_LIBRARY") or build_library())
        build_data["force_include"] |= {
            str(module): "rankope/_ffi.py",
            str(library): f"rankope/librankope{library.suffix}",
        }
        build_data["extra_metadata"] |= {
            str(licence): licence.name for licence in CHECKOUT.glob("LICENSE-*")
        }
        # The library does not link Python, so one wheel serves every version.
        build_data["tag"] = "py3-none-" + re.sub(r"[-.]", "_", sysconfig.get_platform())
        build_data["pure_python"] = False

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.scratch.cleanup()
