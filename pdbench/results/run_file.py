"""One run as an .npz file, which NumPy loads without pickle."""

import io
import json
import zlib
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import BadZipFile

import numpy as np
from pydantic import TypeAdapter

from pdbench.files import replacing
from pdbench.results.manifest import to_json
from pdbench.results.run import TRACE, Run, Summary

_SUMMARY = TypeAdapter(Summary)


class StoredRun(NamedTuple):
    """A run, and its `origin`: the job and the environment that made it."""

    run: Run
    origin: dict[str, Any]


class DamagedRunError(Exception):
    """A file is not what `write_run` writes."""


def write_run(path: Path, run: Run, origin: dict[str, Any]) -> None:
    about = to_json({"summary": asdict(run.summary), **origin})
    archive = io.BytesIO()  # a zip file is written with many seeks
    np.savez_compressed(archive, trace=run.trace, x=run.x, about=np.array(about))
    with replacing(path) as file:
        file.write(archive.getbuffer())


def read_run(path: Path) -> StoredRun:
    try:
        with np.load(io.BytesIO(path.read_bytes()), allow_pickle=False) as arrays:
            trace, x, about = arrays["trace"], arrays["x"], json.loads(arrays["about"].item())
        if trace.dtype != TRACE:
            raise DamagedRunError(path)
        run = Run(_SUMMARY.validate_python(about["summary"]), trace, x)
        return StoredRun(run, {"job": about["job"], "environment": about["environment"]})
    except (BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError) as error:
        raise DamagedRunError(path) from error
