"""SFTP through asyncssh. Names travel as bytes, since a server may hold them in any code page."""

import errno
import os
import posixpath
import stat
from collections.abc import Coroutine, Hashable, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import asyncssh
from fsspec.asyn import get_loop

from cm_core.errors import ConfigError, ReadError
from cm_core.readers.sources.connections import AsyncConnection, file_status
from cm_core.readers.sources.folders import FolderEntry
from cm_core.readers.sources.host_keys import HostKeys

# The options have the names that fsspec's own SFTP gives them.
OPTIONS = {
    *("username", "port", "password", "key_filename", "passphrase", "look_for_keys", "allow_agent"),
    *("known_hosts", "host_key_policy", "compress", "disabled_algorithms"),
    *("timeout", "banner_timeout", "auth_timeout", "channel_timeout"),
    *("temppath", "skip_instance_cache"),  # These mean nothing to a reader.
}
_ALGORITHMS = {"kex": "kex_algs", "macs": "mac_algs", "pubkeys": "signature_algs"}
# In order of preference. Old data loggers know only the last four.
_CIPHERS = [
    *("aes128-gcm@openssh.com", "aes256-gcm@openssh.com", "chacha20-poly1305@openssh.com"),
    *("aes128-ctr", "aes192-ctr", "aes256-ctr", "aes128-cbc", "aes192-cbc", "aes256-cbc"),
    "3des-cbc",
]
# Every server takes a request of this size, and each answer shows as progress.
_BLOCK_BYTES = 32_768


class SftpConnection(AsyncConnection):
    def __init__(
        self, address: str, options: Mapping[str, Any], fleet_folder: Path, workspace: Path
    ) -> None:
        if unknown := sorted(options.keys() - OPTIONS):
            raise ConfigError(
                f"storage_options.{unknown[0]} is no option of SFTP; the usual ones are password, "
                "key_filename, passphrase, known_hosts, host_key_policy and timeout"
            )
        url, self._options, self._fleet_folder = urlsplit(address), options, fleet_folder
        self._host, self._port = url.hostname or "", int(options.get("port") or url.port or 22)
        self._user = options.get("username") or url.username or ()
        own_file = self._file(name) if (name := options.get("known_hosts")) else None
        policy = options.get("host_key_policy")
        self._host_keys = HostKeys(self._host, self._port, own_file, policy, workspace)
        self._ssh: asyncssh.SSHClientConnection | None = None

    def open(self) -> None:
        self._sftp: asyncssh.SFTPClient = self._wait_for(self._open())

    def list_folder(self, folder: str, found: list[FolderEntry]) -> Hashable:
        return self._wait_for(self._list(_on_server(folder), found))

    def fetch(self, path: str, copy: Path) -> None:
        self._wait_for(self._fetch(_on_server(path), copy))

    def close(self) -> None:
        super().close()
        if self._ssh:
            get_loop().call_soon_threadsafe(self._ssh.abort)

    def _wait_for(self, request: Coroutine[Any, Any, Any]) -> Any:
        try:
            return super()._wait_for(request)
        except (asyncssh.SFTPNoSuchFile, asyncssh.SFTPNoSuchPath) as error:
            raise FileNotFoundError(errno.ENOENT, error.reason) from None
        except asyncssh.SFTPPermissionDenied as error:
            raise PermissionError(errno.EACCES, error.reason) from None

    async def _open(self) -> asyncssh.SFTPClient:
        try:
            self._ssh = await self._log_in(with_certificates=bool(self._host_keys.authorities))
        except asyncssh.PermissionDenied:
            raise ReadError(
                "Authentication failed; check the user, and the password or key_filename"
            ) from None
        return await self._ssh.start_sftp_client(path_encoding=None)

    async def _log_in(self, with_certificates: bool) -> asyncssh.SSHClientConnection:
        keys, disabled = self._host_keys, self._options.get("disabled_algorithms", {})
        key_types = keys.algorithms(with_certificates)
        try:
            return await asyncssh.connect(
                self._host,
                self._port,
                config=None,
                client_factory=lambda: keys,
                known_hosts=([], keys.authorities, keys.revoked if with_certificates else []),
                server_host_key_algs=_without(key_types, disabled.get("keys", ())),
                encryption_algs=_without(_CIPHERS, disabled.get("ciphers", ())),
                compression_algs="zlib*,none" if self._options.get("compress") else "none,zlib*",
                x509_trusted_certs=None,
                gss_host=None,
                login_timeout=0,
                **{
                    option: "-" + ",".join(disabled[kind])
                    for kind, option in _ALGORITHMS.items()
                    if disabled.get(kind)
                },
                **self._credentials(),
            )
        except asyncssh.HostKeyNotVerifiable:
            if keys.refusal:
                raise ReadError(keys.refusal) from None
            if not with_certificates:
                raise
        # No known authority vouches for the certificate, so the plain key is judged.
        return await self._log_in(with_certificates=False)

    def _credentials(self) -> dict[str, Any]:
        options = self._options
        names, password = options.get("key_filename") or [], options.get("password")
        files = [self._file(name) for name in ([names] if isinstance(names, str) else names)]
        if missing := [file for file in files if not file.is_file()]:
            raise ConfigError(f"its key_filename, {missing[0]}, does not exist")
        # Other keys, tried first, may use up the attempts that the server allows.
        is_given = bool(files or password)
        use_agent = options.get("allow_agent", not is_given)
        use_usual_keys = options.get("look_for_keys", not is_given)
        return {
            "username": self._user,
            "password": password,
            "passphrase": options.get("passphrase") or password,
            "client_keys": files or (() if use_usual_keys or use_agent else None),
            "agent_path": () if use_agent else None,
        }

    def _file(self, name: str) -> Path:
        """A relative path starts at the fleet file, unless only the current folder has the file."""
        path = Path(name).expanduser()
        beside = self._fleet_folder / path
        return path if path.exists() and not beside.exists() else beside

    async def _list(self, folder: bytes, found: list[FolderEntry]) -> bytes:
        real = await self._real_path(folder)
        async for entry in self._sftp.scandir(folder):
            name, attributes = os.fsencode(entry.filename), entry.attrs
            identity = posixpath.join(real, name)
            if stat.S_ISLNK(attributes.permissions or 0):
                try:
                    attributes = await self._sftp.stat(posixpath.join(folder, name))
                    identity = await self._target_of(identity)
                except (asyncssh.SFTPConnectionLost, asyncssh.SFTPNoConnection):
                    raise
                except asyncssh.SFTPError:  # It is a link to nothing, or to itself.
                    continue
            kind = stat.S_IFMT(attributes.permissions or 0) or stat.S_IFREG
            if kind in (stat.S_IFREG, stat.S_IFDIR) and b"/" not in name:
                status = file_status(attributes.size, attributes.mtime)
                text = name.decode(errors="surrogateescape")
                found.append(FolderEntry(text, kind == stat.S_IFDIR, status, identity))
        return real

    async def _real_path(self, path: bytes) -> bytes:
        return os.fsencode(await self._sftp.realpath(path))

    async def _target_of(self, link: bytes) -> bytes:
        if (real := await self._real_path(link)) != link:
            return real
        # Some servers only tidy a path when they are asked for the real one.
        target = os.fsencode(await self._sftp.readlink(link))
        return posixpath.normpath(posixpath.join(posixpath.dirname(link), target))

    async def _fetch(self, path: bytes, copy: Path) -> None:
        await self._sftp.get(
            path, os.fsencode(copy), follow_symlinks=True, sparse=False, block_size=_BLOCK_BYTES
        )


def _on_server(path: str) -> bytes:
    return b"/" + path.encode(errors="surrogateescape")


def _without(names: list[str], unwanted: list[str]) -> str:
    return ",".join(name for name in names if name not in unwanted)
