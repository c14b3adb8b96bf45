"""fsspec's SFTP, with the check of the server's key and the time limits that it lacks."""

import logging
import weakref
from pathlib import Path

import paramiko
from fsspec.implementations.sftp import SFTPFileSystem

from cm_core.readers.sources.remote import TIMEOUT_S

# paramiko logs a traceback for each error that it also raises.
logging.getLogger("paramiko").setLevel(logging.CRITICAL)


class CheckedSftp(SFTPFileSystem):
    """A key that differs from the one in ~/.ssh/known_hosts is refused.

    With the option `known_hosts`, that file counts instead, and a server must be in it.
    """

    def _connect(self) -> None:
        options = dict(self.ssh_kwargs)
        options.pop("skip_instance_cache", None)
        known_hosts = options.pop("known_hosts", None)
        timeout = options.setdefault("timeout", TIMEOUT_S)
        if key_file := options.get("key_filename"):
            options["key_filename"] = str(Path(key_file).expanduser())
        # Other keys, tried first, may use up the attempts that the server allows.
        is_given = bool(key_file or options.get("password"))
        defaults = {"look_for_keys": not is_given, "allow_agent": not is_given}
        defaults |= dict.fromkeys(("banner_timeout", "auth_timeout", "channel_timeout"), timeout)
        self.client = paramiko.SSHClient()
        weakref.finalize(self, self.client.close)
        self.client.load_system_host_keys(known_hosts and str(Path(known_hosts).expanduser()))
        policy = paramiko.RejectPolicy if known_hosts else paramiko.AutoAddPolicy
        self.client.set_missing_host_key_policy(policy)
        self.client.connect(self.host, **defaults | options)
        self.ftp = self.client.open_sftp()
        self.ftp.get_channel().settimeout(timeout)
