"""Real nginx in front of a service, at the sub-path /limen/."""

import socket
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from harness.manual import ROOT, blocks
from harness.service import TIMEOUT, Service, eventually, free_port
from provisioning.install.certificate import make_certificate

PAGE = (ROOT / "docs/proxy.md").read_text()
(DOCUMENTED,) = blocks(PAGE, "nginx")
BARE = """location /limen/ {
    proxy_pass http://127.0.0.1:9999/;
    proxy_http_version 1.1;
    proxy_set_header Upgrade $http_upgrade;
    proxy_set_header Connection "upgrade";
}"""
# As most people write it. `$host` loses the port, and nothing names the sub-path.
USUAL = BARE.replace(
    "}",
    """proxy_set_header Host $host;
    proxy_set_header X-Real-IP $remote_addr;
    proxy_set_header X-Forwarded-For $proxy_add_x_forwarded_for;
    proxy_set_header X-Forwarded-Proto $scheme;
}""",
)
_BUFFERS = "client_body", "proxy", "fastcgi", "uwsgi", "scgi"


@contextmanager
def nginx(service: Service, block: str, *, tls: bool = False) -> Iterator[str]:
    """Gives the device's URL, with its last slash. All else on that host is 404."""
    port = free_port()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "tls.pem").write_bytes(b"".join(make_certificate([])))
        (folder / "nginx.conf").write_text(
            f"""daemon off; master_process off; pid pid; events {{}}
            http {{
                access_log off; {"".join(f"{kind}_temp_path {kind};" for kind in _BUFFERS)}
                server {{
                    listen 127.0.0.1:{port} {"ssl http2" * tls};
                    ssl_certificate tls.pem; ssl_certificate_key tls.pem;
                    location / {{ return 404; }}
                    {block.replace(":9999", f":{service.port}")}
                }}
            }}"""
        )
        command = ["nginx", "-p", name, "-c", "nginx.conf", "-e", "stderr"]
        with subprocess.Popen(command) as server:
            try:
                wait_for_port(port, server)
                yield f"http{'s' * tls}://127.0.0.1:{port}/limen/"
            finally:
                server.kill()


def wait_for_port(port: int, server: subprocess.Popen[bytes]) -> None:
    def is_listening() -> bool:
        assert server.poll() is None, f"{server.args!r} has ended"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    eventually(is_listening, 2 * TIMEOUT)
