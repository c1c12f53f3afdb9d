"""TLS in front of a broker that has none."""

import asyncio
import ssl
import subprocess
import threading
from contextlib import closing, suppress

from support.service_servers import free_port


class TlsFront:
    """Passes Kafka's frames on, and rewrites the broker's own address in them to this one."""

    def __init__(self, broker, folder):
        self._broker_port, self._port = int(broker.rpartition(":")[2]), free_port()
        self.address, self.received = f"127.0.0.1:{self._port}", bytearray()
        self.certificate, key = folder / "certificate.pem", folder / "key.pem"
        request = "openssl req -x509 -newkey ed25519 -nodes -subj /CN=test -days 1"
        files = "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", self.certificate
        subprocess.run([*request.split(), *files], check=True, capture_output=True)
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(self.certificate, key)
        self._listening = threading.Event()
        self._thread = threading.Thread(target=asyncio.run, args=[self._serve(context)])
        self._thread.start()
        self._listening.wait()

    async def _serve(self, context):
        self._loop, self._closed = asyncio.get_running_loop(), asyncio.Event()
        with closing(
            await asyncio.start_server(self._connect, "127.0.0.1", self._port, ssl=context)
        ):
            self._listening.set()
            await self._closed.wait()

    async def _connect(self, reader, writer):
        inner_reader, inner_writer = await asyncio.open_connection("127.0.0.1", self._broker_port)
        with suppress(asyncio.CancelledError):
            await asyncio.gather(
                self._relay(reader, inner_writer), self._relay(inner_reader, writer)
            )

    async def _relay(self, reader, writer):
        inner, outer = (b"127.0.0.1" + port.to_bytes(4) for port in (self._broker_port, self._port))
        with closing(writer), suppress(OSError, asyncio.IncompleteReadError):
            while size := await reader.readexactly(4):
                frame = await reader.readexactly(int.from_bytes(size))
                self.received += frame
                writer.write(size + frame.replace(inner, outer))

    def close(self):
        self._loop.call_soon_threadsafe(self._closed.set)
        self._thread.join()
