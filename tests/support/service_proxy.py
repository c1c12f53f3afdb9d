"""A proxy on loopback before the test broker, which can add TLS and change any answer."""

import socket
import socketserver
import ssl
import subprocess
import threading
from contextlib import contextmanager, suppress
from functools import partial

from kafka.protocol.api_header import ResponseClassRegistry


class Proxy:
    """Passes Kafka's frames on, one at a time as a broker takes them, and names itself in them."""

    def __init__(self, broker):
        self._broker = "127.0.0.1", int(broker.rpartition(":")[2])
        self._rules, self._tls, self.received = [], None, bytearray()
        self._server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), self._connect)
        self._server.daemon_threads = True
        self._port = self._server.server_address[1]
        self.address = f"127.0.0.1:{self._port}"
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()

    def use_tls(self, folder):
        """Gives the certificate."""
        certificate, key = folder / "certificate.pem", folder / "key.pem"
        request = "openssl req -x509 -newkey ed25519 -nodes -subj /CN=test -days 1"
        files = "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate
        subprocess.run([*request.split(), *files], check=True, capture_output=True)
        self._tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self._tls.load_cert_chain(certificate, key)
        return certificate

    @contextmanager
    def answering(self, rules):
        """`rules` has, by class of request, a function of it and of a function that sends it on."""
        self._rules.append(rules)
        try:
            yield
        finally:
            self._rules.remove(rules)

    def close(self):
        self._server.shutdown()
        self._server.server_close()

    def _connect(self, client, *_):
        with suppress(OSError, EOFError), socket.create_connection(self._broker) as broker:
            for each in (client, broker):
                each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            client = self._tls.wrap_socket(client, server_side=True) if self._tls else client
            inner, outer = (b"127.0.0.1" + at.to_bytes(4) for at in (self._broker[1], self._port))
            while True:
                frame = _read(client)
                self.received += frame if self._tls else b""
                _write(client, self._answer(frame, broker).replace(inner, outer))

    def _answer(self, frame, broker):
        key, version = int.from_bytes(frame[:2]), int.from_bytes(frame[2:4])
        for rules in list(self._rules):
            for kind, rule in rules.items():
                if key == kind.API_KEY:
                    request = kind.decode(frame, version, header=True)
                    response = rule(request, partial(_forward, broker, version))
                    if response.header is None:
                        response.API_VERSION = version
                    response.with_header(request.header.correlation_id)
                    return bytes(response.encode(header=True))
        _write(broker, frame)
        return _read(broker)


def _forward(broker, version, request):
    _write(broker, bytes(request.encode(version, header=True)))
    kind = ResponseClassRegistry.get_response_class(request.header)
    return kind.decode(_read(broker), version, header=True)


def _write(connection, frame):
    connection.sendall(len(frame).to_bytes(4) + frame)


def _read(connection):
    return _exactly(connection, int.from_bytes(_exactly(connection, 4)))


def _exactly(connection, size):
    data = b""
    while len(data) < size:
        if not (more := connection.recv(size - len(data))):
            raise EOFError
        data += more
    return data
