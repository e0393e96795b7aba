"""A receiver on a pty that is rubbish at any speed but its own."""

import asyncio
import random
import termios


async def talk(pty, baud, line, step_s=1.0, parity=None):
    rng = random.Random(1)
    while True:
        data = line().encode() + b"\r\n"
        if termios.tcgetattr(pty.ends[0])[4] != getattr(termios, f"B{baud}"):
            data = rng.randbytes(rng.randint(3, 2 * len(data)))
        elif parity:
            data = bytes(byte | (byte.bit_count() + (parity == "O")) % 2 << 7 for byte in data)
        pty.write(data)
        await asyncio.sleep(step_s)
