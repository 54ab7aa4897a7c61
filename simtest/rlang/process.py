"""One R process, which is ended with everything that it has started."""

import json
import os
import queue
import secrets
import shutil
import signal
import subprocess
import sys
import threading
import weakref
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, cast

import psutil

from simtest.contracts.errors import InputError
from simtest.rlang.serialising import serialised
from simtest.rlang.sources import scratch_folder

SERVER = Path(__file__).with_name("serve.R")
# Linux then ends R with this process, even if R hangs and this one is killed.
_TIED = "import ctypes, os, sys; ctypes.CDLL(None).prctl(1, 9); os.execv(sys.argv[1], sys.argv[1:])"


class Ended(Exception):
    """R quit or crashed. The message says how."""


def rscript() -> str:
    """The program, on the path or under R_HOME."""
    home = os.environ.get("R_HOME")
    found = shutil.which("Rscript") or (home and shutil.which("Rscript", path=str(Path(home, "bin"))))
    if not found:
        raise InputError(
            "R was not found; install it, and put the folder that holds Rscript on the PATH or set R_HOME"
        )
    return found


class R:
    """What R prints is passed on to the standard error."""

    def __init__(self) -> None:
        command = [rscript(), "--no-save", "--no-restore", str(SERVER)]
        if sys.platform == "linux":
            command = [sys.executable, "-I", "-S", "-c", _TIED, *command]
        self.folder, self._mark = scratch_folder(), secrets.token_hex(8)
        self._events: queue.SimpleQueue[subprocess.Popen[bytes] | OSError | bool] = queue.SimpleQueue()
        self._said: deque[str] = deque(maxlen=200)
        self._listener = threading.Thread(target=self._listen, args=(command,), daemon=True)
        self._listener.start()
        if isinstance(started := self._events.get(), OSError):
            raise InputError(f"R could not be started: {started.strerror}")
        self._process = cast("subprocess.Popen[bytes]", started)
        self.end = weakref.finalize(self, _end, self._process, self.folder, self._mark, os.getpid())

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    def ask(self, request: Mapping[str, object]) -> dict[str, Any]:
        (self.folder / "request").write_bytes(serialised(request))
        self._said.clear()
        try:
            with suppress(OSError):
                cast(IO[bytes], self._process.stdin).write(b"\n")
            while self.running:
                with suppress(queue.Empty):
                    self._events.get(timeout=0.1)
                    return self._reply()
            self._listener.join(1)
            raise Ended(self._ending())
        except BaseException:  # after Ctrl-C too, since R would still be at work on this request
            self.end()
            raise

    def _reply(self) -> dict[str, Any]:
        reply = json.loads((self.folder / "reply").read_bytes().decode(errors="replace"))
        for name in ("request", "reply"):  # now, as a worker is ended without notice
            (self.folder / name).unlink()
        return reply

    def _ending(self) -> str:
        code, said = self._process.returncode, list(self._said)
        how = f"quit with status {code}"
        with suppress(ValueError):
            how = f"crashed ({signal.Signals(-code).name})"
        caught = [line for line in said if "*** caught" in line]  # R follows that with a long traceback
        return f"R {how}" + (f": {' '.join(caught[:1] or said[-3:])}" if said else "")

    def _listen(self, command: list[str]) -> None:
        # Linux ties R to the thread that started it, so this one does, and outlives it.
        own = {"SIMTEST_R_FOLDER": str(self.folder), "SIMTEST_R_MARK": self._mark, "TMPDIR": str(self.folder)}
        try:
            process = subprocess.Popen(
                command,
                0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                env=os.environ | own,
            )
        except OSError as error:
            self._events.put(error)
            return
        self._events.put(process)
        with open(
            cast(IO[bytes], process.stdout).fileno(), errors="replace", encoding="utf-8", closefd=False
        ) as output:
            for line in output:
                text, mark, _ = line.partition(self._mark)
                if text.strip():
                    self._said.append(text.strip())
                    with suppress(OSError, ValueError):
                        print(text.rstrip(), file=sys.stderr)
                if mark:
                    self._events.put(True)
        cast(IO[bytes], process.stdout).close()
        process.wait()


def _end(process: "subprocess.Popen[bytes]", folder: Path, mark: str, owner: int) -> None:
    if os.getpid() != owner:  # a fork must leave its parent's R alone
        return
    process.kill()
    process.wait()
    # What R started has lost its parent if R quit, but has inherited the mark.
    born = psutil.Process().create_time()
    for other in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            if other.create_time() >= born and other.environ().get("SIMTEST_R_MARK") == mark:
                other.kill()
    with suppress(OSError):
        cast(IO[bytes], process.stdin).close()
    shutil.rmtree(folder, ignore_errors=True)
