"""What a solver prints, cut to its end."""

from pathlib import Path

KEPT_BYTES = 1 << 15
FLOOD_BYTES = 1 << 26


class Output:
    """Empties the file that a worker appends to, so that a flood fills neither the disk nor the memory."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.path.touch()
        self._kept, self._total = b"", 0

    def trim(self) -> None:
        """Drain the file during a run. What is printed at that very moment is lost, so only a flood is."""
        if self._size() > FLOOD_BYTES:
            self._drain()

    def take(self) -> str:
        """Return the end of what was printed since the last call."""
        if self._size():
            self._drain()
        text, dropped = self._kept.decode(errors="replace"), self._total - len(self._kept)
        self._kept, self._total = b"", 0
        return f"[about {dropped:,} earlier bytes are not kept]\n{text}" if dropped else text

    def _size(self) -> int:
        return self.path.stat().st_size

    def _drain(self) -> None:
        size = self._size()
        with self.path.open("r+b", buffering=0) as file:
            file.seek(max(0, size - KEPT_BYTES))
            self._kept = (self._kept + file.read(KEPT_BYTES))[-KEPT_BYTES:]
            file.truncate(0)
        self._total += max(size, len(self._kept) - self._total)
