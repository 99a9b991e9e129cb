"""A real PostgreSQL server in a temporary folder, on loopback, for tests and benchmarks."""

import os
import secrets
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

PASSWORD = "hunter2-secret"


def programs():
    """The folder of the newest server in Debian's place for them, or None."""
    found = Path("/usr/lib/postgresql").glob("*/bin/initdb")
    return max((each.parent for each in found), key=lambda p: float(p.parent.name), default=None)


class Server:
    def __init__(self, durable=True):
        self._durable = durable
        # The server refuses to run as root.
        self._user = {"user": "postgres", "group": "postgres"} if os.getuid() == 0 else {}

    def __enter__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="spotlite-postgres-"))
        (self.folder / "password").write_text(PASSWORD)
        if self._user:
            for path in (self.folder, self.folder / "password"):
                shutil.chown(path, **self._user)
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        login = "--username=owner", "--pwfile=password", "--auth=scram-sha-256"
        self._run("initdb", *login, "--no-sync", "--encoding=UTF8", "--locale=C")
        with (self.folder / "data" / "postgresql.conf").open("a") as settings:
            settings.write(
                f"listen_addresses = '127.0.0.1'\nport = {self.port}\n"
                f"unix_socket_directories = ''\nfsync = {self._durable}\n"
            )
        self.start()
        return self

    def __exit__(self, *error):
        try:
            self.stop()
        finally:
            shutil.rmtree(self.folder)

    def start(self):
        self._run("pg_ctl", "start", "--wait", "--log=log")

    def stop(self, mode="immediate"):
        """An immediate stop is a crash: the next start has to recover from the write-ahead log."""
        self._run("pg_ctl", "stop", "--wait", f"--mode={mode}")

    def address(self, database="postgres", login=f"owner:{PASSWORD}", port=None):
        return f"postgresql://{login}@127.0.0.1:{port or self.port}/{database}"

    def url(self, **options):
        """That of a new study."""
        options = {"study": f"study-{secrets.token_hex(4)}", **options}
        return f"{self.address()}?{'&'.join(f'{key}={value}' for key, value in options.items())}"

    def execute(self, statement, *values, database="postgres"):
        import psycopg

        with psycopg.connect(self.address(database), autocommit=True) as connection:
            cursor = connection.execute(statement, values or None)
            return cursor.fetchall() if cursor.description else None

    def _run(self, program, *arguments):
        command = [programs() / program, "--pgdata=data", *arguments]
        done = subprocess.run(command, cwd=self.folder, capture_output=True, **self._user)
        assert done.returncode == 0, done.stderr.decode()
