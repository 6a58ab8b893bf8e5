"""Where the ``phasecast`` program starts. Each worker process imports this too, so it is light."""

import gc

from phasecast.daemon.memory import collect_seldom, importing


def main() -> None:
    collect_seldom()
    with importing():
        from phasecast.daemon.cli import app

    try:
        app.main()
    finally:
        gc.freeze()  # Spares the exit a last collection.


if __name__ == "__main__":
    main()
