"""An unreliable reverse proxy in front of a real service."""

import threading
import time
from contextlib import contextmanager
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx

LOSE_ANSWER = "lose the answer"
TIME_OUT = "pass the request on, and answer 504"


@dataclass
class Proxy:
    """Each request meets the next of `faults`: one of the above, or a status with its headers."""

    url: str = ""
    faults: list = field(default_factory=list)
    arrivals: list = field(default_factory=list)


@contextmanager
def proxy_for(service):
    proxy = Proxy()

    class Handler(BaseHTTPRequestHandler):
        def relay(self):
            proxy.arrivals.append(time.monotonic())
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            fault = proxy.faults.pop(0) if proxy.faults else None
            if isinstance(fault, tuple):
                answer = httpx.Response(fault[0], headers=fault[1], html="<h1>Proxy</h1>")
            else:
                headers = dict(self.headers)
                answer = service.http.request(
                    self.command, self.path, content=body, headers=headers
                )
            if fault == TIME_OUT:
                answer = httpx.Response(504, html="<h1>Gateway Time-out</h1>")
            if fault != LOSE_ANSWER:
                self.send_response_only(answer.status_code)
                for name, value in answer.headers.items():
                    if name != "connection":
                        self.send_header(name, value)
                self.end_headers()
                self.wfile.write(answer.content)

        do_GET = do_POST = do_DELETE = relay

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        proxy.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield proxy
        finally:
            server.shutdown()
