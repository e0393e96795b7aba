"""The baseline for latency: a port's bytes to TCP clients, computing nothing. python relay.py DEVICE PORT"""

import asyncio
import os
import sys


async def relay(device, port):
    handle, writers = os.open(device, os.O_RDONLY | os.O_NONBLOCK), []

    def forward():
        data = os.read(handle, 4096)
        for writer in writers:
            writer.write(data)

    asyncio.get_running_loop().add_reader(handle, forward)
    server = await asyncio.start_server(lambda _, writer: writers.append(writer), "127.0.0.1", int(port))
    await server.serve_forever()


asyncio.run(relay(*sys.argv[1:]))
