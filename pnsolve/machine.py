"""What this computer has to give."""

from pathlib import Path

import psutil


def memory_available() -> float:
    """The least that the machine, a container's limit and `ulimit -v` leave, in bytes."""
    process = psutil.Process()
    used = process.memory_info()
    room = [psutil.virtual_memory().available + used.rss]
    if hasattr(psutil, "RLIMIT_AS") and (cap := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        room.append(cap - used.vms)
    container = Path("/sys/fs/cgroup/memory.max")
    if container.is_file() and (text := container.read_text().strip()).isdigit():
        room.append(int(text))
    return float(min(room))
