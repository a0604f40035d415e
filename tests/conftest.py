"""Keeps every test on this computer: a connection, a listener or a look-up beyond 127.0.0.1 fails."""

import os
import socket
import sys

import pytest
import pyvisa

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ.setdefault("MPLBACKEND", "Agg")

allowed_hosts = {"127.0.0.1", "localhost"}


def refuse_other_hosts(event, args):
    if event in ("socket.connect", "socket.bind", "socket.sendto"):
        if args[0].family not in (socket.AF_INET, socket.AF_INET6):
            return
        host = args[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = args[0]
    else:
        return
    if host not in allowed_hosts:
        raise RuntimeError(f"tests may only use 127.0.0.1, not {host!r}")


sys.addaudithook(refuse_other_hosts)


@pytest.fixture(autouse=True)
def no_discovery(monkeypatch):
    def refuse(*args, **kwargs):
        raise RuntimeError("tests may not search for instruments")

    monkeypatch.setattr(pyvisa.ResourceManager, "list_resources", refuse)
    monkeypatch.setattr(pyvisa.ResourceManager, "list_resources_info", refuse)
