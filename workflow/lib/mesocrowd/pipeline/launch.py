"""What every rule runs. It hands the job to the run's warm server, or else does it itself."""

import json
import os
import socket
import sys

SERVER = "MESOCROWD_SERVER"
THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def one_thread() -> None:
    """Call before numpy is imported. Work is spread over processes, never over threads."""
    os.environ.update(dict.fromkeys(THREADS, "1"))


def launch(argv: list[str]) -> int:
    one_thread()
    if argv[:1] == ["--serve"]:
        from mesocrowd.pipeline.server import serve

        return serve(argv[1:])
    with socket.socket(socket.AF_UNIX) as connection:
        if SERVER in os.environ and connection.connect_ex(os.environ[SERVER]) == 0:
            try:
                socket.send_fds(connection, [b"!"], [1, 2])
                connection.sendall(json.dumps([os.getcwd(), argv]).encode() + b"\n")
                reply = connection.recv(1)
            except ConnectionError:
                reply = b""
            if not reply:
                print("mesocrowd: the job was killed; did memory run out?", file=sys.stderr)
            return reply[0] if reply else 1
    from mesocrowd.pipeline.job import main

    return main(argv)


if __name__ == "__main__":
    # Run by its path, this finds the library that it belongs to, installed or not.
    library = os.path.dirname(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))
    if library not in sys.path:
        sys.path.insert(0, library)
    sys.exit(launch(sys.argv[1:]))
