"""Whether an SSH server is the one that it claims to be, as OpenSSH would decide it."""

import re
from contextlib import suppress
from pathlib import Path

import asyncssh
from asyncssh import SSHKey
from asyncssh.public_key import get_default_public_key_algs

from cm_core.errors import ConfigError
from cm_core.store.files import write_atomically

USUAL_FILES = ("~/.ssh/known_hosts", "/etc/ssh/ssh_known_hosts")
REMEMBERED = "known_hosts"
"""The file in the workspace that holds the key which each unknown server showed at first use."""
POLICIES = ("auto_add", "warning", "reject")


class HostKeys(asyncssh.SSHClient):
    """What is known of one server. The user's files decide if they name it, and else the workspace.

    asyncssh parses and matches the lines. It is told of no plain key, and so asks about each.
    """

    def __init__(
        self, host: str, port: int, own_file: Path | None, policy: str | None, workspace: Path
    ) -> None:
        if policy not in (None, *POLICIES):
            raise ConfigError(f"host_key_policy is {policy!r}; write auto_add or reject")
        if own_file and not own_file.is_file():
            raise ConfigError(
                f"its known_hosts file, {own_file}, does not exist; "
                f"make it with `ssh-keyscan -p {port} {host}`, and check the fingerprint"
            )
        self._name = host if port == 22 else f"[{host}]:{port}"
        self._is_strict = policy == "reject" if policy else own_file is not None
        self._remembered = workspace / REMEMBERED
        self._files = [own_file] if own_file else [Path(name).expanduser() for name in USUAL_FILES]
        known = _read(self._files)
        self._keys, authorities, revoked = _entries(known, self._name)
        # An entry without a port can vouch for a key on any port, but cannot speak against one.
        self._keys_of_host, authorities_of_host, revoked_of_host = _entries(known, host)
        self.authorities = authorities + authorities_of_host
        self.revoked = revoked + revoked_of_host
        if not self._keys and not self._is_strict:
            self._keys = _entries(_read([self._remembered]), self._name)[0]
            self._files = [self._remembered]
        self.refusal: str | None = None
        """Why the key that the server showed was refused."""

    def algorithms(self, with_certificates: bool) -> list[str]:
        """The types of the known keys come first, so that a server with several shows those."""
        known = [name for key in self._keys + self._keys_of_host for name in key.sig_algorithms]
        usual = get_default_public_key_algs()
        plain = [name.decode() for name in dict.fromkeys(known + usual) if name in usual]
        return ["*-cert-v01@openssh.com", *plain] if with_certificates else plain

    def validate_host_public_key(self, host: str, addr: str, port: int, key: SSHKey) -> bool:
        shown, files = f"its host key, {key.get_fingerprint()},", self._files
        if key in self.revoked:
            self.refusal = f"{shown} is marked as revoked in known_hosts"
        elif key in (self._keys or self._keys_of_host):
            return True
        elif self._keys:
            holder = next((file for file in files if _entries(_read([file]), self._name)[0]), "")
            self.refusal = (
                f"{shown} differs from the one in {holder}. If its owner confirms that "
                f"fingerprint, remove the old key with `ssh-keygen -R '{self._name}' -f {holder}`"
            )
        elif self._is_strict:
            self.refusal = (
                f"{shown} is not found in known_hosts. If its owner confirms that fingerprint, "
                f"add this line to {files[0]}: {self._line(key)}"
            )
        else:
            self._remember(key)
        return self.refusal is None

    def _remember(self, key: SSHKey) -> None:
        # `check` makes no workspace, and may lack the right to write there. The first run has it.
        with suppress(OSError):
            if (file := self._remembered).parent.is_dir():
                earlier = file.read_bytes().splitlines() if file.exists() else []
                write_atomically(file, b"\n".join([*earlier, self._line(key).encode(), b""]))

    def _line(self, key: SSHKey) -> str:
        return f"{self._name} {key.export_public_key().decode().strip()}"


def _read(files: list[Path]) -> asyncssh.SSHKnownHosts:
    known = asyncssh.SSHKnownHosts()
    for file in files:
        try:
            text = file.read_text(encoding="utf-8-sig", errors="replace")
        except (FileNotFoundError, NotADirectoryError):
            continue
        except OSError as error:
            raise ConfigError(f"{file} cannot be read: {error.strerror}") from None
        for line in text.splitlines():
            with suppress(ValueError):  # OpenSSH passes over a line that it cannot parse.
                known.load(_with_names_in_lower_case(line.strip()))
    return known


def _with_names_in_lower_case(line: str) -> str:
    """Hashed names, which begin with a bar, are left as they are."""
    return re.sub(r"^(@\S+\s+)?[^@|\s]\S*", lambda names: names[0].lower(), line)


def _entries(known: asyncssh.SSHKnownHosts, name: str) -> list[list[SSHKey]]:
    """The keys, the certificate authorities and the revoked keys under exactly this name."""
    return [list(keys) for keys in known.match(name, "", None)[:3]]
