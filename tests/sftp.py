"""An SFTP server on loopback that offers one folder, and notes which files it is asked for."""

import asyncio
import os
import threading
import time

import asyncssh

USER, PASSWORD = "vendor", "not-a-secret"
POLL_S = 0.05


class SftpServer:
    def __init__(self, folder):
        self.folder, self.port, self.opened = folder, 0, []
        self.breaks_off = False
        """Whether it drops the connection in the middle of each file."""
        self.stalls_at = None
        """`session` for right after the login, or the start of the paths that get no answer."""
        self.forbidden = None
        """A folder that may not be listed."""
        self.logins = 0
        self.key = asyncssh.generate_private_key("ssh-ed25519")
        self.options = {}
        """Further arguments of `asyncssh.listen`, for the next start."""
        self._connections, self._listener = [], None
        self._loop = asyncio.new_event_loop()
        threading.Thread(target=self._loop.run_forever, daemon=True).start()

    @property
    def address(self):
        return f"sftp://{USER}@127.0.0.1:{self.port}"

    def start(self):
        asyncio.run_coroutine_threadsafe(self._start(), self._loop).result()
        return self

    def stop(self):
        asyncio.run_coroutine_threadsafe(self._stop(), self._loop).result()

    def restart(self, **options):
        self.stop()
        self.options = options
        return self.start()

    def close(self):
        if self.stalls_at:
            self.stalls_at = None
            time.sleep(2 * POLL_S)  # What is waiting must end before the loop does.
        self.stop()
        self._loop.call_soon_threadsafe(self._loop.stop)

    async def _start(self):
        server = self

        class Login(asyncssh.SSHServer):
            def connection_made(self, connection):
                server._connections.append(connection)

            def password_auth_supported(self):
                return True

            def validate_password(self, user, password):
                server.logins += 1
                return (user, password) == (USER, PASSWORD)

            def session_requested(self):
                return server._stall_at(b"session")

        class Files(asyncssh.SFTPServer):
            def __init__(self, channel):
                super().__init__(channel, chroot=bytes(server.folder))

            async def open(self, path, *more):
                server.opened.append(os.fsdecode(path))
                await server._stall_at(path)
                return super().open(path, *more)

            async def scandir(self, path):
                await server._stall_at(path)
                if os.fsdecode(path) == server.forbidden:
                    raise asyncssh.SFTPPermissionDenied("Permission denied")
                async for name in super().scandir(path):
                    yield name

            def read(self, file, offset, size):
                if server.breaks_off and offset:
                    self.connection.abort()
                return super().read(file, offset, size // 2 if server.breaks_off else size)

        files = {} if self.stalls_at == "session" else {"sftp_factory": Files}
        options = {"server_host_keys": [self.key], **files, **self.options}
        self._listener = await asyncssh.listen(
            "127.0.0.1", self.port, server_factory=Login, reuse_address=True, **options
        )
        self.port = self._listener.get_port()

    async def _stall_at(self, path):
        while self.stalls_at and os.fsdecode(path).startswith(self.stalls_at):
            await asyncio.sleep(POLL_S)

    async def _stop(self):
        self._listener.close()
        for connection in self._connections:
            connection.abort()
        await self._listener.wait_closed()
