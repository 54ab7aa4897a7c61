"""Start a process apart from the terminal, and end it with all that it has started."""

import ctypes
import os
import signal
import struct
import subprocess
import sys
from contextlib import suppress
from typing import Any

_PR_SET_PDEATHSIG = 1
_EXTENDED_LIMITS, _KILL_ON_JOB_CLOSE = 9, 0x2000


def apart() -> dict[str, Any]:
    """Options for Popen that keep Ctrl-C from the child, since it is for the run to handle."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


def end_tree(pid: int) -> None:
    """End what a living child has started, in its own group or not, and then that group."""
    import psutil

    with suppress(psutil.Error):
        for process in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.Error):
                process.kill()
    end_group(pid)


def end_group(leader: int) -> None:
    """On Windows the child's job object does this."""
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(leader, signal.SIGKILL)


def leave_nothing_behind() -> None:
    """In a child: see to it that neither it nor its own children outlive their use."""
    if sys.platform == "linux":
        # Even compiled code that hangs ends with the process that started it.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    elif sys.platform == "win32":
        # Later processes join the job, and Windows ends them when this one's handle to it closes.
        kernel = ctypes.WinDLL("kernel32")
        kernel.CreateJobObjectW.restype = kernel.GetCurrentProcess.restype = ctypes.c_void_p
        job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
        limits = struct.pack("=16xI124x", _KILL_ON_JOB_CLOSE)  # JOBOBJECT_EXTENDED_LIMIT_INFORMATION
        kernel.SetInformationJobObject(job, _EXTENDED_LIMITS, limits, len(limits))
        kernel.AssignProcessToJobObject(job, ctypes.c_void_p(kernel.GetCurrentProcess()))


def ending(code: int) -> str:
    """An exit code in words. Windows reports a crash by a code that is known in hexadecimal."""
    with suppress(ValueError):
        return signal.Signals(-code).name
    return f"exit code {code:#x}" if code > 0xFFFF else f"exit code {code}"
