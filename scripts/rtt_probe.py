"""Runs QEMU, and reads RTT channel 1 from its RAM meanwhile, as a probe does: rtt_probe.py OUT QEMU_COMMAND..."""

import socket
import struct
import subprocess
import sys
import time
from io import BufferedRWPair
from pathlib import Path

RAM, RAM_SIZE = 0x2000_0000, 64 * 1024
CHANNEL = 1


class Memory:
    """The guest's memory, through QEMU's qtest protocol, which does not halt the core."""

    def __init__(self, link: BufferedRWPair) -> None:
        self.link = link

    def ask(self, command: str) -> str:
        self.link.write(f"{command}\n".encode())
        self.link.flush()
        answer = self.link.readline().decode()
        if not answer.startswith("OK"):
            raise ConnectionError(answer)
        return answer[2:].strip()

    def read(self, address: int, size: int) -> bytes:
        return bytes.fromhex(self.ask(f"read {address} {size}").removeprefix("0x"))

    def write_word(self, address: int, word: int) -> None:
        self.ask(f"writel {address} {word}")


def follow(memory: Memory, capture: bytearray) -> None:
    while (block := memory.read(RAM, RAM_SIZE).find(b"SEGGER RTT\0")) < 0:
        time.sleep(0.01)
    # Behind the mark and two counts, each channel has a name, a buffer, its size, two offsets and flags.
    channel = RAM + block + 24 + 24 * CHANNEL
    while True:
        _, buffer, size, written, read = struct.unpack("<5I", memory.read(channel, 20))
        end = written if written >= read else size
        if end == read:
            time.sleep(0.001)
            continue
        capture += memory.read(buffer + read, end - read)
        memory.write_word(channel + 16, end % size)


def main() -> int:
    ours, theirs = socket.socketpair()
    options = ["-accel", "tcg", "-chardev", f"socket,id=qtest,fd={theirs.fileno()}"]
    options += ["-object", "qtest,id=probe,chardev=qtest,log=/dev/null"]
    capture = bytearray()
    with subprocess.Popen([*sys.argv[2:], *options], pass_fds=[theirs.fileno()]) as qemu:
        theirs.close()
        try:
            follow(Memory(ours.makefile("rwb")), capture)
        except ConnectionError:
            Path(sys.argv[1]).write_bytes(capture)
    return qemu.returncode


if __name__ == "__main__":
    sys.exit(main())
