"""Hands a command line to the server, passes Ctrl-C on, and ends as the forked process ends."""

import marshal
import os
import signal
import socket
import sys

address, *arguments = sys.argv[1:]
if os.environ.get("STS_COLD_PYTHON") or arguments[0] in ("-I", "-S"):  # those import little
    os.execv(sys.executable, [sys.executable, *arguments])

server = socket.socket(socket.AF_UNIX)
server.connect(address)
socket.send_fds(server, [b"."], [0, 1, 2])
server.sendall(marshal.dumps((arguments, os.getcwd(), dict(os.environ))))
signal.signal(signal.SIGINT, lambda number, _: server.sendall(bytes([number])))
status = int(server.recv(8))
if status < 0:
    os.kill(os.getpid(), -status)
sys.exit(status)
